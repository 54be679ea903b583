"""One derivation of a row that rules gave, down to stored triples. It answers "why?".

A row was derived from rows of lower rank, so a search among those alone finds a derivation, and
following such derivations never goes round in a circle.
"""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from leapd.query.planning.elements import groups_in, slots_of
from leapd.query.planning.scope import Scope
from leapd.query.rules import bodies
from leapd.query.rules.bodies import Elements
from leapd.query.rules.fixpoint import Fixpoint
from leapd.query.rules.strata import Clause, Stratum
from leapd.query.running.links import links_in
from leapd.query.running.shortest import shortest_path
from leapd.query.running.sorted_rows import Row
from leapd.query.running.table_views import Below
from leapd.query.search import Searches, with_items
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import (
    FREE,
    BracketElement,
    Element,
    NotElement,
    Pattern,
    RuleElement,
    Summary,
    TripleElement,
)

_Fact = tuple[str, Row]
Drawn = TripleElement | BracketElement | RuleElement


class Derivations:
    def __init__(
        self, searches: Searches, scope: Scope, fixpoint: Fixpoint, slots: Sequence[int]
    ) -> None:
        self._searches = searches
        self._scope = scope
        self._fixpoint = fixpoint
        self._slots = slots
        self._strata = {name: each for each in fixpoint.strata.in_order for name in each.widths}
        self._patterns: dict[Elements, Pattern] = {}
        self._seen: set[_Fact] = set()

    def triples_behind(self, relation: str, row: Row) -> Iterator[Row]:
        """It leaves out what lies behind the rows that it has explained already."""
        waiting = [(relation, row)]
        while waiting:
            self._scope.check()
            fact = waiting.pop()
            if fact in self._seen or fact[0] in self._fixpoint.strata.demands:
                continue
            self._seen.add(fact)
            free_if_large(self._seen)
            for part, items in self._premises(*fact):
                if isinstance(part, RuleElement):
                    waiting.append((part.relation, items))
                elif isinstance(part, TripleElement) and part.repeat:
                    yield from _one_path(self._scope, part, *items)
                else:
                    yield items[-3:]

    def _premises(self, relation: str, row: Row) -> list[tuple[Drawn, Row]]:
        stratum = self._strata[relation]
        if summary := stratum.summaries.get(relation):
            call = RuleElement(summary.source, ())
            return [(call, binding) for binding in self._summarised(summary, row)]
        clauses = [clause for clause in stratum.clauses if clause.relation == relation]
        # The MIN that a row came from may since have been replaced by one of higher rank.
        for scope in (self._below(stratum, relation, row), self._scope):
            for clause in clauses:
                if (premises := self._by(clause, scope, row)) is not None:
                    return premises
        return []

    def _summarised(self, summary: Summary, row: Row) -> Iterable[Row]:
        """One binding for each MIN or MAX. Any other aggregate rests on all those of its group."""
        source, pause = self._fixpoint.tables[summary.source], self._scope.check
        group, extremes = [0] * source.width, []
        for column, item in zip(summary.columns, row, strict=True):
            if not column.aggregate:
                group[column.output or 0] = item
            elif column.aggregate in ("MIN", "MAX"):
                extremes.append((column.output or 0, item))
        if len(extremes) < sum(bool(column.aggregate) for column in summary.columns):
            return source.matching(tuple(group), pause)
        wanted = ((*group[:place], item, *group[place + 1 :]) for place, item in extremes)
        return filter(None, (next(iter(source.matching(each, pause)), None) for each in wanted))

    def _below(self, stratum: Stratum, relation: str, row: Row) -> Scope:
        tables, scope = self._fixpoint.tables, copy.copy(self._scope)
        rank = tables[relation].rank(row) or 0
        scope.tables = {**tables, **{name: Below(tables[name], rank) for name in stratum.widths}}
        return scope

    def _by(self, clause: Clause, scope: Scope, row: Row) -> list[tuple[Drawn, Row]] | None:
        head, elements = clause.pattern.outputs, clause.pattern.elements
        owned = bodies.owned_in(elements)
        slots = with_items(self._slots, head, row, owned)
        if slots is None:
            return None
        wanted = {slot: item for slot, item in zip(head, row, strict=True) if slot in owned}
        return self._match(scope, elements, slots, wanted)

    def _match(
        self, scope: Scope, elements: Elements, given: list[int], wanted: dict[int, int]
    ) -> list[tuple[Drawn, Row]] | None:
        """The parts of one match, with their items. Slots that OPTIONAL binds must be as wanted."""
        parts = [each for each in elements if isinstance(each, Drawn)]
        slots = opened(given, parts)
        groups = [each for each in elements if groups_in(each) and not isinstance(each, NotElement)]
        users = Counter(chain(wanted, *(set(slots_of(each)) for each in elements)))
        users.update(chain(*(slots_of(each) for each in elements if not groups_in(each))))
        shown = tuple(slot for slot, count in users.items() if count > 1 and slots[slot] == FREE)
        if elements not in self._patterns:
            self._patterns[elements] = Pattern(elements, (), ())
        for found in self._searches.prepare(
            scope, self._patterns[elements], slots, shown, 1
        ).rows():
            scope.check()
            bound = dict(zip(shown, found, strict=True))
            if any(bound.get(slot, item) != item for slot, item in wanted.items()):
                continue
            slots = [bound.get(slot, item) for slot, item in enumerate(slots)]
            premises = [(part, tuple(slots[slot] for slot in slots_of(part))) for part in parts]
            for group in groups:
                premises += self._of_group(scope, group, slots)
            return premises
        return None

    def _of_group(self, scope: Scope, group: Element, slots: list[int]) -> list[tuple[Drawn, Row]]:
        """What one branch of an OR matched, or an OPTIONAL."""
        for branch in groups_in(group):
            owned = {slot: slots[slot] for slot in bodies.owned_in(branch) if slots[slot] > 0}
            opened = [FREE if slot in owned else item for slot, item in enumerate(slots)]
            if (premises := self._match(scope, branch, opened, owned)) is not None:
                return premises
        return []


def opened(given: Sequence[int], parts: Iterable[Drawn]) -> list[int]:
    """A triple is reported whole, so each ANY in the parts becomes a variable."""
    slots = list(given)
    for part in parts:
        is_path = isinstance(part, TripleElement) and bool(part.repeat)
        for slot in slots_of(part)[is_path:]:
            slots[slot] = slots[slot] or FREE
    return slots


def _one_path(scope: Scope, path: TripleElement, attribute: int, start: int, end: int) -> list[Row]:
    for each in [attribute] if attribute else scope.view.attributes(scope.check):
        links = links_in(scope, path.attribute, each)
        if start != end or path.repeat == "*":
            if (found := shortest_path(links, start, end, False)) is not None:
                return list(found)
            continue
        for _, first in links.steps([start], True):
            if (found := shortest_path(links, first, end, False)) is not None:
                return [(links.between(start, first)[0], start, first), *found]
    return []
