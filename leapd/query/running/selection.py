"""From the bindings that a search finds to a query's rows: SELECT, ORDER BY, OFFSET and LIMIT."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import compress, islice, repeat
from typing import Any

from leapd.query.planning.scope import Scope, typed
from leapd.query.running.aggregates import aggregate_for
from leapd.query.running.ordering import Values, in_order
from leapd.query.running.probes import Row
from leapd.tasks.freeing import LARGE, free_gradually, free_if_large
from leaplang.pattern import Column, Query

_CHUNK = 2048


def is_plain(query: Query) -> bool:
    """Whether the query's rows are the search's bindings, with no datum, aggregate or sorting."""
    return not (query.order or any(c.aggregate or c.of_datum for c in query.columns))


def is_grouped(query: Query) -> bool:
    return any(column.aggregate for column in query.columns)


def outputs_of(query: Query) -> tuple[int, ...]:
    """The slots that the search must give: for a plain query, one for each column."""
    listed = query.pattern.outputs
    if is_grouped(query):
        return listed
    return tuple(listed[column.output] for column in query.columns if column.output is not None)


def select(scope: Scope, query: Query, rows: Iterator[Row], stop: int | None) -> Iterator[Values]:
    """The rows of a query that is not plain. Only the first `stop` of them will be read."""
    selected = (_grouped if is_grouped(query) else _projected)(scope, query, _chunks(scope, rows))
    hides_columns = query.shown < len(query.columns)
    # Equal datums, or rows that differ only in a hidden column, make equal rows.
    repeats = hides_columns or any(c.of_datum and not c.aggregate for c in query.columns)
    if query.order:
        selected = in_order(scope, selected, query.order, None if repeats else stop)
    return _distinct(scope, (row[: query.shown] for row in selected)) if repeats else selected


def _chunks(scope: Scope, rows: Iterator[Row]) -> Iterator[tuple[int, list[Sequence[int]]]]:
    while chunk := list(islice(rows, _CHUNK)):
        scope.check()
        yield len(chunk), list(zip(*chunk, strict=True))


def _values(scope: Scope, column: Column, items: Sequence[int]) -> list[Any]:
    values = scope.values(items)
    return [scope.datum(value) for value in values] if column.of_datum else values


def _projected(
    scope: Scope, query: Query, chunks: Iterable[tuple[int, list[Sequence[int]]]]
) -> Iterator[Values]:
    for _, items in chunks:
        # Datums are read only as their rows are, since they may be large.
        columns = zip(query.columns, map(scope.values, items), strict=True)
        yield from zip(*(map(scope.datum, v) if c.of_datum else v for c, v in columns), strict=True)


def _distinct(scope: Scope, rows: Iterable[Values]) -> Iterator[Values]:
    seen: set[Hashable] = set()
    for row in rows:
        if (key := typed(row)) not in seen:
            seen.add(key)
            free_if_large(seen)
            scope.hold(len(seen), "to keep them distinct")
            yield row


def _grouped(
    scope: Scope, query: Query, chunks: Iterable[tuple[int, list[Sequence[int]]]]
) -> Iterator[Values]:
    keyed = [column for column in query.columns if not column.aggregate]
    summed = [_Summary(scope, column) for column in query.columns if column.aggregate]
    # With nothing to group by there is one group, even of no rows.
    groups: dict[Hashable, Any] = {} if keyed else {(): ()}
    for size, items in chunks:
        own = [items[column.output or 0] for column in keyed]
        found = list(zip(*own, strict=True)) if keyed else [()] * size
        keys: Sequence[Hashable] = found
        if any(column.of_datum for column in keyed):
            keys = list(map(typed, zip(*map(_values, repeat(scope), keyed, own), strict=True)))
        groups.update(zip(keys, found, strict=True))
        if len(groups) > LARGE:
            free_gradually(groups, *(summary.aggregate for summary in summed))
        scope.hold(len(groups), "to group them")
        for summary in summed:
            scope.check()
            summary.add(keys, items)
    for key, members in groups.items():
        scope.check()
        cells = (_values(scope, c, [item])[0] for c, item in zip(keyed, members, strict=True))
        results = (summary.aggregate.result(key) for summary in summed)
        yield tuple([next(results if column.aggregate else cells) for column in query.columns])


class _Summary:
    """One aggregate column."""

    def __init__(self, scope: Scope, column: Column) -> None:
        self.aggregate = aggregate_for(column)
        self._scope = scope
        self._column = column
        self._seen: set[Hashable] = set()

    def add(self, groups: Sequence[Hashable], items: list[Sequence[int]]) -> None:
        column = self._column
        values: Sequence[Any] = groups if column.output is None else items[column.output]
        if column.of_datum or column.aggregate != "COUNT":
            values = _values(self._scope, column, values)
        if column.of_datum or column.distinct:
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
