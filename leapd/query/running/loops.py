"""Runs a plan as generated nested loops, which are faster than numpy for few rows.

For `father OF x IS y AND likes OF y IS Tea` the code is much like this:

    for v1 in objects(v3, v4):
        for v0 in objects(v2, v1):
            yield (v0, v1)

The code contains only slot numbers, never a user's text, so a query cannot inject code.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from types import CodeType
from typing import Any

from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Merge, Step
from leapd.query.planning.scope import Scope
from leapd.query.running import probes
from leapd.query.running.computing import computed_item
from leapd.query.running.probes import Row
from leapd.store.views.view import any_match
from leaplang import python_code
from leaplang.pattern import (
    AssignElement,
    BracketElement,
    MemberElement,
    NotElement,
    OptionalElement,
    OrElement,
    RuleElement,
    TestElement,
    TripleElement,
)

Loops = Callable[[Scope, Sequence[int], Any], Iterator[Row]]
"""Takes a scope, an item for each known slot, and a counter of each step's rows or None."""
Merges = Mapping[Step, Merge]

# Python refuses to nest more than twenty loops in one function.
DEEPEST = 16
MOST_SEEN = 2**16
_NAMES = {"chain": chain, "any_match": any_match, "computed_item": computed_item, **vars(probes)}


def generate(
    steps: Sequence[Step],
    given: frozenset[int],
    outputs: Sequence[int],
    counted: bool,
    pause: Callable[[], None],
    merges: Merges,
) -> Loops:
    writer = _Writer(given, counted)
    bound = {slot for step in steps for slot in step.binds}
    inputs = sorted({*chain.from_iterable(step.known for step in steps), *outputs} - bound)
    entry = writer.function(steps, inputs, outputs, merges)
    arguments = "".join(f"slots[{slot}], " for slot in inputs)
    lines = [
        *writer.prologue,
        *chain.from_iterable(writer.functions),
        f"return {entry}({arguments})",
    ]
    body = "\n".join(f"    {line}" for line in lines)
    source = f"def run(steps, scope, slots, counts):\n{body}"
    if len(source) > python_code.MOST_PARTS:
        run = _function(python_code.compiled(source, "<plan>", len(source), pause))
    else:
        run = compiled_function(source)
    return functools.partial(run, writer.steps)


@functools.lru_cache(maxsize=1024)
def compiled_function(source: str) -> Callable[..., Any]:
    """Compiles Python source that defines a function `run`, and returns that function."""
    return _function(compile(source, "<plan>", "exec"))


def _function(code: CodeType) -> Callable[..., Any]:
    names = dict(_NAMES)
    exec(code, names)
    run: Callable[..., Any] = names["run"]
    return run


def _listed(slots: Iterable[int]) -> str:
    return "(" + "".join(f"v{slot}, " for slot in slots) + ")"


class _Writer:
    def __init__(self, given: frozenset[int], counted: bool) -> None:
        self.prologue = ["view = scope.view", "check = scope.check"]
        self.functions: list[list[str]] = []
        self.steps: list[Step] = []
        self._given = given
        self._counted = counted

    def function(
        self,
        steps: Sequence[Step],
        inputs: Sequence[int],
        outputs: Sequence[int],
        merges: Merges,
    ) -> str:
        """Writes a generator of the outputs, and gives its name."""
        name = f"part{len(self.functions)}"
        lines = [f"def {name}{_listed(inputs)}:"]
        self.functions.append(lines)
        known, depth = list(inputs), 1
        for done, step in enumerate(steps):
            indent = "    " * depth
            if depth > DEEPEST:
                rest = self.function(steps[done:], known, outputs, merges)
                lines.append(f"{indent}yield from {rest}{_listed(known)}")
                return name
            self.steps.append(step)
            reference = f"steps[{len(self.steps) - 1}]"
            if step.binds:
                lines.append(f"{indent}for {self._loop(step, reference)}:")
                known += step.binds
                depth += 1
                if done + 1 < len(steps):
                    lines.append(f"{indent}    check()")
            else:
                leave = "continue" if depth > 1 else "return"
                lines.append(f"{indent}if not ({self._condition(step, reference)}): {leave}")
            if self._counted:
                lines.append(f"{'    ' * depth}counts[{reference}] += 1")
            if step in merges and depth > 1:
                lines.insert(1, f"    seen{done} = set()")
                skipping = _skipping_repeats(f"seen{done}", merges[step].slots)
                lines += [f"{'    ' * depth}{line}" for line in skipping]
        lines.append(f"{'    ' * depth}yield {_listed(outputs)}")
        return name

    def _condition(self, step: Step, reference: str) -> str:
        element = step.element
        if isinstance(element, TestElement):
            return f"{reference}.element.holds(scope, {_values(element.slots)})"
        if isinstance(element, AssignElement) and element.item in step.known:
            return f"v{element.item} == {_computed(element, reference)}"
        if isinstance(element, AssignElement | OptionalElement):
            return "True"
        if isinstance(element, MemberElement):
            members = self._members(reference)
            return f"v{element.item} in {members}" if element.item in step.known else members
        if isinstance(element, TripleElement) and not element.repeat:
            known = step.known.issuperset(slots_of(element))
            return f"{'view.has(' if known else 'any_match(view, '}{_arguments(step)})"
        absent = "is" if isinstance(element, NotElement) else "is not"
        return f"next({self._rows(step, reference)}, None) {absent} None"

    def _loop(self, step: Step, reference: str) -> str:
        element, new = step.element, step.binds[0]
        if isinstance(element, MemberElement):
            return f"v{new} in {self._members(reference)}"
        if isinstance(element, OrElement):
            return f"{_listed(step.binds)} in distinct(scope, {self._rows(step, reference)})"
        if isinstance(element, OptionalElement):
            rows = self._rows(step, reference)
            return f"{_listed(step.binds)} in or_none(scope, {rows}, {len(step.binds)})"
        if isinstance(element, AssignElement):
            return f"v{new} in ({_computed(element, reference)},)"
        used = slots_of(element)
        if isinstance(element, TripleElement) and not element.repeat:
            attribute, object_, value = used
            if attribute in step.known and object_ in step.known:
                return f"v{new} in view.values(v{attribute}, v{object_})"
            if attribute in step.known and value in step.known:
                return f"v{new} in view.objects(v{attribute}, v{value})"
        is_stored = isinstance(element, TripleElement) and not element.repeat
        binds_all = sum(slot not in step.known for slot in used) == len(step.binds)
        if binds_all and (is_stored or isinstance(element, RuleElement)):
            targets = "".join(f"v{slot}, " if slot in step.binds else "_, " for slot in used)
            return f"{targets}in {self._rows(step, reference)}"
        kept = [used.index(slot) for slot in step.binds]
        equal = [
            (used.index(slot), place)
            for place, slot in enumerate(used)
            if slot in step.binds and used.index(slot) < place
        ]
        rows = self._rows(step, reference)
        return f"{_listed(step.binds)} in project(scope, {rows}, {kept}, {equal})"

    def _rows(self, step: Step, reference: str) -> str:
        element = step.element
        if step.inner:
            inputs = sorted(step.known)
            parts = [
                self.function(plan.steps, inputs, step.binds, plan.merges) for plan in step.inner
            ]
            return f"chain({', '.join(part + _listed(inputs) for part in parts)})"
        if isinstance(element, BracketElement):
            return f"bracket_rows(scope, {_arguments(step)})"
        if isinstance(element, RuleElement):
            table = f"scope.tables[{reference}.element.relation]"
            return f"iter({table}.matching(({_arguments(step)},), check))"
        if not isinstance(element, TripleElement):
            return f"call_rows(scope, {reference}.element, {_arguments(step)})"
        if not element.repeat:
            return f"triple_rows(scope, {_arguments(step)})"
        fixed = element.object in self._given, element.value in self._given
        star = element.repeat == "*"
        return f"path_rows(scope, {element.attribute}, {_arguments(step)}, {star}, {fixed})"

    def _members(self, reference: str) -> str:
        name = f"members{len(self.prologue)}"
        self.prologue.append(f"{name} = scope.members({reference}.element.members, slots)")
        return name


def _skipping_repeats(seen: str, slots: Sequence[int]) -> list[str]:
    """It only saves work, so it may forget what it has seen."""
    key = f"v{slots[0]}" if len(slots) == 1 else _listed(slots)
    return [
        f"if {key} in {seen}: {'continue' if slots else 'return'}",
        f"if len({seen}) > {MOST_SEEN}: {seen}.clear()",
        f"{seen}.add({key})",
    ]


def _values(slots: Iterable[int]) -> str:
    return "".join(f"scope.value(v{slot}), " for slot in slots)


def _computed(element: AssignElement, reference: str) -> str:
    return f"computed_item(scope, {reference}.element.formula, {_values(element.formula.slots)})"


def _arguments(step: Step) -> str:
    return ", ".join(f"v{slot}" if slot in step.known else "0" for slot in slots_of(step.element))
