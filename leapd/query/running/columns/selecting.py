"""From batches of bindings to a query's rows, by column: SELECT, HAVING, ORDER BY and LIMIT."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from leapd.query.planning.scope import Scope
from leapd.query.running import batches, selection
from leapd.query.running.batches import WEIGHT, Batch
from leapd.query.running.columns.cells import BULKY, Cells, Interned, joined
from leapd.query.running.columns.codebook import Codebook, Groups
from leapd.query.running.columns.evaluating import arguments_of, constant, evaluated, results
from leapd.query.running.columns.grids import grid_of
from leapd.query.running.columns.sorting import leading_rows, sorted_rows
from leapd.query.running.columns.summaries import summary_for
from leapd.query.running.computing import computed_value
from leapd.query.running.ordering import Values
from leapd.store.model.lazy import Column, np
from leapd.tasks.pieces import PIECE
from leaplang import pattern
from leaplang.pattern import Formula, Query, Term

Block = list[Cells]
"""Some rows of a result, by column."""

_FEW_BULKY = 64


def has_columns(query: Query) -> bool:
    """Whether `Selection.blocks` can give its rows. It cannot if their values may be large."""
    early = (c.formula for c in query.columns if not (c.is_derived or query.is_grouped))
    late = (c.formula for c in query.columns if c.is_derived)
    has_lists = any(column.aggregate == "LIST" for column in query.columns)
    return not has_lists and all(each is None or each.term for each in (*early, *late))


class Selection:
    """Takes batches with a column for each output. Those that it groups may have weights."""

    def __init__(self, scope: Scope, query: Query, slots: Sequence[int], stop: int | None) -> None:
        self._scope = scope
        self._query = query
        self._slots = slots
        self._stop = stop
        self._found = [column for column in query.columns if not column.is_derived]

    def rows(self, found: Iterable[Batch]) -> Iterator[Values]:
        """Also for a grouped query that lacks `has_columns`, which is completed row by row."""
        scope, query = self._scope, self._query
        if has_columns(query):
            return rows_of(scope, self.blocks(found))
        rows = selection.completed(scope, query, self._slots, rows_of(scope, self._grouped(found)))
        return selection.arranged(scope, query, rows, self._stop)

    def blocks(self, found: Iterable[Batch], start: int = 0) -> Iterator[Block]:
        """The shown columns, from row `start` to the stop."""
        query = self._query
        blocks = self._grouped(found) if query.is_grouped else self._projected(found)
        blocks = (block for block in map(self._completed, blocks) if block[0].size)
        hides = query.shown < len(query.columns)
        if query.may_repeat and not (query.order and hides):
            blocks = self._distinct(blocks)
        if query.order:
            blocks = self._sorted(blocks, None if query.may_repeat and hides else self._stop)
            if query.may_repeat and hides:
                blocks = self._distinct(blocks)
        passed = 0
        for block in blocks:
            size = block[0].size
            low = max(start - passed, 0)
            high = size if self._stop is None else min(self._stop - passed, size)
            if low < high:
                yield _rows(block[: query.shown], slice(low, high))
            passed += size
            if self._stop is not None and passed >= self._stop:
                return

    def _pieces(self, found: Iterable[Batch], most: int) -> Iterator[_Piece]:
        """Short ones, where a formula's values may be large."""
        scope = self._scope
        formulas = [column.formula for column in self._found if column.formula]
        read = {slot for formula in formulas for slot in formula.slots}
        if any(formula.term is None for formula in formulas):
            most = min(most, PIECE)
        for batch in found:
            whole = _Piece(scope, batch, self._slots)
            size = _FEW_BULKY if any(whole[slot].has(BULKY) for slot in read) else most
            for low in range(0, batch.size, size):
                scope.check()
                yield whole if size >= batch.size else whole.part(low, size)

    def _cells(self, column: pattern.Column, piece: _Piece) -> Cells:
        if formula := column.formula:
            arguments = [piece[slot] for slot in formula.slots]
            return results(self._scope, formula, arguments, piece.batch.size)
        assert column.output is not None
        return piece[self._query.pattern.outputs[column.output]]

    def _projected(self, found: Iterable[Batch]) -> Iterator[Block]:
        reads_all = self._stop is None or self._query.order
        most = 2 * batches.BATCH_ROWS if reads_all else max(self._stop or 0, PIECE)
        for piece in self._pieces(found, most):
            yield [self._cells(column, piece) for column in self._found]

    def _grouped(self, found: Iterable[Batch]) -> Iterator[Block]:
        scope = self._scope
        keyed = [column for column in self._found if not column.aggregate]
        summed = [_Aggregate(scope, column) for column in self._found if column.aggregate]
        groups, members = _Distinct(scope, "to group them"), []
        # With nothing to group by there is one group, even of no rows.
        count = 0 if keyed else 1
        for piece in self._pieces(found, 2 * batches.BATCH_ROWS):
            batch = piece.batch
            if keyed:
                codes, new = groups.group([self._cells(each, piece) for each in keyed])
                members += [new] if new[0].size else []
                count += new[0].size
            else:
                codes = Groups(np.zeros(batch.size, np.intp))
            for each in summed:
                scope.check()
                cells = (
                    self._cells(each.column, piece)
                    if _has_values(each.column, self._query, batch)
                    else None
                )
                each.add(codes, count, cells, batch.columns.get(WEIGHT))
        keys = _joined(scope, members)
        for low in range(0, count, batches.BATCH_ROWS):
            some = range(low, min(low + batches.BATCH_ROWS, count))
            own = iter(_rows(keys, slice(low, some.stop)))
            totals = (each.summary.results(some) for each in summed)
            yield [next(totals if column.aggregate else own) for column in self._found]

    def _completed(self, block: Block) -> Block:
        """Adds the derived columns, and keeps the rows that pass HAVING."""
        scope, query, size = self._scope, self._query, block[0].size
        scope.check()
        found = iter(block)
        block = [block[0] if column.is_derived else next(found) for column in query.columns]

        def arguments(formula: Formula) -> list[Cells]:
            return [block[~s] if s < 0 else constant(scope, self._slots[s]) for s in formula.slots]

        for place, column in enumerate(query.columns):
            if column.is_derived and column.formula:
                block[place] = results(scope, column.formula, arguments(column.formula), size)
        if not (having := query.having):
            return block
        from leaplang.query.operations import is_true

        term = having.term and Term("truth", is_true, (having.term,))
        value = partial(computed_value, scope, having)
        truths = evaluated(
            scope, term, lambda *a: is_true(scope, value(*a)), arguments(having), size
        )
        return _rows(block, np.flatnonzero(truths.marks))

    def _distinct(self, blocks: Iterable[Block]) -> Iterator[Block]:
        seen = _Distinct(self._scope, "to keep them distinct")
        for block in blocks:
            if len(firsts := seen.code(block[: self._query.shown])[1]):
                yield _rows(block, np.sort(firsts))

    def _sorted(self, blocks: Iterable[Block], wanted: int | None) -> Iterator[Block]:
        scope, order = self._scope, self._query.order
        held: list[Block] = []
        size = 0
        for block in blocks:
            held.append(block)
            size += block[0].size
            if wanted is not None and size >= 2 * wanted:
                whole = _joined(scope, held)
                held, size = [_rows(whole, leading_rows(scope, whole, order, wanted))], wanted
            scope.hold(size, "to sort them")
        if size:
            whole = _joined(scope, held)
            held.clear()
            rows = sorted_rows(scope, whole, order)
            for low in range(0, size, batches.BATCH_ROWS):
                yield _rows(whole, rows[low : low + batches.BATCH_ROWS])


class _Piece(dict[int, Cells]):
    """A batch's cells by slot. The columns that read a slot share the work of looking it up."""

    def __init__(self, scope: Scope, batch: Batch, given: Sequence[int]) -> None:
        self.batch = batch
        self._scope = scope
        self._given = given

    def __missing__(self, slot: int) -> Cells:
        (self[slot],) = arguments_of(self._scope, self.batch, [slot], self._given)
        return self[slot]

    def part(self, low: int, size: int) -> _Piece:
        columns = {slot: column[low : low + size] for slot, column in self.batch.columns.items()}
        return _Piece(self._scope, Batch(min(size, self.batch.size - low), columns), self._given)


def _has_values(column: pattern.Column, query: Query, batch: Batch) -> bool:
    """COUNT(*) has none. Nor has the COUNT of a variable that is left to the weights."""
    if column.output is None:
        return column.formula is not None
    return query.pattern.outputs[column.output] in batch.columns


class _Distinct:
    """Codes for the distinct rows of block after block."""

    def __init__(self, scope: Scope, purpose: str) -> None:
        self._scope = scope
        self._purpose = purpose
        self._codebook = Codebook(scope.check)
        self._interned: Interned = {}

    def code(self, block: Block, *beside: Column) -> tuple[Column, Column]:
        keys = [key for cells in block for key in cells.identity(self._scope, self._interned)]
        found = self._codebook.code([*beside, *keys])
        self._scope.hold(len(self._codebook), self._purpose)
        return found

    def group(self, block: Block) -> tuple[Groups, Block]:
        """Each row's group, and a row for each group that is new."""
        grid = grid_of(block)
        if grid is None:
            codes, firsts = self.code(block)
            return Groups(codes), _rows(block, firsts)
        codes, firsts = self.code(grid.keys)
        by_place = np.full(len(grid.sizes), -1)
        by_place[grid.used] = codes
        return Groups(grid.places, by_place, grid.sizes, (grid.used, codes), grid.runs), _rows(
            grid.keys, firsts
        )


class _Aggregate:
    """Keeps None, and the repeats of a DISTINCT, from one summary."""

    def __init__(self, scope: Scope, column: pattern.Column) -> None:
        self.column = column
        self.summary = summary_for(scope, column)
        self._seen = _Distinct(scope, "to keep them distinct")
        self._no_cells = joined([])

    def add(self, groups: Groups, count: int, cells: Cells | None, weights: Column | None) -> None:
        if cells is not None and (rows := cells.present()) is not None:
            groups, cells = groups.take(rows), cells.take(rows)
            weights = None if weights is None else weights[rows]
        if cells is not None and self.column.distinct:
            rows = self._seen.code([cells], groups.by_row())[1]
            groups, cells, weights = groups.take(rows), cells.take(rows), None
        if len(groups.places):
            self.summary.add(groups, count, cells or self._no_cells, weights)


def cells_by_row(block: Block) -> list[Any]:
    cells: list[Any] = [None] * (block[0].size * len(block))
    for place, column in enumerate(block):
        cells[place :: len(block)] = column.values()
    return cells


def rows_of(scope: Scope, blocks: Iterable[Block]) -> Iterator[Values]:
    for block in blocks:
        for low in range(0, block[0].size, PIECE):
            scope.check()
            columns = _rows(block, slice(low, low + PIECE))
            yield from zip(*(cells.values() for cells in columns), strict=True)


def _rows(block: Block, rows: Column | slice) -> Block:
    return [cells.take(rows) for cells in block]


def _joined(scope: Scope, blocks: list[Block]) -> Block:
    whole = []
    for pieces in zip(*blocks, strict=True):
        scope.check()
        whole.append(joined(pieces))
    return whole
