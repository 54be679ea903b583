"""Rows of item numbers, held as numpy columns of a bounded length."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import found_in, paired, sorted_distinct, unpaired
from leapd.store.views.stretches import Stretch
from leapd.tasks.aside import computed

BATCH_ROWS = 2**16
WEIGHT = -2
"""The slot of an int64 column, if there is one, that says how many rows each row stands for."""
_WIDE = 16
_LEAST_SHARE_OF_BATCH, _LEAST_SHARE_OF_STRETCH = 1 / 8, 1 / 4


class Source(NamedTuple):
    """Where a column's items lie in a stretch."""

    stretch: Stretch
    rows: Column | None
    """None for all."""

    @property
    def is_much(self) -> bool:
        """Whether what the rows need is worth deriving for the whole stretch."""
        least = _LEAST_SHARE_OF_STRETCH * len(self.stretch.items)
        return self.rows is None or len(self.rows) >= least

    def rows_of(self, column: Column) -> Column:
        return column if self.rows is None else column.take(self.rows)


class Batch(NamedTuple):
    size: int
    columns: dict[int, Column]
    """By slot. A search starts from one row with no columns."""
    stretches: Mapping[int, Stretch] = {}
    """For the slots whose columns are stretches, or are those `rows` of stretches."""
    rows: Column | None = None

    def source(self, slot: int) -> Source | None:
        return Source(self.stretches[slot], self.rows) if slot in self.stretches else None

    def take(self, rows: Column) -> Batch:
        return Batch(len(rows), {slot: column.take(rows) for slot, column in self.columns.items()})

    def where(self, marks: Column) -> Batch:
        if marks.all():
            return self
        kept = self.take(rows := np.flatnonzero(marks))
        if not self.stretches or not is_long(kept.size):
            return kept
        rows = rows if self.rows is None else self.rows.take(rows)
        return Batch(kept.size, kept.columns, self.stretches, rows)

    def beside(self, columns: dict[int, Column]) -> Batch:
        stretches = {slot: each for slot, each in self.stretches.items() if slot not in columns}
        return Batch(self.size, self.columns | columns, stretches, self.rows)

    def beside_stretch(self, slot: int, source: Source) -> Batch:
        """The source must have the same rows as those that the batch has."""
        columns = self.columns | {slot: source.rows_of(source.stretch.items)}
        return Batch(self.size, columns, {**self.stretches, slot: source.stretch}, source.rows)

    def only(self, slots: Iterable[int]) -> Batch:
        columns = {slot: self.columns[slot] for slot in slots if slot in self.columns}
        stretches = {slot: each for slot, each in self.stretches.items() if slot in columns}
        return Batch(self.size, columns, stretches, self.rows)


def is_long(rows: int) -> bool:
    """Whether so many rows are worth a batch of their own."""
    return rows >= _LEAST_SHARE_OF_BATCH * BATCH_ROWS


def expand(starts: Column, counts: Column, width: int = 1) -> Iterator[tuple[Column, Column]]:
    """Expands ranges: row `n` stands for the `counts[n]` places from `starts[n]` on.

    Yields a column of rows and a column of their places, at most BATCH_ROWS at a time, and fewer
    for a batch that is many columns wide.
    """
    ends = np.cumsum(counts, dtype=np.int64)
    total = int(ends[-1]) if len(ends) else 0
    shifts = starts - (ends - counts)
    most = max(1, BATCH_ROWS // (1 + width // _WIDE))
    for low in range(0, total, most):
        high = min(low + most, total)
        first, last = ends.searchsorted([low, high - 1], "right")
        lengths = np.diff(np.minimum(ends[first : last + 1], high), prepend=low)
        rows = np.repeat(np.arange(first, last + 1), lengths)
        places = shifts.take(rows)
        places += np.arange(low, high)
        yield rows, places


def cross(batch: Batch, columns: dict[int, Column], count: int) -> Iterator[Batch]:
    """The cross product of the batch and the `count` rows of the columns."""
    if not batch.columns and batch.size == 1:
        for low in range(0, count, BATCH_ROWS):
            piece = {slot: column[low : low + BATCH_ROWS] for slot, column in columns.items()}
            yield Batch(min(BATCH_ROWS, count - low), piece)
        return
    starts, counts = np.zeros(batch.size, np.int64), np.full(batch.size, count)
    for rows, places in expand(starts, counts, len(batch.columns)):
        yield batch.take(rows).beside({slot: c.take(places) for slot, c in columns.items()})


class Gatherer:
    """Concatenates batches up to `least` rows, since each costs dozens of numpy calls."""

    def __init__(self, least: int) -> None:
        self._least = least
        self._waiting: list[Batch] = []
        self._size = 0

    def add(self, batch: Batch) -> list[Batch]:
        """Gives one batch if it now has enough rows."""
        if batch.stretches and is_long(batch.size):
            return [batch]
        if batch.size:
            self._waiting.append(batch)
            self._size += batch.size
        return self.rest() if self._size >= self._least else []

    def rest(self) -> list[Batch]:
        waiting, self._waiting, self._size = self._waiting, [], 0
        return [concatenated(waiting)] if waiting else []


def gathered(batches: Iterable[Batch], least: int) -> Iterator[Batch]:
    gatherer = Gatherer(least)
    for batch in batches:
        yield from gatherer.add(batch)
    yield from gatherer.rest()


def concatenated(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    if any(WEIGHT in batch.columns for batch in batches):
        batches = [
            each if WEIGHT in each.columns else each.beside({WEIGHT: np.ones(each.size, np.int64)})
            for each in batches
        ]
    columns = {s: np.concatenate([b.columns[s] for b in batches]) for s in batches[0].columns}
    return Batch(sum(batch.size for batch in batches), columns)


class KeySet:
    """A growing set of keys, kept as sorted runs. Each is under half as long as the one before."""

    def __init__(self, pause: Callable[[], None]) -> None:
        self._runs: list[Column] = []
        self._pause = pause

    def __len__(self) -> int:
        return sum(map(len, self._runs))

    def add_new(self, keys: Column) -> Column:
        """Adds the keys, and gives those that were not there, each once."""
        # Finding a key costs about as much as merging eight.
        return computed(lambda: self._add_new(keys), len(keys) + len(self) // 8, self._pause)

    def _add_new(self, keys: Column) -> Column:
        new = sorted_distinct(keys)
        for run in self._runs:
            new = new[~found_in(run, new)]
        merged = new
        while self._runs and len(self._runs[-1]) <= 2 * len(merged):
            merged = np.sort(np.concatenate([self._runs.pop(), merged]), kind="stable")
        if len(merged):
            self._runs.append(merged)
        return new


class RowSet:
    """The distinct rows seen so far. Only the columns of `slots` are compared."""

    def __init__(self, slots: Sequence[int], pause: Callable[[], None]) -> None:
        self._slots = slots
        self._keys = KeySet(pause)

    def __len__(self) -> int:
        return len(self._keys)

    def add_new(self, batch: Batch) -> Batch:
        """Adds the rows, and gives those that were not there, with only those columns."""
        columns = [batch.columns[slot] for slot in self._slots]
        add = self._keys.add_new
        if len(columns) < 2:
            new = [add(columns[0] if columns else np.zeros(batch.size, np.uint32))]
        elif len(columns) == 2:
            new = list(unpaired(add(paired(*columns))))
        else:
            keys = np.stack(columns, axis=1).view(f"S{4 * len(columns)}").ravel()
            new = list(add(keys).view(np.uint32).reshape(-1, len(columns)).T)
        return Batch(len(new[0]), dict(zip(self._slots, new, strict=False)))
