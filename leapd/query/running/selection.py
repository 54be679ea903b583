"""From the bindings that a search finds to a query's rows: SELECT, HAVING and ORDER BY."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import compress, islice, repeat
from typing import Any

from leapd.query.planning.scope import Scope, typed
from leapd.query.running.aggregates import aggregate_for
from leapd.query.running.computing import computed_value
from leapd.query.running.ordering import Values, in_order
from leapd.query.running.probes import Row
from leapd.tasks.freeing import LARGE, free_gradually, free_if_large
from leaplang.pattern import FREE, Column, Formula, Query

_CHUNK = 2048


def select(
    scope: Scope, query: Query, slots: Sequence[int], rows: Iterator[Row], stop: int | None
) -> Iterator[Values]:
    """The rows of a query that is not plain. Only the first `stop` of them will be read."""
    return arranged(scope, query, unsorted(scope, query, slots, rows), stop)


def arranged(
    scope: Scope, query: Query, selected: Iterator[Values], stop: int | None
) -> Iterator[Values]:
    """Sorts complete rows, and leaves the distinct rows of the columns that are shown."""
    if query.order:
        selected = in_order(scope, selected, query.order, None if query.may_repeat else stop)
    if query.shown < len(query.columns):
        selected = (row[: query.shown] for row in selected)
    return _distinct(scope, selected) if query.may_repeat else selected


def unsorted(
    scope: Scope, query: Query, slots: Sequence[int], rows: Iterator[Row]
) -> Iterator[Values]:
    """Rows with all their columns, shown or not, that pass HAVING."""
    chunks = (
        Chunk(scope, query, slots, piece) for piece in iter(lambda: list(islice(rows, _CHUNK)), [])
    )
    columns = [column for column in query.columns if not column.is_derived]
    selected = _grouped(scope, columns, chunks) if query.is_grouped else _projected(columns, chunks)
    return completed(scope, query, slots, selected)


class Chunk:
    """Some of the search's rows, by column."""

    def __init__(self, scope: Scope, query: Query, slots: Sequence[int], rows: list[Row]) -> None:
        scope.check()
        self.size = len(rows)
        self._scope = scope
        self._listed = query.pattern.outputs
        self._slots = slots
        self._items = dict(zip(query.outputs, zip(*rows, strict=True), strict=True))

    def items(self, column: Column) -> Sequence[int]:
        assert column.output is not None
        return self._items[self._listed[column.output]]

    def values(self, column: Column) -> Iterable[Any]:
        """A formula is computed only as its rows are read, since its value may be large."""
        scope, formula = self._scope, column.formula
        if formula is None:
            return scope.values(self.items(column))
        arguments = [
            scope.values(self._items[slot])
            if self._slots[slot] == FREE
            else repeat(scope.value(self._slots[slot]), self.size)
            for slot in formula.slots
        ]
        return map(partial(_checked_value, scope), repeat(formula, self.size), *arguments)


def _checked_value(scope: Scope, formula: Formula, *arguments: Any) -> Any:
    scope.check()
    return computed_value(scope, formula, *arguments)


def _projected(columns: list[Column], chunks: Iterable[Chunk]) -> Iterator[Values]:
    for chunk in chunks:
        yield from zip(*map(chunk.values, columns), strict=True)


def completed(
    scope: Scope, query: Query, slots: Sequence[int], rows: Iterable[Values]
) -> Iterator[Values]:
    """Adds the derived columns, and keeps the rows that pass HAVING."""
    if not (query.having or any(column.is_derived for column in query.columns)):
        yield from rows
        return
    from leaplang.query.operations import is_true

    def value(formula: Formula, cells: list[Any]) -> Any:
        arguments = (cells[~s] if s < 0 else scope.value(slots[s]) for s in formula.slots)
        return _checked_value(scope, formula, *arguments)

    derived = [(n, c.formula) for n, c in enumerate(query.columns) if c.is_derived and c.formula]
    for row in rows:
        found = iter(row)
        cells = [None if column.is_derived else next(found) for column in query.columns]
        for place, formula in derived:
            cells[place] = value(formula, cells)
        if query.having is None or is_true(scope, value(query.having, cells)):
            yield tuple(cells)


def _distinct(scope: Scope, rows: Iterable[Values]) -> Iterator[Values]:
    seen: set[Hashable] = set()
    for row in rows:
        if (key := typed(row)) not in seen:
            seen.add(key)
            free_if_large(seen)
            scope.hold(len(seen), "to keep them distinct")
            yield row


def _grouped(scope: Scope, columns: list[Column], chunks: Iterable[Chunk]) -> Iterator[Values]:
    keyed = [column for column in columns if not column.aggregate]
    summed = [_Summary(scope, column) for column in columns if column.aggregate]
    # Groups are told apart by item numbers, unless a formula makes them need the values.
    by_values = any(column.formula for column in keyed)
    # With nothing to group by there is one group, even of no rows.
    groups: dict[Hashable, Any] = {} if keyed else {(): ()}
    for chunk in chunks:
        own = map(chunk.values if by_values else chunk.items, keyed)
        found = list(zip(*own, strict=True)) if keyed else [()] * chunk.size
        keys: Sequence[Hashable] = list(map(typed, found)) if by_values else found
        groups.update(zip(keys, found, strict=True))
        if len(groups) > LARGE:
            free_gradually(groups, *(summary.aggregate for summary in summed))
        scope.hold(len(groups), "to group them")
        for summary in summed:
            scope.check()
            summary.add(keys, chunk)
    for key, members in groups.items():
        scope.check()
        cells = iter(members if by_values else scope.values(members))
        results = (summary.aggregate.result(key) for summary in summed)
        yield tuple([next(results if column.aggregate else cells) for column in columns])


class _Summary:
    """One aggregate column."""

    def __init__(self, scope: Scope, column: Column) -> None:
        self.aggregate = aggregate_for(scope, column)
        self._scope = scope
        self._column = column
        self._seen: set[Hashable] = set()

    def add(self, groups: Sequence[Hashable], chunk: Chunk) -> None:
        column = self._column
        # A variable that is None has a lent number.
        may_lack = bool(column.formula or self._scope.lent)
        is_counted = column.aggregate == "COUNT" and column.formula is None
        values: Sequence[Any]
        if is_counted and column.output is None:
            values = groups
        elif is_counted:
            values = chunk.items(column)
            if may_lack:
                none = self._scope.lend(None)
                values = [None if item == none else item for item in values]
        else:
            values = list(chunk.values(column))
        if may_lack or column.distinct:
            counts = list(map(self._counts, groups, values))
            groups, values = list(compress(groups, counts)), list(compress(values, counts))
            free_if_large(self._seen)
            self._scope.hold(len(self._seen), "to keep them distinct")
        self.aggregate.add(groups, values)

    def _counts(self, group: Hashable, value: Any) -> bool:
        """Whether the aggregate takes the value: not if it is missing, or a DISTINCT repeat."""
        if value is None or not self._column.distinct:
            return value is not None
        before = len(self._seen)
        self._seen.add((group, typed(value)))
        return len(self._seen) > before
