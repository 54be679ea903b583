"""The triples of one attribute as numpy columns, for joins and bulk loads. Never changed."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection
from functools import cached_property
from itertools import chain

from leapd.store.model.lazy import Column, np

_GOLDEN = 0x9E3779B97F4A7C15
# An offset for every item number in range is worth its memory up to this many for each triple.
_SPARSEST_OFFSETS = 16


def paired(high: Column, low: Column) -> Column:
    """Two columns of item numbers as one of 64-bit keys, which sort by `high` and then `low`."""
    keys: Column = high.astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= low.astype(np.uint32, copy=False)
    return keys


def unpaired(keys: Column) -> tuple[Column, Column]:
    return (keys >> np.uint64(32)).astype(np.uint32), keys.astype(np.uint32)


def sorted_distinct(keys: Column) -> Column:
    keys = np.sort(keys)
    return keys[run_starts(keys)]


def run_starts(keys: Column) -> Column:
    """Marks the first of each run of equal keys."""
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return first


def found_in(haystack: Column, keys: Column) -> Column:
    """Marks the keys that a sorted column holds."""
    if not len(haystack):
        return np.zeros(len(keys), dtype=bool)
    found: Column = haystack.take(haystack.searchsorted(keys), mode="clip") == keys
    return found


class Index:
    """From each key to the run of targets that go with it."""

    def __init__(self, sorted_pairs: Column) -> None:
        self.keys, self.targets = unpaired(sorted_pairs)
        self._offsets = _offsets_of(self.keys)
        self.size_in_bytes = 8 * len(self.keys) + getattr(self._offsets, "nbytes", 0) + 1000
        # For one key at a time, a memoryview is several times faster than numpy.
        self._keys, self._targets = self.keys.data, self.targets.data
        self._starts = self._keys[:0] if self._offsets is None else self._offsets[1:].data
        self._lowest = int(self.keys[0]) if len(self.keys) else 0
        self._span = len(self._starts) - 1

    def targets_of(self, key: int) -> list[int]:
        place = key - self._lowest
        if 0 <= place < self._span:
            starts = self._starts
            return self._targets[starts[place] : starts[place + 1]].tolist()
        return self._targets[slice(*self._searched(key))].tolist()

    def has(self, key: int, target: int) -> bool:
        place = key - self._lowest
        if 0 <= place < self._span:
            start, end = self._starts[place], self._starts[place + 1]
        else:
            start, end = self._searched(key)
        place = bisect_left(self._targets, target, start, end)
        return place < end and self._targets[place] == target

    def _searched(self, key: int) -> tuple[int, int]:
        start = bisect_left(self._keys, key)
        return start, bisect_right(self._keys, key, start)

    def runs(self, keys: Column) -> tuple[Column, Column]:
        """Where the targets of each key start, and how many there are."""
        offsets = self._offsets
        if offsets is None:
            starts = self.keys.searchsorted(keys)
            return starts, self.keys.searchsorted(keys, "right") - starts
        places = keys.astype(np.intp)
        places -= int(self.keys[0]) - 1
        starts = offsets.take(places, mode="clip")
        places += 1
        return starts, offsets.take(places, mode="clip") - starts


def _offsets_of(keys: Column) -> Column | None:
    """Where the run of each number starts, from one below the first key to one above the last."""
    if not len(keys) or int(keys[-1] - keys[0]) > _SPARSEST_OFFSETS * len(keys):
        return None
    counts = np.bincount(keys - keys[0])
    offsets = np.zeros(len(counts) + 2, dtype=np.int32)
    np.cumsum(counts, out=offsets[2:])
    return offsets


class Relation:
    BYTES_PER_TRIPLE = 64
    """Roughly, once its indices are built."""

    def __init__(self, pairs: Column) -> None:
        self.pairs = pairs
        """Object and value, paired: sorted and distinct."""

    @classmethod
    def of(cls, pairs: Collection[tuple[int, int]]) -> Relation:
        parts = np.fromiter(chain.from_iterable(pairs), np.uint32, 2 * len(pairs))
        return cls(np.sort(paired(parts[0::2], parts[1::2])))

    def __len__(self) -> int:
        return len(self.pairs)

    @cached_property
    def by_object(self) -> Index:
        return Index(self.pairs)

    @cached_property
    def by_value(self) -> Index:
        objects, values = unpaired(self.pairs)
        return Index(np.sort(paired(values, objects)))

    def has(self, object_: int, value: int) -> bool:
        return self.by_object.has(object_, value)

    def holds(self, objects: Column, values: Column) -> Column:
        """Marks the rows that are among its pairs."""
        keys = paired(objects, values)
        if len(keys) < 1024:
            return found_in(self.pairs, keys)
        # Most probes fail, and a look in a table of hashes is far cheaper than a binary search.
        found: Column = self._hashes.take(self._hash(keys))
        hopeful = np.flatnonzero(found)
        found[hopeful] = found_in(self.pairs, keys[hopeful])
        return found

    def search(self, object_: int, value: int) -> list[tuple[int, int]]:
        if object_ and value:
            return [(object_, value)] if self.has(object_, value) else []
        if object_:
            return [(object_, found) for found in self.by_object.targets_of(object_)]
        if value:
            return [(found, value) for found in self.by_value.targets_of(value)]
        return list(zip(*(part.tolist() for part in unpaired(self.pairs)), strict=True))

    def union(self, other: Relation) -> Relation:
        """The two must share no pair."""
        # A stable sort notices that the halves are in order, and only merges them.
        return Relation(np.sort(np.concatenate([self.pairs, other.pairs]), kind="stable"))

    def without(self, other: Relation) -> Relation:
        return Relation(self.pairs[~found_in(other.pairs, self.pairs)]) if len(other) else self

    @cached_property
    def _hashes(self) -> Column:
        table = np.zeros(1 << self._hash_bits, dtype=bool)
        table[self._hash(self.pairs)] = True
        return table

    @property
    def _hash_bits(self) -> int:
        return len(self.pairs).bit_length() + 3

    def _hash(self, keys: Column) -> Column:
        hashes: Column = keys * np.uint64(_GOLDEN)
        hashes >>= np.uint64(64 - self._hash_bits)
        return hashes.view(np.int64)
