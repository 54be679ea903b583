"""Finds the FOR loops that can run as Python's `for`, and the subscripts they need not check."""

from __future__ import annotations

import operator

from leaplang import checked
from leaplang.check.operators import QUICK
from leaplang.check.state import integer, opaque
from leaplang.checked import Call, Counting, Expression, Local, Statement
from leaplang.runtime import arrays
from leaplang.runtime.strings import Substrings
from leaplang.symbols import Variable
from leaplang.types import INTEGER, TRUTH

_SMALL_BODY = 80


def counting(
    variable: Expression, step: Expression, limit: Expression, body: list[Statement]
) -> Counting | None:
    """None unless all three are integers, and nothing but the loop itself can change them."""
    if not isinstance(variable, Local) or {variable.type, step.type, limit.type} != {INTEGER}:
        return None
    read = list(checked.walk(step, limit))
    if any(_is_slow(each) or isinstance(each, checked.Element | checked.Indirect) for each in read):
        return None
    if any(map(checked.may_change_anything, checked.walk(body, step, limit))):
        return None
    used = {each.variable for each in read if isinstance(each, Local)}
    changed = checked.changed_variables(body, step, limit)
    if variable.variable in used or ({variable.variable} | used) & changed:
        return None
    result = Counting(variable, step, limit)
    inside = list(checked.walk(body))
    if len(inside) <= _SMALL_BODY:
        result.is_light = not any(map(_is_slow, inside))
        for each in inside:
            if tests := _in_bounds(each, result, changed):
                result.conditions += tests
                result.in_bounds.append(each)
        if (fill := _fill(result, body)) is not None:
            result.fill = fill
            result.conditions.append(Call(TRUTH, operator.gt, [step, integer(0)]))
    return result


def _is_slow(node: object) -> bool:
    if isinstance(node, Call):
        return node.function not in QUICK
    return isinstance(node, checked.Repeat | checked.Accessor | checked.Field)


def _fill(loop: Counting, body: list[Statement]) -> Expression | None:
    """For a body that only gives one value to the elements that the variable picks."""
    action = body[0].expression if len(body) == 1 and isinstance(body[0], checked.Do) else None
    if not (isinstance(action, checked.Assign) and action.target in loop.in_bounds):
        return None
    element, value = action.target, action.value
    assert isinstance(element, checked.Element)
    if [_is_variable(each, loop) for each in element.subscripts] != [True]:
        return None
    if _is_variable(value, loop) or not isinstance(value, checked.Constant | Local):
        return None
    arguments = [element.array, loop.variable, loop.step, loop.limit, value]
    return checked.Assign(INTEGER, loop.variable, Call(INTEGER, arrays.fill_steps, arguments))


def _is_variable(value: Expression, loop: Counting) -> bool:
    return isinstance(value, Local) and value.variable is loop.variable.variable


def _in_bounds(node: object, loop: Counting, changed: set[Variable]) -> list[Expression]:
    """Tests that, if they hold when the loop starts, keep a subscript in bounds at every turn."""
    bounds: list[list[Expression]]
    if isinstance(node, Call) and node.function in (Substrings.one, Substrings.code_at):
        whole, *subscripts = node.arguments
        bounds = [[integer(1), Call(INTEGER, len, [whole])]]
    elif isinstance(node, checked.Element) and node.bounds is not None:
        whole, subscripts = node.array, node.subscripts
        bounds = [[integer(low), integer(high)] for low, high in node.bounds]
    elif isinstance(node, checked.Element) and len(node.subscripts) == 1:
        whole, subscripts = node.array, node.subscripts
        bounds = [[Call(INTEGER, getattr, [whole, opaque(name)]) for name in ("low", "high")]]
    else:
        return []
    if not isinstance(whole, Local) or whole.variable in changed:
        return []
    tests: list[Expression] = []
    for subscript, (low, high) in zip(subscripts, bounds, strict=True):
        extremes = _extremes(subscript, loop, changed)
        if not extremes:
            return []
        for each in extremes:
            tests += Call(TRUTH, operator.le, [low, each]), Call(TRUTH, operator.le, [each, high])
    return tests


def _extremes(subscript: Expression, loop: Counting, changed: set[Variable]) -> list[Expression]:
    """The values between which a subscript stays, if it is simple enough to tell."""
    if isinstance(subscript, checked.Constant):
        return [subscript]
    if isinstance(subscript, Local) and subscript.variable not in changed:
        return [subscript, loop.limit] if _is_variable(subscript, loop) else [subscript]
    if isinstance(subscript, Call) and subscript.function in (operator.add, operator.sub):
        left, right = (_extremes(each, loop, changed) for each in subscript.arguments)
        if len(left) * len(right) <= 2:
            return [Call(INTEGER, subscript.function, [a, b]) for a in left for b in right]
    return []
