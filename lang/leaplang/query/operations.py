"""The operators of a query's expressions. Values are typed as they come, and nothing here raises.

None is "no value", such as the sum of two names or a missing datum. It spreads through
operators and functions, and makes a comparison false. Each operation takes the facts first.

An RDF literal counts as its value, except in a triple, a set or a list, which hold items.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

from leaplang.pattern import Facts, ItemSet
from leaplang.query import numbers
from leaplang.query.numbers import NUMBERS, as_decimal, is_finite
from leaplang.query.rdf_terms import Verbatim, literal_of, value_of

Function = Callable[..., Any]
TEXT, WHOLE, TIMES = (str,), (int,), (datetime, date)
LONGEST: dict[type, int] = {str: 2**26, list: 2**23}
"""What an expression may make, as in a program."""
_SET = (ItemSet,)
_MICROSECONDS_IN_DAY = 86_400 * 10**6
_PLAIN_NUMBERS = (int, float)
_ORDERED = (str, *NUMBERS, UUID, bytes)


def typed(compute: Function, *kinds: tuple[type, ...]) -> Function:
    """`compute`, for values of those types and where it has a result."""

    def result(facts: Facts, *arguments: Any) -> Any:
        values = list(map(value_of, arguments))
        for value, allowed in zip(values, kinds, strict=True):
            if type(value) not in allowed:
                return None
        try:
            found = compute(*values)
        except (ArithmeticError, ValueError):
            return None
        if type(found) is int:
            return found if -(2**63) <= found < 2**63 else None
        if type(found) is float and not is_finite(found):
            # Infinity may be passed on, but an overflow has no value.
            given = any(type(each) in NUMBERS and not is_finite(each) for each in values)
            return found if given and found == found else None
        return found

    return result


def either(first: Function, second: Function) -> Function:
    def result(*arguments: Any) -> Any:
        value = first(*arguments)
        return second(*arguments) if value is None else value

    return result


def is_true(facts: Facts, value: Any) -> bool:
    value = value_of(value)
    return type(value) in (bool, str, *NUMBERS) and bool(value)


# Comparing


def as_time(value: Any) -> date | None:
    """Text is read as ISO 8601."""
    if type(value) is str:
        with suppress(ValueError):
            return datetime.fromisoformat(value)
    return value if type(value) in TIMES else None


def _of_one_kind(facts: Facts, left: Any, right: Any) -> tuple[Any, Any] | None:
    """Their values, in a form that Python compares rightly. None if they do not compare."""
    left, right = value_of(left), value_of(right)
    kind, other = type(left), type(right)
    if kind in NUMBERS and other in NUMBERS:
        return (as_decimal(left), as_decimal(right)) if Decimal in (kind, other) else (left, right)
    if kind in TIMES or other in TIMES:
        first, second = as_time(left), as_time(right)
        return (facts.instant(first), facts.instant(second)) if first and second else None
    return (left, right) if kind is other and left is not None else None


def _equal(facts: Facts, left: Any, right: Any) -> bool:
    kind = type(left)
    if kind is type(right) and (kind is int or (kind is str and left[:1] != '"' != right[:1])):
        return bool(left == right)
    pair = _of_one_kind(facts, left, right)
    if pair is None:
        return False
    if type(pair[0]) is str and (one := literal_of(left)) and (other := literal_of(right)):
        # The same letters in two languages are two texts.
        return one == other
    if type(pair[0]) in _ORDERED:
        return bool(pair[0] == pair[1])
    return key_of(facts, pair[0]) == key_of(facts, pair[1])


def _differs(facts: Facts, left: Any, right: Any) -> bool:
    return left is not None and right is not None and not _equal(facts, left, right)


def _ordering(compare: Function) -> Function:
    def holds(facts: Facts, left: Any, right: Any) -> Any:
        if type(left) in _PLAIN_NUMBERS and type(right) in _PLAIN_NUMBERS:
            return compare(left, right)
        pair = _of_one_kind(facts, left, right)
        if pair is not None and type(left) is ItemSet:
            return compare(left.keys(), right.keys())
        return pair is not None and type(pair[0]) in _ORDERED and compare(*pair)

    return holds


def _extreme(beats: Function) -> Function:
    is_beaten = _ordering(beats)

    def result(facts: Facts, left: Any, right: Any) -> Any:
        kinds = {type(value_of(left)), type(value_of(right))}
        if kinds.issubset(NUMBERS) or kinds.issubset(TIMES):
            return right if is_beaten(facts, right, left) else left
        return None

    return result


# Sets and lists


def key_of(facts: Facts, value: Any) -> Hashable:
    if type(value) is ItemSet:
        return frozenset(value)
    if type(value) is list:
        return list, *(key_of(facts, each) for each in _paced(facts, value))
    return facts.key(str(value) if type(value) is Verbatim else value)


def _paced(facts: Facts, values: Iterable[Any]) -> Iterable[Any]:
    for count, value in enumerate(values, 1):
        if not count & 255:
            facts.check()
        yield value


def may_be_item(value: Any) -> bool:
    return value is not None and type(value) not in (list, set, ItemSet)


def set_from(facts: Facts, members: Iterable[Any]) -> ItemSet:
    items = filter(may_be_item, _paced(facts, members))
    return ItemSet((key_of(facts, item), item) for item in items)


def set_of(facts: Facts, *members: Any) -> ItemSet:
    return set_from(facts, members)


def _is_in(facts: Facts, item: Any, members: Any) -> bool:
    if type(members) is set:
        members = list(members)
    if type(members) is ItemSet:
        return may_be_item(item) and key_of(facts, item) in members
    if type(members) is not list or item is None or item not in members:
        return False
    if type(item) is str:
        return True
    # To Python 1, 1.0 and True are equal.
    key = key_of(facts, item)
    return any(key == key_of(facts, each) for each in _paced(facts, members) if item == each)


def _of_sets(combine: Function) -> Function:
    def combined(left: ItemSet, right: ItemSet) -> ItemSet:
        both = left | right
        return ItemSet({key: both[key] for key in combine(left.keys(), right.keys())})

    return typed(combined, _SET, _SET)


def _join(left: Any, right: Any) -> Any:
    fits = type(left) is type(right) and len(left) + len(right) <= LONGEST[type(left)]
    return left + right if fits else None


def part(facts: Facts, whole: Any, first: Any, second: Any, counts: bool) -> Any:
    whole, first, second = map(value_of, (whole, first, second))
    if type(whole) not in (str, list) or type(first) is not int or type(second) is not int:
        return None
    return whole[max(first - 1, 0) : max(first + second - 1 if counts else second, 0)]


def element(facts: Facts, whole: Any, *subscripts: Any) -> Any:
    """Of a list, or of an array, which has `bounds` and `cells`."""
    bounds = ((1, len(whole)),) if type(whole) is list else getattr(whole, "bounds", ())
    if len(bounds) != len(subscripts):
        return None
    offset = 0
    for subscript, (low, high) in zip(map(value_of, subscripts), bounds, strict=True):
        if type(subscript) is not int or not low <= subscript <= high:
            return None
        offset = offset * (high - low + 1) + subscript - low
    cell = (whole if type(whole) is list else whole.cells)[offset]
    return set_from(facts, cell) if type(cell) is set else cell


# Triples

WILDCARD = object()


def _matches(facts: Facts, *parts: Any) -> Any:
    if not all(map(may_be_item, parts)):
        return ()
    return facts.triples(*(None if each is WILDCARD else each for each in parts))


def has_triple(facts: Facts, *parts: Any) -> bool:
    return any(True for _ in _matches(facts, *parts))


def derived_set(facts: Facts, asked: int, *parts: Any) -> ItemSet:
    return set_from(facts, (triple[asked] for triple in _matches(facts, *parts)))


def _arithmetic(compute: Function) -> Function:
    return typed(compute, NUMBERS, NUMBERS)


def _days_later(start: date, days: Any) -> date:
    """A date stays one if the days are an integer."""
    if not isinstance(start, datetime):
        if type(days) is int:
            return start + timedelta(days)
        start = datetime.combine(start, time())
    later = start + timedelta(float(days))
    return later if later.tzinfo is None else later.astimezone(UTC)


def _days_between(facts: Facts, later: Any, earlier: Any) -> Any:
    later, earlier = value_of(later), value_of(earlier)
    if type(later) not in TIMES or type(earlier) not in TIMES:
        return None
    if type(later) is type(earlier) is date:
        return (later - earlier).days
    return (facts.instant(later) - facts.instant(earlier)) / _MICROSECONDS_IN_DAY


_TIME_PLUS = either(
    typed(_days_later, TIMES, NUMBERS),
    typed(lambda days, start: _days_later(start, days), NUMBERS, TIMES),
)
_TIME_MINUS = either(
    typed(lambda start, days: _days_later(start, numbers.negative(days)), TIMES, NUMBERS),
    _days_between,
)

LENGTH = typed(len, (str, list, set, ItemSet, bytes, dict))

PREFIXES: dict[str, Function] = {
    "-": typed(numbers.negative, NUMBERS),
    "+": typed(lambda number: number, NUMBERS),
}

OPERATORS: dict[str, Function] = {
    "=": _equal,
    "≠": _differs,
    "<": _ordering(operator.lt),
    "≤": _ordering(operator.le),
    ">": _ordering(operator.gt),
    "≥": _ordering(operator.ge),
    "IN": _is_in,
    "+": either(_arithmetic(numbers.add), _TIME_PLUS),
    "-": either(_arithmetic(numbers.subtract), either(_of_sets(operator.sub), _TIME_MINUS)),
    "*": _arithmetic(numbers.multiply),
    "/": _arithmetic(numbers.divide),
    "%": either(typed(numbers.quotient, WHOLE, WHOLE), _arithmetic(numbers.divide)),
    "DIV": _arithmetic(numbers.quotient),
    "MOD": _arithmetic(numbers.remainder),
    "↑": _arithmetic(numbers.power),
    "MAX": _extreme(operator.gt),
    "MIN": _extreme(operator.lt),
    "LAND": typed(operator.and_, WHOLE, WHOLE),
    "LOR": typed(operator.or_, WHOLE, WHOLE),
    "&": typed(_join, (str, list), (str, list)),
    "UNION": _of_sets(operator.or_),
    "INTER": _of_sets(operator.and_),
}
