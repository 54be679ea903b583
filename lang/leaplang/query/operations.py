"""What the tests of a query compute. Values are typed as they come, and nothing here raises.

None is "no value", such as the sum of two names or a missing datum. It spreads through
operators and functions, and makes a comparison false.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from leaplang.pattern import Facts

Function = Callable[..., Any]
_NUMBERS = (int, float)
_COLLECTIONS = (set, frozenset, list)
_LONGEST: dict[type, int] = {str: 2**26, list: 2**23}
"""What `&` may make, as in a program."""


def _same(left: Any, right: Any) -> bool:
    return bool(left == right) and (type(left) is bool) == (type(right) is bool)


def _ordering(compare: Function) -> Function:
    def holds(left: Any, right: Any) -> Any:
        kind, other = type(left), type(right)
        if kind in _NUMBERS:
            return other in _NUMBERS and compare(left, right)
        return kind is other and kind in (str, set) and compare(left, right)

    return holds


def _is_in(item: Any, members: Any) -> bool:
    if type(members) not in _COLLECTIONS or not (type(members) is list or _can_hash(item)):
        return False
    # To Python 1, 1.0 and True are equal.
    if type(item) in (int, float, bool):
        return item in members and any(type(item) is type(m) for m in members if item == m)
    return item in members


def _typed(compute: Function, *kinds: tuple[type, ...]) -> Function:
    """`compute`, for arguments of those types and where it has a result."""

    def result(*arguments: Any) -> Any:
        for argument, allowed in zip(arguments, kinds, strict=True):
            if type(argument) not in allowed:
                return None
        try:
            value = compute(*arguments)
        except (ArithmeticError, ValueError):
            return None
        if type(value) is int and not -(2**63) <= value < 2**63:
            return None
        return None if type(value) is float and not math.isfinite(value) else value

    return result


def _arithmetic(compute: Function) -> Function:
    return _typed(compute, _NUMBERS, _NUMBERS)


def _quotient(left: float, right: float) -> int:
    whole = abs(int(left)) // abs(int(right))
    return whole if (left < 0) == (right < 0) else -whole


def _power(base: float, exponent: float) -> float:
    real = math.pow(base, exponent)
    exact = type(base) is type(exponent) is int and exponent >= 0
    return base**exponent if exact else real


def _either(first: Function, second: Function) -> Function:
    def result(*arguments: Any) -> Any:
        value = first(*arguments)
        return second(*arguments) if value is None else value

    return result


def _text(value: Any) -> str | None:
    if type(value) is bool:
        return "TRUE" if value else "FALSE"
    return str(value) if type(value) in (str, int, float) else None


def _join(left: Any, right: Any) -> Any:
    if type(left) is type(right) and type(left) in (str, list):
        return left + right if len(left) + len(right) <= _LONGEST[type(left)] else None
    return None


def _number(value: Any) -> int | float:
    try:
        return int(value) if type(value) is str else value
    except ValueError:
        return float(value)


def is_true(value: Any) -> bool:
    return type(value) in (bool, int, float, str) and bool(value)


def set_of(*members: Any) -> set[Any]:
    return {each for each in members if _can_hash(each)}


def _can_hash(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return value is not None


def part(whole: Any, first: Any, second: Any, counts: bool) -> Any:
    if type(whole) not in (str, list) or type(first) is not int or type(second) is not int:
        return None
    return whole[max(first - 1, 0) : max(first + second - 1 if counts else second, 0)]


def element(whole: Any, *subscripts: Any) -> Any:
    """Of a list, or of an array, which has `bounds` and `cells`."""
    bounds = ((1, len(whole)),) if type(whole) is list else getattr(whole, "bounds", ())
    if len(bounds) != len(subscripts):
        return None
    offset = 0
    for subscript, (low, high) in zip(subscripts, bounds, strict=True):
        if type(subscript) is not int or not low <= subscript <= high:
            return None
        offset = offset * (high - low + 1) + subscript - low
    return (whole if type(whole) is list else whole.cells)[offset]


WILDCARD = object()


def _matches(facts: Facts, *parts: Any) -> Any:
    if not all(map(_can_hash, parts)):
        return ()
    return facts.triples(*(None if each is WILDCARD else each for each in parts))


def has_triple(facts: Facts, *parts: Any) -> bool:
    return any(True for _ in _matches(facts, *parts))


def derived_set(facts: Facts, asked: int, *parts: Any) -> set[Any]:
    return {triple[asked] for triple in _matches(facts, *parts)}


def _of_item(ask: Callable[[Facts, Any], Any]) -> Function:
    return lambda facts, item: ask(facts, item) if _can_hash(item) else None


def _part_of_triple(index: int) -> Function:
    return _of_item(lambda facts, item: (facts.parts(item) or (None,) * 3)[index])


_TEXT, _SET, _WHOLE = (str,), (set,), (int,)
LENGTH = _typed(len, (str, *_COLLECTIONS))

PREFIXES: dict[str, Function] = {
    "-": _typed(operator.neg, _NUMBERS),
    "+": _typed(operator.pos, _NUMBERS),
}

OPERATORS: dict[str, Function] = {
    "=": lambda left, right: left is not None and _same(left, right),
    "≠": lambda left, right: left is not None and right is not None and not _same(left, right),
    "<": _ordering(operator.lt),
    "≤": _ordering(operator.le),
    ">": _ordering(operator.gt),
    "≥": _ordering(operator.ge),
    "IN": _is_in,
    "+": _arithmetic(operator.add),
    "-": _either(_arithmetic(operator.sub), _typed(operator.sub, _SET, _SET)),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "%": _either(_typed(_quotient, _WHOLE, _WHOLE), _arithmetic(operator.truediv)),
    "DIV": _arithmetic(_quotient),
    "MOD": _arithmetic(lambda left, right: int(left) - _quotient(left, right) * int(right)),
    "↑": _arithmetic(_power),
    "MAX": _arithmetic(max),
    "MIN": _arithmetic(min),
    "LAND": _typed(operator.and_, _WHOLE, _WHOLE),
    "LOR": _typed(operator.or_, _WHOLE, _WHOLE),
    "&": _join,
    "UNION": _typed(operator.or_, _SET, _SET),
    "INTER": _typed(operator.and_, _SET, _SET),
}

FUNCTIONS: dict[str, tuple[int, Function]] = {
    "NAME": (1, _text),
    "LENGTH": (1, LENGTH),
    "LOWER": (1, _typed(str.lower, _TEXT)),
    "UPPER": (1, _typed(str.upper, _TEXT)),
    "TRIM": (1, _typed(str.strip, _TEXT)),
    "STARTS_WITH": (2, _typed(str.startswith, _TEXT, _TEXT)),
    "ENDS_WITH": (2, _typed(str.endswith, _TEXT, _TEXT)),
    "CONTAINS": (2, _typed(operator.contains, _TEXT, _TEXT)),
    "EQU": (2, _typed(operator.eq, _TEXT, _TEXT)),
    "NUMBER": (1, _typed(_number, (str, *_NUMBERS))),
    "CVS": (1, _typed(lambda number: str(int(number)), _NUMBERS)),
    "CVD": (1, _typed(int, _TEXT)),
    "IS_NUMBER": (1, lambda value: type(value) in _NUMBERS),
    "IS_NAME": (1, lambda value: type(value) is str),
    "ABS": (1, _typed(abs, _NUMBERS)),
    "ROUND": (1, _typed(lambda number: math.floor(number + 0.5), _NUMBERS)),
    "FLOOR": (1, _typed(math.floor, _NUMBERS)),
    "CEILING": (1, _typed(math.ceil, _NUMBERS)),
    **{
        name.upper(): (1, _typed(getattr(math, name), _NUMBERS))
        for name in ("sqrt", "log", "exp", "sin", "cos", "asin", "acos", "atan")
    },
}
"""Each with the number of its arguments."""

STORE_FUNCTIONS: dict[str, Function] = {
    "DATUM": _of_item(lambda facts, item: facts.datum(item)),
    "PROPS": _of_item(lambda facts, item: facts.props(item)),
    "ISTRIPLE": _of_item(lambda facts, item: facts.parts(item) is not None),
    "FIRST": _part_of_triple(0),
    "SECOND": _part_of_triple(1),
    "THIRD": _part_of_triple(2),
}
"""Each takes the facts and one item."""
