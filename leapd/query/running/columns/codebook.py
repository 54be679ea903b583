"""Gives the distinct rows of integer columns the codes 0, 1, 2 and so on, without sorting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from leapd.store.model.lazy import Column, np
from leapd.store.views.stretches import Runs
from leapd.tasks.pieces import Pause

STEP = 2**16
"""The rows that are coded between two pauses."""
SMALL_GRID, LARGEST_GRID = 2**16, 2**24
_CELLS_FOR_ROW = 32
_GOLDEN = 0x9E3779B97F4A7C15


class Groups(NamedTuple):
    """Which group each row is in. Sums can be made by place, which spares each row a look-up."""

    places: Column
    codes: Column | None = None
    """For each place its group, or -1 if no row is there. None if the places are the groups."""
    sizes: Column | None = None
    """How many rows each place has, if that is known."""
    used: tuple[Column, Column] | None = None
    """With codes: the places that have a group, and those groups."""
    runs: Runs | None = None
    """The rows of each place, if they are known and every place has some."""

    def take(self, rows: Column | slice) -> Groups:
        is_all = isinstance(rows, slice) and rows == slice(None)
        return self if is_all else Groups(self.places[rows], self.codes, None, self.used)

    def reduced(
        self, combine: np.ufunc, terms: Column, neutral: int, kind: np.typing.DTypeLike
    ) -> tuple[Column, Column]:
        """Groups, and terms for them which combine to the same as the rows' own, but are fewer."""
        if self.codes is None or self.used is None:
            return self.places, terms.astype(kind, copy=False)
        places, codes = self.used
        if self.runs is not None:
            in_runs = terms.take(self.runs.rows).astype(kind, copy=False)
            return codes, combine.reduceat(in_runs, self.runs.starts)
        by_place = np.full(len(self.codes), neutral, kind)
        combine.at(by_place, self.places, terms.astype(kind, copy=False))
        return codes, by_place.take(places)

    def by_row(self) -> Column:
        return self.places if self.codes is None else self.codes.take(self.places)


class Codebook:
    """While the keys lie close together, each has its own cell in a grid. Then they are hashed."""

    def __init__(self, pause: Pause) -> None:
        self._pause = pause
        self._count = 0
        self._keys: list[Column] = []
        """By code."""
        self._table = np.zeros(0, np.int32)
        """A code plus one, or 0."""
        self._ranges: list[range] | None = []
        """The sides of the grid. None once the keys are hashed."""

    def __len__(self) -> int:
        return self._count

    def code(self, columns: Sequence[Column]) -> tuple[Column, Column]:
        """Each row's code, and for each new code the first row that has it."""
        size = len(columns[0])
        if 0 < size <= STEP:
            return self._code(columns)
        codes, firsts = np.empty(size, np.intp), [np.zeros(0, np.intp)]
        for low in range(0, size, STEP):
            self._pause()
            codes[low : low + STEP], new = self._code([c[low : low + STEP] for c in columns])
            firsts.append(new + low)
        return codes, np.concatenate(firsts)

    def _code(self, columns: Sequence[Column]) -> tuple[Column, Column]:
        self._make_room(columns)
        codes, firsts = self._hashed(columns) if self._ranges is None else self._direct(columns)
        codes = codes.astype(np.intp, copy=False)
        codes -= 1
        return codes, firsts

    def _direct(self, columns: Sequence[Column]) -> tuple[Column, Column]:
        places = self._cells_of(columns)
        firsts = places[:0]
        if not self._count:
            # If the keys are few, the first rows have most of them, and the rest need no claim.
            firsts = self._claim(columns, np.arange(len(early := places[: STEP // 8 + 1])), early)
        codes = self._table.take(places)
        if codes.min():
            return codes, firsts
        rows = np.flatnonzero(codes == 0)
        firsts = np.concatenate([firsts, self._claim(columns, rows, lacking := places.take(rows))])
        codes[rows] = self._table.take(lacking)
        return codes, firsts

    def _hashed(self, columns: Sequence[Column]) -> tuple[Column, Column]:
        codes, firsts = np.empty(len(columns[0]), np.int32), [np.zeros(0, np.intp)]
        rows, places, sought = np.arange(len(codes)), self._hashes_of(columns), columns
        while len(rows):
            found = self._table.take(places)
            if not found.all():
                empty = np.flatnonzero(found == 0)
                firsts.append(self._claim(columns, rows.take(empty), places.take(empty)))
                found = self._table.take(places)
            codes[rows] = found
            entries = np.subtract(found, 1, dtype=np.intp)
            differs = [k.take(entries) != c for k, c in zip(self._keys, sought, strict=True)]
            left = np.flatnonzero(np.logical_or.reduce(differs))
            rows, sought = rows.take(left), [column.take(left) for column in sought]
            places = (places.take(left) + 1) & (len(self._table) - 1)
        return codes, np.concatenate(firsts)

    def _claim(self, columns: Sequence[Column], rows: Column, places: Column) -> Column:
        """Gives each of those empty places to the first row that wants it, with a new code."""
        marks = (rows - len(columns[0])).astype(self._table.dtype)
        np.minimum.at(self._table, places, marks)
        won = np.flatnonzero(self._table.take(places) == marks)
        firsts: Column = rows.take(won)
        start, self._count = self._count, self._count + len(firsts)
        self._table[places.take(won)] = np.arange(start + 1, self._count + 1)
        self._keys = [grown(keys, self._count) for keys in self._keys]
        for keys, column in zip(self._keys, columns, strict=True):
            keys[start : self._count] = column.take(firsts)
        return firsts

    def _cells_of(self, columns: Sequence[Column]) -> Column:
        assert self._ranges is not None
        places, lowest = columns[0].astype(np.int64), self._ranges[0].start
        for column, side in zip(columns[1:], self._ranges[1:], strict=True):
            if len(side) > 1:
                places *= len(side)
                places += column
                lowest = lowest * len(side) + side.start
        # Both may have wrapped around, and their difference is right all the same.
        places -= (lowest + 2**63) % 2**64 - 2**63
        return places

    def _hashes_of(self, columns: Sequence[Column]) -> Column:
        return hashes_of(columns, len(self._table).bit_length() - 1)

    def _make_room(self, columns: Sequence[Column]) -> None:
        most = self._count + len(columns[0])
        self._keys = self._keys or [np.zeros(0, np.int64) for _ in columns]
        if self._count > STEP and most > len(self._keys[0]):
            self._keys = [self._copied(keys, 2 * most) for keys in self._keys]
        if self._ranges is not None:
            olds = self._ranges or [range(0)] * len(columns)
            sides = list(map(_widened, olds, columns))
            if sides == self._ranges:
                return
            cells = math.prod(side.stop - side.start for side in sides)
            fits = cells <= min(max(SMALL_GRID, _CELLS_FOR_ROW * most), LARGEST_GRID)
            self._ranges = sides if fits and all(abs(s.start) < 2**62 for s in sides) else None
        elif 2 * most <= len(self._table):
            return
        size = cells if self._ranges else 4 << most.bit_length()
        self._table = np.zeros(size, np.intp if size <= SMALL_GRID else np.int32)
        for low in range(0, self._count, STEP):
            self._pause()
            self._put_back(low, min(low + STEP, self._count))

    def _copied(self, keys: Column, size: int) -> Column:
        """In steps, since new memory is slow to map."""
        longer = np.zeros(size, keys.dtype)
        for low in range(0, self._count, STEP):
            self._pause()
            piece = slice(low, min(low + STEP, self._count))
            longer[piece] = keys[piece]
        return longer

    def _put_back(self, low: int, high: int) -> None:
        keys, codes = [each[low:high] for each in self._keys], np.arange(low + 1, high + 1)
        places = self._cells_of(keys) if self._ranges else self._hashes_of(keys)
        while len(codes):
            is_empty = self._table.take(places) == 0
            self._table[places[is_empty]] = codes[is_empty]
            left = self._table.take(places) != codes
            codes, places = codes[left], (places[left] + 1) & (len(self._table) - 1)


def hashes_of(columns: Sequence[Column], bits: int) -> Column:
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashes ^= column.astype(np.int64, copy=False).view(np.uint64)
        hashes *= np.uint64(_GOLDEN)
        hashes ^= hashes >> np.uint64(32)
    hashes *= np.uint64(_GOLDEN)
    hashes >>= np.uint64(64 - bits)
    return hashes.view(np.int64)


def _widened(side: range, column: Column) -> range:
    """A side that has to grow at least doubles, so that the grid is seldom rebuilt."""
    low, high = int(column.min()), int(column.max()) + 1
    if not side:
        return range(low, high)
    return range(
        side.start if low >= side.start else min(low, side.start - len(side)),
        side.stop if high <= side.stop else max(high, side.stop + len(side)),
    )


def grown(column: Column, size: int, fill: int = 0) -> Column:
    """The column, or a longer copy that has room for that many."""
    if len(column) >= size:
        return column
    longer = np.full(2 * size, fill, column.dtype) if fill else np.zeros(2 * size, column.dtype)
    longer[: len(column)] = column
    return longer
