"""ORDER BY: by the ranks of leapclient/kinds.py, and within a rank by value. None is last."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

from leapclient import kinds
from leapclient.values import Item, Triple
from leapd.query.planning.scope import Scope
from leapd.tasks.freeing import LARGE, free_gradually
from leapd.tasks.pieces import Pause, never
from leaplang.query.rdf_terms import literal_of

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
        literal = literal_of(value) if value[:1] == '"' else None
        if literal is None or type(literal.value) is str:
            return kinds.NAMES, value if literal is None else literal.value
        return sort_key(literal.value)
    if kind is Decimal:
        return kinds.NUMBERS, _beside_reals(value)
    if kind is bool:
        return kinds.TRUTHS, value
    if (other := kinds.BY_TYPE.get(kind)) is not None:
        return other.rank, other.order(value)
    if kind is Item:
        return kinds.NAMELESS, value.number
    if kind is Triple:
        return kinds.BRACKETS, *map(sort_key, value)
    if kind is list:
        # With a mark at its end, a list and its own start change places in DESC too.
        return kinds.OTHERS, 0, *map(sort_key, value), (-1,)
    return (kinds.OTHERS + 1,) if value is None else (kinds.OTHERS, 1, _spelling(value))


def _spelling(value: Any) -> str:
    """As `repr`, which may list the members of equal sets in different orders."""
    if type(value) is set:
        return "{" + ", ".join(sorted(map(repr, value))) + "}"
    return "[" + ", ".join(map(_spelling, value)) + "]" if type(value) is list else repr(value)


def _beside_reals(number: Decimal) -> float | Fraction:
    """A key that ties Decimal("0.1") with the real 0.1, as a test does, and is otherwise exact.

    A Decimal itself would consult the caller's decimal context.
    """
    real = float(number)
    if abs(real) >= 2**53:
        return Fraction(number) if number.is_finite() else real
    written = Decimal(repr(real))
    if written == number:
        return real
    # An eighth of the difference keeps it on its own side of the neighbouring reals.
    return Fraction(real) + (Fraction(number) - Fraction(written)) / 8


def _descending(value: Any) -> Any:
    return sort_key(None) if value is None else _reversed(sort_key(value))


def _reversed(key: Any) -> Any:
    if type(key) is tuple:
        return tuple(map(_reversed, key))
    return key.encode().translate(_REVERSED) + b"\xff" if type(key) is str else -key


def total_key(value: Any) -> tuple[Any, ...]:
    """Like `sort_key`, but it also orders items that are equal as numbers, such as 1 and 1.0."""
    kind = type(value)
    tie = value if kind is str else "" if kind is int or kind is dict else _spelling(value)
    return sort_key(value), tie


def sorted_values(scope: Scope, values: Collection[Any]) -> list[Any]:
    if len(values) <= _RUN and dict not in map(type, values):
        return sorted(values, key=total_key)
    return [value for (value,) in in_order(scope, zip(values), (), None)]


def row_key(
    order: Sequence[tuple[int, bool]], pause: Pause = never
) -> Callable[[Values], list[Any]]:
    """`order` has each sort key's column, and whether it descends. The whole row breaks ties."""

    def key(row: Values) -> list[Any]:
        if dict in map(type, row):
            return list(with_pauses(row))
        keys = [_descending(row[c]) if down else sort_key(row[c]) for c, down in order]
        return [*keys, *map(total_key, row)]

    def with_pauses(row: Values) -> Iterator[Any]:
        """The key of a large document is slow to make."""
        for column, down in order:
            pause()
            yield _descending(row[column]) if down else sort_key(row[column])
        for value in row:
            pause()
            yield total_key(value)

    return key


def in_order(
    scope: Scope, rows: Iterable[Values], order: Sequence[tuple[int, bool]], wanted: int | None
) -> Iterator[Values]:
    """A merge sort of short runs, so that a long sort can be paused or cancelled between them.

    If only the first `wanted` rows will be read, it drops the others as it goes.
    """

    key = row_key(order, scope.check)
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
