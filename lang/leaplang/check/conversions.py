"""Conversions between types, and assignment, which makes them."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from leaplang import checked
from leaplang.check.state import State, after, opaque
from leaplang.checked import Call, Constant, Expression, Location
from leaplang.runtime import arithmetic, arrays, strings
from leaplang.runtime.glyphs import TO_CODES
from leaplang.runtime.items import Items
from leaplang.runtime.values import ItemList
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, ITEM, LIST, REAL, STRING, TRUTH, Type

_TO_INTEGER: dict[str, Callable[[Any], int]] = {
    "string": strings.code_of,
    "real": arithmetic.truncate,
    "truth": arithmetic.from_truth,
}
_ADVICE = {
    ("list", "set"): "; CVSET makes a set of a list",
    ("integer", "item"): "; CVITEM gives the item for a number",
    ("real", "item"): "; CVITEM gives the item for a number",
    ("string", "item"): "; CVITEM gives the item that has a name",
    ("item", "integer"): "; DATUM gives an item's number",
    ("item", "real"): "; DATUM gives an item's number",
    ("item", "string"): "; CVIS gives an item's name",
    ("set", "truth"): "; LENGTH tells whether it is empty",
    ("list", "truth"): "; LENGTH tells whether it is empty",
}


def convert(state: State, value: Expression, wanted: Type, at: Token) -> Expression:
    given = value.type
    if given is wanted and wanted.kind == "integer":
        return value
    if given.kind == wanted.kind:
        return _same_kind(value, wanted, at)
    if wanted == TRUTH and given.kind in ("integer", "real", "item", "record"):
        return value
    if given.is_algebraic and wanted.is_algebraic:
        return _algebraic(state, value, wanted, at)
    if given.kind == "set" and wanted == LIST:
        return Call(LIST, ItemList, [value])
    if wanted.kind == "item" and is_item_literal(value):
        return _same_kind(_literal_item(value, at), wanted, at)
    description = "a truth value" if wanted == TRUTH else wanted.described
    advice = _ADVICE.get((given.kind, wanted.kind), "")
    raise at.error(f"expected {description}, found {given.described}{advice}")


def is_item_literal(value: Expression) -> bool:
    if isinstance(value, checked.Conditional):
        values = [value.otherwise, *(chosen for _, chosen in value.arms)]
        return all(map(is_item_literal, values))
    return isinstance(value, Constant) and value.type.is_algebraic


def _literal_item(value: Expression, at: Token) -> Expression:
    if isinstance(value, checked.Conditional):
        arms = [(test, _literal_item(chosen, at)) for test, chosen in value.arms]
        return checked.Conditional(ITEM, arms, _literal_item(value.otherwise, at))
    assert isinstance(value, Constant)
    is_truth = value.type.is_boolean or value.type == TRUTH
    literal = opaque(bool(value.value) if is_truth else value.value)
    if at.kind == "string" and value.value == at.value.translate(TO_CODES):
        # The name of an item keeps its glyphs, whatever codes they have in a string.
        literal = opaque(at.value)
    return Call(Type("item", INTEGER if is_truth else value.type), Items.constant, [literal], at)


def _same_kind(value: Expression, wanted: Type, at: Token) -> Expression:
    given = value.type
    if wanted.is_checked and wanted.of is not None:
        return Call(wanted, Items.checked, [value, opaque(wanted.of.datum_kind)], at)
    if wanted.classes and given.classes and not wanted.classes & given.classes:
        names = (" or ".join(sorted(each.classes)) for each in (wanted, given))
        raise at.error("expected a pointer to {}, found one to {}".format(*names))
    if wanted.kind == "array" and wanted.of is not None and wanted.of.kind != given.inner.kind:
        raise at.error(f"expected {wanted.described}, found {given.described}")
    return value


def _algebraic(state: State, value: Expression, wanted: Type, at: Token) -> Expression:
    if isinstance(value, Call) and value.function is strings.Substrings.one:
        value = replace(value, type=INTEGER, function=strings.Substrings.code_at)
    elif value.type.kind != "integer":
        value = state.compute(INTEGER, _TO_INTEGER[value.type.kind], at, value)
    if wanted == STRING:
        function = strings.seven_bit_character if state.pdp10 else strings.character
        return state.compute(STRING, function, at, value)
    if wanted != REAL:
        return value
    if is_power(value):
        assert isinstance(value, Call)
        return replace(value, type=REAL, function=arithmetic.power_as_real)
    return state.compute(REAL, float, at, value)


def is_power(value: Expression) -> bool:
    """Whether it is an integer to a power that may be negative, and so have a fraction."""
    return (
        isinstance(value, Call)
        and value.function in (arithmetic.integer_power, arithmetic.word_power)
        and not isinstance(value.arguments[1], Constant)
    )


def as_number(state: State, value: Expression, at: Token) -> Expression:
    return value if value.type == REAL else convert(state, value, INTEGER, at)


def as_word(state: State, value: Expression, at: Token) -> Expression:
    """Its bits: a real is not converted."""
    if value.type == REAL:
        return state.compute(INTEGER, arithmetic.real_as_word, at, value)
    return convert(state, value, INTEGER, at)


def initial_value(type_: Type) -> Expression:
    if type_.kind in arrays.EMPTIES:
        return Call(type_, arrays.EMPTIES[type_.kind], [])
    return Constant(type_, arrays.ZEROS[type_.kind])


def owned(value: Expression) -> Expression:
    """The value, fit to be stored: a copy of a set or list that some variable may hold."""
    is_mutable = value.type.kind in ("set", "list", "context")
    if is_mutable and not isinstance(value, Call | checked.Invoke):
        return Call(value.type, "copy", [value])
    return value


def _is_large_sum(value: Expression) -> bool:
    """Adding a small constant, as counters do, cannot overflow in any time that matters."""
    if not isinstance(value, Call) or value.function not in (operator.add, operator.sub):
        return False
    is_small = (isinstance(each, Constant) and abs(each.value) < 2**30 for each in value.arguments)
    return value.type == INTEGER and not any(is_small)


def assign(state: State, target: Location, value: Expression, at: Token) -> Expression:
    if target.type.kind == "array" and not isinstance(target, checked.Field):
        raise at.error("a whole array cannot be assigned to; ARRTRAN copies its elements")
    value = owned(convert(state, value, target.type, at))
    if _is_large_sum(value):
        value = Call(INTEGER, arithmetic.exact, [value], at)
    steps: list[Expression] = []
    if isinstance(target, checked.Local):
        target.variable.is_set = True
        target.variable.is_shared |= target.variable.declared_in is not state.function.procedure
    elif checked.has_effects(target, value):
        target = state.pin(target, steps)
    state.note_change(target)
    type_ = value.type if target.type == ITEM else target.type
    return after(steps, checked.Assign(type_, target, value))


def change(
    state: State, target: Location, method: str, type_: Type, at: Token, *arguments: Expression
) -> Expression:
    """Calls a method that changes a set or a list in place."""
    if not isinstance(target, checked.Indirect | checked.Accessor):
        return Call(type_, method, [target, *arguments], at, is_quiet=False)
    # What a DATUM gives need not be the very set that is stored.
    steps: list[Expression] = []
    target = state.pin(target, steps)
    kept = [state.keep(each, steps) for each in arguments]
    items = state.keep(target, steps)
    result = state.keep(Call(type_, method, [items, *kept], at, is_quiet=False), steps)
    steps.append(checked.Assign(target.type, target, items))
    state.note_change(target)
    return after(steps, result)
