"""Integers, reals and 36-bit words. The generator writes the common cases of these in line."""

from __future__ import annotations

import math
from collections.abc import Callable

from leaplang.errors import Fault
from leaplang.runtime.routines import routine

WORD_BITS = 36
WORD_MASK = (1 << WORD_BITS) - 1
HALF_MASK = 2**18 - 1
_SIGN = 1 << (WORD_BITS - 1)
_FRACTION_BITS, _EXCESS = 27, 128


def word(value: int) -> int:
    """The low 36 bits, as a signed number."""
    return ((value + _SIGN) & WORD_MASK) - _SIGN


def exact(value: int) -> int:
    if not -(2**63) <= value < 2**63:
        raise Fault("integer overflow: the value does not fit in 64 bits")
    return value


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise Fault("real overflow: the value is too large for a REAL")
    return value


def truncate(value: float) -> int:
    return exact(int(finite(value)))


def from_truth(value: object) -> int:
    return -1 if value else 0


def divide(left: float, right: float) -> float:
    if not right:
        raise Fault("division by zero")
    return left / right


def quotient(left: int, right: int) -> int:
    if not right:
        raise Fault("division by zero")
    whole = abs(left) // abs(right)
    return whole if (left < 0) == (right < 0) else -whole


def remainder(left: int, right: int) -> int:
    return left - quotient(left, right) * right


def larger(left: float, right: float) -> float:
    return max(left, right)


def smaller(left: float, right: float) -> float:
    return min(left, right)


def integer_power(base: int, exponent: int) -> int:
    """For an exponent that turns out to be negative, the real result truncated."""
    if abs(base) > 1 and exponent >= 64:
        return exact(2**64)
    return exact(base**exponent) if exponent >= 0 else truncate(real_power(base, exponent))


def word_power(base: int, exponent: int) -> int:
    return (
        word(pow(base, exponent, 2**WORD_BITS)) if exponent >= 0 else integer_power(base, exponent)
    )


def power_as_real(base: int, exponent: int) -> float:
    """Where a real is wanted, the exponent of an integer may turn out to be negative."""
    return float(integer_power(base, exponent)) if exponent >= 0 else real_power(base, exponent)


def real_power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return finite(math.inf)
    except ValueError:
        raise Fault(f"{base:g} cannot be raised to the power {exponent:g}") from None


def shift(value: int, places: int) -> int:
    if abs(places) >= WORD_BITS:
        return 0
    return word(value << places if places >= 0 else (value & WORD_MASK) >> -places)


def rotate(value: int, places: int) -> int:
    value, places = value & WORD_MASK, places % WORD_BITS
    return word(value << places | value >> (WORD_BITS - places))


def arithmetic_shift(value: int, places: int) -> int:
    value = word(value)
    if places < 0:
        return value >> -places
    return (value << min(places, WORD_BITS)) % _SIGN - (_SIGN if value < 0 else 0)


def equivalence(left: int, right: int) -> int:
    return ~(left ^ right)


def real_as_word(value: float) -> int:
    """The PDP-10's form: a sign, an exponent in excess of 128, and a fraction of 27 bits."""
    if not value:
        return 0
    fraction, exponent = math.frexp(abs(finite(value)))
    bits = round(fraction * 2**_FRACTION_BITS)
    if bits == 2**_FRACTION_BITS:
        bits, exponent = bits // 2, exponent + 1
    if exponent >= _EXCESS:
        raise Fault(f"{value:g} is too large for a 36-bit word")
    magnitude = 0 if exponent < -_EXCESS else (exponent + _EXCESS) << _FRACTION_BITS | bits
    return -magnitude if value < 0 else magnitude


def word_as_real(value: int) -> float:
    value = word(value)
    exponent, bits = divmod(abs(value), 2**_FRACTION_BITS)
    return math.copysign(math.ldexp(bits, exponent - _EXCESS - _FRACTION_BITS), value)


def _real_function(name: str, compute: Callable[..., float], formals: str = "REAL x") -> None:
    @routine(f"REAL {name}({formals})", pure=True)
    def checked(*arguments: float) -> float:
        try:
            return compute(*arguments)
        except OverflowError:
            return finite(math.inf)
        except ValueError:
            raise Fault(f"{name} is not defined for {arguments[0]:g}") from None


for _name in ("sqrt", "log", "exp", "sin", "cos", "asin", "acos", "atan", "sinh", "cosh", "tanh"):
    _real_function(_name.upper(), getattr(math, _name))
_real_function("ATAN2", math.atan2, "REAL y, REAL x")
_real_function("SIND", lambda degrees: math.sin(math.radians(degrees % 360)))
_real_function("COSD", lambda degrees: math.cos(math.radians(degrees % 360)))
