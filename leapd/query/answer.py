"""A query with its parameters, on one view: its rows, their count, or its plan."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from leapd.query import narrowing
from leapd.query.explain import describe_plan
from leapd.query.planning.binding import Compiled, fill_slots, row_count, settle_names
from leapd.query.planning.counted import ONLY_THE_COUNT, needs_of
from leapd.query.planning.mistakes import warnings_for
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.scope import Scope
from leapd.query.rules.fixpoint import Fixpoint
from leapd.query.rules.strata import strata_for
from leapd.query.running import selection
from leapd.query.running.batches import BATCH_ROWS, Batch
from leapd.query.running.coding import Coder
from leapd.query.running.columns.items import Items
from leapd.query.running.columns.selecting import (
    Block,
    Selection,
    cells_by_row,
    has_columns,
)
from leapd.query.running.merging import bindings_in
from leapd.query.running.ordering import Values
from leapd.query.running.weights import PART_BYTES, weight_of
from leapd.query.search import Search, Searches
from leaplang.pattern import Query

T = TypeVar("T")

_FIRST_PART, _LARGEST_PART = 1024, 8192


class Part(NamedTuple):
    """Some rows, in the form that leapclient.rows describes."""

    size: int
    values: list[Any]
    coding: tuple[int, bytes] | None
    last: bool


def in_pieces(rows: Iterator[T]) -> Iterator[tuple[list[T], bool]]:
    """Yields (rows, is_last). The first piece is small, so that the first rows arrive soon."""
    size = _FIRST_PART
    while len(piece := list(islice(rows, size))) == size:
        yield piece, False
        size = min(2 * size, _LARGEST_PART)
    yield piece, True


def _in_light_pieces(rows: Iterator[Values]) -> Iterator[tuple[list[Values], bool]]:
    """As `in_pieces`, for rows that each have their own copy of a value of any size."""
    piece: list[Values] = []
    weight = 0
    for row in rows:
        piece.append(row)
        weight += weight_of(row)
        if len(piece) == _FIRST_PART or weight > PART_BYTES:
            yield piece, False
            piece, weight = [], 0
    yield piece, True


def parts_of(scope: Scope, rows: Iterator[tuple[int, ...]]) -> Iterator[Part]:
    for piece, last in in_pieces(rows):
        scope.check()
        yield Part(len(piece), scope.values(list(chain.from_iterable(piece))), None, last)


def span_of(query: Query, parameters: Mapping[str, Any]) -> tuple[int, int | None]:
    """Where OFFSET and LIMIT start and stop the rows."""
    start = min(row_count(query.offset, parameters), sys.maxsize)
    if query.limit is None:
        return start, None
    return start, min(start + row_count(query.limit, parameters), sys.maxsize)


class Answer:
    def __init__(
        self,
        searches: Searches,
        scope: Scope,
        compiled: Compiled,
        parameters: Mapping[str, Any],
        counted: bool = False,
    ) -> None:
        """If `counted`, it counts the rows of each step, for `explain`."""
        query = self.query = compiled.query
        self._compiled = compiled
        self._scope = scope
        self._searches = searches
        self._plain = query.is_plain
        self._start, self._stop = span_of(query, parameters)
        self.columns = [column.name for column in query.columns[: query.shown]]
        self.slots = fill_slots(scope, compiled, parameters, trusting=not query.relations)
        self._counts = Counter[Step]() if counted else None
        self.pattern, self.fixpoint = query.pattern, None
        if query.relations:
            strata = strata_for(searches, scope, query, self.slots)
            self.pattern, self.slots = strata.pattern, strata.widened(self.slots)
            self.fixpoint = Fixpoint(searches, scope, strata, self.slots, self._counts)
        outputs = query.outputs
        is_read_whole = query.order or query.having or query.is_grouped
        wanted = None if is_read_whole else self._stop
        self._search = searches.prepare(scope, self.pattern, self.slots, outputs, wanted)
        is_trusted = self._search.may_miss and not query.relations
        if is_trusted and settle_names(scope, compiled, self.slots):
            self._search = searches.prepare(scope, self.pattern, self.slots, outputs, wanted)
        self._may_miss = self._search.may_miss or self.fixpoint is not None
        self.narrowing = None
        if self._search.plan.work >= narrowing.WORTH_NARROWING:
            narrower = narrowing.Narrower(searches, self._search, self.pattern, parameters)
            self.narrowing = narrower.narrow(query, self._stop, self._found_by)
            self._search = self.narrowing.search if self.narrowing else self._search
        if not (self.narrowing and self.narrowing.rows is not None):
            self._search = self._for_groups(self._search)

    def _for_groups(self, search: Search) -> Search:
        if search.by_joins and self.query.is_grouped:
            return self._searches.for_needs(search, needs_of(self.query))
        return search

    @property
    def plan(self) -> Plan:
        return self._search.plan

    def warnings(self) -> list[str]:
        scope, compiled = self._scope, self._compiled
        return warnings_for(scope, self._searches.statistics, compiled, self.slots, self._may_miss)

    def parts(self) -> Iterator[Part]:
        if self._in_batches or self._in_columns:
            return self._coded_parts()
        if self._plain:
            return parts_of(self._scope, self._sliced(self._search.rows()))
        may_be_large = any(c.formula or c.aggregate == "LIST" for c in self.query.columns)
        pieces = (_in_light_pieces if may_be_large else in_pieces)(self._selected())
        return (Part(len(p), list(chain.from_iterable(p)), None, last) for p, last in pieces)

    def rows(self) -> Iterator[Values]:
        if not self._plain:
            yield from self._selected()
            return
        for part in parts_of(self._scope, self._sliced(self._search.rows())):
            self._scope.check()
            yield from zip(*[iter(part.values)] * len(self.columns), strict=True)

    def count(self) -> int:
        if self._in_batches and self._stop is None:
            search = self._searches.for_needs(self._search, ONLY_THE_COUNT)
            return max(0, sum(map(bindings_in, search.batches())) - self._start)
        return self._listed_rows()

    def _listed_rows(self) -> int:
        if self._in_batches:
            return sum(batch.size for batch in self._sliced_batches())
        if self._in_columns:
            return sum(block[0].size for block in self._blocks())
        rows = self._sliced(self._search.rows()) if self._plain else self._selected()
        return sum(map(len, self._scope.pieces(rows)))

    def explain(self) -> str:
        self._search = self._search._replace(counts=self._counts)
        pattern = self.pattern if self.narrowing is None else self.narrowing.by.narrowed
        self.narrowing = None
        rows = self._listed_rows()
        return describe_plan(pattern, self._search, rows, self.fixpoint)

    def plan_of_few_probes(self) -> Plan | None:
        """The plan, if it runs as nested loops and its bindings are the query's rows as they are.

        None for a query that needs numpy joins, rules, formulas, groups, sorting or a LIMIT.
        """
        whole = self._plain and self._stop is None and self.query.offset == 0
        is_special = self._search.by_joins or self.fixpoint or self.narrowing
        return self._search.plan if whole and not is_special else None

    @property
    def _in_batches(self) -> bool:
        return self._plain and self._search.by_joins

    @property
    def _in_columns(self) -> bool:
        if self._plain or (self.narrowing and self.narrowing.rows is not None):
            return False
        return self._search.by_joins and has_columns(self.query)

    def _sliced(self, rows: Iterator[T]) -> Iterator[T]:
        if self._start > _FIRST_PART:
            rows = chain.from_iterable(self._scope.pieces(islice(rows, self._stop)))
        return islice(rows, self._start, self._stop)

    def _selected(self) -> Iterator[Values]:
        found = self.narrowing and self.narrowing.rows
        return self._sliced(self._shaped(self._search) if found is None else iter(found))

    def _found_by(self, search: Search) -> list[Values]:
        return list(self._shaped(self._for_groups(search)))

    def _shaped(self, search: Search) -> Iterator[Values]:
        scope, query = self._scope, self.query
        if search.by_joins and not self._plain and (query.is_grouped or has_columns(query)):
            rows = Selection(scope, query, self.slots, self._stop).rows(search.batches())
        else:
            rows = selection.select(scope, query, self.slots, search.rows(), self._stop)
        return islice(rows, self._stop)

    def _sliced_batches(self) -> Iterator[Batch]:
        passed = 0
        for batch in self._search.batches():
            low = max(self._start - passed, 0)
            high = batch.size if self._stop is None else min(self._stop - passed, batch.size)
            passed += batch.size
            if low < high:
                yield Batch(high - low, {slot: c[low:high] for slot, c in batch.columns.items()})
            if self._stop is not None and passed >= self._stop:
                return

    def _blocks(self) -> Iterator[Block]:
        if not self._plain:
            shaping = Selection(self._scope, self.query, self.slots, self._stop)
            return shaping.blocks(self._search.batches(), self._start)
        scope, outputs = self._scope, self._search.plan.outputs
        return ([Items(scope, b.columns[slot]) for slot in outputs] for b in self._sliced_batches())

    def _coded_parts(self) -> Iterator[Part]:
        blocks = self._blocks()
        if self.query.order or self.query.is_grouped:
            # The work is done by now, so a short result need not wait for a second request.
            ahead = list(islice(blocks, 2))
            if len(ahead) < 2 and (size := ahead[0][0].size if ahead else 0) <= _LARGEST_PART:
                yield Part(size, cells_by_row(ahead[0]) if ahead else [], None, True)
                return
            blocks = chain(ahead, blocks)
        coder = Coder(self._scope)
        for block in blocks:
            # A stretch may be two batches long, and a part so heavy would be cut again by rows.
            size = block[0].size
            count = max(round(size / BATCH_ROWS), 1)
            for n in range(count):
                rows = slice(size * n // count, size * (n + 1) // count)
                part = [cells.take(rows) for cells in block] if count > 1 else block
                yield Part(part[0].size, *coder.code(part), False)
        yield Part(0, [], None, True)
