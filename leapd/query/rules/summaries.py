"""The rows of a relation with aggregates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from leapd.query import search
from leapd.query.planning.scope import Scope
from leapd.query.running import batches, selection
from leapd.query.running.batches import Batch
from leapd.query.running.columns.evaluating import items_of
from leapd.query.running.columns.selecting import Selection
from leapd.query.running.ordering import total_key
from leapd.query.running.sorted_rows import Row, packed, unpacked
from leapd.query.running.tables import Table
from leapd.store.model.lazy import Column
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import FREE, Pattern, Query, Summary

_WORK_FOR_ROW = 2


def as_query(summary: Summary, width: int) -> Query:
    """One whose bindings are the rows of the source, which has that width."""
    pattern, columns = Pattern((), (), tuple(range(width))), summary.columns
    return Query(pattern, (), columns, len(columns), (), None, 0, None)


def summary_rows(scope: Scope, summary: Summary) -> Iterator[Row]:
    source = scope.tables[summary.source]
    assert isinstance(source, Table)
    query, rows = as_query(summary, source.width), iter(source.all_rows(scope.check))
    for values in selection.select(scope, query, [FREE] * source.width, rows, None):
        yield tuple(map(scope.number_for, values))


def is_large(scope: Scope, summary: Summary) -> bool:
    """Whether `summary_keys` is the faster way."""
    is_listed = any(column.aggregate == "LIST" for column in summary.columns)
    return not is_listed and len(scope.tables[summary.source]) * _WORK_FOR_ROW >= search.JOINS_FROM


def summary_keys(scope: Scope, summary: Summary) -> Iterator[Column]:
    """The same rows, packed, by way of numpy."""
    source = scope.tables[summary.source]
    assert isinstance(source, Table)
    pieces = (
        run.keys[low : low + batches.BATCH_ROWS]
        for run in source.runs(scope.check)
        for low in range(0, len(run), batches.BATCH_ROWS)
    )
    found = (Batch(len(keys), dict(enumerate(unpacked(keys, source.width)))) for keys in pieces)
    grouping = Selection(scope, as_query(summary, source.width), [FREE] * source.width, None)
    for block in grouping.blocks(found):
        yield packed([items_of(scope, cells) for cells in block])


class Extremes:
    """MIN and MAX in a recursion. Each group has one row, which a better one replaces."""

    def __init__(self, summary: Summary) -> None:
        self.source = summary.source
        self._places = [column.output or 0 for column in summary.columns]
        kinds = list(enumerate(column.aggregate for column in summary.columns))
        self._keyed = [place for place, kind in kinds if not kind]
        self._ranked = [(place, kind == "MAX") for place, kind in kinds if kind]
        self._best: dict[Row, Row] = {}

    def improve(self, scope: Scope, found: Table, table: Table) -> Iterator[Row]:
        """Removes the rows that the source's new rows beat, and gives those to add."""
        better: dict[Row, Row] = {}
        for binding in found.all_rows(scope.check):
            scope.check()
            row = tuple([binding[place] for place in self._places])
            group = tuple([row[place] for place in self._keyed])
            old = self._best.get(group)
            if old is not None and (row := self._better(scope, old, row)) == old:
                continue
            if old is not None and group not in better:
                table.remove(old, scope.check)
            better[group] = self._best[group] = row
        free_if_large(self._best)
        free_if_large(better)
        return iter(better.values())

    def _better(self, scope: Scope, old: Row, new: Row) -> Row:
        row = list(old)
        for place, greatest in self._ranked:
            if _beats(scope.value(new[place]), scope.value(old[place]), greatest):
                row[place] = new[place]
        return tuple(row)


def _beats(new: Any, old: Any, greatest: bool) -> bool:
    if new is None or old is None:
        return old is None
    return total_key(new) > total_key(old) if greatest else total_key(new) < total_key(old)
