"""The triples of one attribute as numpy columns, for joins and bulk loads. Never changed."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

from leapd.store.model.bloom import BloomFilter
from leapd.store.model.lazy import Column, np
from leapd.tasks import aside
from leapd.tasks.aside import Aside, computed
from leapd.tasks.pieces import Pause, never, pieces

ALL = 2**40
"""As the most matches that a reader wants."""
SEVERAL = -1
# An offset for every item number in range is worth its memory up to this many for each triple.
_SPARSEST_OFFSETS = 16
_MERGED_FOR_SORTED = 4
_MARKED_AT_ONCE = 2**16
_MANY_KEYS = 48
FEW_PROBES, LEAST_STRETCHED = 1024, 2**17


def paired(high: Column, low: Column) -> Column:
    """Two columns of item numbers as one of 64-bit keys, which sort by `high` and then `low`."""
    keys: Column = high.astype(np.uint64)
    keys <<= np.uint64(32)
    keys |= low.astype(np.uint32, copy=False)
    return keys


def unpaired(keys: Column) -> tuple[Column, Column]:
    return (keys >> np.uint64(32)).astype(np.uint32), keys.astype(np.uint32)


def stable_ranks(column: Column) -> Column:
    """A stable argsort of item numbers, and several times faster."""
    return np.sort(paired(column, np.arange(len(column), dtype=np.uint32))).astype(np.uint32)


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

    def __init__(self, keys: Column, targets: Column, offsets: Column | None) -> None:
        self.keys, self.targets, self._offsets = keys, targets, offsets
        self.size_in_bytes = 8 * len(self.keys) + getattr(self._offsets, "nbytes", 0) + 1000
        # For one key at a time, a memoryview is several times faster than numpy.
        self._keys, self._targets = self.keys.data, self.targets.data
        self._starts = self._keys[:0] if self._offsets is None else self._offsets[1:].data
        self._lowest = int(self.keys[0]) if len(self.keys) else 0
        self._span = len(self._starts) - 1

    @classmethod
    def of(cls, sorted_pairs: Column) -> Index:
        keys, targets = unpaired(sorted_pairs)
        return cls(keys, targets, _offsets_of(keys))

    @classmethod
    def of_parts(cls, parts: Sequence[Column], by_value: bool) -> Index:
        """From paired objects and values, in any order."""
        if by_value:
            parts = [paired(*reversed(unpaired(part))) for part in parts]
        return cls.of(_sorted(parts))

    def changed(self, keys: Column, targets: Column, added: Column, erased: Column) -> Index:
        """The index of columns that differ from its own by rows with those keys."""
        earlier = self._offsets
        if earlier is None or not _is_dense(keys) or keys[0] != self._lowest:
            return Index(keys, targets, _offsets_of(keys))
        length = int(keys[-1]) - self._lowest + 3
        # Each change moves the runs of all higher keys by one.
        places = np.concatenate([added, erased]).astype(np.intp) - (self._lowest - 2)
        order = places.argsort()
        moves = np.zeros(len(order) + 1, np.int32)
        np.cumsum(np.where(order < len(added), 1, -1), out=moves[1:])
        offsets = moves.repeat(np.diff(places[order].clip(max=length), prepend=0, append=length))
        offsets[: len(earlier)] += earlier[:length]
        offsets[len(earlier) :] += earlier[-1]
        return Index(keys, targets, offsets)

    def places_of(self, pairs: Column) -> Column:
        """Where each pair of a key and a target is, or would go."""
        keys, targets = unpaired(pairs)
        places, left = self.runs(keys)
        while left.any():
            half = left >> 1
            is_above = (self.targets.take(places + half, mode="clip") < targets) & (left > 0)
            places = places + is_above * (half + 1)
            left = np.where(is_above, left - half - 1, half)
        return places

    def run_of(self, key: int) -> memoryview:
        place = key - self._lowest
        if 0 <= place < self._span:
            starts = self._starts
            return self._targets[starts[place] : starts[place + 1]]
        return self._targets[slice(*self._searched(key))]

    def rows_of(self, key: int) -> range:
        return range(*self._searched(key))

    def sole_targets(self, keys: list[int]) -> list[int]:
        """For each key its one target, 0, or SEVERAL."""
        starts, targets, lowest, span = self._starts, self._targets, self._lowest, self._span
        if span < 0:
            return [
                run[0] if len(run) == 1 else len(run) and SEVERAL for run in map(self.run_of, keys)
            ]
        if len(keys) >= _MANY_KEYS and span > 0:
            # numpy has many reads from memory under way at once.
            firsts, counts = self.runs(np.array(keys, np.intp))
            sole = self.targets.take(firsts, mode="clip").astype(np.int64)
            found: list[int] = np.where(counts > 1, SEVERAL, sole * counts).tolist()
            return found
        return [
            0
            if not 0 <= (place := key - lowest) < span
            else targets[start]
            if (count := starts[place + 1] - (start := starts[place])) == 1
            else count and SEVERAL
            for key in keys
        ]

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
        places -= self._lowest - 1
        starts = offsets.take(places, mode="clip")
        # A key below the first is clipped to the empty run at the start.
        return starts, offsets[1:].take(places, mode="clip") - starts


class Lookup:
    """From each key to its only target, where no key has two. A join with it is one gather."""

    def __init__(self, first: int, targets: Column) -> None:
        self._first = first
        self._targets = targets
        """For each number from `first` on. It is 0 where there is none, and at both ends."""

    @classmethod
    def of(cls, keys: Column, targets: Column) -> Lookup | None:
        """From sorted keys. None if one comes twice, or they lie too far apart."""
        if not _is_dense(keys) or (keys[1:] == keys[:-1]).any():
            return None
        first = int(keys[0]) - 1
        table = np.zeros(int(keys[-1]) - first + 2, np.uint32)
        table[keys.astype(np.intp) - first] = targets
        return cls(first, table)

    def changed(self, keys: Column, targets: Column, erased: Column, size: int) -> Lookup | None:
        """Without the `erased` keys, and with these sorted ones, which makes `size` in all."""
        first, end = self._first, self._first + len(self._targets)
        low, high = first, end
        if len(keys):
            low, high = min(first, int(keys[0]) - 1), max(end, int(keys[-1]) + 2)
        if high - low > 2 * _SPARSEST_OFFSETS * size or (keys[1:] == keys[:-1]).any():
            return None
        margins = np.zeros(first - low, np.uint32), np.zeros(high - end, np.uint32)
        table = np.concatenate([margins[0], self._targets, margins[1]])
        table[erased.astype(np.intp) - low] = 0
        places = keys.astype(np.intp) - low
        if table[places].any():
            return None
        table[places] = targets
        return Lookup(low, table)

    def targets_of(self, keys: Column) -> Column:
        """0 for a key that has none."""
        places = keys.astype(np.intp)
        places -= self._first
        return self._targets.take(places, mode="clip")

    def original(self) -> Lookup:
        """The lookup that outlasts small changes, and differs from this one in a few keys."""
        return self

    def changed_rows(self, keys: Column, highest: int) -> Column:
        """The places of the keys for which the original is wrong. None is above `highest`."""
        return np.zeros(0, np.intp)


class Span(NamedTuple):
    """Some triples of a relation: a range of an index that outlasts small changes, and those."""

    rows_of: Index
    rows: range
    erased: Column
    """Those of the rows that are gone, in order."""
    added: Column
    """Paired keys and targets."""


def _is_dense(keys: Column) -> bool:
    return len(keys) > 0 and int(keys[-1] - keys[0]) <= _SPARSEST_OFFSETS * len(keys)


def _offsets_of(keys: Column) -> Column | None:
    """Where the run of each number starts, from one below the first key to one above the last."""
    if not _is_dense(keys):
        return None
    counts = np.bincount(keys - keys[0])
    offsets = np.zeros(len(counts) + 2, dtype=np.int32)
    np.cumsum(counts, out=offsets[2:])
    return offsets


class Relation:
    """The methods that take a pause do long work on a thread meanwhile."""

    BYTES_PER_TRIPLE = 64
    """Roughly, once its indices are built."""

    def __init__(self, pairs: Column) -> None:
        self.pairs = pairs
        """Object and value, paired: sorted and distinct."""
        self._start_unindexed()

    def _start_unindexed(self) -> None:
        self._lookups: dict[bool, Lookup | None] = {}
        self._indices: list[Index | None] = [None, None]
        self._builds: list[Aside[Index] | None] = [None, None]
        self._bloom: BloomFilter | None = None

    @classmethod
    def of(cls, pairs: Iterable[tuple[int, int]], pause: Pause = never) -> Relation:
        parts = [np.zeros(0, np.uint64)]
        for piece in pieces(pairs, pause):
            ends = np.fromiter(chain.from_iterable(piece), np.uint32, 2 * len(piece))
            parts.append(paired(ends[0::2], ends[1::2]))
        return cls.of_parts(parts, pause)

    @classmethod
    def of_parts(cls, parts: Sequence[Column], pause: Pause) -> Relation:
        """From distinct pairs in any order."""
        return cls(computed(lambda: _sorted(parts), sum(map(len, parts)), pause))

    def __len__(self) -> int:
        return len(self.pairs)

    def read_pairs(self, pause: Pause) -> Column:
        """As `pairs`, which a patched relation must first copy."""
        return self.pairs

    def columns(self, by_value: bool, pause: Pause = never) -> tuple[Column, Column]:
        """The keys and the targets of that index."""
        index = self.index(by_value, pause)
        return index.keys, index.targets

    def span(self, by_value: bool, key: int | None, pause: Pause) -> Span:
        """The triples with that key, or all."""
        index = self.index(by_value, pause)
        rows = range(len(self)) if key is None else index.rows_of(key)
        return Span(index, rows, np.zeros(0, np.intp), np.zeros(0, np.uint64))

    def lookup(self, by_value: bool, pause: Pause = never) -> Lookup | None:
        if by_value not in self._lookups:
            self._lookups[by_value] = self._new_lookup(by_value, pause)
        return self._lookups[by_value]

    def _new_lookup(self, by_value: bool, pause: Pause) -> Lookup | None:
        return computed(partial(Lookup.of, *self.columns(by_value, pause)), len(self), pause)

    def index(self, by_value: bool, pause: Pause = never) -> Index:
        index = self.ready_index(by_value)
        if index is None:
            build = self._builds[by_value]
            assert build is not None
            index = self._indices[by_value] = build.result(pause)
        return index

    def ready_index(self, by_value: bool) -> Index | None:
        """None while a thread builds it. The first call starts that."""
        if self._indices[by_value] is None:
            pairs, build = self.pairs, self._builds[by_value]
            work = partial(Index.of_parts, [pairs], True) if by_value else partial(Index.of, pairs)
            if len(pairs) <= aside.FEW_ELEMENTS:
                self._indices[by_value] = work()
            elif build is None:
                self._builds[by_value] = Aside(work)
            elif build.has_ended:
                self._indices[by_value] = build.result()
        return self._indices[by_value]

    def has(self, object_: int, value: int) -> bool:
        if (index := self._indices[0] or self.ready_index(False)) is not None:
            return index.has(object_, value)
        if (object_ | value) >> 32:
            return False
        return bool(found_in(self.pairs, np.array([object_ << 32 | value], np.uint64))[0])

    def targets(self, by_value: bool, key: int) -> memoryview:
        """The objects of a value, or the values of an object."""
        if (index := self._indices[by_value] or self.ready_index(by_value)) is not None:
            return index.run_of(key)
        if key >> 32:
            return memoryview(b"")
        if by_value:
            return unpaired(self.pairs[self.pairs.astype(np.uint32) == key])[0].data
        start = self.pairs.searchsorted(np.uint64(key << 32))
        end = self.pairs.searchsorted(np.uint64(key << 32 | 0xFFFFFFFF), "right")
        return self.pairs[start:end].astype(np.uint32).data

    def rows_among(self, objects: Column, values: Column, pause: Pause) -> Column:
        """The places of the rows that are among its pairs."""
        if len(objects) < FEW_PROBES:
            return np.flatnonzero(found_in(self.read_pairs(pause), paired(objects, values)))
        ends = objects, values
        if near := self._stretch_for(objects, False, pause):
            pairs, bloom = near
        elif near := self._stretch_for(values, True, pause):
            (pairs, bloom), ends = near, (values, objects)
        else:
            pairs, bloom = self.read_pairs(pause), self.bloom(pause)
        rows = bloom.hopeful_rows(*ends)
        return rows.compress(found_in(pairs, paired(ends[0].take(rows), ends[1].take(rows))))

    def _stretch_for(
        self, probes: Column, by_value: bool, pause: Pause
    ) -> tuple[Column, BloomFilter] | None:
        """The part of an index that some keys can match, if they are in order and it is short.

        So it is when a cycle comes back to a scan. That part fits in the processor's cache.
        """
        if len(self) < LEAST_STRETCHED or (probes[1:] < probes[:-1]).any():
            return None
        keys, targets = self.columns(by_value, pause)
        low, high = keys.searchsorted(probes[0]), keys.searchsorted(probes[-1], "right")
        if high - low > len(probes):
            return None
        bloom = BloomFilter(2 * int(high - low))
        bloom.add(keys[low:high], targets[low:high])
        return paired(keys[low:high], targets[low:high]), bloom

    def search(self, object_: int, value: int, most: int = ALL) -> list[tuple[int, int]]:
        if object_ and value:
            return [(object_, value)] if self.has(object_, value) else []
        if object_:
            return [(object_, found) for found in self.targets(False, object_)[: most + 1]]
        if value:
            return [(found, value) for found in self.targets(True, value)[: most + 1]]
        ends = unpaired(self.pairs[: most + 1])
        return list(zip(*(part.tolist() for part in ends), strict=True))

    def count(self, object_: int, value: int) -> int:
        if object_ and value:
            return self.has(object_, value)
        return len(self.targets(not object_, object_ or value) if object_ or value else self)

    def union(self, other: Relation, pause: Pause = never) -> Relation:
        """The two must share no pair."""

        def merge() -> Column:
            both = np.concatenate([self.pairs, other.pairs])
            if len(self) and len(other) and other.pairs[0] < self.pairs[-1]:
                # A stable sort notices that the halves are in order, and only merges them.
                both.sort(kind="stable")
            return both

        return Relation(computed(merge, (len(self) + len(other)) // _MERGED_FOR_SORTED, pause))

    def without(self, other: Relation, pause: Pause = never) -> Relation:
        if not len(other):
            return self
        pairs = self.pairs
        return Relation(computed(lambda: pairs[~found_in(other.pairs, pairs)], len(pairs), pause))

    def bloom(self, pause: Pause) -> BloomFilter:
        if self._bloom is None:
            self._bloom = self._new_bloom(pause)
        return self._bloom

    def _new_bloom(self, pause: Pause) -> BloomFilter:
        bloom = BloomFilter(len(self))
        for low in range(0, len(self), _MARKED_AT_ONCE):
            bloom.add(*unpaired(self.pairs[low : low + _MARKED_AT_ONCE]))
            pause()
        return bloom


def _sorted(parts: Sequence[Column]) -> Column:
    whole = np.concatenate(parts)
    whole.sort()
    return whole
