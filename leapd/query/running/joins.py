"""Runs a plan as numpy joins, which are faster than loops from some thousands of rows.

Each step turns a stream of batches into another, so memory follows the size of a batch and of
the attributes read, never the size of the join. A step that has no numpy form runs as loops.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.scope import Scope
from leapd.query.running import closure, cycles, loops, merging
from leapd.query.running.batches import (
    BATCH_ROWS,
    WEIGHT,
    Batch,
    Gatherer,
    RowSet,
    cross,
    gathered,
    is_long,
)
from leapd.query.running.columns.evaluating import passing, resulting_items
from leapd.query.running.links import links_in
from leapd.query.running.table_joins import joined
from leapd.query.running.tables import Table
from leapd.query.running.triple_joins import TripleJoin
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import (
    found_in,
    sorted_distinct,
)
from leapd.tasks.aside import computed
from leapd.tasks.pieces import paced
from leaplang.pattern import (
    AssignElement,
    MemberElement,
    NotElement,
    OptionalElement,
    OrElement,
    RuleElement,
    TestElement,
    TripleElement,
)

if TYPE_CHECKING:
    from leapd.query.running.equal_joins import EqualJoin

# A join reads a whole attribute, unless that has this many times more triples than the step
# would make index lookups.
PROBE_RATIO = 200
_FEW_SOURCES = 16
LEAST_HASHED = 8
"""Fewer rows than this are sooner paired with every match of an element."""


class Joins:
    def __init__(self, scope: Scope, slots: Sequence[int], counts: Counter[Step] | None) -> None:
        self._scope = scope
        self._slots = slots
        self._counts = counts
        self._members: dict[MemberElement, Column] = {}
        self._read_whole: set[Step] = set()
        """The steps that have read their attribute, so that even a short batch need not probe."""
        self._equal_joins: dict[Step, EqualJoin] = {}

    def run(self, plan: Plan, may_repeat: bool) -> Iterator[Batch]:
        """Rows with a column for each output, which are distinct unless they may repeat.

        If the plan reads only some outputs, the rows have those, and perhaps weights.
        """
        batches = self._through(plan, Batch(1, {}), [WEIGHT])
        if plan.read is not None:
            batches = merging.within_64_bits(batches)
        elif plan.repeats and not may_repeat:
            free = [slot for slot in dict.fromkeys(plan.outputs) if slot not in plan.given]
            batches = self._distinct(batches, free)
        read = plan.outputs if plan.read is None else plan.read
        for batch in gathered(batches, BATCH_ROWS // 2):
            given = {slot: self._column(batch, slot) for slot in read if slot not in batch.columns}
            yield batch.only([WEIGHT, *read]).beside(given)

    def _through(self, plan: Plan, start: Batch, carried: Sequence[int]) -> Iterator[Batch]:
        """`carried` has the columns to keep beside those that the plan needs."""
        batches, bound = iter([start]), set[int]()
        exact_at = -1 if plan.read is None else plan.distinct_after
        slots = plan.kept_slots()
        needed = {step: kept.union(carried) for step, kept in zip(plan.steps, slots, strict=True)}
        closers = cycles.shared_steps(plan) if self._counts is None else {}
        for n, (step, kept) in enumerate(zip(plan.steps, slots, strict=True)):
            bound.update(step.binds)
            if step in closers:
                batches = self._cycle(
                    plan, (closers[step], step), gathered(batches, 4 * BATCH_ROWS), needed
                )
            elif step not in closers.values():
                batches = self._step(plan, step, batches, needed[step])
            if n == exact_at:
                batches = self._distinct(batches, sorted(kept & bound))
            elif step in plan.merges and plan.merges[step].is_weighed:
                batches = merging.with_weights_summed(batches, self._scope.check)
            elif step in plan.merges:
                batches = merging.with_fewer_repeats(self._scope, batches)
        return batches

    def _step(
        self, plan: Plan, step: Step, batches: Iterator[Batch], needed: frozenset[int]
    ) -> Iterator[Batch]:
        """With its merge it nests two generators. The longest plan has no room for a third."""
        gatherer = Gatherer(BATCH_ROWS // 8)
        for batch in filter(attrgetter("size"), batches):
            apply = self._apply if step.equality is None else self._equated
            for result in apply(plan, step, batch, needed):
                self._scope.check()
                if self._counts is not None:
                    self._counts[step] += result.size
                yield from gatherer.add(result.only(needed))
        yield from gatherer.rest()

    def _cycle(
        self,
        plan: Plan,
        steps: tuple[Step, Step],
        batches: Iterator[Batch],
        needed: dict[Step, frozenset[int]],
    ) -> Iterator[Batch]:
        scope, gatherer, (first, second) = self._scope, Gatherer(BATCH_ROWS // 8), steps
        joins = [TripleJoin(plan, s, needed[s], self._column, scope, scope.check) for s in steps]
        attributes = [self._slots[slots_of(step.element)[0]] for step in steps]
        for batch in batches:
            # By then an earlier batch has had the indices built, with pauses.
            if self._read_whole.issuperset(steps) and is_long(batch.size // 2):
                relations = [scope.view.relation(each, scope.check) for each in attributes]
                results = cycles.on_two_cores(batch, joins, relations)
            else:
                opened = self._step(plan, first, iter([batch]), needed[first])
                results = self._step(plan, second, opened, needed[second])
            for result in results:
                scope.check()
                yield from gatherer.add(result.only(needed[second]))
        yield from gatherer.rest()

    def _distinct(self, batches: Iterable[Batch], slots: Sequence[int]) -> Iterator[Batch]:
        seen = RowSet(slots, self._scope.check)
        for batch in batches:
            yield seen.add_new(batch)
            self._scope.hold(len(seen), "to keep them distinct")

    def _apply(
        self, plan: Plan, step: Step, batch: Batch, needed: frozenset[int]
    ) -> Iterable[Batch]:
        match element := step.element:
            case TripleElement(repeat=""):
                return self._triple(plan, step, element, batch, needed)
            case TripleElement() if element.attribute in plan.given:
                return self._path(plan, step, element, batch)
            case MemberElement() if element.item in step.known:
                items = self._column(batch, element.item)
                return [batch.where(found_in(self._members_of(element), items))]
            case TestElement():
                marks = passing(self._scope, element, batch, self._slots)
                return [batch.only(needed).where(marks)]
            case AssignElement() if step.binds or element.item in step.known:
                items = resulting_items(self._scope, element.formula, batch, self._slots)
                if step.binds:
                    return [batch.beside({element.item: items})]
                return [batch.where(items == self._column(batch, element.item))]
            case AssignElement() | OptionalElement() if not step.binds:
                return [batch]
            case NotElement() | OrElement() | OptionalElement():
                return self._nested(step, batch)
            case RuleElement():
                table = self._scope.tables[element.relation]
                if isinstance(table, Table) and batch.size * (
                    step.listed or step.work
                ) * PROBE_RATIO >= len(table):
                    known = {slot: self._column(batch, slot) for slot in step.known}
                    return joined(self._scope, table, step, batch, known)
        return self._by_loops(plan, step, batch)

    def _equated(
        self, plan: Plan, step: Step, batch: Batch, needed: frozenset[int]
    ) -> Iterable[Batch]:
        from leapd.query.running.equal_joins import EqualJoin

        if step not in self._equal_joins:
            if batch.size < LEAST_HASHED:
                return self._apply(plan, step, batch, needed)
            assert step.equality is not None
            matches = (each.only(needed) for each in self._apply(plan, step, Batch(1, {}), needed))
            self._equal_joins[step] = EqualJoin(self._scope, step.equality, self._slots, matches)
        return self._equal_joins[step].of(batch.only(needed))

    def _members_of(self, element: MemberElement) -> Column:
        if element not in self._members:
            members = self._scope.members(element.members, self._slots)
            column = np.fromiter(paced(members, self._scope.check), np.uint32, len(members))
            self._members[element] = computed(
                lambda: np.sort(column), len(column), self._scope.check
            )
        return self._members[element]

    def _column(self, batch: Batch, slot: int) -> Column:
        if slot in batch.columns:
            return batch.columns[slot]
        return np.full(batch.size, self._slots[slot], np.uint32)

    def _triple(
        self, plan: Plan, step: Step, element: TripleElement, batch: Batch, needed: frozenset[int]
    ) -> Iterator[Batch]:
        view, pause, slot = self._scope.view, self._scope.check, element.attribute
        join = TripleJoin(plan, step, needed, self._column, self._scope, pause)
        if slot in plan.given:
            size, work = (
                view.count(self._slots[slot], 0, 0),
                batch.size * (step.listed or step.work),
            )
            if step not in self._read_whole and work * PROBE_RATIO < size:
                yield from self._by_loops(plan, step, batch)
            else:
                self._read_whole.add(step)
                yield from join.of(batch, view.relation(self._slots[slot], pause))
        elif slot in step.known:
            for attribute in sorted_distinct(batch.columns[slot]).tolist():
                rows = batch.where(batch.columns[slot] == attribute)
                yield from join.of(rows, view.relation(attribute, pause))
        elif slot in step.binds and self._worth_each_attribute(step, batch):
            for attribute in view.attributes(pause):
                rows = batch.beside({slot: np.full(batch.size, attribute, np.uint32)})
                yield from join.of(rows, view.relation(attribute, pause))
        else:
            yield from self._by_loops(plan, step, batch)

    def _worth_each_attribute(self, step: Step, batch: Batch) -> bool:
        view = self._scope.view
        work = batch.size * (step.listed or step.work)
        if work * PROBE_RATIO < view.count(0, 0, 0):
            return False
        return len(view.attributes(self._scope.check)) * (1 + batch.size / 100) < work / 20

    def _path(
        self, plan: Plan, step: Step, element: TripleElement, batch: Batch
    ) -> Iterator[Batch]:
        links = links_in(self._scope, element.attribute, self._slots[element.attribute])
        forward = element.value in step.binds
        start, end = (element.object, element.value)[:: 1 if forward else -1]
        star = element.repeat == "*"
        if end not in step.binds or start == end or start not in (*step.known, *step.binds):
            yield from self._by_loops(plan, step, batch)
        elif start in plan.given and not star:
            for level in closure.levels(links, self._slots[start], forward):
                if level:
                    yield from cross(batch, {end: np.array(level, np.uint32)}, len(level))
        elif start in plan.given or (start in step.known and batch.size < _FEW_SOURCES):
            yield from self._by_loops(plan, step, batch)
        else:
            sources: Iterable[Batch] = [batch]
            if start not in step.known:
                starts = (
                    closure.nodes_of(self._scope) if star else closure.sources_of(links, forward)
                )
                sources = cross(batch, {start: starts}, len(starts))
            for rows in sources:
                if star and start in step.known:
                    rows = rows.where(closure.are_nodes(self._scope, rows.columns[start]))
                for places, ends in closure.pairs_from(links, forward, rows.columns[start], star):
                    for low in range(0, len(ends), BATCH_ROWS):
                        piece = slice(low, low + BATCH_ROWS)
                        yield rows.take(places[piece]).beside({end: ends[piece]})

    def _nested(self, step: Step, batch: Batch) -> Iterator[Batch]:
        # An extra column, under a number that no slot has, ties each inner match to its outer row.
        origin = -1
        start = batch.only(step.known).beside({origin: np.arange(batch.size, dtype=np.uint32)})
        wanted = [origin, *step.binds]
        matches = (found for plan in step.inner for found in self._through(plan, start, [origin]))
        matched = np.zeros(batch.size, dtype=bool)
        if step.binds:
            for found in self._distinct(matches, wanted):
                matched[found.columns[origin]] = True
                yield batch.take(found.columns[origin]).beside(found.only(step.binds).columns)
            if isinstance(step.element, OptionalElement) and not matched.all():
                rest = batch.where(~matched)
                none = np.full(rest.size, self._scope.lend(None), np.uint32)
                yield rest.beside(dict.fromkeys(step.binds, none))
            return
        for found in matches:
            matched[found.columns[origin]] = True
            if matched.all():
                break
        yield batch.where(~matched if isinstance(step.element, NotElement) else matched)

    def _by_loops(self, plan: Plan, step: Step, batch: Batch) -> Iterator[Batch]:
        if step not in plan.compiled:
            plan.compiled[step] = loops.generate(
                [step], plan.given, step.binds, False, self._scope.check, {}
            )
        run, slots = plan.compiled[step], list(self._slots)
        inputs = {slot: batch.columns[slot].tolist() for slot in step.known - plan.given}
        found: list[tuple[int, ...]] = []
        for row in range(batch.size):
            self._scope.check()
            for slot, items in inputs.items():
                slots[slot] = items[row]
            for bound in run(self._scope, slots, None):
                found.append((row, *bound))
                if len(found) == BATCH_ROWS // 8:
                    yield _extended(batch, step, found)
                    found = []
        if found:
            yield _extended(batch, step, found)


def _extended(batch: Batch, step: Step, found: list[tuple[int, ...]]) -> Batch:
    rows, *columns = np.array(found, np.uint32).T
    return batch.take(rows).beside(dict(zip(step.binds, columns, strict=True)))
