"""Rewrites a query into the few forms whose changes can be followed.

A path becomes a recursive rule. A column that reads the store becomes an element that binds a
variable, so that the rows follow from the bindings alone.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from leapd.query.rules.bodies import Elements, with_leaves
from leaplang.errors import Place
from leaplang.pattern import (
    FREE,
    AssignElement,
    Column,
    Definition,
    Element,
    Facts,
    Formula,
    MemberElement,
    OrElement,
    Pattern,
    Query,
    Rule,
    RuleElement,
    Slot,
    Summary,
    TestElement,
    TripleElement,
)
from leaplang.query.operations import is_true

_NOWHERE = Place("query", 1, 1, "")


def lowered(
    query: Query, slots: Sequence[int], lists: Container[int], watched: Callable[..., Element]
) -> tuple[Query, list[int]]:
    """The query and its slots. `watched(element, slots)` replaces each leaf at the end."""
    lowering = _Lowering(query, slots, lists)
    query = lowering.without_reading_columns(query)

    def rewritten(elements: Elements) -> Elements:
        return with_leaves(elements, lambda e: watched(lowering.without_path(e), lowering.slots))

    elements = rewritten(query.pattern.elements)
    for name, rules in list(lowering.relations.items()):
        if not isinstance(rules, Summary):
            lowering.relations[name] = tuple(Rule(r.head, rewritten(r.elements)) for r in rules)
    added = [Slot("free", None, _NOWHERE)] * (len(lowering.slots) - len(slots))
    labels = (*query.pattern.labels, *("_" for _ in added))
    return replace(
        query,
        pattern=Pattern(elements, labels, query.pattern.outputs),
        slots=(*query.slots, *added),
        relations=lowering.relations,
    ), lowering.slots


class _Lowering:
    def __init__(self, query: Query, slots: Sequence[int], lists: Container[int]) -> None:
        self.slots = list(slots)
        self.relations: dict[str, Definition] = dict(query.relations)
        self._lists = lists

    def _slot(self, item: int = FREE) -> int:
        self.slots.append(item)
        return len(self.slots) - 1

    def _relation(self, name: str) -> str:
        return f"{name} {len(self.relations)}"

    # Paths

    def without_path(self, element: Element) -> Element:
        if not (isinstance(element, TripleElement) and element.repeat):
            return element
        name, ends = self._relation("a path"), (element.object, element.value)
        start, middle, end = self._slot(), self._slot(), self._slot()
        attribute = element.attribute
        # A path along ANY keeps to one attribute, so its rows say which.
        along = () if self.slots[attribute] else (attribute := self._slot(),)
        onward = RuleElement(name, (*along, start, middle)), *self._step(attribute, middle, end)
        self.relations[name] = (
            Rule((*along, start, end), self._step(attribute, start, end)),
            Rule((*along, start, end), onward),
        )
        call = RuleElement(name, (element.attribute, *ends) if along else ends)
        if element.repeat == "+":
            return call
        some_attribute = [TripleElement(self._slot(0), self._slot(0), self._slot(0)) for _ in along]
        return OrElement(((call,), (self._staying(*ends), *some_attribute)))

    def _step(self, attribute: int, start: int, end: int) -> Elements:
        if attribute not in self._lists:
            return (TripleElement(attribute, start, end),)
        each = self._slot()
        return MemberElement(each, (attribute,)), TripleElement(each, start, end)

    def _staying(self, start: int, end: int) -> Element:
        """The path of no steps, as closure.py defines it."""
        for one, other in ((start, end), (end, start)):
            if self.slots[one] > 0:
                return MemberElement(other, (one,))
        name, node = self._relation("no steps"), self._slot()
        self.relations[name] = (
            Rule((node, node), (TripleElement(self._slot(0), node, self._slot(0)),)),
            Rule((node, node), (TripleElement(self._slot(0), self._slot(0), node),)),
        )
        return RuleElement(name, (start, end))

    # Columns

    def without_reading_columns(self, query: Query) -> Query:
        late = [query.having, *(column.formula for column in query.columns if column.is_derived)]
        early = [column.formula for column in query.columns if not column.is_derived]
        if _any_reads(early) or _any_reads(late):
            query = self._computed_early(query, derived=False)
        if not _any_reads(late):
            return query
        if query.is_grouped:
            query = self._grouped_by_a_rule(query)
        return self._computed_early(query, derived=True)

    def _computed_early(self, query: Query, derived: bool) -> Query:
        """With the formulas of the derived columns, or of the others, among its elements."""
        elements, outputs = list(query.pattern.elements), list(query.pattern.outputs)
        columns = list(query.columns)

        def on_slots(formula: Formula) -> Formula:
            slots = (outputs[columns[~s].output or 0] if s < 0 else s for s in formula.slots)
            return formula._replace(slots=tuple(slots))

        for place, column in enumerate(columns):
            if column.formula and column.is_derived == derived:
                elements.append(AssignElement(slot := self._slot(), on_slots(column.formula)))
                columns[place] = column._replace(
                    output=len(outputs), formula=None, is_derived=False
                )
                outputs.append(slot)
        having = query.having
        if derived and having:
            compute, slots, text, reads_store, _ = on_slots(having)
            elements.append(TestElement(partial(_holds, compute), slots, text, reads_store))
            having = None
        if not query.is_grouped:
            # Without the variables that a formula read, a row could be checked only by a scan.
            listed = {column.output for column in columns}
            read = (n for n, slot in enumerate(outputs) if slot in query.outputs)
            columns += [Column("", n, "", False, _NOWHERE) for n in read if n not in listed]
        pattern = Pattern(tuple(elements), query.pattern.labels, tuple(outputs))
        return replace(query, pattern=pattern, columns=tuple(columns), having=having)

    def _grouped_by_a_rule(self, query: Query) -> Query:
        pattern, bindings = query.pattern, self._relation("bindings")
        self.relations[bindings] = (Rule(pattern.outputs, pattern.elements),)
        groups = self._relation("groups")
        summed = tuple(column for column in query.columns if not column.is_derived)
        self.relations[groups] = Summary(bindings, summed)
        cells, places = tuple(self._slot() for _ in summed), iter(range(len(summed)))
        columns = (
            each if each.is_derived else Column(each.name, next(places), "", False, each.place)
            for each in query.columns
        )
        pattern = Pattern((RuleElement(groups, cells),), pattern.labels, cells)
        return replace(query, pattern=pattern, columns=tuple(columns))


def _any_reads(formulas: list[Formula | None]) -> bool:
    return any(formula.reads_store for formula in formulas if formula)


def _holds(compute: Callable[..., Any], facts: Facts, *arguments: Any) -> bool:
    return is_true(facts, compute(facts, *arguments))
