"""Derives the rows of rules, bottom up, into the tables of a scope.

Recursion is semi-naive: each round joins only the rows that the round before it added. Every join
is an ordinary search, so a round of few rows runs as loops and one of many as numpy joins.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count

from leapd.query.planning.plan import Step
from leapd.query.planning.scope import Scope
from leapd.query.rules.strata import NEW, Clause, Strata, Stratum
from leapd.query.rules.summaries import Extremes, is_large, summary_keys, summary_rows
from leapd.query.running.sorted_rows import Row, packed
from leapd.query.running.tables import Table
from leapd.query.search import Search, Searches
from leapd.store.model.lazy import Column
from leaplang.pattern import Pattern

_Tables = dict[str, Table]


class Fixpoint:
    def __init__(
        self,
        searches: Searches,
        scope: Scope,
        strata: Strata,
        slots: Sequence[int],
        counts: Counter[Step] | None = None,
    ) -> None:
        self.strata = strata
        self.tables: _Tables = {}
        self.ranks = count()
        self.searches: dict[tuple[Pattern, int, int], Search] = {}
        """By the magnitudes of the new rows and of the round, for which each was planned."""
        self._searches = searches
        self._scope = scope
        self._slots = slots
        self._counts = counts
        self._held = 0
        for stratum in strata.in_order:
            self._derive(stratum)

    def _derive(self, stratum: Stratum) -> None:
        self._start(stratum.widths, stratum)
        if not stratum.is_recursive:
            for name, summary in stratum.summaries.items():
                if is_large(self._scope, summary):
                    self._add_keys(name, summary_keys(self._scope, summary), None)
                else:
                    self._add_rows(name, summary_rows(self._scope, summary), None)
            for clause in stratum.clauses:
                self._run(clause.relation, self._search(clause.pattern, 0, 0), None)
            return
        extremes = {name: Extremes(summary) for name, summary in stratum.summaries.items()}
        self._recurse(stratum, [c for c in stratum.clauses if not c.recursive_calls], extremes)
        plain = stratum.widths.keys() - extremes.keys()
        sources = {summary.source for summary in stratum.summaries.values()}
        if extremes and plain - sources - self.strata.demands:
            # They still have what followed from minima and maxima that were beaten later.
            self._start(plain, stratum)
            self._recurse(stratum, stratum.clauses, {})

    def _start(self, names: Iterable[str], stratum: Stratum) -> None:
        for name in names:
            self._held -= len(self.tables.get(name, ()))
            self._scope.tables[name] = self.tables[name] = Table(stratum.widths[name])

    def _recurse(
        self, stratum: Stratum, first: list[Clause], extremes: dict[str, Extremes]
    ) -> None:
        scope, new = self._scope, _Tables()
        for clause in first:
            self._run(clause.relation, self._search(clause.pattern, 0, 0), new)
        steps: dict[str, list[tuple[str, Pattern]]] = {name: [] for name in stratum.widths}
        for clause in stratum.clauses:
            for called, pattern in clause.steps:
                steps[called].append((clause.relation, pattern))
        rounds = 0
        while new:
            for name, best in extremes.items():
                if (found := new.get(best.source)) is not None:
                    self._add_rows(name, best.improve(scope, found, self.tables[name]), new)
            last, new, rounds = new, {}, rounds + 1
            for called, rows in last.items():
                scope.check()
                scope.tables[NEW + called] = rows
                for name, pattern in steps[called]:
                    self._run(name, self._search(pattern, len(rows), rounds), new)

    def _search(self, pattern: Pattern, rows: int, rounds: int) -> Search:
        key = pattern, rows.bit_length(), rounds.bit_length()
        if key not in self.searches:
            search = self._searches.prepare(self._scope, pattern, self._slots, pattern.outputs)
            self.searches[key] = search._replace(counts=self._counts, may_repeat=True)
        return self.searches[key]

    def _run(self, name: str, search: Search, new: _Tables | None) -> None:
        if not search.by_joins:
            self._add_rows(name, search.rows(), new)
            return
        found = ([batch.columns[s] for s in search.plan.outputs] for batch in search.batches())
        self._add_keys(name, map(packed, found), new)

    def _add_keys(self, name: str, found: Iterable[Column], new: _Tables | None) -> None:
        table, pause = self.tables[name], self._scope.check
        for some in found:
            keys = table.absent(some, pause)
            if len(keys):
                self._hold(len(keys))
                table.add_keys(keys, next(self.ranks), pause)
                if new is not None:
                    new.setdefault(name, Table(table.width)).add_keys(keys, 0, pause)

    def _add_rows(self, name: str, rows: Iterable[Row], new: _Tables | None) -> None:
        table, pause = self.tables[name], self._scope.check
        for row in rows:
            pause()
            if table.rank(row) is None:
                self._hold(1)
                table.add(row, next(self.ranks), pause)
                if new is not None:
                    if name not in new:
                        new[name] = Table(table.width)
                    new[name].add(row, 0, pause)

    def _hold(self, rows: int) -> None:
        self._held += rows
        self._scope.hold(self._held, "that rules derive")
