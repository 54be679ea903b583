"""Checks PUT and REMOVE, and the statements on contexts."""

from __future__ import annotations

from leaplang import checked
from leaplang.check import forms, operators
from leaplang.check.associations import refuse_new
from leaplang.check.conversions import change, convert
from leaplang.check.expressions import Expressions
from leaplang.check.state import after, opaque
from leaplang.checked import Call, Constant, Expression, Location
from leaplang.parse import program_tree as program
from leaplang.syntax.tree import Node
from leaplang.types import CONTEXT, INTEGER, ITEM, NOTHING, SET, STRING


def _target(check: Expressions, node: Node, steps: list[Expression]) -> Location:
    target = check.location(node)
    operators.collection(target, node.at)
    return check.state.pin(target, steps)


def _item_or_position(check: Expressions, node: Node, items: Location) -> Expression:
    """A number is a position in the list, and a quoted name is an item."""
    with check.measuring(items):
        value = check.value(node)
    is_name = isinstance(value, Constant) and value.type == STRING
    is_item = value.type.kind == "item" or is_name
    return convert(check.state, value, ITEM if is_item else INTEGER, node.at)


def check_put(check: Expressions, node: program.Put) -> Expression:
    state, at = check.state, node.at
    steps: list[Expression] = []
    item = state.keep(check.typed(node.item, ITEM), steps)
    target = _target(check, node.target, steps)
    if target.type == SET:
        if node.side is not None:
            raise node.side.error(f"a set has its own order, so PUT cannot say {node.side.text}")
        return after(steps, change(state, target, "put", NOTHING, at, item))
    if node.side is None or node.position is None:
        raise node.target.at.error("PUT in a list needs BEFORE or AFTER; AFTER ∞ is at the end")
    where = _item_or_position(check, node.position, target)
    method = f"put_{node.side.value.lower()}{'_item' * (where.type.kind == 'item')}"
    return after(steps, change(state, target, method, NOTHING, at, where, item))


def check_remove(check: Expressions, node: program.Remove) -> Expression:
    refuse_new(node.what, "a REMOVE")
    steps: list[Expression] = []
    target = _target(check, node.target, steps)
    if target.type == SET or node.every:
        what = check.typed(node.what, ITEM)
        method = "remove" if target.type == SET else "remove_all"
    else:
        what = _item_or_position(check, node.what, target)
        method = "remove" if what.type.kind == "item" else "remove_at"
    return after(steps, change(check.state, target, method, NOTHING, node.at, what))


def check_backtrack(check: Expressions, node: program.Backtrack) -> Expression:
    action = node.at.kind.lower()
    steps: list[Expression] = []
    context = check.state.keep(check.typed(node.context, CONTEXT), steps)
    if not node.variables:
        steps.append(
            Call(NOTHING, "for_each_in", [context, context, opaque(action)], node.at, False)
        )
    for variable in node.variables:
        value = check.value(variable)
        if value.type == CONTEXT:
            method, arguments = "for_each_in", [value, opaque(action)]
        else:
            method = action
            arguments = [forms.context_variable(check, variable, value), opaque(variable.at.text)]
        steps.append(checked.Call(NOTHING, method, [context, *arguments], variable.at, False))
    return after(steps[:-1], steps[-1])
