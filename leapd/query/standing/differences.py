"""Finds how a commit alters a pattern's rows, with work that follows the change.

If a row is an answer on one side of a commit only, then some leaf of the pattern differs between
the sides: a triple, a row of a rule, or a test that read what changed. Everything positive on the
way down to that leaf holds on the side where the leaf does. So searching that relaxed pattern from
the change gives every row that may have changed, and each is then checked on both sides. No
earlier result has to be kept.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from leapclient.errors import QueryError
from leapd.query.planning.elements import groups_in, reads_store, slots_of
from leapd.query.planning.scope import Scope
from leapd.query.rules.bodies import Elements, owned_in
from leapd.query.running.sorted_rows import Places, Row
from leapd.query.search import Searches, with_items
from leapd.query.standing.shift import Shift
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import (
    FREE,
    AssignElement,
    BracketElement,
    Element,
    MemberElement,
    OptionalElement,
    OrElement,
    Pattern,
    RuleElement,
    TripleElement,
)

_Search = TripleElement | BracketElement | MemberElement | RuleElement


class _Relaxed(NamedTuple):
    pattern: Pattern
    """Its outputs are the anchors: the slots that are then fixed to search the exact pattern."""
    gives_rows: bool
    """Whether they are the exact pattern's outputs."""


class _Way(NamedTuple):
    leaf: Element
    around: Elements
    """The elements beside the leaf, and beside each group that it is in."""
    relaxed: dict[frozenset[int], _Relaxed]
    """By the slots that a change gives a value other than None."""


class Differences:
    def __init__(
        self,
        searches: Searches,
        pattern: Pattern,
        outputs: Places,
        slots: Sequence[int],
        ignored: Container[Element] = (),
    ) -> None:
        """It does not follow the changes of the `ignored` leaves."""
        self._searches = searches
        self._pattern = pattern
        self._outputs = outputs
        self._slots = slots
        self._owned = owned_in(pattern.elements)
        self._open = tuple(slot for slot in outputs if slot in self._owned)
        self._required = _bound_by(pattern.elements) - self._owned
        self._ways = [
            _Way(leaf, around, {})
            for leaf, around in _ways_down(pattern.elements)
            if leaf not in ignored
        ]

    def find(self, shift: Shift) -> tuple[list[Row], list[Row]]:
        """The rows that were removed, and those that were added, each as its side numbers it."""
        changed: tuple[list[Row], list[Row]] = [], []
        for old, new in self.suspects(shift):
            was, now = self.holds(shift.before, old), self.holds(shift.after, new)
            if was != now:
                changed[now].append(new if now else old)
        return changed

    def suspects(self, shift: Shift) -> Iterable[tuple[Row, Row]]:
        """The rows that may have gained or lost a match, as they are numbered before and after."""
        suspects: dict[tuple[Row, Row], None] = {}
        for side, row in self._rows_near_changes(shift):
            suspects[
                shift.across(row, side, shift.before), shift.across(row, side, shift.after)
            ] = None
            free_if_large(suspects)
            side.hold(len(suspects), "to follow a change")
        return suspects

    def holds(self, scope: Scope, row: Row) -> bool:
        scope.check()
        fixed = with_items(self._slots, self._outputs, row, self._owned)
        if fixed is None:
            return False
        found = self._searches.prepare(scope, self._pattern, fixed, self._open, wanted=1).rows()
        return tuple([row[self._outputs.index(slot)] for slot in self._open]) in found

    def rows_with(self, scope: Scope, places: Sequence[int], items: Row) -> Iterator[Row]:
        """The rows of the matches that have those items in those slots."""
        scope.check()
        if (fixed := with_items(self._slots, places, items)) is None:
            return iter(())
        return self._searches.prepare(scope, self._pattern, fixed, self._outputs).rows()

    def _rows_near_changes(self, shift: Shift) -> Iterator[tuple[Scope, Row]]:
        searched: set[tuple[Places, Row, Scope]] = set()
        for way in self._ways:
            for side, places, items in shift.seeds(way.leaf, self._slots):
                side.check()
                if (seeded := with_items(self._slots, places, items)) is None:
                    continue
                pattern, gives_rows = self._relaxed(way, side, places, seeded)
                for found in self._searches.prepare(side, pattern, seeded, pattern.outputs).rows():
                    side.check()
                    if gives_rows:
                        yield side, found
                        continue
                    for scope in shift.sides:
                        anchor = pattern.outputs, shift.across(found, side, scope)
                        if (*anchor, scope) not in searched:
                            searched.add((*anchor, scope))
                            yield from ((scope, row) for row in self.rows_with(scope, *anchor))

    def _relaxed(
        self, way: _Way, side: Scope, places: Sequence[int], seeded: list[int]
    ) -> _Relaxed:
        none = side.lent_number(None)
        certain = frozenset([slot for slot in places if seeded[slot] != none])
        if certain not in way.relaxed:
            given = {slot for slot, item in enumerate(seeded) if item != FREE}
            elements = _relaxed(way.around, set(certain), given)
            way.relaxed[certain] = self._anchored([e for e in elements if not groups_in(e)], given)
            # The ORs narrow the search, but a relaxed branch may not bind what they share.
            with suppress(QueryError):
                narrower = self._anchored(elements, given)
                self._searches.prepare(side, narrower.pattern, seeded, narrower.pattern.outputs)
                way.relaxed[certain] = narrower
        return way.relaxed[certain]

    def _anchored(self, elements: list[Element], given: set[int]) -> _Relaxed:
        kept = _with_inputs(elements, given)
        anchors = self._required & (_bound_by(kept) | given)
        gives_rows = all(slot in anchors or self._slots[slot] != FREE for slot in self._outputs)
        free = tuple(slot for slot in sorted(anchors) if self._slots[slot] == FREE)
        return _Relaxed(Pattern(kept, (), self._outputs if gives_rows else free), gives_rows)


def _ways_down(elements: Elements) -> Iterator[tuple[Element, Elements]]:
    for element in elements:
        if isinstance(element, TripleElement | BracketElement | RuleElement):
            yield element, elements
            continue
        # What an OPTIONAL finds decides whether those that use it hold.
        owned = owned_in([element])
        around = tuple(e for e in elements if e is not element and owned.isdisjoint(slots_of(e)))
        if reads_store(element):
            yield element, around
        for group in groups_in(element):
            for leaf, within in _ways_down(group):
                yield leaf, around + within


def _relaxed(elements: Elements, certain: set[int], given: set[int]) -> list[Element]:
    """Without NOT and what reads the store unseen, so that it has all their matches, and more.

    An OPTIONAL stays only if it must have matched: one of its slots is `certain` not to be None.
    """
    kept: list[Element] = []
    waiting: list[OptionalElement] = []
    while True:
        for each in elements:
            if isinstance(each, OptionalElement):
                waiting.append(each)
            elif isinstance(each, OrElement):
                branches = (_relaxed(branch, set(), given) for branch in each.branches)
                kept.append(OrElement(tuple(tuple(filter(_searches, b)) for b in branches)))
            elif not (groups_in(each) or reads_store(each)):
                kept.append(each)
                if isinstance(each, TripleElement | BracketElement):
                    certain.update(slots_of(each))
        matched = [each for each in waiting if certain.intersection(each.own)]
        if not matched:
            return kept
        waiting = [each for each in waiting if each not in matched]
        elements = tuple(inner for each in matched for inner in each.elements)


def _searches(element: Element) -> bool:
    return isinstance(element, _Search | OrElement)


def _with_inputs(elements: list[Element], given: set[int]) -> Elements:
    """Without the tests and formulas whose variables the others no longer bind."""
    kept = list(filter(_searches, elements))
    bound, waiting = given | _bound_by(kept), [each for each in elements if not _searches(each)]
    while ready := [each for each in waiting if bound.issuperset(_inputs_of(each))]:
        waiting = [each for each in waiting if each not in ready]
        kept += ready
        bound |= _bound_by(ready)
    return tuple(kept)


def _inputs_of(element: Element) -> Sequence[int]:
    return element.formula.slots if isinstance(element, AssignElement) else slots_of(element)


def _bound_by(elements: Iterable[Element]) -> set[int]:
    bound: set[int] = set()
    for each in elements:
        if isinstance(each, OrElement):
            bound |= set.intersection(*map(_bound_by, each.branches))
        elif isinstance(each, AssignElement | MemberElement):
            bound.add(each.item)
        elif isinstance(each, _Search):
            bound.update(slots_of(each))
    return bound
