"""Keeps the tables of rules true from one commit to the next: delete and rederive, with ranks.

The classic method deletes all that a lost fact helped to derive, which on a cycle is everything,
and then derives most of it again. Here a row stays if it still follows from rows of lower rank.
That cannot be circular, so only the rows that lost every such derivation are deleted. They, and
the rows that the commit may have added, are then derived from whatever is there.
"""

from __future__ import annotations

import copy
import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from leapd.query.planning.elements import leaves
from leapd.query.planning.scope import Scope
from leapd.query.rules.fixpoint import Fixpoint
from leapd.query.rules.strata import Clause, Stratum
from leapd.query.rules.summaries import as_query
from leapd.query.running.sorted_rows import Row
from leapd.query.running.table_views import Below
from leapd.query.running.tables import Table
from leapd.query.search import Searches
from leapd.query.standing.differences import Differences
from leapd.query.standing.groups import Groups
from leapd.query.standing.shift import Shift
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import FREE, AssignElement, Summary

_Fact = tuple[str, Row]


class LiveRules:
    """One stratum of rules."""

    def __init__(
        self, searches: Searches, fixpoint: Fixpoint, stratum: Stratum, slots: Sequence[int]
    ) -> None:
        self._ranks = fixpoint.ranks
        self._tables = {name: fixpoint.tables[name] for name in stratum.widths}
        self._rules: dict[str, list[Differences]] = {name: [] for name in stratum.widths}
        self._callers: dict[str, list[tuple[str, Differences, Sequence[int]]]] = {}
        self._computed: dict[str, set[int]] = {}
        for clause in stratum.clauses:
            pattern, calls = clause.pattern, clause.recursive_calls
            rule = Differences(searches, pattern, pattern.outputs, slots, calls)
            self._rules[clause.relation].append(rule)
            self._computed.setdefault(clause.relation, set()).update(_computed_places(clause))
            for call in calls:
                callers = self._callers.setdefault(call.relation, [])
                callers.append((clause.relation, rule, call.arguments))

    def follow(self, shift: Shift) -> None:
        suspects = dict.fromkeys(self._suspects(shift))
        if suspects:
            free_if_large(suspects)
            self._derive(shift, self._delete(shift, suspects))

    def _suspects(self, shift: Shift) -> Iterator[_Fact]:
        for name, rules in self._rules.items():
            for rule in rules:
                for rows in rule.suspects(shift):
                    yield from ((name, row) for row in rows)
            for row in _stale_rows(shift, self._tables[name], self._computed.get(name, ())):
                yield from ((name, row), (name, shift.across(row, *shift.sides)))

    def _delete(self, shift: Shift, suspects: Iterable[_Fact]) -> list[_Fact]:
        """Deletes the rows that have lost their footing. Gives them, and the absent suspects."""
        absent: list[_Fact] = []
        queue: list[tuple[int, _Fact]] = []
        pause = shift.after.check
        for fact in suspects:
            pause()
            if (rank := self._tables[fact[0]].rank(fact[1])) is None:
                absent.append(fact)
            else:
                heapq.heappush(queue, (rank, fact))
        below = {name: Below(table, 0) for name, table in self._tables.items()}
        lower, last = copy.copy(shift.after), None
        lower.tables = {**lower.tables, **below}
        while queue:
            if (entry := heapq.heappop(queue)) == last:
                continue
            rank, (name, row) = last = entry
            for view in below.values():
                view.rank = rank
            if self._is_derivable(lower, name, row):
                continue
            shift.tables[name].remove(row, pause)
            absent.append((name, row))
            for other, found in self._consequences(shift.before, name, row):
                if (later := self._tables[other].rank(found) or 0) > rank:
                    heapq.heappush(queue, (later, (other, found)))
        free_if_large(absent)
        return absent

    def _derive(self, shift: Shift, absent: list[_Fact]) -> None:
        after = shift.after
        new: deque[_Fact] = deque()

        def add(name: str, row: Row) -> None:
            shift.tables[name].add(row, next(self._ranks), after.check)
            after.hold(len(self._tables[name]), "that rules derive")
            new.append((name, row))

        for name, row in absent:
            if self._tables[name].rank(row) is None and self._is_derivable(after, name, row):
                add(name, row)
        while new:
            for name, row in self._consequences(after, *new.popleft()):
                if self._tables[name].rank(row) is None:
                    add(name, row)

    def _is_derivable(self, scope: Scope, name: str, row: Row) -> bool:
        return any(rule.holds(scope, row) for rule in self._rules[name])

    def _consequences(self, scope: Scope, name: str, row: Row) -> Iterator[_Fact]:
        for other, rule, arguments in self._callers.get(name, ()):
            for found in rule.rows_with(scope, arguments, row):
                scope.check()
                yield other, found


class LiveSummary:
    """A relation with aggregates, which is a stratum by itself."""

    def __init__(self, scope: Scope, fixpoint: Fixpoint, name: str, summary: Summary) -> None:
        source = fixpoint.tables[summary.source]
        self._name, self._source = name, summary.source
        self._ranks = fixpoint.ranks
        self._groups = Groups(as_query(summary, source.width), [FREE] * source.width)
        self._groups.count(scope, source.all_rows(scope.check), 1)
        deque(self._groups.changes(scope), 0)

    def follow(self, shift: Shift) -> None:
        (before, after), pause = shift.sides, shift.after.check
        source, table = shift.tables[self._source], shift.tables[self._name]
        self._groups.count(before, source.removed.all_rows(pause), -1)
        self._groups.count(after, source.added.all_rows(pause), 1)
        added = []
        for old, new in self._groups.changes(after):
            if old is not None:
                table.remove(tuple(map(before.number_for, old)), pause)
            if new is not None:
                added.append(tuple(map(after.number_for, new)))
        for row in _stale_rows(shift, table.table, range(table.table.width)):
            table.remove(row, pause)
            added.append(shift.across(row, before, after))
        for row in added:
            pause()
            table.add(row, next(self._ranks), pause)


def _computed_places(clause: Clause) -> list[int]:
    assigned = {e.item for e in leaves(clause.pattern.elements) if isinstance(e, AssignElement)}
    return [place for place, slot in enumerate(clause.pattern.outputs) if slot in assigned]


def _stale_rows(shift: Shift, table: Table, places: Iterable[int]) -> set[Row]:
    """Those in which a computed value has lost its number, as when it came to be stored."""
    rows: set[Row] = set()
    for place in places:
        for number in shift.stale_numbers:
            shift.after.check()
            wanted = tuple(number if each == place else 0 for each in range(table.width))
            for piece in shift.after.pieces(table.matching(wanted, shift.after.check)):
                rows.update(piece)
    return rows
