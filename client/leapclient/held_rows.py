"""The rows that a watch has given its caller, so that it can go on after a lost connection."""

from collections.abc import Hashable, Iterable
from copy import deepcopy
from typing import Any

from leapclient.kinds import BY_TYPE
from leapclient.rows import Row
from leapclient.values import Array, Item

Counts = dict[Hashable, tuple[Row, int]]
"""Each row, with how many times it is there."""

_MUTABLE = frozenset([dict, list, set, Array])


class HeldRows:
    def __init__(self) -> None:
        self._counts: Counts = {}

    def counts_after(self, added: Iterable[Row], removed: Iterable[Row]) -> Counts:
        """What to `update` once the caller has that change. Ctrl-C here changes nothing."""
        counts: Counts = {}
        for rows, step in ((removed, -1), (added, 1)):
            for row in rows:
                key = _identity(row)
                # The caller may change the documents and lists that it is given.
                kept, count = counts.get(key) or self._counts.get(key) or (_copied(row), 0)
                counts[key] = kept, count + step
        return counts

    def update(self, counts: Counts) -> None:
        self._counts.update(counts)
        for key, (_, count) in counts.items():
            if not count:
                del self._counts[key]

    def difference_to(self, rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
        """The rows to add and to remove, so that the caller has just these."""
        left = {key: count for key, (_, count) in self._counts.items()}
        added = []
        for row in rows:
            key = _identity(row)
            if left.get(key):
                left[key] -= 1
            else:
                added.append(row)
        return added, [self._counts[key][0] for key, count in left.items() for _ in range(count)]


def _copied(row: Row) -> Row:
    is_fixed = not any(type(cell) in _MUTABLE or isinstance(cell, tuple) for cell in row)
    return row if is_fixed else deepcopy(row)


def _identity(value: Any) -> Hashable:
    """Equal only for the same item, although Python takes 1, 1.0 and True for equal."""
    kind = type(value)
    if kind is str or kind is int or value is None:
        same: Hashable = value
        return same
    if kind in BY_TYPE:
        return BY_TYPE[kind].name, BY_TYPE[kind].content(value)
    if kind is Item:
        return "item", value.number
    if isinstance(value, set | frozenset):
        return frozenset(map(_identity, value))
    if isinstance(value, list | tuple):
        return kind.__name__, *map(_identity, value)
    return kind.__name__, repr(value)
