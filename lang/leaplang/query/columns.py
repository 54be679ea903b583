"""The columns of a query's result, and the test and order of its rows.

Some columns come from the bindings that the search finds: variables, expressions of them, and
aggregates. The others are *derived* from those, once the rows have been grouped.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from typing import Any, cast

from leaplang.pattern import Column, Formula
from leaplang.query.heads import aggregated, is_aggregate
from leaplang.query.parser import ParsedQuery, Selected
from leaplang.syntax import tree
from leaplang.syntax.tokens import suggestion
from leaplang.syntax.tree import Node

Resolver = Callable[[Node], int | None]
"""Gives the column that a part of an expression stands for, if it stands for one."""


class Columns:
    def __init__(
        self, query: ParsedQuery, formula_of: Callable[[Node, Resolver | None], Formula]
    ) -> None:
        self._formula_of = formula_of
        self._variables = [variable.at for variable in query.variables]
        self._outputs = {token.value: index for index, token in enumerate(self._variables)}
        selected = query.selected or [Selected(variable, None) for variable in query.variables]
        clauses = [*(each.value for each in selected), *(key for key, _ in query.order)]
        self._is_grouped = any(map(_has_aggregate, filter(None, [*clauses, query.having])))
        self.shown = len(selected)
        self._columns: dict[int, Column] = {}
        self._places: dict[str, int] = {}
        """The column of each expression, by its spelling."""
        self._count = self.shown
        self._named: dict[str, int] = {}
        aliases: set[str] = set()
        for place, (value, alias) in enumerate(selected):
            is_derived = self._is_derived(value, aliases)
            aliases.update([alias.value] if alias else [])
            if not is_derived:
                self._places.setdefault(_spelling(value), place)
        for place, (value, alias) in enumerate(selected):
            name = alias.text if alias else self._name_for(value, place)
            self._columns[place] = self._column(name, value, "SELECT")
            if self._named.setdefault(name.upper(), place) != place:
                raise (alias or value.at).error(
                    f"two columns are named {name}; give one another name with AS"
                )
        self.order = tuple((self._place_of(key, "ORDER BY"), down) for key, down in query.order)
        self.having = self._derived(query.having, "HAVING") if query.having else None
        self.columns = tuple(self._columns[place] for place in range(self._count))

    def _name_for(self, value: Node, place: int) -> str:
        words = list(self._words(value))
        return "_".join(words) if all(words) else f"column_{place + 1}"

    def _words(self, node: Node) -> Iterator[str]:
        """Those of a name such as sum_datum_x, and an empty one for what has no such name."""
        match node := tree.bare(node):
            case tree.Name() if node.word in self._outputs:
                yield self._variables[self._outputs[node.word]].text
            case tree.Prefix(operator="DISTINCT"):
                yield "distinct"
                yield from self._words(node.operand)
            case tree.Call() if len(node.arguments) < 2:
                yield node.callee.word.lower()
                for argument in node.arguments:
                    yield from self._words(argument)
            case _:
                yield ""

    def _column(self, name: str, value: Node, clause: str) -> Column:
        place, inner = value.at.place, tree.bare(value)
        if self._is_derived(inner, self._named):
            return Column(name, None, "", False, place, self._derived(inner, clause), True)
        aggregate, distinct = "", False
        if isinstance(inner, tree.Call) and is_aggregate(inner):
            aggregate = inner.callee.word
            if not inner.arguments:
                return Column(name, None, "COUNT", False, place)
            inner, distinct = aggregated(inner)
            for alias in self._aliases_in(inner, self._named):
                raise alias.at.error(
                    f"{alias.at.text} is a column, and an aggregate takes variables"
                )
        column = Column(name, None, cast(Any, aggregate), distinct, place)
        if isinstance(inner, tree.Name) and inner.at.kind == "name":
            return column._replace(output=self._output(inner))
        return column._replace(formula=self._formula_of(inner, None))

    def _is_derived(self, node: Node, aliases: Container[str]) -> bool:
        if is_aggregate(tree.bare(node)):
            return False
        return _has_aggregate(node) or any(self._aliases_in(node, aliases))

    def _aliases_in(self, node: Node, aliases: Container[str]) -> list[Node]:
        nodes = list(tree.walk(node))
        callees = {id(each.callee) for each in nodes if isinstance(each, tree.Call)}
        names = (each for each in nodes if isinstance(each, tree.Name) and id(each) not in callees)
        return [name for name in names if name.word in aliases and name.word not in self._outputs]

    def _output(self, name: tree.Name) -> int:
        if name.word not in self._outputs:
            advice = suggestion(name.at.text, [token.text for token in self._variables])
            raise name.at.error(f"{name.at.text} is not one of the listed variables{advice}")
        return self._outputs[name.word]

    def _derived(self, value: Node, clause: str) -> Formula:
        def column_of(node: Node) -> int | None:
            is_name = isinstance(node, tree.Name) and (
                node.word in self._outputs or node.word in self._named
            )
            if is_name or is_aggregate(node) or _spelling(node) in self._places:
                return self._place_of(node, clause)
            return None

        return self._formula_of(value, column_of)

    def _place_of(self, value: Node, clause: str) -> int:
        """The column that has this value. If there is none, it adds one that is not shown."""
        value = tree.bare(value)
        is_named = isinstance(value, tree.Name) and value.word in self._named
        if is_named and not (clause == "SELECT" and value.at.value in self._outputs):
            return self._named[value.at.value]
        if (spelling := _spelling(value)) in self._places:
            return self._places[spelling]
        if isinstance(value, tree.Name) or is_aggregate(value):
            column = self._column(self._name_for(value, self._count), value, clause)
            if self._is_grouped and not column.aggregate:
                # It would split the groups.
                raise value.at.error(
                    f"rows are grouped, so {clause} can use {column.name} only if it is selected"
                )
        else:
            column = Column("", None, "", False, value.at.place, self._derived(value, clause), True)
        self._places[spelling] = place = self._count
        self._columns[place] = column
        self._count += 1
        return place


def _spelling(node: Node) -> str:
    """Equal for expressions that are written alike. Unlike the nodes, it tells 1 from 1.0."""
    words = []
    for each in tree.walk(tree.bare(node)):
        names: tuple[str, ...] = each.__match_args__
        fields = (getattr(each, name) for name in names[1:])
        parts = [len(f) if type(f) is list else f for f in fields if not isinstance(f, Node)]
        words.append(f"{type(each).__name__}{parts}")
    return " ".join(words)


def _has_aggregate(node: Node) -> bool:
    return any(map(is_aggregate, tree.walk(node)))
