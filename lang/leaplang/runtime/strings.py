"""Strings: their operators, and characters packed in words."""

from __future__ import annotations

import sys

from leaplang.errors import Fault
from leaplang.runtime.allowance import LONG_TEXT, charge, charge_text
from leaplang.runtime.arithmetic import HALF_MASK, word
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.routines import routine

LONGEST_STRING = 2**26
_SURROGATES = range(0xD800, 0xE000)


def code_of(text: str) -> int:
    return ord(text[0]) if text else 0


def character(code: int) -> str:
    if not 0 <= code <= sys.maxunicode or code in _SURROGATES:
        raise Fault(f"{code} is not the code of a character; CVS gives the digits of a number")
    return chr(code)


def seven_bit_character(code: int) -> str:
    return chr(code & 0o177)


def _check_length(length: int) -> None:
    if length > LONGEST_STRING:
        raise Fault(f"a string may have at most {LONGEST_STRING:,} characters")


def before_joining(*texts: str) -> None:
    length = sum(map(len, texts))
    _check_length(length)
    charge_text(length, next((text for text in texts if not text.isascii()), ""))


def before_short_append(text: str, tail: str) -> None:
    """Its template need not look at the tail, which is known to have at most LONG_TEXT."""
    before_joining(text, tail)


def limited(text: str) -> str:
    """For a string that has been joined in line."""
    _check_length(len(text))
    charge(len(text), is_made=True)
    return text


def concatenate(*texts: str) -> str:
    if sum(map(len, texts)) > LONG_TEXT:
        before_joining(*texts)
    return "".join(texts)


def rest(text: str) -> str:
    charge_text(len(text), text)
    return text[1:]


def clipped(text: str, first: int, last: int) -> tuple[str, int]:
    """A substring, and the value for _SKIP_ that tells which ends were out of range."""
    end = min(max(last, 0), len(text))
    flags = (0 if 1 <= first <= end else ~HALF_MASK) | (0 if end == last else HALF_MASK)
    if end - first > LONG_TEXT:
        charge_text(end - max(first, 1), text)
    return text[max(first, 1) - 1 : end], flags


class Substrings(Service):
    def __init__(self, machine: Machine) -> None:
        self._skip = machine.variables["_SKIP_"]

    def between(self, text: str, first: int, last: int) -> str:
        part, flags = clipped(text, first, last)
        self._skip.cell_contents |= flags
        return part

    def counted(self, text: str, first: int, count: int) -> str:
        return self.between(text, first, first + count - 1)

    def one(self, text: str, position: int) -> str:
        return self.between(text, position, position)

    def code_at(self, text: str, position: int) -> int:
        return code_of(self.one(text, position))


@routine("BOOLEAN EQU(STRING one, STRING other)", pure=True)
def equal(one: str, other: str) -> bool:
    return one == other


@routine("INTEGER CVASC(STRING text)", pure=True)
def pack_ascii(text: str) -> int:
    return word(sum((ord(each) & 0o177) << (29 - 7 * n) for n, each in enumerate(text[:5])))


@routine("STRING CVSTR(WORD word)", pure=True)
def unpack_ascii(value: int) -> str:
    return "".join(chr(value >> shift & 0o177) for shift in range(29, 0, -7))


@routine("STRING CVASTR(WORD word)", pure=True)
def unpack_ascii_to_null(value: int) -> str:
    return unpack_ascii(value).partition("\0")[0]


@routine("INTEGER CVSIX(STRING text)", pure=True)
def pack_sixbit(text: str) -> int:
    codes = (ord(each) & 0o37 | (ord(each) & 0o100) >> 1 for each in text[:6])
    return word(sum(code << (30 - 6 * n) for n, code in enumerate(codes)))


@routine("STRING CVXSTR(WORD word)", pure=True)
def unpack_sixbit(value: int) -> str:
    return "".join(chr((value >> shift & 0o77) + 0o40) for shift in range(30, -1, -6))


@routine("STRING CV6STR(WORD word)", pure=True)
def unpack_sixbit_to_blank(value: int) -> str:
    return unpack_sixbit(value).partition(" ")[0]
