"""The way in to the query engine: plans a pattern, caches the plan, and picks how to run it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from leapclient.errors import LimitExceeded
from leapd.query.planning.counted import Needs
from leapd.query.planning.elements import leaves
from leapd.query.planning.equalities import equalities_in
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.planner import make_plan
from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import Statistics
from leapd.query.running import loops, probes
from leapd.query.running.batches import Batch
from leapd.query.running.joins import Joins
from leapd.query.running.probes import Row
from leaplang.pattern import (
    FREE,
    BracketElement,
    CallElement,
    Element,
    Pattern,
    Query,
    RuleElement,
    TripleElement,
)

T = TypeVar("T")

JOINS_FROM = 1500
"""The estimated work from which numpy joins beat loops."""
MAX_ELEMENTS = 300
_PLANS_KEPT = 256


class Search(NamedTuple):
    plan: Plan
    scope: Scope
    slots: Sequence[int]
    by_joins: bool
    may_miss: bool
    """Whether the constants of some triple element are together in no stored triple."""
    counts: Counter[Step] | None = None
    """For EXPLAIN: if given, the search counts here the rows that each step yields."""
    may_repeat: bool = False
    """Whether the reader removes repeated rows itself."""

    def rows(self) -> Iterator[Row]:
        plan = self.plan
        if self.by_joins:
            return self._rows_of_batches()
        counted = self.counts is not None
        if counted not in plan.compiled:
            run = loops.generate(
                plan.steps, plan.given, plan.outputs, counted, self.scope.check, plan.merges
            )
            plan.compiled[counted] = run, plan.repeats
        run, repeats = plan.compiled[counted]
        rows: Iterator[Row] = run(self.scope, self.slots, self.counts)
        return probes.distinct(self.scope, rows) if repeats and not self.may_repeat else rows

    def batches(self) -> Iterator[Batch]:
        return Joins(self.scope, self.slots, self.counts).run(self.plan, self.may_repeat)

    def _rows_of_batches(self) -> Iterator[Row]:
        for batch in self.batches():
            columns = [batch.columns[slot].tolist() for slot in self.plan.outputs]
            yield from zip(*columns, strict=True) if columns else [()]


class _Plans:
    """The cached plans for some elements, and those of them that their keys depend on."""

    def __init__(self, elements: Sequence[Element]) -> None:
        found = list(leaves(elements))
        self.size = len(found)
        self.triples = [
            (each.attribute, each.object, each.value)
            for each in found
            if isinstance(each, TripleElement | BracketElement)
        ]
        self.calls = [each for each in found if isinstance(each, CallElement)]
        self.relations = [each.relation for each in found if isinstance(each, RuleElement)]
        self.has_equalities = any(any(equalities_in(each)) for each in found)
        self.by_situation: dict[object, Any] = {}


class Searches:
    """Prepares searches, and owns the plan cache.

    The cache has weak keys only to save memory: a pattern's plans go when the pattern does.
    No answer depends on when that happens. A Search holds its own plan, a missing plan is made
    again, and a pattern is immutable and compared by identity, so it never gets another's plan.
    """

    def __init__(self) -> None:
        self.statistics = Statistics()
        self._plans: WeakKeyDictionary[Pattern | Query, _Plans] = WeakKeyDictionary()

    def prepare(
        self,
        scope: Scope,
        pattern: Pattern,
        slots: Sequence[int],
        outputs: tuple[int, ...],
        wanted: float | None = None,
    ) -> Search:
        """Plans a search for the `outputs` slots. `wanted` is how many rows will be read.

        With None, all of them will. Raises QueryError if no order of the elements can run, and
        LimitExceeded if they are too many.
        """
        plans = self._plans.get(pattern)
        if plans is None:
            if (plans := _Plans(pattern.elements)).size > MAX_ELEMENTS:
                raise LimitExceeded(f"a FOREACH may have at most {MAX_ELEMENTS} elements")
            self._plans[pattern] = plans
        sizes = _sizes(scope, plans, slots)
        situation = outputs, *sizes, *_situation(scope, plans, slots)
        if plans.relations:
            situation += tuple([len(scope.tables[n]).bit_length() // 2 for n in plans.relations])
        plan: Plan | None = plans.by_situation.get(situation)
        if plan is None:
            if len(plans.by_situation) >= _PLANS_KEPT:
                plans.by_situation.clear()
            plan = make_plan(scope, self.statistics, pattern.elements, slots, outputs)
            plans.by_situation[situation] = plan
        work = _work_of_loops(plan) if plans.calls or plans.has_equalities else plan.work
        if wanted is not None:
            work *= min(1, wanted / (plan.rows or 1))
        return Search(plan, scope, slots, work >= JOINS_FROM, 0 in sizes)

    def for_needs(self, search: Search, needs: Needs) -> Search:
        """For a reader of its batches. They may lack the other outputs, and may have weights."""
        plan = search.plan
        if needs.read.issuperset(plan.outputs):
            return search
        if needs not in plan.by_needs:
            elements = [step.element for step in plan.steps]
            make = partial(make_plan, search.scope, self.statistics, elements, search.slots)
            plan.by_needs[needs] = (
                make(plan.outputs, needs.read) if needs.counts else make(tuple(sorted(needs.read)))
            )
        return search._replace(plan=plan.by_needs[needs], may_repeat=not needs.counts)

    def remembered(
        self, scope: Scope, query: Query, slots: Sequence[int], make: Callable[[], T]
    ) -> T:
        """Caches what was planned for a query together with its rules, as a plan is cached."""
        plans = self._plans.get(query)
        if plans is None:
            plans = self._plans[query] = _Plans(query.all_elements)
        situation = *_sizes(scope, plans, slots), *_situation(scope, plans, slots)
        made: T | None = plans.by_situation.get(situation)
        if made is None:
            if len(plans.by_situation) >= _PLANS_KEPT:
                plans.by_situation.clear()
            made = plans.by_situation[situation] = make()
        return made


def with_items(
    slots: Sequence[int], places: Sequence[int], items: Sequence[int], but: Container[int] = ()
) -> list[int] | None:
    """The slots with those items in the FREE places, or None if they clash with the rest."""
    filled = list(slots)
    for place, item in zip(places, items, strict=True):
        if filled[place] == FREE:
            filled[place] = FREE if place in but else item
        elif filled[place] not in (0, item):
            return None
    return filled


def _work_of_loops(plan: Plan) -> float:
    """That part of it which joins could save.

    They make no procedure faster, and call it for a whole batch where LIMIT wants a few.
    """
    rows, work = 1.0, 0.0
    for step in plan.steps:
        if step.inner:
            work += rows * (1 + sum(map(_work_of_loops, step.inner)))
        elif step.equality:
            work += rows * step.listed
        else:
            work += rows * (1 + step.fan if isinstance(step.element, CallElement) else step.work)
        rows = min(rows * step.fan, 1e30)
    return work


def _sizes(scope: Scope, plans: _Plans, slots: Sequence[int]) -> list[int]:
    """The count of each triple element's matches, which decides only whether a plan is fast.

    They are rounded to powers of four, so a rare parameter, a common one and a store that has
    grown each get their own plan.
    """
    count, sizes = scope.view.count, []
    for attribute, object_, value in plans.triples:
        first, second = max(slots[object_], 0), max(slots[value], 0)
        if attribute in scope.lists:
            found = sum(count(each, first, second) for each in scope.attributes_in(attribute, 0))
        else:
            found = count(max(slots[attribute], 0), first, second)
        sizes.append((found.bit_length() + 1) // 2)
    return sizes


def _situation(scope: Scope, plans: _Plans, slots: Sequence[int]) -> list[object]:
    """With the sizes, the key under which a plan is cached.

    Which slots are free, ANY or constant, and which arguments a procedure needs, decide whether
    a plan is correct.
    """
    situation: list[object] = [item if item <= 0 else 1 for item in slots]
    for items in scope.lists.values():
        situation.append(len(items).bit_length() // 2)
    if plans.calls and scope.relations is not None:
        situation += [scope.relations.inputs(scope.view, call) for call in plans.calls]
        situation += [scope.relations.costs(scope.view, call).version for call in plans.calls]
        situation.append(scope.view.count(0, 0, 0).bit_length() // 2)
    return situation
