"""Checks what stands in square brackets: elements of arrays and lists, substrings and sublists."""

from __future__ import annotations

from leaplang import checked
from leaplang.check import operators
from leaplang.check.checker import Checker
from leaplang.check.conversions import convert
from leaplang.check.state import after, integer
from leaplang.checked import Call, Constant, Expression, Local, Location
from leaplang.runtime import sets
from leaplang.runtime.strings import Substrings, clipped
from leaplang.syntax import tree
from leaplang.types import INTEGER, ITEM, LIST, OPAQUE, STRING


def mentions_length(*nodes: tree.Node) -> bool:
    return any(isinstance(each, tree.Infinity) for node in nodes for each in tree.walk(node))


def check_subscript(check: Checker, node: tree.Subscript) -> Expression:
    base = check.value(node.base)
    if base.type.is_collection:
        return _list_element(check, node, base)
    if base.type.kind != "array":
        advice = "; one character is [n FOR 1]" * (base.type == STRING)
        raise node.at.error(f"{base.type.described} cannot have a subscript{advice}")
    bounds = (
        base.variable.bounds
        if isinstance(base, Local) and base.variable.type == base.type
        else None
    )
    if bounds is not None and len(bounds) != len(node.subscripts):
        raise node.at.error(
            f"{node.at.text} has {len(bounds)} dimensions, not {len(node.subscripts)}"
        )
    subscripts = [check.typed(each, INTEGER) for each in node.subscripts]
    return checked.Element(base.type.inner, base, subscripts, node.at, bounds)


def _list_element(check: Checker, node: tree.Subscript, base: Expression) -> Expression:
    state = check.state
    if len(node.subscripts) > 1:
        raise node.subscripts[1].at.error("a list takes one subscript")
    steps: list[Expression] = []
    is_variable = isinstance(base, Location) and base.type == LIST
    if mentions_length(*node.subscripts):
        base = state.pin(base, steps) if isinstance(base, Location) else state.keep(base, steps)
    with check.measuring(base):
        position = check.typed(node.subscripts[0], INTEGER)
    if is_variable and isinstance(base, Location):
        arguments = [after(steps, checked.Reference(OPAQUE, base)), position]
        return checked.Accessor(ITEM, sets.list_element, sets.set_list_element, arguments, node.at)
    return after(steps, Call(ITEM, "at", [convert(state, base, LIST, node.at), position], node.at))


def check_substring(check: Checker, node: tree.Substring) -> Expression:
    state, at = check.state, node.at
    whole = check.value(node.base)
    whole = convert(state, whole, LIST if whole.type.is_collection else STRING, at)
    steps: list[Expression] = []
    if not isinstance(whole, Local) and mentions_length(node.first, node.second):
        whole = state.keep(whole, steps)
    with check.measuring(whole):
        first, second = check.typed(node.first, INTEGER), check.typed(node.second, INTEGER)
    if whole.type == LIST:
        if node.counts:
            whole, first = state.keep(whole, steps), state.keep(first, steps)
            before = operators.binary(state, "-", at, first, integer(1))
            second = operators.binary(state, "+", at, before, second)
        return after(steps, Call(LIST, "part", [whole, first, second], at))
    if isinstance(whole, Constant) and isinstance(first, Constant) and isinstance(second, Constant):
        last = first.value + second.value - 1 if node.counts else second.value
        part, flags = clipped(whole.value, first.value, last)
        if state.wants_constant or not flags:
            return Constant(STRING, part)
    if node.counts and isinstance(second, Constant) and second.value == 1:
        return after(steps, Call(STRING, Substrings.one, [whole, first], at))
    function = Substrings.counted if node.counts else Substrings.between
    return after(steps, Call(STRING, function, [whole, first, second], at))
