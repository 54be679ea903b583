"""The columns of a query's result, and the order of its rows."""

from __future__ import annotations

from typing import Any, cast

from leaplang.pattern import Column
from leaplang.pausing import pause
from leaplang.query.parser import ParsedQuery, Selected
from leaplang.syntax.tokens import suggestion


class Columns:
    def __init__(self, query: ParsedQuery) -> None:
        self._variables = [variable.at for variable in query.variables]
        self._outputs = {token.value: index for index, token in enumerate(self._variables)}
        self.columns: list[Column] = []
        self._named: dict[str, int] = {}
        for selected in query.selected or [Selected(token, token) for token in self._variables]:
            column = self._column(selected)
            if self._named.setdefault(column.name.upper(), len(self.columns)) < len(self.columns):
                raise (selected.alias or selected.at).error(
                    f"two columns are named {column.name}; give one another name with AS"
                )
            self.columns.append(column)
        self.shown = len(self.columns)
        self.order = tuple((self._sort_column(key), descends) for key, descends in query.order)
        self._check_grouping([key for key, _ in query.order])

    def _column(self, selected: Selected) -> Column:
        pause()
        words = [selected.aggregate.lower(), "distinct" * selected.distinct]
        words.append("datum" * selected.of_datum)
        output = None
        if (name := selected.name) is not None:
            output = self._outputs.get(name.value)
            if output is None:
                advice = suggestion(name.text, [token.text for token in self._variables])
                raise name.error(f"{name.text} is not one of the listed variables{advice}")
            words.append(self._variables[output].text)
        return Column(
            selected.alias.text if selected.alias else "_".join(filter(None, words)),
            output,
            cast(Any, selected.aggregate),
            selected.distinct,
            selected.of_datum,
            selected.at.place,
        )

    def _sort_column(self, key: Selected) -> int:
        if key.at is key.name and key.at.value in self._named:
            return self._named[key.at.value]
        wanted = self._column(key)
        for index, column in enumerate(self.columns):
            pause()
            if _meaning(column) == _meaning(wanted):
                return index
        self.columns.append(wanted)
        return len(self.columns) - 1

    def _check_grouping(self, keys: list[Selected]) -> None:
        """A column that only ORDER BY needs must not split the groups."""
        if not any(column.aggregate for column in self.columns):
            return
        shown = self.columns[: self.shown]
        grouped = {each.output for each in shown if not (each.aggregate or each.of_datum)}
        for key, (index, _) in zip(keys, self.order, strict=True):
            column = self.columns[index]
            if index >= self.shown and not column.aggregate and column.output not in grouped:
                raise key.at.error(
                    f"rows are grouped, so ORDER BY can use {column.name} only if it is selected"
                )


def _meaning(column: Column) -> object:
    return column.output, column.aggregate, column.distinct, column.of_datum
