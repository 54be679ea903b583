"""Narrows a search to some of an attribute's values, taken in order from the store's index.

A selective range becomes a list of its values, from which the planner may start. For ORDER BY with
LIMIT, or MIN and MAX, the list has the first few values, and grows until it gives enough rows.
The narrowed search is an ordinary one, and has every binding that can reach the result.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import FILTER
from leapd.query.running.ordering import Values
from leapd.query.running.ranges import Walk, range_of
from leapd.query.search import Search, Searches
from leapd.store.model.numbering import LAST_NUMBER
from leaplang.pattern import FREE, Bound, MemberElement, Pattern, Query, TestElement, TripleElement

WORTH_NARROWING = 100
"""The least estimated work."""
SHARE_OF_A_RANGE, SHARE_OF_A_WALK = 1 / 32, 1 / 4
"""Of the usual plan's work, how much may go to reading values in order."""
_STEP = 2048
_BEFORE_SAMPLING = 256
"""A range with more values may be so wide that to read on would be wasted."""


class Ordered(NamedTuple):
    """A variable that is a value of one attribute."""

    slot: int
    triple: TripleElement
    bounds: tuple[Bound, ...]
    narrowed: Pattern
    """With a list in one more slot, in place of the tests that say no more than the bounds."""


class Narrowing(NamedTuple):
    by: Ordered
    search: Search
    descending: bool | None = None
    """None for a range, which is read whole."""
    rows: list[Values] | None = None
    """The query's, up to its LIMIT, if they have been found on the way."""


_ordered: WeakKeyDictionary[Pattern, dict[int, Ordered]] = WeakKeyDictionary()


def _variables_of(pattern: Pattern, slots: Sequence[int]) -> dict[int, Ordered]:
    if (known := _ordered.get(pattern)) is None:
        known = {}
        for triple in pattern.elements:
            if isinstance(triple, TripleElement) and not triple.repeat:
                is_usable = slots[triple.value] == FREE and slots[triple.attribute] != FREE
                if is_usable and triple.value not in known:
                    known[triple.value] = _by_value_of(triple, pattern)
        _ordered[pattern] = known
    return known


def _by_value_of(triple: TripleElement, pattern: Pattern) -> Ordered:
    slot, labels = triple.value, pattern.labels
    tests = [test for test in _tests_in(pattern) if test.bounds and test.bounds[0].slot == slot]
    label = " AND ".join([f"{labels[triple.attribute]} in order", *(test.text for test in tests)])
    others = (each for each in pattern.elements if each not in tests)
    elements = MemberElement(slot, (len(labels),)), *others
    bounds = tuple(bound for bound in _bounds_in(pattern) if bound.slot == slot)
    return Ordered(slot, triple, bounds, Pattern(elements, (*labels, label), pattern.outputs))


def _tests_in(pattern: Pattern) -> list[TestElement]:
    return [each for each in pattern.elements if isinstance(each, TestElement)]


def _bounds_in(pattern: Pattern) -> list[Bound]:
    return [bound for test in _tests_in(pattern) for bound in test.bounds or test.implied]


def first_key(query: Query) -> tuple[int, set[bool]] | None:
    """The variable whose first or last values decide the rows, and whether it is the last."""
    columns = [column for column in query.columns if not column.is_derived]
    directions = {column.aggregate == "MAX" for column in columns}
    if not all(column.aggregate in ("MIN", "MAX") for column in columns):
        if not query.order or query.limit is None or query.columns[query.order[0][0]].aggregate:
            return None
        columns, directions = [query.columns[query.order[0][0]]], {query.order[0][1]}
    output, *others = {column.output for column in columns}
    return None if output is None or others else (query.pattern.outputs[output], directions)


class Narrower:
    def __init__(
        self, searches: Searches, usual: Search, pattern: Pattern, parameters: Mapping[str, Any]
    ) -> None:
        self._searches = searches
        self._usual = usual
        self._scope: Scope = usual.scope
        self._pattern = pattern
        self._parameters = parameters

    def narrow(
        self, query: Query, stop: int | None, rows_of: Callable[[Search], list[Values]]
    ) -> Narrowing | None:
        """`rows_of` gives the query's rows from a search, up to `stop`."""
        slots, key = self._usual.slots, first_key(query)
        if key is None and not _bounds_in(self._pattern):
            return None
        variables = _variables_of(self._pattern, slots)
        usable = {s: v for s, v in variables.items() if 0 < slots[v.triple.attribute] < LAST_NUMBER}
        found = None
        if key is not None and (by := usable.get(key[0])):
            if all(column.aggregate or column.is_derived for column in query.columns):
                found = self._to_the_extremes(by, key[1])
            elif stop:
                found = self._until(by, True in key[1], stop, rows_of)
        return found or self._by_a_range([each for each in usable.values() if each.bounds])

    def _to_the_extremes(self, by: Ordered, directions: set[bool]) -> Narrowing | None:
        values: list[int] = []
        for descending in directions:
            found = self._until(by, descending, 1, _first_binding)
            if found is None:
                return None
            values += self._scope.lists[len(self._pattern.labels)]
        assert found is not None
        search = found.search if len(directions) == 1 else self._search(by, values)
        return found._replace(search=search, rows=None)

    def _until(
        self, by: Ordered, descending: bool, wanted: int, rows_of: Callable[[Search], list[Values]]
    ) -> Narrowing | None:
        triples, per_value = self._size_of(by)
        # The planner has taken each test for a filter, but the walk starts within the bounds.
        rows = min(self._usual.plan.rows / FILTER ** len(by.bounds), 1e30)
        count = int(1.25 * wanted * triples / max(rows, 1e-9) / per_value) + 1
        most = SHARE_OF_A_WALK * min(self._usual.plan.work, 2 * triples) / per_value
        walk, values, taken = self._walk(by, descending), list[int](), 0
        while walk is not None and (taken := taken + count) <= max(most, 1):
            if not self._take(walk, count, values):
                return None
            search = self._search(by, values)
            found = rows_of(search)
            if len(found) >= wanted or walk.is_done:
                return Narrowing(by, search, descending, found)
            count = 3 * taken
        return None

    def _by_a_range(self, bounded: list[Ordered]) -> Narrowing | None:
        best: tuple[Ordered, list[int]] | None = None
        work = SHARE_OF_A_RANGE * self._usual.plan.work
        for by in bounded:
            (size, per_value), values = self._size_of(by), list[int]()
            walk, most = self._walk(by, False), int(work / per_value) + 1
            if walk is None or not self._take(walk, min(most, _BEFORE_SAMPLING), values):
                continue
            attribute = self._usual.slots[by.triple.attribute]
            if most > _STEP and not walk.is_done and walk.share_left(attribute) * size > 2 * work:
                continue
            is_read = self._take(walk, most - _BEFORE_SAMPLING, values) and walk.is_done
            if is_read and len(values) * per_value <= work:
                best, work = (by, values), len(values) * per_value
        return best and Narrowing(best[0], self._search(*best))

    def _size_of(self, by: Ordered) -> tuple[int, float]:
        """How many triples the attribute has, and how many for a typical value."""
        attribute, scope = self._usual.slots[by.triple.attribute], self._scope
        per_value = self._searches.statistics.per_value(scope, attribute)
        return scope.view.count(attribute, 0, 0), max(per_value, 1)

    def _walk(self, by: Ordered, descending: bool) -> Walk | None:
        within = range_of(self._scope, by.bounds, self._parameters)
        attribute = self._usual.slots[by.triple.attribute]
        return None if within is None else Walk(self._scope, attribute, within, descending)

    def _take(self, walk: Walk, count: int, values: list[int]) -> bool:
        while count > 0 and not walk.is_done:
            self._scope.check()
            if (more := walk.take(min(count, _STEP))) is None:
                return False
            values += more
            count -= _STEP
        return True

    def _search(self, by: Ordered, values: list[int]) -> Search:
        slots = [*self._usual.slots, LAST_NUMBER]
        self._scope.set_list(len(slots) - 1, values)
        return self._searches.prepare(self._scope, by.narrowed, slots, self._usual.plan.outputs)


def _first_binding(search: Search) -> list[Values]:
    return list(islice(search.rows(), 1))
