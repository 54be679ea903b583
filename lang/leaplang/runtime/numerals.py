"""Numbers as text, and text as numbers."""

from __future__ import annotations

import re
from decimal import ROUND_HALF_UP, Context, Decimal

from leaplang.errors import Fault
from leaplang.runtime.arithmetic import WORD_MASK, exact, finite, word
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine

NUMBER = re.compile(r"([+-]?)(?:([0-9]+\.?[0-9]*|\.[0-9]+)(?:@([+-]?[0-9]+))?|@([+-]?[0-9]+))\r*")
LONG_NUMBER = re.compile(
    r"([+-]?)(?:([0-9]+\.?[0-9]*|\.[0-9]+)(?:(?:@@?|[DEde])([+-]?[0-9]+))?|@@?([+-]?[0-9]+))\r*"
)
_DIGITS = 7
_WIDEST, _MOST_DIGITS = 100_000, 500
_ROUNDING = Context(prec=1000, rounding=ROUND_HALF_UP)
_NO_EXPONENT = "    "


def _padded(sign: str, digits: str, width: int) -> str:
    return (
        (sign + digits).rjust(width) if width >= 0 else sign + digits.rjust(-width - len(sign), "0")
    )


def decimal_text(value: int, width: int = 0) -> str:
    return _padded("-" * (value < 0), str(abs(exact(value))), width)


def octal_text(value: int, width: int = 0) -> str:
    return _padded("", f"{value & WORD_MASK if value < 0 else exact(value):o}", width)


def _signed(value: float, digits: str, width: int) -> str:
    return _padded("-" if value < 0 else " ", digits, width)


def _significant(value: float, count: int) -> tuple[str, int]:
    """That many digits, and the power of ten that they need when the point is before them."""
    if not value:
        return "0" * count, 0
    rounded = Context(max(count, 1), ROUND_HALF_UP).plus(Decimal(repr(abs(finite(value)))))
    return "".join(map(str, rounded.as_tuple().digits)).ljust(count, "0"), rounded.adjusted() + 1


def fixed_text(value: float, width: int = 0, digits: int = _DIGITS) -> str:
    magnitude = Decimal(repr(abs(finite(value))))
    rounded = magnitude.quantize(Decimal(1).scaleb(-digits), context=_ROUNDING)
    whole, _, fraction = f"{rounded:f}".partition(".")
    return _signed(value, f"{whole.lstrip('0') if fraction else whole}.{fraction}", width)


def exponent_text(value: float, width: int = 0, digits: int = _DIGITS) -> str:
    figures, power = _significant(value, digits)
    return _signed(value, f".{figures}" + (f"@{power:<3}" if power else _NO_EXPONENT), width)


def general_text(value: float, width: int = 0, digits: int = _DIGITS) -> str:
    figures, power = _significant(value, digits)
    if not 0 <= power <= digits:
        return exponent_text(value, width, digits)
    return _signed(value, f"{figures[:power]}.{figures[power:]}{_NO_EXPONENT}", width)


class Formats(Service):
    def __init__(self, machine: Machine) -> None:
        self._width, self._digits = 0, _DIGITS

    @routine("SETFORMAT(INTEGER width, INTEGER digits)", quiet=True)
    def set_format(self, width: int, digits: int) -> None:
        if abs(width) > _WIDEST or abs(digits) > _MOST_DIGITS:
            raise Fault(f"SETFORMAT allows a width of {_WIDEST:,} and {_MOST_DIGITS} digits")
        self._width, self._digits = width, abs(digits)

    @routine("GETFORMAT(@INTEGER width, @INTEGER digits)")
    def get_format(self, width: Reference, digits: Reference) -> None:
        width.cell_contents, digits.cell_contents = self._width, self._digits

    @routine("STRING CVS(INTEGER value)", constant=decimal_text, quiet=True)
    def decimal(self, value: int) -> str:
        return decimal_text(value, self._width) if self._width else str(exact(value))

    @routine("STRING CVOS(INTEGER value)", constant=octal_text, quiet=True)
    def octal(self, value: int) -> str:
        return octal_text(value, self._width)

    @routine("STRING CVF(REAL value)", constant=fixed_text, quiet=True)
    def fixed(self, value: float) -> str:
        return fixed_text(value, self._width, self._digits)

    @routine("STRING CVE(REAL value)", constant=exponent_text, quiet=True)
    def exponent(self, value: float) -> str:
        return exponent_text(value, self._width, self._digits)

    @routine("STRING CVEL(REAL value)", quiet=True, later=True)
    def long_exponent(self, value: float) -> str:
        return self.exponent(value).replace("@", "@@")

    @routine("STRING CVG(REAL value)", constant=general_text, quiet=True)
    def general(self, value: float) -> str:
        return general_text(value, self._width, self._digits)


def _leading_digits(text: str, digits: str) -> tuple[int, str]:
    """The sign and the digits that a string starts with."""
    found = re.match(rf"([\0- +-]*)0*([{digits}]*)", text)
    assert found is not None
    return (-1) ** found[1].count("-"), found[2] or "0"


@routine("INTEGER CVD(STRING text)", pure=True)
def from_decimal(text: str) -> int:
    sign, digits = _leading_digits(text, "0-9")
    return exact(sign * int(digits[:20]))


@routine("INTEGER CVO(STRING text)", pure=True)
def from_octal(text: str) -> int:
    sign, digits = _leading_digits(text, "0-7")
    return word(sign * int(digits[-12:], 8))


def _numeral(found: re.Match[str]) -> str:
    return f"{found[1]}{found[2] or 1}e{found[3] or found[4] or 0}"


def real_of(found: re.Match[str] | None) -> float:
    """The value of a match of NUMBER."""
    return finite(float(_numeral(found))) if found else 0.0


def integer_of(found: re.Match[str] | None) -> int:
    size = abs(float(_numeral(found))) if found else 0
    if found is None or size < 0.1:
        return 0
    if size > 2**64:
        return exact(2**64)
    return exact(int(Decimal(_numeral(found)).to_integral_value(ROUND_HALF_UP)))


def _scan(
    source: Reference, break_character: Reference, form: re.Pattern[str] = NUMBER
) -> re.Match[str] | None:
    text = source.cell_contents
    found = form.search(text)
    source.cell_contents = rest = text[found.end() :] if found else ""
    break_character.cell_contents = -1 if not found else ord(rest[0]) if rest else 0
    return found


@routine("INTEGER INTSCAN(@STRING source, @INTEGER break)")
def scan_integer(source: Reference, break_character: Reference) -> int:
    return integer_of(_scan(source, break_character))


@routine("REAL REALSCAN(@STRING source, @INTEGER break)")
def scan_real(source: Reference, break_character: Reference) -> float:
    return real_of(_scan(source, break_character))


@routine("REAL LREALSCAN(@STRING source, @INTEGER break)", later=True)
def scan_long_real(source: Reference, break_character: Reference) -> float:
    return real_of(_scan(source, break_character, LONG_NUMBER))
