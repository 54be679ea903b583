"""Rows of item numbers as one sorted numpy column of keys. Such a run is never changed.

A key holds a whole row, and keys sort as their rows do. So the rows that start with given items
lie together, and an index is only the same rows with their columns in another order.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter

from leapd.query.running.batches import expand
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Index, found_in, paired, unpaired
from leapd.tasks.aside import computed
from leapd.tasks.pieces import PIECE, Pause

Row = tuple[int, ...]
Places = tuple[int, ...]
_HIGHEST = 2**32 - 1


def packed(columns: Sequence[Column]) -> Column:
    if len(columns) < 3:
        return paired(*columns) if len(columns) == 2 else columns[0].astype(np.uint32, copy=False)
    return np.stack(columns, axis=1).astype(">u4").view(f"S{4 * len(columns)}").ravel()


def unpacked(keys: Column, width: int) -> list[Column]:
    if width < 3:
        return list(unpaired(keys)) if width == 2 else [keys]
    return list(keys.view(">u4").reshape(-1, width).T.astype(np.uint32))


def keys_of(rows: Sequence[Row]) -> Column:
    return packed(list(np.array(rows, np.uint32).T))


def rows_of(keys: Column, width: int) -> list[Row]:
    if width == 2:
        return [divmod(key, 2**32) for key in keys.tolist()]
    return list(zip(*[column.tolist() for column in unpacked(keys, width)], strict=True))


def effort_of(keys: Column) -> int:
    """The keys of wide rows are strings, which numpy sorts and searches far more slowly."""
    return len(keys) * (8 if keys.dtype.kind == "S" else 1)


@cache
def _order_for(places: Places, width: int) -> Places:
    return *places, *(place for place in range(width) if place not in places)


class SortedRows:
    def __init__(self, keys: Column, ranks: Column, width: int) -> None:
        self.keys = keys
        self.ranks = ranks
        self.width = width
        self._by_order = {tuple(range(width)): keys}
        self._indices: dict[Places, Index] = {}

    def __len__(self) -> int:
        return len(self.keys)

    def merged(self, other: SortedRows) -> SortedRows:
        keys = np.concatenate([self.keys, other.keys])
        order = np.argsort(keys, kind="stable")
        return SortedRows(keys[order], np.concatenate([self.ranks, other.ranks])[order], self.width)

    def without(self, sorted_keys: Column) -> SortedRows:
        kept = ~found_in(sorted_keys, self.keys)
        return self if kept.all() else SortedRows(self.keys[kept], self.ranks[kept], self.width)

    def rank(self, row: Row) -> int | None:
        start, end = self._span(self.keys, row)
        return int(self.ranks[start]) if start < end else None

    def matching(self, places: Places, items: Row, pause: Pause) -> Iterator[Row]:
        """The rows that have those items in those places."""
        order = _order_for(places, self.width)
        keys = self._ordered(order, pause)
        start, end = self._span(keys, items)
        for low in range(start, end, PIECE):
            if low > start:
                pause()
            rows = rows_of(keys[low : min(low + PIECE, end)], self.width)
            if keys is self.keys:
                yield from rows
            else:
                yield from map(itemgetter(*map(order.index, range(self.width))), rows)

    def join(
        self, places: Places, columns: list[Column], count: int, pause: Pause
    ) -> Iterator[tuple[Column, list[Column]]]:
        """As `matching`, for `count` probes. Yields which probe each match is of, and its row."""
        order = _order_for(places, self.width)
        keys, open_ = self._ordered(order, pause), self.width - len(places)

        def bound(item: int) -> Column:
            return packed(columns + [np.full(count, item, np.uint32)] * open_)

        if open_ == len(places) == 1:
            if order not in self._indices:
                self._indices[order] = computed(lambda: Index.of(keys), len(keys), pause)
            starts, counts = self._indices[order].runs(columns[0])
        else:
            starts = keys.searchsorted(bound(0))
            pause()
            counts = keys.searchsorted(bound(_HIGHEST), "right") - starts
        for probes, found in expand(starts, counts):
            matched = unpacked(keys.take(found), self.width)
            yield probes, [matched[order.index(place)] for place in range(self.width)]

    def _ordered(self, order: Places, pause: Pause) -> Column:
        def reordered() -> Column:
            columns = unpacked(self.keys, self.width)
            return np.sort(packed([columns[place] for place in order]))

        if order not in self._by_order:
            self._by_order[order] = computed(reordered, effort_of(self.keys), pause)
        return self._by_order[order]

    def _span(self, keys: Column, first: Row) -> tuple[int, int]:
        """Where the keys start and end whose rows begin with those items."""
        low, bits = 0, 32 * (self.width - len(first))
        for item in first:
            low = low << 32 | item
        low, high = low << bits, ((low + 1) << bits) - 1
        if self.width < 3:
            start = bisect_left(keys.data, low)
            return start, bisect_right(keys.data, high, start)
        size = 4 * self.width
        return (
            int(keys.searchsorted(low.to_bytes(size))),
            int(keys.searchsorted(high.to_bytes(size), "right")),
        )
