"""Orders a pattern's elements.

This is greedy join ordering. The planner tries several first elements. After each it adds every
test whose variables are bound, then the connected element that gives the fewest rows, and so on.
A test of equality also connects (equalities.py). An OPTIONAL comes as late as it can.
The order with the least estimated work wins, which allows for the rows that it can merge on the
way (merges.py).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, compress

from leapclient.errors import QueryError
from leapd.query.planning.elements import searched_slots, slots_of
from leapd.query.planning.equalities import Equality, can_be_listed, equalities_in
from leapd.query.planning.merges import can_tally, plan_merges
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import FILTER, Statistics
from leaplang.pattern import (
    FREE,
    AssignElement,
    BracketElement,
    CallElement,
    Element,
    MemberElement,
    NotElement,
    OptionalElement,
    OrElement,
    RuleElement,
    TestElement,
    TripleElement,
)

# Bounds how many first elements are tried. Each try costs the square of the number of elements.
_PLANNING_EFFORT = 2000
_PATH_WORK = 50.0
_FORMULA_WORK = 3.0
NO_ORDER = (
    "no order of the elements binds each variable before it is needed; what a test, "
    "a formula or a procedure's argument that is not marked ? uses must be bound by another element"
)


def make_plan(
    scope: Scope,
    statistics: Statistics,
    elements: Sequence[Element],
    slots: Sequence[int],
    outputs: tuple[int, ...],
    read: frozenset[int] | None = None,
) -> Plan:
    planner = _Planner(scope, statistics, slots)
    plan = planner.order(elements, planner.constants, outputs, read)
    if plan is None:
        raise QueryError(NO_ORDER)
    return plan


def plan_if_any(
    scope: Scope,
    statistics: Statistics,
    elements: Sequence[Element],
    slots: Sequence[int],
    outputs: tuple[int, ...],
    known: Collection[int],
) -> Plan | None:
    """`known` has the FREE slots that will be bound before the plan starts."""
    planner = _Planner(scope, statistics, slots)
    return planner.order(elements, planner.constants.union(known), outputs)


class _Planner:
    def __init__(self, scope: Scope, statistics: Statistics, slots: Sequence[int]) -> None:
        self._scope = scope
        self._statistics = statistics
        self._given = [max(item, 0) for item in slots]
        scope.check()
        self._free = frozenset(slot for slot, item in enumerate(slots) if item == FREE)
        scope.check()
        self.constants = frozenset(slot for slot, item in enumerate(slots) if item > 0)
        self._steps: dict[object, Step | None] = {}

    def order(
        self,
        elements: Sequence[Element],
        known: frozenset[int],
        outputs: tuple[int, ...],
        read: frozenset[int] | None = None,
    ) -> Plan | None:
        """The best plan that binds `outputs`, or None if there is none."""
        uses = {element: frozenset(searched_slots(element)) for element in elements}
        users = Counter(slot for used in uses.values() for slot in used)
        shared = {
            element: frozenset(s for s in used & self._free if users[s] > 1 or s in outputs)
            for element, used in uses.items()
        }

        hides = any(not each.issubset((*outputs, *known)) for each in shared.values())
        counted = () if read is None or hides else {s for s in outputs if users[s] == 1} - read

        def preference(rows: float, step: Step) -> tuple[int, float]:
            # A tally adds no rows, and may be the last use of a variable.
            is_tally = counted and can_tally(step) and step.binds[0] in counted
            return (0, math.inf) if is_tally else self._preference(step, rows)

        @cache
        def items_in(slot: int) -> float:
            triples = (e for e in elements if isinstance(e, TripleElement) and slot in uses[e])
            guess = partial(self._statistics.items_in, self._scope, self._given, slot)
            return min(map(guess, triples), default=math.inf)

        owned = [each.own for each in elements if isinstance(each, OptionalElement)]
        awaited = {
            element: used.intersection(chain(*owned)).difference(getattr(element, "own", ()))
            for element, used in (uses.items() if owned else ())
        }

        equalities = [each for element in elements for each in equalities_in(element)]

        def steps_from(
            remaining: Sequence[Element], known: frozenset[int], rows: float = 1
        ) -> list[Step]:
            self._scope.check()
            if owned:
                remaining = [each for each in remaining if awaited[each] <= known]
            found = (self._step(each, known & uses[each], shared[each]) for each in remaining)
            if equalities:
                found = (step and self._equated(step, equalities, known) for step in found)
            rank = partial(preference, rows)
            steps = sorted((step for step in found if step is not None), key=rank)
            equated = next((step for step in steps if step.equality), None) if equalities else None
            if equated and rank(steps[0])[0] == 1 and rank(equated)[1] < steps[0].fan:
                # Even with listing all its matches, it gives less than the best connected element.
                steps.remove(equated)
                steps.insert(0, equated)
            return steps

        def starting_with(first: Step) -> Plan | None:
            remaining, bound = list(elements), known
            plan = Plan([], self.constants, outputs, rows=1, work=0, read=read)
            choices = [first]
            while choices:
                step = choices[0]
                plan.steps.append(step)
                plan.work += plan.rows * step.work + step.listed
                plan.rows = min(plan.rows * step.fan, 1e30)
                remaining.remove(step.element)
                bound = bound.union(step.binds)
                choices = steps_from(remaining, bound, plan.rows)
            if remaining or (self._free & set(outputs)) - bound:
                return None
            if hides or read is not None:
                plan_merges(plan, items_in, self._keys_in)
            return plan

        if not elements:
            unbound = self._free.intersection(outputs) - known
            return None if unbound else Plan([], self.constants, outputs, rows=1, work=0)
        firsts = steps_from(elements, known)
        tries = max(1, _PLANNING_EFFORT // len(elements) ** 2) if firsts and firsts[0].binds else 1
        plans = [plan for plan in map(starting_with, firsts[:tries]) if plan is not None]
        return min(plans, key=lambda plan: plan.work, default=None)

    def _equated(self, step: Step, equalities: list[Equality], known: frozenset[int]) -> Step:
        """The step, joined by the most selective equality if nothing else connects it."""
        if step.known - self.constants or step.fan <= 1 or not can_be_listed(step.element):
            return step
        best = step
        for equality in equalities:
            earlier, own = (side.read - self.constants for side in equality)
            if earlier and earlier <= known and own and own.issubset(step.binds):
                values = max(self._keys_in(step, slot) for slot in own) or math.sqrt(step.fan)
                if (fan := max(1, step.fan / values)) < best.fan:
                    best = replace(step, fan=fan, work=fan + 1, equality=equality, listed=step.work)
        return best

    def _keys_in(self, step: Step, slot: int) -> float:
        element = step.element
        if (
            not isinstance(element, TripleElement)
            or element.repeat
            or not self._given[element.attribute]
        ):
            return 0
        return self._statistics.items_in(self._scope, self._given, slot, element)

    def _preference(self, step: Step, rows: float) -> tuple[int, float]:
        if not step.binds:
            return 0, step.work * step.fan
        if isinstance(step.element, OptionalElement):
            return 3, step.fan
        if step.equality is not None:
            return 2, step.fan + step.listed / max(rows, 1)
        joins = bool(step.known - self.constants)
        return 1 if joins or step.fan <= 1 else 2, step.fan

    def _step(self, element: Element, known: frozenset[int], shared: frozenset[int]) -> Step | None:
        key = element, known, shared
        if key not in self._steps:
            self._scope.check()
            self._steps[key] = self._new_step(element, known, shared)
        return self._steps[key]

    def _new_step(
        self, element: Element, known: frozenset[int], shared: frozenset[int]
    ) -> Step | None:
        """None if the element cannot run until more of its slots are bound."""
        if isinstance(element, NotElement):
            inner = None if shared - known else self.order(element.elements, known, ())
            return Step(element, known, (), FILTER, 1 + inner.work, (inner,)) if inner else None
        if isinstance(element, OrElement):
            return self._either(element, known, tuple(sorted(shared - known)))
        if isinstance(element, OptionalElement):
            return self._optional(element, known, shared - known)
        if isinstance(element, AssignElement):
            if not known.issuperset(self._free.intersection(element.formula.slots)):
                return None
            target = tuple(shared - known)
            return Step(element, known, target, 1 if target else FILTER, _FORMULA_WORK)
        used = searched_slots(element)
        unknown = [slot for slot in used if slot in self._free and slot not in known]
        # A variable that nothing else uses is treated as ANY, unless this element has it twice.
        binds = tuple(dict.fromkeys(s for s in unknown if s in shared or unknown.count(s) > 1))
        if isinstance(element, CallElement):
            return self._call(element, known, binds)
        if isinstance(element, RuleElement):
            places = tuple(n for n, slot in enumerate(element.arguments) if slot in known)
            rows, work = self._statistics.of_relation(self._scope, element.relation, places)
            return Step(element, known, binds, rows if binds else min(rows, FILTER), work)
        fan = self._fan(element, known, binds, unknown)
        if fan is None:
            return None
        if not isinstance(element, TripleElement):
            return Step(element, known, binds, fan, fan + 1)
        if element.repeat:
            return Step(element, known, binds, fan, fan + _PATH_WORK)
        read = fan
        if binds and known.isdisjoint((element.object, element.value)):
            # To list the different items at one end, it reads every triple.
            ends = element.object, element.value
            read = self._statistics.fan(self._scope, element, self._given, known, ends)
        return Step(element, known, binds, fan, read + 1)

    def _call(
        self, call: CallElement, known: frozenset[int], binds: tuple[int, ...]
    ) -> Step | None:
        view, relations = self._scope.view, self._scope.relations
        assert relations is not None
        bound = tuple(slot in known for slot in call.arguments)
        if not all(compress(bound, relations.inputs(view, call))):
            return None
        is_joined = not self.constants.issuperset(known)
        rows, work = relations.costs(view, call).estimate(bound, is_joined, view.count(0, 0, 0))
        return Step(call, known, binds, rows if binds else min(rows, 1), work)

    def _optional(
        self, element: OptionalElement, known: frozenset[int], open_: frozenset[int]
    ) -> Step | None:
        binds = tuple(sorted(open_))
        inner = self.order(element.elements, known, binds) if open_.issubset(element.own) else None
        if inner is None:
            return None
        if not binds:
            # Nothing reads what it would find, and it keeps every row.
            return Step(element, known, (), 1, 0)
        return Step(element, known, binds, max(1, inner.rows), 1 + inner.work, (inner,))

    def _either(
        self, element: OrElement, known: frozenset[int], binds: tuple[int, ...]
    ) -> Step | None:
        plans = [self.order(branch, known, binds) for branch in element.branches]
        branches = tuple(plan for plan in plans if plan is not None)
        if len(branches) < len(plans):
            return None
        fan = sum(plan.rows for plan in branches) if binds else FILTER
        return Step(element, known, binds, fan, 1 + sum(plan.work for plan in branches), branches)

    def _fan(
        self, element: Element, known: frozenset[int], binds: tuple[int, ...], unknown: list[int]
    ) -> float | None:
        scope = self._scope
        match element:
            case TripleElement():
                if element.repeat and element.attribute in unknown:
                    return None
                return self._statistics.fan(scope, element, self._given, known, binds)
            case BracketElement():
                if element.item in known:
                    return 1 if binds else FILTER
                parts = TripleElement(element.attribute, element.object, element.value)
                open_parts = [slot for slot in slots_of(parts) if slot not in known]
                return self._statistics.fan(scope, parts, self._given, known, open_parts)
            case MemberElement():
                return len(scope.members(element.members, self._given)) if binds else FILTER
        assert isinstance(element, TestElement)
        return None if unknown else FILTER
