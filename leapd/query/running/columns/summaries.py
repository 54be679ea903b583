"""The aggregates, fed a column of group codes, one of values and one of weights at a time.

None never gets here. Values that numpy cannot take exactly go to running/aggregates.py.
"""

from __future__ import annotations

from typing import Any, Protocol

from leapd.query.planning.binding import located
from leapd.query.planning.scope import Scope
from leapd.query.running import aggregates
from leapd.query.running.columns.cells import (
    DECIMALS,
    INT,
    NONE,
    REAL,
    TEXT,
    Cells,
    Computed,
    decimal_of,
)
from leapd.query.running.columns.codebook import Codebook, Groups, grown
from leapd.query.running.columns.evaluating import cells_of
from leapd.query.running.columns.sorting import in_order_of_reals
from leapd.query.running.columns.totals import LARGEST, RealTotals, Totals, nearest_reals
from leapd.store.model.lazy import Column, np
from leapd.tasks.freeing import LARGE, free_gradually
from leapd.tasks.pieces import timed_slices
from leaplang import pattern

_GROUPS_IN_STEP = 256
_EXACT_AS_REAL = 2**53


class Summary(Protocol):
    def add(self, groups: Groups, count: int, cells: Cells, weights: Column | None) -> None:
        """`count` is how many groups there are so far. A row counts as often as its weight says."""

    def results(self, groups: range) -> Cells:
        """It is asked for each group only once."""


def summary_for(scope: Scope, column: pattern.Column) -> Summary:
    if column.aggregate == "COUNT":
        return _Count(column)
    if column.aggregate in ("SUM", "AVG"):
        return _Sum(scope, column)
    return _List(scope, column) if column.aggregate == "LIST" else _Extreme(scope, column)


class _Count:
    def __init__(self, column: pattern.Column) -> None:
        self._column = column
        self._counts = Totals()

    def add(self, groups: Groups, count: int, cells: Cells, weights: Column | None) -> None:
        self._counts.add(groups, count, None, weights)

    def results(self, groups: range) -> Cells:
        try:
            return Computed(INT, self._counts.of(groups).astype(np.int64))
        except OverflowError:
            raise located("COUNT does not fit in 64 bits", self._column.place) from None


class _Sum:
    def __init__(self, scope: Scope, column: pattern.Column) -> None:
        self._scope = scope
        self._is_mean = column.aggregate == "AVG"
        self._integers, self._integer_counts, self._real_counts = Totals(), Totals(), Totals()
        self._reals = RealTotals()
        self._decimals: dict[int, tuple[Totals, Totals]] = {}
        """By kind: the sums of their digits, and their counts."""
        self._others = aggregates.Sum(column)
        self._has_others = False

    def add(self, groups: Groups, count: int, cells: Cells, weights: Column | None) -> None:
        for rows, part in cells.by_kind():
            own, times = groups.take(rows), None if weights is None else weights[rows]
            if part.kind == INT:
                self._integers.add(own, count, part.short_numbers, times, part.largest)
                if self._is_mean:
                    self._integer_counts.add(own, count, None, times)
            elif part.kind in DECIMALS:
                self._has_others = True
                digits, counts = self._decimals.setdefault(part.kind, (Totals(), Totals()))
                digits.add(own, count, part.numbers, times)
                counts.add(own, count, None, times)
            elif part.kind == REAL and self._reals.add(
                own, count, part.numbers.view(np.float64), times, self._scope.check
            ):
                self._real_counts.add(own, count, None, times)
            else:
                self._add_others(own.by_row(), count, part, times)

    def _add_others(self, groups: Column, count: int, cells: Cells, weights: Column | None) -> None:
        self._has_others = True
        codes, firsts = _pairs(self._scope, groups, cells)
        times = Totals()
        times.add(Groups(codes), len(firsts), None, weights)
        if count > LARGE:
            free_gradually(self._others)
        for piece in timed_slices(len(firsts), self._scope.check):
            rows, repeats = firsts[piece], times.of(range(len(firsts)))[piece].tolist()
            self._others.add_repeated(groups[rows].tolist(), cells.take(rows).values(), repeats)

    def results(self, groups: range) -> Cells:
        if not self._has_others and (cells := self._by_columns(groups)):
            return cells
        if groups.stop > LARGE:
            free_gradually(self._others)
        starts = range(0, len(groups), _GROUPS_IN_STEP)
        return cells_of(self._exact(groups[low : low + _GROUPS_IN_STEP]) for low in starts)

    def _by_columns(self, groups: range) -> Cells | None:
        integers, reals = self._integers.of(groups), self._real_counts.of(groups)
        counts = self._integer_counts.of(groups) + reals
        divisors = np.maximum(counts, 1) if self._is_mean else None
        found: Column | None
        if object in (integers.dtype, counts.dtype):
            return None
        if divisors is None and not self._real_counts.bound:
            return Computed(INT, integers)
        bound = max(self._integers.bound, self._integer_counts.bound)
        if divisors is not None and not self._real_counts.bound and bound <= _EXACT_AS_REAL:
            found = integers / divisors
        else:
            limbs = [(power, totals.of(groups)) for power, totals in self._reals.limbs.items()]
            found = nearest_reals([(0, integers), *limbs], divisors)
        if found is None:
            return None
        if counts.all():
            return Computed(REAL, found.view(np.int64))
        kinds = np.where(counts, REAL, NONE if self._is_mean else INT).astype(np.uint8)
        return Computed(kinds, np.where(counts, found.view(np.int64), integers))

    def _exact(self, groups: range) -> list[Any]:
        self._scope.check()

        def listed(totals: Totals) -> Any:
            return totals.of(groups).astype(object)

        integers, reals = listed(self._integers), listed(self._real_counts)
        counts = listed(self._integer_counts) + reals
        lowest = min([0, *self._reals.limbs])
        units = 0 * integers
        for power, totals in self._reals.limbs.items():
            units += listed(totals) << (power - lowest)
        if not self._has_others and reals.all() and max(self._reals.limbs, default=0) < 512:
            whole = (integers << -lowest) + units
            found: list[Any] = (whole / ((counts if self._is_mean else 1) * 2**-lowest)).tolist()
            return found
        for sums in zip(groups, counts, integers, reals, units, strict=True):
            self._others.add_totals(*sums, lowest)
        for kind, (digits, tallies) in self._decimals.items():
            for group, total, tally in zip(groups, listed(digits), listed(tallies), strict=True):
                if tally:
                    self._others.add_repeated([group], [decimal_of(total, kind)], [1])
                    self._others.add_totals(group, tally - 1, 0, 0, 0, 0)
        return list(map(self._others.result, groups))


def _pairs(scope: Scope, groups: Column, cells: Cells) -> tuple[Column, Column]:
    return Codebook(scope.check).code([groups, *cells.identity(scope, {})])


class _Extreme:
    def __init__(self, scope: Scope, column: pattern.Column) -> None:
        self._scope = scope
        self._is_greatest = column.aggregate == "MAX"
        self._better = np.maximum if self._is_greatest else np.minimum
        self._worst = -LARGEST - 1 if self._is_greatest else LARGEST
        self._best: dict[int, tuple[Column, Column]] = {}
        """By kind: each group's best number or text, and whether it has any."""
        self._others = aggregates.aggregate_for(scope, column)
        self._has_others = False

    def add(self, groups: Groups, count: int, cells: Cells, weights: Column | None) -> None:
        for rows, part in cells.by_kind():
            own = groups.take(rows)
            if part.kind == TEXT:
                self._add_texts(own.by_row(), count, part.objects())
            elif part.kind > TEXT:
                firsts = _pairs(self._scope, codes := own.by_row(), part)[1]
                self._add_others(codes[firsts], count, part.take(firsts))
            else:
                self._add_numbers(own, count, part)

    def _add_numbers(self, groups: Groups, count: int, cells: Cells) -> None:
        best, has_any = self._best[cells.kind] = self._of_kind(cells.kind, count)
        numbers = in_order_of_reals(cells.numbers) if cells.kind == REAL else cells.numbers
        if count == 1:
            codes, numbers = np.zeros(1, np.intp), self._better.reduce(numbers, keepdims=True)
        elif groups.sizes is None:
            # Some of its places may have no rows left.
            codes = groups.by_row()
        else:
            codes, numbers = groups.reduced(self._better, numbers, self._worst, np.int64)
        self._better.at(best, codes, numbers)
        has_any[codes] = True

    def _add_texts(self, groups: Column, count: int, texts: Column) -> None:
        best, has_any = self._best[TEXT] = self._of_kind(TEXT, count)
        firsts = np.flatnonzero(~has_any.take(groups))
        best[groups[firsts]], has_any[groups[firsts]] = texts[firsts], True
        for piece in timed_slices(len(groups), self._scope.check):
            self._better.at(best, groups[piece], texts[piece])

    def _of_kind(self, kind: int, count: int) -> tuple[Column, Column]:
        best, has_any = self._best.get(kind) or (
            np.zeros(0, object if kind == TEXT else np.int64),
            np.zeros(0, bool),
        )
        return grown(best, count, self._worst), grown(has_any, count)

    def _add_others(self, groups: Column, count: int, cells: Cells) -> None:
        self._has_others = True
        if count > LARGE:
            free_gradually(self._others)
        for piece in timed_slices(len(groups), self._scope.check):
            self._others.add(groups[piece].tolist(), cells.take(piece).values())

    def results(self, groups: range) -> Cells:
        for kind in self._best:
            best, has_any = (
                c[groups.start : groups.stop] for c in self._of_kind(kind, groups.stop)
            )
            kinds = np.where(has_any, kind, NONE).astype(np.uint8)
            if kind == TEXT:
                cells = Computed(
                    kinds, np.zeros(len(groups), np.int64), np.where(has_any, best, np.array(None))
                )
            else:
                cells = Computed(
                    kinds, has_any * (in_order_of_reals(best) if kind == REAL else best)
                )
            if len(self._best) == 1 and not self._has_others:
                return cells
            rows = np.flatnonzero(has_any)
            self._add_others(rows + groups.start, groups.stop, cells.take(rows))
        return _results_of(self._scope, self._others, groups)


class _List:
    def __init__(self, scope: Scope, column: pattern.Column) -> None:
        self._scope = scope
        self._lists = aggregates.aggregate_for(scope, column)

    def add(self, groups: Groups, count: int, cells: Cells, weights: Column | None) -> None:
        codes = groups.by_row()
        if weights is not None:
            self._scope.hold(int(weights.sum(dtype=float)), "to list them")
            rows = np.repeat(np.arange(len(codes)), weights)
            codes, cells = codes[rows], cells.take(rows)
        if count > LARGE:
            free_gradually(self._lists)
        for piece in timed_slices(len(codes), self._scope.check):
            self._lists.add(codes[piece].tolist(), cells.take(piece).values())

    def results(self, groups: range) -> Cells:
        return _results_of(self._scope, self._lists, groups)


def _results_of(scope: Scope, aggregate: aggregates.Aggregate, groups: range) -> Cells:
    def result(group: int) -> Any:
        scope.check()
        return aggregate.result(group)

    return cells_of(scope.pieces(map(result, groups)))
