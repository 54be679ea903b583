"""Finds the stored triples that make a query's rows true, for `matched` and `--format dot`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from leapd.query.answer import Answer
from leapd.query.planning.scope import Scope
from leapd.query.running import closure
from leapd.query.running.probes import Row, distinct
from leapd.query.search import Searches
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import (
    FREE,
    BracketElement,
    Element,
    OrElement,
    Pattern,
    Query,
    TripleElement,
)

Drawn = TripleElement | BracketElement


def matched_triples(
    searches: Searches, scope: Scope, query: Query, answer: Answer
) -> Iterator[Row]:
    def found() -> Iterator[Row]:
        patterns = [
            (element, Pattern(conjunction, query.pattern.labels, query.pattern.outputs))
            for element, conjunction in _with_conjunctions(query.pattern.elements, ())
        ]
        for slots in _starts(scope, query, answer):
            for element, pattern in patterns:
                scope.check()
                yield from _of_element(searches, scope, element, pattern, slots)

    return distinct(scope, found())


def _with_conjunctions(
    elements: tuple[Element, ...], around: tuple[Element, ...]
) -> Iterator[tuple[Drawn, tuple[Element, ...]]]:
    """Each triple element outside any NOT, with the elements that must match along with it.

    For one inside an OR, those are its own branch and the elements around the OR.
    """
    for place, element in enumerate(elements):
        if isinstance(element, Drawn):
            yield element, (*around, *elements)
        elif isinstance(element, OrElement):
            others = *around, *elements[:place], *elements[place + 1 :]
            for branch in element.branches:
                yield from _with_conjunctions(branch, others)


def _starts(scope: Scope, query: Query, answer: Answer) -> Iterator[Sequence[int]]:
    """The slots to search from: the query's, or with LIMIT or OFFSET, a copy bound to each row."""
    if query.limit is None and not query.offset:
        yield answer.slots
        return
    for row in answer.rows():
        slots = list(answer.slots)
        for column, value in zip(query.columns, row, strict=False):
            if column.output is not None and not column.aggregate and not column.of_datum:
                slots[query.pattern.outputs[column.output]] = scope.number_of(value)
        yield slots


def _of_element(
    searches: Searches, scope: Scope, element: Drawn, pattern: Pattern, given: Sequence[int]
) -> Iterator[Row]:
    parts = element.attribute, element.object, element.value
    is_path = isinstance(element, TripleElement) and bool(element.repeat)
    slots = list(given)
    # A triple is reported whole, so each ANY becomes a variable that the search binds.
    for slot in parts[is_path:]:
        slots[slot] = slots[slot] or FREE
    outputs = tuple(slot for slot in dict.fromkeys(parts) if slots[slot] == FREE)
    ends: dict[tuple[int, int], set[int]] = defaultdict(set)
    for count, row in enumerate(searches.prepare(scope, pattern, slots, outputs).rows()):
        scope.check()
        bound = dict(zip(outputs, row, strict=True))
        attribute, object_, value = (bound.get(slot, slots[slot]) for slot in parts)
        if is_path:
            ends[attribute, object_].add(value)
            scope.hold(count, "to find their paths")
        else:
            yield attribute, object_, value
    free_if_large(ends)
    for (attribute, start), reached in ends.items():
        for each in [attribute] if attribute else scope.view.attributes(scope.check):
            yield from _on_paths(scope, each, start, reached)


def _on_paths(scope: Scope, attribute: int, start: int, ends: Iterable[int]) -> Iterator[Row]:
    """The triples that lie on some path from the start to one of the ends."""
    before = defaultdict(list)
    reached = chain.from_iterable(closure.levels(scope, attribute, start, True))
    for item in chain([start], (each for each in reached if each != start)):
        scope.check()
        for value in scope.view.values(attribute, item):
            before[value].append(item)
    free_if_large(before)
    waiting = list(ends)
    while waiting:
        scope.check()
        value = waiting.pop()
        for item in before.pop(value, ()):
            waiting.append(item)
            yield attribute, item, value
