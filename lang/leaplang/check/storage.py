"""Checks the declarations of variables, arrays and items, and gives each its first value."""

from __future__ import annotations

import math

from leaplang import checked, symbols
from leaplang.check.conversions import initial_value
from leaplang.check.expressions import Expressions
from leaplang.check.state import opaque
from leaplang.checked import Call, Constant, Do, Expression, Local, Statement
from leaplang.parse.program_tree import VariableDeclaration
from leaplang.runtime import arrays
from leaplang.runtime.items import Items
from leaplang.types import INTEGER, ITEM, Type


class Storage:
    def __init__(self, check: Expressions) -> None:
        self._check, self._state = check, check.state
        self._item_names: set[str] = set()
        self._exact_names = False

    def start_file(self, exact_names: bool) -> None:
        """Each file may declare an item by the same name, and they are then one."""
        self._item_names.clear()
        self._exact_names = exact_names

    def declare(self, node: VariableDeclaration, is_outer: bool, is_body: bool) -> list[Statement]:
        """Gives what each entry to the block must do. `is_body` if that is a procedure's body."""
        state, variable, type_ = self._state, node.variable, node.variable.type

        def starts_as(value: Expression) -> Statement:
            return Do(node.at, checked.Assign(type_, Local(type_, variable), value))

        if isinstance(variable, symbols.DeclaredItem):
            state.main.prologue.append(starts_as(self._item(node)))
        elif type_.kind == "array":
            is_static = is_outer or bool(node.preload or variable.qualifiers & {"OWN", "INTERNAL"})
            array = starts_as(self._array(node, type_, is_static))
            if not is_static:
                return [array]
            state.main.prologue.append(array)
        else:
            home = state.function if variable.home else state.main
            home.prologue.append(starts_as(initial_value(type_)))
            is_renewed = variable.home is not None and type_.is_collection and not is_body
            if is_renewed or (type_.kind == "context" and "OWN" not in variable.qualifiers):
                return [] if is_outer else [starts_as(initial_value(type_))]
        return []

    def _item(self, node: VariableDeclaration) -> Expression:
        state, name, type_ = self._state, node.variable.name, node.variable.type.of
        if isinstance(node.variable, symbols.MentionedItem):
            return Call(ITEM, Items.constant, [opaque(name)], node.at)
        datum = []
        if type_ is not None:
            datum = [self._array(node, type_, True) if node.bounds else initial_value(type_)]
        if name.upper() in self._item_names:
            return Call(ITEM, Items.new, datum, node.at)
        self._item_names.add(name.upper())
        spelling = opaque(name.upper() if state.pdp10 else name)
        return Call(ITEM, Items.declare, [spelling, opaque(self._exact_names), *datum], node.at)

    def _array(self, node: VariableDeclaration, type_: Type, is_static: bool) -> Expression:
        limits = []
        for limit in (each for pair in node.bounds for each in pair):
            limits.append(self._check.typed(limit, INTEGER))
            if is_static and not isinstance(limits[-1], Constant):
                raise limit.at.error(
                    "this array lasts for the whole run, so its bounds must be constants; "
                    "an array of an inner block may have others"
                )
        known = [each.value for each in limits if isinstance(each, Constant)]
        if len(known) == len(limits):
            node.variable.bounds = tuple(zip(known[::2], known[1::2], strict=True))
        arguments = [opaque(node.variable.name), opaque(type_.inner.kind), *limits]
        array = Call(type_, arrays.new_array, arguments, node.at)
        if not node.preload:
            return array
        return Call(type_, arrays.preload, [array, self._preload(node, type_.inner)], node.at)

    def _preload(self, node: VariableDeclaration, type_: Type) -> Expression:
        if not type_.is_algebraic:
            raise node.at.error("only an array of numbers or strings can be preloaded")
        room = math.prod(high - low + 1 for low, high in node.variable.bounds or ())
        runs = []
        for repeats, value in node.preload:
            count = max(int(self._check.constant(repeats, INTEGER)), 0) if repeats else 1
            runs.append((count, self._check.constant(value, type_)))
            room -= count
            if room < 0:
                raise value.at.error(f"{node.variable.name} has no room for this many values")
        return opaque(tuple(runs))
