"""What the planner is told about relations that have not been derived yet."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from leapd.query.planning.plan import Plan
from leapd.query.planning.planner import plan_if_any
from leapd.query.planning.scope import Scope
from leapd.query.planning.statistics import Statistics
from leapd.query.rules.bodies import Elements, recursive_calls
from leapd.query.running.sorted_rows import Places
from leaplang.pattern import Definition, Summary, TripleElement

_BOUND_ROWS, _BOUND_WORK = 30, 100
_RECURSIVE_GROWTH = 1000
_SMALLEST_SCAN = 10_000


class _Guess(NamedTuple):
    rows: float
    work: float


class _Wary(Statistics):
    """Counts on nothing to stay small: a standing query keeps its order as the store grows."""

    def __init__(self, real: Statistics, guesses: dict[str, _Guess]) -> None:
        self.__dict__.update(real.__dict__)
        self._guesses = guesses

    def of_relation(self, scope: Scope, name: str, known: Places) -> tuple[float, float]:
        rows, work = self._guesses[name]
        if not known:
            return rows, work
        # Each further argument narrows the demand, so it pays to bind it before the call.
        share = _BOUND_ROWS ** -min(len(known) - 1, 2)
        return min(rows, max(1, _BOUND_ROWS * share)), min(work, max(1, _BOUND_WORK * share))

    def fan(
        self,
        scope: Scope,
        element: TripleElement,
        given: Sequence[int],
        known: Collection[int],
        binds: Collection[int],
    ) -> float:
        is_scan = element.object not in known and element.value not in known
        least = 0.5 if not binds else _SMALLEST_SCAN if is_scan else 1
        return max(least, super().fan(scope, element, given, known, binds))


class Guesses:
    def __init__(self, scope: Scope, statistics: Statistics, slots: Sequence[int]) -> None:
        self._scope = scope
        self._guesses: dict[str, _Guess] = {}
        self._statistics = _Wary(statistics, self._guesses)
        self._slots = slots

    def plan(self, elements: Elements, known: Collection[int], outputs: Places) -> Plan | None:
        return plan_if_any(self._scope, self._statistics, elements, self._slots, outputs, known)

    def add(self, component: dict[str, Definition], is_recursive: bool) -> None:
        """The relations that it calls must have been added."""
        rows = work = 1.0
        for definition in component.values():
            if not isinstance(definition, Summary):
                exits = (rule for rule in definition if not recursive_calls(rule, component))
                for plan in filter(None, (self.plan(r.elements, (), r.head) for r in exits)):
                    rows, work = rows + plan.rows, work + plan.work
            elif not is_recursive:
                rows, work = self._guesses[definition.source]
        growth = _RECURSIVE_GROWTH if is_recursive else 1
        guess = _Guess(min(rows * growth, 1e15), min(work * growth, 1e15))
        self._guesses.update(dict.fromkeys(component, guess))
