"""Runs a FOREACH of a few probes as its last plan did, without planning it each time.

For `link ⊗ a ≡ x ∧ link ⊗ x ≡ y` the generated code is much like this:

    for x in values[link, a]:
        yield product((x,), values[link, x])

So Python takes a step for each probe, and none for each row. Only slot numbers get into the code.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

from leapd.host.probed import Probed
from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan, Step
from leapd.query.running.loops import DEEPEST, compiled_function
from leapd.query.running.probes import Row
from leapd.store.model.numbering import LAST_NUMBER
from leapd.store.views.view import View
from leapd.tasks.pieces import PIECE, Pause
from leaplang.host import ANY, BINDIT
from leaplang.pattern import FREE, Pattern, TripleElement

Shortcut = Callable[[Any, Sequence[int]], Iterator[Iterable[Row]] | None]
"""From a loop of foreach.py and its slots to its pieces, or to None if the plan does not fit."""

_SPARE_ENDS = 32


def shortcut_for(
    pattern: Pattern,
    slots: Sequence[int],
    plan: Plan,
    view: View,
    probed: tuple[Probed, Probed],
    check: Pause,
) -> Shortcut | None:
    """`probed` has the values of objects, and the objects of values."""
    if __name__ not in plan.compiled:
        suits = _suits(pattern, plan)
        plan.compiled[__name__] = suits and compiled_function(_source(slots, plan))
    if not plan.compiled[__name__]:
        return None
    most = int(4 * plan.steps[0].fan) + _SPARE_ENDS
    shortcut: Shortcut = plan.compiled[__name__](view, *probed, check, product, most)
    return shortcut


def _suits(pattern: Pattern, plan: Plan) -> bool:
    if pattern.lists or plan.outputs != pattern.outputs or plan.repeats:
        return False
    is_short = 0 < len(plan.steps) <= DEEPEST
    return is_short and bool(plan.steps[0].binds) and all(map(_is_probe, plan.steps))


def _is_probe(step: Step) -> bool:
    element = step.element
    if not isinstance(element, TripleElement) or element.repeat:
        return False
    unknown = [slot for slot in slots_of(element) if slot not in step.known]
    return element.attribute in step.known and len(unknown) < 2


def _source(slots: Sequence[int], plan: Plan) -> str:
    names = "".join(f"v{slot}, " for slot in range(len(slots)))
    fits = " and ".join(
        f"v{slot} == {item}" if item in (FREE, ANY) else f"{BINDIT} < v{slot} < {LAST_NUMBER}"
        for slot, item in enumerate(slots)
    )
    probed, key = _probe(plan.steps[0])
    loops = "\n".join(f"        {line}" for line in _loops(plan))
    return f"""\
def run(view, values, objects, check, product, most):
    def pieces(loop, ends, {names}):
{loops}
    def start(loop, slots):
        {names} = slots
        if {fits}:
            ends = {probed}.get(({key})) or {probed}.read(({key}), most)
            if ends is not None and len(ends) <= most:
                loop.held = [ends] * {len(plan.steps)}
                return pieces(loop, ends, {names})
    return start"""


def _loops(plan: Plan) -> Iterator[str]:
    """The ends of the last probe go out as one piece, unless a test comes after it."""
    last = plan.steps[-1]
    yield "held = loop.held"
    indent = ""
    for place, step in enumerate(plan.steps):
        if not step.binds:
            parts = (f"v{slot}" if slot in step.known else "0" for slot in slots_of(step.element))
            yield f"{indent}check()"
            yield f"{indent}if not any_match(view, {', '.join(parts)}): continue"
            continue
        if place:
            yield "{}ends = held[{}] = {}[{}]".format(indent, place, *_probe(step))
            yield f"{indent}if not ends: check(); continue"
        if step is not last:
            yield f"{indent}for v{step.binds[0]} in ends:"
            indent += "    "
    factors = ", ".join("ends" if slot in last.binds else f"(v{slot},)" for slot in plan.outputs)
    if last.binds:
        # To take back the rest of a long piece would take too long.
        yield f"{indent}if len(ends) > {PIECE}: loop.take_back()"
    yield f"{indent}piece = loop.unread = product({factors})"
    yield f"{indent}if loop.is_direct: yield piece"
    yield f"{indent}if not loop.is_direct: yield loop.checked()"
    yield "loop.end()"


def _probe(step: Step) -> tuple[str, str]:
    attribute, object_, value = slots_of(step.element)
    if value in step.binds:
        return "values", f"v{attribute}, v{object_}"
    return "objects", f"v{attribute}, v{value}"
