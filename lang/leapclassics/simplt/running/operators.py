"""The primitive functions, on values."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from leapclassics.simplt.nodes import LARGEST, SMALLEST

MAX_LENGTH = 1_000_000
"""Of a string that CON builds."""
_WORD = 2**64


class Failure(Exception):
    """An error condition. The machine gives it a place."""


class Primitive(NamedTuple):
    optype: str
    apply: Callable[..., int | str]


def _arithmetic(apply: Callable[..., int]) -> Primitive:
    def checked(*operands: int) -> int:
        if not SMALLEST <= (result := apply(*operands)) <= LARGEST:
            raise Failure("the result does not fit in 64 bits")
        return result

    return Primitive("integer", checked)


def _divide(dividend: int, divisor: int) -> int:
    if not divisor:
        raise Failure("division by zero")
    quotient = abs(dividend) // abs(divisor)
    return quotient if (dividend < 0) == (divisor < 0) else -quotient


def _shift(apply: Callable[[int, int], int]) -> Primitive:
    def checked(bits: int, count: int) -> int:
        if not 0 <= count <= 63:
            raise Failure(f"a shift count must be from 0 to 63, not {count}")
        return (apply(bits, count) - SMALLEST) % _WORD + SMALLEST

    return Primitive("integer", checked)


def _truth(optype: str, test: Callable[..., Any]) -> Primitive:
    return Primitive(optype, lambda *operands: 1 if test(*operands) else 0)


def _concatenate(first: str, second: str) -> str:
    if len(first) + len(second) > MAX_LENGTH:
        raise Failure(f"a string may have at most {MAX_LENGTH:,} characters")
    return first + second


def _substring(text: str, start: int, count: int | None = None) -> str:
    end = len(text) if count is None else start - 1 + count
    if not 0 <= start - 1 <= end <= len(text):
        raise _outside(text, start, count)
    return text[start - 1 : end]


def with_substring(new: str, text: str, start: int, count: int | None = None) -> str:
    """`text` after `text[start,count] := new`."""
    if start >= 1 and count == 0:
        return text
    end = len(text) if count is None else start - 1 + count
    if not 1 <= start <= end <= len(text):
        raise _outside(text, start, count)
    width = end - start + 1
    return text[: start - 1] + new[:width].ljust(width) + text[end:]


def _outside(text: str, start: int, count: int | None) -> Failure:
    part = start if count is None else f"{start},{count}"
    return Failure(f"[{part}] is not within a string of length {len(text)}")


PRIMITIVES = {
    "add": _arithmetic(operator.add),
    "sub": _arithmetic(operator.sub),
    "mult": _arithmetic(operator.mul),
    "div": _arithmetic(_divide),
    "minus": _arithmetic(operator.neg),
    "lls": _shift(operator.lshift),
    "lcs": _shift(lambda bits, count: bits << count | bits % _WORD >> 64 - count),
    "rls": _shift(lambda bits, count: bits % _WORD >> count),
    "ras": _shift(operator.rshift),
    "bitand": Primitive("integer", operator.and_),
    "bitor": Primitive("integer", operator.or_),
    "bitxor": Primitive("integer", operator.xor),
    "comp": Primitive("integer", operator.invert),
    **{
        name: _truth("rel", getattr(operator, name))
        for name in ("lt", "le", "ge", "gt", "eq", "ne")
    },
    "and": _truth("log", lambda first, second: first and second),
    "or": _truth("log", lambda first, second: first or second),
    "not": _truth("log", operator.not_),
    "con": Primitive("string", _concatenate),
    "trim": Primitive("string", lambda text: text.rstrip(" ")),
    "digits": _truth("string", lambda text: text.isascii() and text.isdigit()),
    "substringrtn": Primitive("string", _substring),
}
