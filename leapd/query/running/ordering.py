"""ORDER BY: by the ranks of leapclient/kinds.py, and within a rank by value."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any

from leapclient import kinds
from leapclient.values import Item, Triple
from leapd.query.planning.scope import Scope
from leapd.tasks.freeing import LARGE, free_gradually

Values = tuple[Any, ...]

# For DESC, each byte of a name is inverted and 0xFF is appended. No inverted byte is that large,
# so a name sorts after the longer names that start with it.
_REVERSED = bytes(max(0, 0xFE - byte) for byte in range(256))
_RUN = 2048


def sort_key(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if kind is int or kind is float:
        return kinds.NUMBERS, value
    if kind is str:
        return kinds.NAMES, value
    if kind is bool:
        return kinds.TRUTHS, value
    if (other := kinds.BY_TYPE.get(kind)) is not None:
        return other.rank, other.order(value)
    if kind is Item:
        return kinds.NAMELESS, value.number
    if kind is Triple:
        return kinds.BRACKETS, *map(sort_key, value)
    return (kinds.OTHERS + 1,) if value is None else (kinds.OTHERS, repr(value))


def _reversed(key: Any) -> Any:
    if type(key) is tuple:
        return tuple(map(_reversed, key))
    if type(key) is Decimal:
        # Its minus sign would round it.
        return key.copy_negate()
    return key.encode().translate(_REVERSED) + b"\xff" if type(key) is str else -key


def total_key(value: Any) -> tuple[Any, ...]:
    """Like `sort_key`, but it also orders items that are equal as numbers, such as 1 and 1.0."""
    return sort_key(value), "" if type(value) in (str, int) else repr(value)


def in_order(
    scope: Scope, rows: Iterable[Values], order: Sequence[tuple[int, bool]], wanted: int | None
) -> Iterator[Values]:
    """A merge sort of short runs, so that a long sort can be paused or cancelled between them.

    Ties are broken by the whole row. If only the first `wanted` rows will be read, it drops the
    others as it goes.
    """

    def key(row: Values) -> list[Any]:
        keys = [_reversed(sort_key(row[c])) if down else sort_key(row[c]) for c, down in order]
        return [*keys, *map(total_key, row)]

    rows = iter(rows)
    runs: list[list[Values]] = []
    held = 0
    while run := sorted(islice(rows, _RUN), key=key):
        scope.check()
        runs.append(run)
        held += len(run)
        if wanted is not None and held >= 2 * wanted:
            runs = [list(islice(_merged(scope, runs, key), wanted))]
            held = wanted
        if held > LARGE:
            free_gradually(runs)
        scope.hold(held, "to sort them")
    return _merged(scope, runs, key)


def _merged(
    scope: Scope, runs: list[list[Values]], key: Callable[[Values], Any]
) -> Iterator[Values]:
    for row in heapq.merge(*runs, key=key):
        scope.check()
        yield row
