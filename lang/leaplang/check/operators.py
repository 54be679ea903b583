"""The operators on numbers, strings, sets and lists, and the relations."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from leaplang import checked
from leaplang.check.conversions import as_number, as_word, convert, is_power
from leaplang.check.state import State, after, opaque
from leaplang.checked import Call, Constant, Expression
from leaplang.runtime import arithmetic, sets, strings
from leaplang.runtime.interrupts import Interrupts
from leaplang.runtime.strings import Substrings
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, ITEM, LIST, OPAQUE, REAL, RECORD, SET, STRING, TRUTH

Function = Callable[..., Any]
_RELATIONS: dict[str, Function] = {
    "=": operator.eq,
    "≠": operator.ne,
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
    "≥": operator.ge,
}
_SUMS: dict[str, Function] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_BOUNDS: dict[str, Function] = {"MAX": arithmetic.larger, "MIN": arithmetic.smaller}
_DIVISIONS: dict[str, Function] = {"DIV": arithmetic.quotient, "MOD": arithmetic.remainder}
_BITWISE: dict[str, Function] = {
    "LAND": operator.and_,
    "LOR": operator.or_,
    "XOR": operator.xor,
    "EQV": arithmetic.equivalence,
}
_SHIFTS: dict[str, Function] = {
    "LSH": arithmetic.shift,
    "ROT": arithmetic.rotate,
    "ASH": arithmetic.arithmetic_shift,
}
_GIVE_WORDS = (arithmetic.word, arithmetic.shift, arithmetic.rotate)
_ON_SETS: dict[str, Function] = {
    "UNION": sets.union,
    "INTER": sets.intersection,
    "-": sets.difference,
}
QUICK: set[Function | str] = {
    *(
        f
        for table in (_RELATIONS, _SUMS, _BOUNDS, _DIVISIONS, _BITWISE, _SHIFTS)
        for f in table.values()
    ),
    *(arithmetic.word, arithmetic.exact, arithmetic.divide, arithmetic.truncate),
    *(arithmetic.from_truth, operator.neg, operator.not_, abs, float, len),
    *(strings.code_of, Substrings.one, Substrings.code_at),
}
"""Functions that are quick, and whose result depends on their arguments alone."""


def binary(state: State, kind: str, at: Token, left: Expression, right: Expression) -> Expression:
    """A variable on the left is read after the right operand has been evaluated."""
    steps: list[Expression] = []
    if isinstance(left, checked.Location) and _may_change(left, right):
        left = state.pin(left, steps)
        right = state.keep(right, steps)
    return after(steps, _apply(state, kind, at, left, right))


def _may_change(location: checked.Location, value: Expression) -> bool:
    if checked.is_temporary(location) or not checked.has_effects(value):
        return False
    if isinstance(location, checked.Local) and location.variable.home is not None:
        return location.variable.is_shared or location.variable in checked.changed_variables(value)
    return True


def _apply(state: State, kind: str, at: Token, left: Expression, right: Expression) -> Expression:
    if kind in _BITWISE or kind in _SHIFTS:
        return _bits(state, kind, at, left, right)
    if kind == "IN":
        members = members_of(collection(right, at))
        return Call(TRUTH, sets.is_among, [convert(state, left, ITEM, at), members])
    if kind in _RELATIONS:
        return _relation(state, kind, at, left, right)
    if kind in ("UNION", "INTER") or (kind == "-" and left.type.is_collection):
        return Call(SET, _ON_SETS[kind], [convert(state, each, SET, at) for each in (left, right)])
    if kind == "&":
        return _concatenation(state, at, left, right)
    if kind == "+" and not state.wants_constant and _adds_text(left, right):
        state.warn(at, "'+' adds the code of a string's first character; '&' joins strings")
    return _arithmetic(state, kind, at, as_number(state, left, at), as_number(state, right, at))


def _adds_text(*operands: Expression) -> bool:
    """Adding a number to one character, as in `"0" + digit`, is what it seems to be."""
    texts = [each for each in operands if each.type.kind == "string"]
    return len(texts) > 1 or any(not (_is_character(each) or _is_letter(each)) for each in texts)


def collection(value: Expression, at: Token) -> Expression:
    if not value.type.is_collection:
        raise at.error(f"expected a set or a list, found {value.type.described}")
    return value


def members_of(value: Expression) -> Expression:
    return Call(OPAQUE, sets.members_of, [value])


def _relation(
    state: State, kind: str, at: Token, left: Expression, right: Expression
) -> Expression:
    kinds = {left.type.kind, right.type.kind}
    for unordered in kinds & {"item", "list", "record"}:
        if kind not in ("=", "≠"):
            raise at.error(f"{unordered}s can be compared only with = and ≠")
    if kinds & {"set", "list"}:
        type_ = LIST if "list" in kinds else SET
        operands = [members_of(convert(state, each, type_, at)) for each in (left, right)]
    elif kinds & {"item", "record"}:
        type_ = ITEM if "item" in kinds else RECORD
        operands = [convert(state, each, type_, at) for each in (left, right)]
    elif kind in ("=", "≠") and _is_character(left) and _is_letter(right):
        operands = [left, right]
    else:
        operands = _alike(state, at, as_number(state, left, at), as_number(state, right, at))
    return state.compute(TRUTH, _RELATIONS[kind], at, *operands)


def _is_character(value: Expression) -> bool:
    return isinstance(value, Call) and value.function is Substrings.one


def _is_letter(value: Expression) -> bool:
    """Whether comparing a character with it whole is the same as comparing their codes."""
    text = value.value if isinstance(value, Constant) and value.type == STRING else ""
    return len(text) == 1 and text != "\0"


def _alike(state: State, at: Token, *numbers: Expression) -> list[Expression]:
    """Python mixes integers with reals on its own, so most need no conversion."""
    if all(each.type == INTEGER for each in numbers):
        return list(numbers)
    return _as_reals(state, at, *numbers)


def _as_reals(state: State, at: Token, *numbers: Expression) -> list[Expression]:
    return [
        convert(state, each, REAL, at) if isinstance(each, Constant) or is_power(each) else each
        for each in numbers
    ]


def _concatenation(state: State, at: Token, left: Expression, right: Expression) -> Expression:
    if left.type.is_collection or right.type.is_collection:
        return Call(LIST, "joined", [convert(state, each, LIST, at) for each in (left, right)], at)
    left, right = convert(state, left, STRING, at), convert(state, right, STRING, at)
    parts = [left]
    if isinstance(left, Call) and left.function is strings.concatenate:
        parts = left.arguments
    last = parts[-1]
    if isinstance(last, Constant) and isinstance(right, Constant):
        parts[-1] = state.compute(STRING, strings.concatenate, at, last, right)
    else:
        parts.append(right)
    return Call(STRING, strings.concatenate, parts, at) if len(parts) > 1 else parts[0]


def _bits(state: State, kind: str, at: Token, left: Expression, right: Expression) -> Expression:
    bits = as_word(state, left, at)
    if kind in _SHIFTS:
        places = convert(state, right, INTEGER, at)
        bits = state.compute(INTEGER, _SHIFTS[kind], at, _unwrapped(bits), places)
    else:
        bits = _bitwise(state, kind, at, bits, as_word(state, right, at))
    return state.compute(REAL, arithmetic.word_as_real, at, bits) if left.type == REAL else bits


def _bitwise(state: State, kind: str, at: Token, *operands: Expression) -> Expression:
    is_masked = kind == "LAND" and any(map(_is_mask, operands))
    if not is_masked and all(map(_is_word, operands)):
        return state.compute(INTEGER, _BITWISE[kind], at, *operands)
    bits = state.compute(INTEGER, _BITWISE[kind], at, *map(_unwrapped, operands))
    return bits if is_masked else state.compute(INTEGER, arithmetic.word, at, bits)


def _unwrapped(value: Expression) -> Expression:
    """For an operand of which only the low 36 bits matter, so that it need not be cut to them."""
    if isinstance(value, Call) and value.function is arithmetic.word:
        return value.arguments[0]
    return value


def _is_mask(value: Expression) -> bool:
    """Whether any integer, under LAND with it, fits in a word."""
    return isinstance(value, Constant) and 0 <= value.value < 2**35


def _is_word(value: Expression) -> bool:
    """Whether it surely fits in a word, as the bits of two such then do."""
    if isinstance(value, Constant):
        return bool(-(2**35) <= value.value < 2**35)
    return isinstance(value, Call) and value.function in _GIVE_WORDS


def _arithmetic(
    state: State, kind: str, at: Token, left: Expression, right: Expression
) -> Expression:
    is_real = REAL in (left.type, right.type)
    type_ = REAL if is_real else INTEGER
    if kind in ("+", "-") and state.pdp10 and not (is_real or state.maps_interrupts):
        left, right = _unwrapped(left), _unwrapped(right)
    if kind in _SUMS:
        result = state.compute(type_, _SUMS[kind], at, *_alike(state, at, left, right))
        return in_range(state, at, result, grows_fast=kind == "*")
    if kind in _BOUNDS:
        operands = (convert(state, each, type_, at) for each in (left, right))
        return state.compute(type_, _BOUNDS[kind], at, *operands)
    if kind == "↑":
        if is_real or (isinstance(right, Constant) and right.value < 0):
            return state.compute(REAL, arithmetic.real_power, at, left, right)
        power = arithmetic.word_power if state.pdp10 else arithmetic.integer_power
        return state.compute(INTEGER, power, at, left, right)
    if kind == "/" or (kind == "%" and is_real):
        left, right = _as_reals(state, at, left, right)
        result = state.compute(REAL, arithmetic.divide, at, left, _divisor(state, at, right, True))
        return in_range(state, at, result)
    if kind not in ("%", *_DIVISIONS):
        raise at.error(f"{at.describe()} needs items on both sides")
    left, right = convert(state, left, INTEGER, at), convert(state, right, INTEGER, at)
    function = _DIVISIONS.get(kind, arithmetic.quotient)
    return state.compute(INTEGER, function, at, left, _divisor(state, at, right, False))


def _divisor(state: State, at: Token, value: Expression, is_real: bool) -> Expression:
    if not state.maps_interrupts or (isinstance(value, Constant) and value.value):
        return value
    return Call(value.type, Interrupts.survives_division, [value, opaque(is_real)], at, False)


def in_range(state: State, at: Token, result: Expression, grows_fast: bool = False) -> Expression:
    """A sum of exact integers gains a bit at most, so its check can wait until it is assigned."""
    check: Function
    trap: Function
    if result.type == REAL:
        check, trap = arithmetic.finite, Interrupts.finite
    elif state.pdp10:
        check, trap = arithmetic.word, Interrupts.word
    else:
        check, trap = arithmetic.exact, Interrupts.exact
    if state.maps_interrupts and not (isinstance(result, Constant) and abs(result.value) < 2**35):
        return Call(result.type, trap, [result], at, is_quiet=False)
    if isinstance(result, Constant) or (result.type == INTEGER and (state.pdp10 or grows_fast)):
        return state.compute(result.type, check, at, result)
    return result


def unary(state: State, kind: str, at: Token, operand: Expression) -> Expression:
    if kind == "NOT":
        return state.compute(TRUTH, operator.not_, at, convert(state, operand, TRUTH, at))
    if kind == "LNOT":
        return _bits(state, "XOR", at, operand, Constant(INTEGER, -1))
    operand = as_number(state, operand, at)
    if kind == "+":
        return operand
    type_ = REAL if operand.type == REAL else INTEGER
    return in_range(
        state, at, state.compute(type_, abs if kind == "ABS" else operator.neg, at, operand)
    )
