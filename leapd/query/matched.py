"""Finds the stored triples that make a query's rows true, for `matched` and `--format dot`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

from leapclient.errors import InvalidValue
from leapd.query.answer import Answer
from leapd.query.planning.elements import groups_in, optionals, slots_of
from leapd.query.planning.scope import Scope, typed
from leapd.query.rules.derivations import Derivations, Drawn, opened
from leapd.query.running import closure
from leapd.query.running.computing import computed_value
from leapd.query.running.links import Links, links_in
from leapd.query.running.probes import Row, distinct
from leapd.query.search import Searches
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import (
    FREE,
    Element,
    Formula,
    OptionalElement,
    OrElement,
    Pattern,
    Query,
    RuleElement,
    TestElement,
    TripleElement,
)


def matched_triples(
    searches: Searches, scope: Scope, query: Query, answer: Answer, row: Sequence[Any] | None = None
) -> Iterator[Row]:
    """Those of every row, or of one."""
    if row is not None and len(row) != len(answer.columns):
        raise InvalidValue(f"matched: the query has {len(answer.columns)} columns, not {len(row)}")
    whole, fixpoint = answer.pattern, answer.fixpoint
    why = Derivations(searches, scope, fixpoint, answer.slots) if fixpoint else None

    def found() -> Iterator[Row]:
        is_cut = query.limit is not None or query.offset or query.having or row is not None
        places, tests = _row_tests(query, len(answer.slots)) if is_cut else ({}, ())
        patterns = [
            (element, Pattern(conjunction, whole.labels, whole.outputs))
            for element, conjunction in _with_conjunctions(whole.elements, tests)
        ]
        for slots in _starts(scope, answer, places, row) if is_cut else [answer.slots]:
            for element, pattern in patterns:
                scope.check()
                matches = _matches(searches, scope, pattern, slots, element)
                if why is not None and isinstance(element, RuleElement):
                    for match in matches:
                        yield from why.triples_behind(element.relation, match)
                elif isinstance(element, TripleElement) and element.repeat:
                    yield from _of_paths(scope, element, matches)
                else:
                    yield from (match[-3:] for match in matches)

    return distinct(scope, found())


def _with_conjunctions(
    elements: tuple[Element, ...], around: tuple[Element, ...]
) -> Iterator[tuple[Drawn, tuple[Element, ...]]]:
    """Each triple element outside any NOT, with the elements that must match along with it.

    For one inside an OR or an OPTIONAL, those are its own group and the elements around.
    """
    for place, element in enumerate(elements):
        if isinstance(element, Drawn):
            yield element, (*around, *elements)
        elif isinstance(element, OrElement | OptionalElement):
            others = *around, *elements[:place], *elements[place + 1 :]
            for branch in groups_in(element):
                yield from _with_conjunctions(branch, others)


def _row_tests(query: Query, slots: int) -> tuple[dict[int, int], tuple[Element, ...]]:
    """How to search for one row: the slot that takes each column's value, and tests of them.

    A variable's own slot takes it, unless an OPTIONAL binds that. Other columns get a new slot.
    """
    owned = {slot for each in optionals(query.pattern.elements) for slot in each.own}
    places: dict[int, int] = {}
    tests = []
    for index, column in enumerate(query.columns[: query.shown]):
        if column.aggregate or column.is_derived:
            continue
        formula = column.formula
        if formula is None:
            places[index] = slot = query.pattern.outputs[column.output or 0]
            if slot not in owned:
                continue
            formula = Formula(lambda facts, value: value, (slot,), column.name, False)
        places[index] = slot = slots + index
        tests.append(TestElement(partial(_gives, formula), (slot, *formula.slots), "", True))
    return places, tuple(tests)


def _gives(formula: Formula, scope: Scope, wanted: Any, *arguments: Any) -> bool:
    return typed(computed_value(scope, formula, *arguments)) == typed(wanted)


def _starts(
    scope: Scope, answer: Answer, places: dict[int, int], wanted: Sequence[Any] | None
) -> Iterator[Sequence[int]]:
    """For each row, or for the one that is wanted, the query's slots bound to it."""
    rows: Iterable[Sequence[Any]] = answer.rows()
    if wanted is not None:
        key = [typed(wanted[index]) for index in places]
        rows = islice((row for row in rows if [typed(row[n]) for n in places] == key), 1)
    for row in rows:
        slots = [*answer.slots, *[0] * len(row)]
        for index, slot in places.items():
            slots[slot] = scope.number_for(row[index])
        yield slots


def _matches(
    searches: Searches, scope: Scope, pattern: Pattern, given: Sequence[int], element: Drawn
) -> Iterator[Row]:
    """The items that the element has in each match of the pattern."""
    slots, parts = opened(given, [element]), slots_of(element)
    outputs = tuple(slot for slot in dict.fromkeys(parts) if slots[slot] == FREE)
    for row in searches.prepare(scope, pattern, slots, outputs).rows():
        scope.check()
        bound = dict(zip(outputs, row, strict=True))
        yield tuple([bound.get(slot, slots[slot]) for slot in parts])


def _of_paths(scope: Scope, element: TripleElement, matches: Iterable[Row]) -> Iterator[Row]:
    ends: dict[tuple[int, int], set[int]] = defaultdict(set)
    for count, (attribute, object_, value) in enumerate(matches):
        ends[attribute, object_].add(value)
        scope.hold(count, "to find their paths")
    free_if_large(ends)
    for (attribute, start), reached in ends.items():
        for each in [attribute] if attribute else scope.view.attributes(scope.check):
            yield from _on_paths(links_in(scope, element.attribute, each), start, reached)


def _on_paths(links: Links, start: int, ends: Iterable[int]) -> Iterator[Row]:
    """The triples that lie on some path from the start to one of the ends."""
    before = defaultdict(list)
    for level in chain([[start]], closure.levels(links, start, True)):
        for item, value in links.steps(level, True):
            before[value].append(item)
    free_if_large(before)
    waiting = list(ends)
    while waiting:
        links.scope.check()
        value = waiting.pop()
        for item in before.pop(value, ()):
            waiting.append(item)
            for attribute in links.between(item, value):
                yield attribute, item, value
