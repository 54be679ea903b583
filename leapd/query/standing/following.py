"""What a standing query holds in order to follow commits, while its names keep their meaning."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

from leapd.query.planning.elements import leaves
from leapd.query.planning.scope import Scope
from leapd.query.rules import bodies
from leapd.query.rules.fixpoint import Fixpoint
from leapd.query.rules.strata import Strata
from leapd.query.running.ordering import Values
from leapd.query.running.sorted_rows import Row
from leapd.query.running.table_views import Earlier
from leapd.query.search import Searches
from leapd.query.standing.differences import Differences
from leapd.query.standing.lowering import lowered
from leapd.query.standing.reads import Reads
from leapd.query.standing.rederiving import LiveRules, LiveSummary
from leapd.query.standing.shaping import Net, Shaping
from leapd.query.standing.shift import Shift
from leapd.query.standing.topics import ANY_ITEM, ANY_TRIPLE
from leapd.query.standing.touched import Touched
from leapd.query.standing.window import Window
from leapd.store.views.view import View
from leaplang.pattern import AssignElement, CallElement, Query, Summary

_LEAST_WEAR = 50_000


def can_follow(query: Query) -> bool:
    """Not through a procedure, or a recursive MIN or MAX."""
    if any(isinstance(each, CallElement) for each in leaves(query.all_elements)):
        return False
    recursions = (names for names in bodies.in_components(query.relations) if len(names) > 1)
    return not any(isinstance(query.relations[n], Summary) for names in recursions for n in names)


class Following:
    def __init__(
        self,
        searches: Searches,
        scope: Scope,
        query: Query,
        slots: Sequence[int],
        span: tuple[int, int | None],
        spare: int,
    ) -> None:
        """It keeps the scope, since its tables have the numbers that the scope has lent."""
        self._searches = searches
        self._scope = scope
        self._reads = Reads()
        query, slots = lowered(query, slots, scope.lists, self._reads.watched)
        self._pattern, self._outputs = query.pattern, query.outputs
        self._strata: list[LiveRules | LiveSummary] = []
        self._fixpoint = None
        if query.relations:
            strata = Strata(searches, scope, query, slots)
            self._pattern, slots = strata.pattern, strata.widened(slots)
            self._fixpoint = fixpoint = Fixpoint(searches, scope, strata, slots)
            fixpoint.searches.clear()
            for stratum in strata.in_order:
                summaries = (LiveSummary(scope, fixpoint, *s) for s in stratum.summaries.items())
                self._strata += list(summaries) or [LiveRules(searches, fixpoint, stratum, slots)]
        self._slots = slots
        self._computes = any(
            isinstance(e, AssignElement) for e in leaves(query.all_elements)
        ) or any(isinstance(each, Summary) for each in query.relations.values())
        self._differences = Differences(searches, self._pattern, self._outputs, slots)
        self.window = None if span == (0, None) else Window(query, *span, spare)
        self._shaping = Shaping(query, slots, self.window)
        self._is_filled = self._shaping.holds_rows
        if self._is_filled:
            self._shaping.fill(scope, self._bindings(None if query.order else span[1]))
        self._kept = 0

    @property
    def topics(self) -> list[str]:
        """Those that it depends on besides what the query says."""
        is_numbered = self._computes and self._fixpoint is not None
        return [ANY_ITEM] * is_numbered + [ANY_TRIPLE] * self._reads.has_triples

    @property
    def is_worn(self) -> bool:
        """Lent numbers and readings pile up, and only a fresh start drops the needless ones."""
        kept = len(self._scope.lent) + self._reads.size
        self._kept = self._kept or kept + 1
        return kept > 2 * self._kept + _LEAST_WEAR

    def rows(self) -> Iterator[Values]:
        """Those at the start. Read them before any change, or else call `skip_rows`."""
        return self._shaping.rows(self._scope, self._bindings(None))

    def skip_rows(self) -> None:
        """Its tests must run once all the same, for it to learn what they read."""
        if self._reads.is_needed and not self._is_filled:
            for _ in self._scope.pieces(self._bindings(None)):
                pass

    def _bindings(self, wanted: int | None) -> Iterator[Row]:
        search = self._searches.prepare(
            self._scope, self._pattern, self._slots, self._outputs, wanted
        )
        yield from search.rows()

    def follow(self, earlier: View, later: View, touched: Touched, net: Net) -> None:
        """If it raises, it is of no further use."""
        after, before = self._scope, copy.copy(self._scope)
        before.view, after.view = earlier, later
        tables = {n: Earlier(t) for n, t in self._fixpoint.tables.items()} if self._fixpoint else {}
        before.tables = dict(tables)
        reread = self._reads.affected(touched, after)
        shift = Shift(before, after, touched, tables, reread, self._computes)
        for stratum in self._strata:
            stratum.follow(shift)
        self._shaping.follow(shift.sides, self._differences.find(shift), net)
