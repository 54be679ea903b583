"""Arithmetic on integers, reals and Decimals. The caller's decimal context plays no part."""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

NUMBERS = (int, float, Decimal)
_MOST_PLACES = 1000


def _context(digits: int, *traps: type[decimal.DecimalException]) -> decimal.Context:
    always = decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow
    return decimal.Context(
        digits, decimal.ROUND_HALF_EVEN, -9999, 9999, 1, 0, [], [*always, *traps]
    )


# Wide enough for the sum or the product of any Decimals that can be stored.
EXACT = _context(4000, decimal.Inexact)
_ROUNDED = _context(28)


def as_decimal(number: Any) -> Decimal:
    """A real counts as it is written, so 19.99 is Decimal("19.99")."""
    return Decimal(repr(number) if type(number) is float else number)


def is_finite(number: Any) -> bool:
    return number.is_finite() if type(number) is Decimal else math.isfinite(number)


def _mixed(plain: Callable[..., Any], exact: Callable[..., Any]) -> Callable[[Any, Any], Any]:
    def result(left: Any, right: Any) -> Any:
        if type(left) is Decimal or type(right) is Decimal:
            return exact(as_decimal(left), as_decimal(right))
        return plain(left, right)

    return result


def _decimal_ratio(left: Decimal, right: Decimal) -> Decimal:
    try:
        return EXACT.divide(left, right)
    except decimal.Inexact:
        return _ROUNDED.divide(left, right)


def _plain_power(base: float, exponent: float) -> float:
    real = math.pow(base, exponent)
    exact = type(base) is type(exponent) is int and exponent >= 0
    return base**exponent if exact else real


def _decimal_power(base: Decimal, exponent: Decimal) -> Decimal:
    is_whole = 0 <= exponent <= 1000 and exponent == int(exponent)
    try:
        return (EXACT if is_whole else _ROUNDED).power(base, exponent)
    except decimal.Inexact:
        return _ROUNDED.power(base, exponent)


add = _mixed(operator.add, EXACT.add)
subtract = _mixed(operator.sub, EXACT.subtract)
multiply = _mixed(operator.mul, EXACT.multiply)
divide = _mixed(operator.truediv, _decimal_ratio)
power = _mixed(_plain_power, _decimal_power)


def negative(number: Any) -> Any:
    return EXACT.minus(number) if type(number) is Decimal else -number


def absolute(number: Any) -> Any:
    return number.copy_abs() if type(number) is Decimal else abs(number)


def quotient(left: Any, right: Any) -> int:
    whole = abs(int(left)) // abs(int(right))
    return whole if (left < 0) == (right < 0) else -whole


def remainder(left: Any, right: Any) -> int:
    return int(left) - quotient(left, right) * int(right)


def _to_whole(choose: Callable[[int, int], int]) -> Callable[[Any], Any]:
    """Gives an integer. What is too large for one keeps its kind."""

    def result(number: Any) -> Any:
        if not is_finite(number):
            return number
        whole = choose(*number.as_integer_ratio())
        return whole if -(2**63) <= whole < 2**63 else type(number)(whole)

    return result


floor = _to_whole(operator.floordiv)
ceiling = _to_whole(lambda above, below: -(-above // below))
nearest = _to_whole(lambda above, below: (2 * above + below) // (2 * below))


def to_places(number: Any, places: int) -> Any:
    """Keeps the number's kind. Halves go up, and a real counts as it is written."""
    if abs(places) > _MOST_PLACES:
        return None
    if not is_finite(number):
        return number
    above, below = EXACT.scaleb(as_decimal(number), places).as_integer_ratio()
    units = (2 * above + below) // (2 * below)
    rounded = EXACT.scaleb(units, -places) if places > 0 else units * 10**-places
    return type(number)(rounded)
