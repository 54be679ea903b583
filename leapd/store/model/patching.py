"""A relation after a few changes. Its columns and indices are spliced from those of the original.

Splicing copies at the speed of memory, where building would sort. Each column is copied only when
it is asked for, and is built on the original if need be, where it outlasts the next change.
Scans and lookups copy nothing: they read the original, and are told where it is wrong.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, cached_property, partial
from typing import NamedTuple, TypeVar

from leapd.store.model.bloom import BloomFilter
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import (
    Index,
    Lookup,
    Relation,
    Span,
    found_in,
    paired,
    run_starts,
    unpaired,
)
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause, never

T = TypeVar("T")

MOST_PATCHED = 2**14
"""With more changes than this, it is as quick to build anew."""
_COPIED_FOR_SORTED = 32
_FEW_SLICES = 256
_FLAGS_FOR_KEY = 64
_LONG_COLUMN, _REUSED_BYTES = 2**16, 2**24


class Delta(NamedTuple):
    """Sorted pairs. Those added were absent, and those erased were present."""

    added: Column
    erased: Column

    @classmethod
    def of(cls, added: Iterable[tuple[int, int]], erased: Iterable[tuple[int, int]]) -> Delta:
        keys = (sorted([o << 32 | v for o, v in pairs]) for pairs in (added, erased))
        return cls(*(np.array(each, np.uint64) for each in keys))

    @property
    def size(self) -> int:
        return len(self.added) + len(self.erased)

    def then(self, later: Delta) -> Delta:
        return Delta(
            _merged(_less(self.added, later.erased), _less(later.added, self.erased)),
            _merged(_less(self.erased, later.added), _less(later.erased, self.added)),
        )

    def by_value(self) -> Delta:
        return Delta(*(np.sort(paired(*reversed(unpaired(pairs)))) for pairs in self))


def _less(pairs: Column, others: Column) -> Column:
    return pairs[~found_in(others, pairs)] if len(pairs) and len(others) else pairs


def _merged(pairs: Column, others: Column) -> Column:
    return np.sort(np.concatenate([pairs, others])) if len(others) else pairs


class _PatchedLookup(Lookup):
    def __init__(self, original: Lookup, keys: Column, targets: Column) -> None:
        """Takes the sorted keys that have changed, and each one's new target or 0."""
        self._original, self._keys, self._targets = original, keys, targets

    @classmethod
    def over(cls, original: Lookup, delta: Delta) -> Lookup | None:
        """None if a key now has two targets."""
        (keys, targets), erased = unpaired(delta.added), unpaired(delta.erased)[0]
        taken = keys[original.targets_of(keys) != 0]
        if not run_starts(keys).all() or len(_less(taken, erased)):
            return None
        if len(emptied := _less(erased, keys)):
            keys, targets = unpaired(_merged(delta.added, paired(emptied, 0 * emptied)))
        return cls(original, keys, targets) if len(keys) else original

    def targets_of(self, keys: Column) -> Column:
        targets = self._original.targets_of(keys)
        if len(rows := self.changed_rows(keys, keys.max(initial=0))):
            targets[rows] = self._targets.take(self._keys.searchsorted(keys.take(rows)))
        return targets

    def original(self) -> Lookup:
        return self._original

    def changed_rows(self, keys: Column, highest: int) -> Column:
        # New items have the highest numbers, so this often settles it.
        if highest < self._keys[0]:
            return super().changed_rows(keys, highest)
        low_bits = (keys & (len(self._flags) - 1)).astype(np.intp)
        rows = np.flatnonzero(self._flags.take(low_bits))
        return rows.compress(found_in(self._keys, keys.take(rows)))

    @cached_property
    def _flags(self) -> Column:
        """Marks the low bits of the changed keys."""
        flags = np.zeros(_FLAGS_FOR_KEY << len(self._keys).bit_length(), bool)
        flags[self._keys & (len(flags) - 1)] = True
        return flags


class Patched(Relation):
    def __init__(self, original: Relation, delta: Delta) -> None:
        if isinstance(original, Patched):
            delta = original._delta.then(delta)
            original = original._original
        self._original: Relation = original
        self._delta: Delta = delta
        self._columns: dict[bool, tuple[Column, Column]] = {}
        self._start_unindexed()

    def __len__(self) -> int:
        return len(self._original) + len(self._delta.added) - len(self._delta.erased)

    @cached_property
    def pairs(self) -> Column:  # type: ignore[override]
        pairs, delta = self._original.pairs, self._delta
        return _spliced(pairs, delta.added, *map(pairs.searchsorted, delta))

    def read_pairs(self, pause: Pause) -> Column:
        return self._copied(lambda: self.pairs, pause)

    def columns(self, by_value: bool, pause: Pause = never) -> tuple[Column, Column]:
        if by_value not in self._columns:
            index, delta = self._original.index(by_value, pause), self._delta_by(by_value)
            find = index.places_of if by_value else self._original.pairs.searchsorted
            places = find(delta.added), find(delta.erased)
            keys, targets = unpaired(delta.added)
            self._columns[by_value] = self._copied(
                lambda: (
                    _spliced(index.keys, keys, *places),
                    _spliced(index.targets, targets, *places),
                ),
                pause,
            )
        return self._columns[by_value]

    def index(self, by_value: bool, pause: Pause = never) -> Index:
        index = self._indices[by_value]
        if index is None:
            columns, earlier = self.columns(by_value, pause), self._original.index(by_value, pause)
            added, erased = (unpaired(pairs)[0] for pairs in self._delta_by(by_value))
            index = self._copied(lambda: earlier.changed(*columns, added, erased), pause)
            self._indices[by_value] = index
        return index

    def ready_index(self, by_value: bool) -> Index | None:
        return None if self._original.ready_index(by_value) is None else self.index(by_value)

    def span(self, by_value: bool, key: int | None, pause: Pause) -> Span:
        index, rows, *_ = self._original.span(by_value, key, pause)
        added, erased = self._delta_by(by_value)
        if key is not None:
            added, erased = (pairs[unpaired(pairs)[0] == key] for pairs in (added, erased))
        find = index.places_of if by_value else self._original.pairs.searchsorted
        return Span(index, rows, find(erased) if len(erased) else np.zeros(0, np.intp), added)

    def _new_lookup(self, by_value: bool, pause: Pause) -> Lookup | None:
        earlier = self._original.lookup(by_value, pause)
        return earlier and _PatchedLookup.over(earlier, self._delta_by(by_value))

    def _new_bloom(self, pause: Pause) -> BloomFilter:
        # A mark too many only costs a search, so all versions share one filter.
        bloom = self._original.bloom(pause)
        bloom.add(*unpaired(self._delta.added))
        return bloom

    def settled(self, pause: Pause) -> Relation:
        """One that has the indices of the original, and does not keep that alive."""
        original, relation = self._original, Relation(self.read_pairs(pause))
        for by_value in (False, True):
            if original._indices[by_value] is not None:
                relation._indices[by_value] = self.index(by_value, pause)
            if (lookup := original._lookups.get(by_value)) is not None:
                added, erased = map(unpaired, self._delta_by(by_value))
                change = partial(lookup.changed, *added, erased[0], len(self))
                relation._lookups[by_value] = self._copied(change, pause)
        return relation

    def _delta_by(self, by_value: bool) -> Delta:
        return self._delta.by_value() if by_value else self._delta

    def _copied(self, copy: Callable[[], T], pause: Pause) -> T:
        return computed(copy, len(self) // _COPIED_FOR_SORTED, pause)


@cache
def reuse_freed_memory() -> None:
    """Faulting in fresh pages for each copy would cost more than the copying.

    glibc keeps up to twice the largest block that has been freed, and returns the rest.
    """
    np.empty(_REUSED_BYTES, np.uint8)


def _spliced(column: Column, new: Column, before: Column, gone: Column) -> Column:
    """With each of `new` put in before its place, and without the places that are `gone`."""
    if len(column) > _LONG_COLUMN:
        reuse_freed_memory()
    if len(gone):
        column, before = np.delete(column, gone), before - gone.searchsorted(before)
    if not len(new):
        return column
    # New items have the highest numbers, so most changes come in a few runs.
    firsts = np.flatnonzero(before[1:] != before[:-1]) + 1
    if len(firsts) > _FEW_SLICES:
        return np.insert(column, before, new)
    parts, done, bounds = [], 0, [0, *firsts.tolist()]
    for low, high, place in zip(bounds, [*bounds[1:], None], before[bounds].tolist(), strict=True):
        parts += [column[done:place], new[low:high]]
        done = place
    return np.concatenate([*parts, column[done:]])
