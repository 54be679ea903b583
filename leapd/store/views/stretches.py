"""Long pieces of a relation's columns, each with what queries have derived from it row for row.

A relation never changes, and a small commit only patches it. So the same stretches come by in
query after query, and what was gathered for their rows need not be gathered again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple
from weakref import ref

from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Index, Lookup

MOST_ROWS = 2**23
_BYTES_PER_ROW = 20
"""Roughly, once all has been derived."""


class Decoded(NamedTuple):
    """The entries of item_columns.py for each row. One that had none has the kind 0."""

    stamp: object
    """That of the entries when these were taken."""
    kinds: Column | int
    numbers: Column
    bounds: tuple[int, int] | None
    """The lowest and the highest number, if all are of one kind."""


class Runs(NamedTuple):
    """An index from each of a dictionary's items to its rows."""

    rows: Column
    starts: Column
    sizes: Column


class Dictionary:
    def __init__(self, items: Column, codes: Column) -> None:
        self.items = items
        """Each of them once."""
        self.codes = codes
        """For each row, its item's place among those."""

    @cached_property
    def runs(self) -> Runs:
        sizes = np.bincount(self.codes)
        return Runs(self.codes.argsort(kind="stable"), sizes.cumsum() - sizes, sizes)


class Stretch:
    def __init__(self, items: Column) -> None:
        self.items = items
        self.decoded: Decoded | None = None
        self.dictionary: Dictionary | None = None
        self.has_few_items = True
        """Until an attempt to make the dictionary shows otherwise."""

    @cached_property
    def lowest(self) -> int:
        return int(self.items.min())

    @cached_property
    def highest(self) -> int:
        return int(self.items.max())


class Stretches:
    """The keys are weak only to save memory. What has been dropped is derived again."""

    def __init__(self) -> None:
        self._kept: dict[tuple[object, ...], Stretch] = {}
        """The least recently used comes first."""
        self._rows = 0

    @property
    def bytes_used(self) -> int:
        return self._rows * _BYTES_PER_ROW

    def of_index(self, index: Index, of_targets: bool, low: int, high: int) -> Stretch:
        column = index.targets if of_targets else index.keys
        return self._found((ref(index), of_targets, low, high), lambda: column[low:high])

    def followed(self, keys: Stretch, lookup: Lookup) -> Stretch:
        """Each key's target, or 0."""
        return self._found((ref(keys), ref(lookup)), lambda: lookup.targets_of(keys.items))

    def _found(self, key: tuple[object, ...], items: Callable[[], Column]) -> Stretch:
        stretch = self._kept.pop(key, None)
        if stretch is None:
            stretch = Stretch(items())
            self._rows += len(stretch.items)
            for old in list(self._kept):
                if self._rows > MOST_ROWS or any(type(p) is ref and p() is None for p in old):
                    self._rows -= len(self._kept.pop(old).items)
        self._kept[key] = stretch
        return stretch
