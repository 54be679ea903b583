"""Finds how some changed triples alter a query's rows, with work that follows the change.

If a row is an answer on one side of a commit only, then some changed triple matches one of the
query's triple elements, and everything positive on the way down to that element holds in the
union of the two states. Searching that relaxed pattern from the triple gives every row that may
have changed. Each is then checked on both sides. No earlier result has to be kept.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Sequence

from leapd.query.planning.elements import groups_in, leaves, optionals, slots_of
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row
from leapd.query.search import Searches
from leapd.store.model.backend import Numbers
from leapd.store.views.draft import Draft
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import (
    FREE,
    Element,
    MemberElement,
    OrElement,
    Pattern,
    Query,
    TestElement,
    TripleElement,
)


def follows_changes(query: Query) -> bool:
    """Whether `Differences` can serve it."""
    whole = query.limit is None and query.offset == 0 and query.shown == len(query.columns)
    computed = query.having or any(column.aggregate or column.formula for column in query.columns)
    elements = query.pattern.elements
    return (
        whole
        and not (computed or any(optionals(elements)))
        and all(map(_is_simple, leaves(elements)))
    )


def _is_simple(element: Element) -> bool:
    if isinstance(element, TripleElement):
        return not element.repeat
    if isinstance(element, TestElement):
        return not element.reads_store
    return isinstance(element, MemberElement)


def _relaxed(elements: Sequence[Element]) -> tuple[Element, ...]:
    """Without NOT and tests, so that more triples can only give more rows."""
    return tuple(
        OrElement(tuple(map(_relaxed, each.branches))) if isinstance(each, OrElement) else each
        for each in elements
        if isinstance(each, TripleElement | MemberElement | OrElement)
    )


def _ways_down(elements: Sequence[Element]) -> Iterator[tuple[TripleElement, tuple[Element, ...]]]:
    for element in elements:
        if isinstance(element, TripleElement):
            yield element, _relaxed(elements)
        for group in groups_in(element):
            around = _relaxed([other for other in elements if other is not element])
            for triple, within in _ways_down(group):
                # An OR that is passed through binds its variables by the one branch.
                yield triple, around + within


class Differences:
    def __init__(self, searches: Searches, query: Query) -> None:
        self._searches = searches
        self._pattern = pattern = query.pattern
        self._outputs = query.outputs
        self._seeded = [
            (slots_of(element), Pattern(elements, pattern.labels, self._outputs))
            for element, elements in _ways_down(pattern.elements)
        ]

    def find(
        self,
        before: Scope,
        after: Scope,
        slots: list[int],
        changed: Collection[Numbers],
    ) -> tuple[list[Row], list[Row]]:
        """The rows added and removed. The slots must be the same on both sides."""
        union = Draft(after.view)
        for triple in changed:
            after.check()
            if not union.has(*triple) and before.view.has(*triple):
                union.add(*triple)
        either = copy.copy(after)
        either.view = union if union else after.view
        candidates: dict[Row, None] = {}
        for places, pattern in self._seeded:
            for triple in changed:
                after.check()
                if (seeded := _with_items(slots, places, triple)) is not None:
                    search = self._searches.prepare(either, pattern, seeded, self._outputs)
                    for piece in after.pieces(search.rows()):
                        candidates.update(dict.fromkeys(piece))
                        after.hold(len(candidates), "to follow a change")
        free_if_large(candidates)
        added, removed = [], []
        for row in candidates:
            after.check()
            was, now = (self._is_answer(side, slots, row) for side in (before, after))
            if now and not was:
                added.append(row)
            elif was and not now:
                removed.append(row)
        return added, removed

    def _is_answer(self, scope: Scope, slots: list[int], row: Row) -> bool:
        fixed = _with_items(slots, self._outputs, row)
        assert fixed is not None
        search = self._searches.prepare(scope, self._pattern, fixed, (), wanted=1)
        return next(search.rows(), None) is not None


def _with_items(slots: list[int], places: Sequence[int], items: Sequence[int]) -> list[int] | None:
    """The slots with those items in the FREE places, or None if they clash with the rest."""
    filled = list(slots)
    for place, item in zip(places, items, strict=True):
        if filled[place] == FREE:
            filled[place] = item
        elif filled[place] not in (0, item):
            return None
    return filled
