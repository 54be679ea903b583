"""Numbers as people write them: 1,200 and 1.200,50, $4.50, 12% and (300)."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple

_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|HKD|SGD"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[¢£¥\u20a0-\u20c0]|{_CODES}|kr\.?|zł|Kč|Fr\.)"
_SIGN = "[-+−–]"
_AMOUNT = re.compile(
    rf"""(?P<open>\()? (?P<sign>{_SIGN})? \s* (?P<before>{_CURRENCY})? \s*
    (?P<inner_open>\()? (?P<inner_sign>{_SIGN})?
    (?P<digits> [.,]?[0-9] (?:[0-9.,'’\ \xa0\u202f]*[0-9])? \.? )
    (?P<exponent>[eE][-+]?[0-9]{{1,3}})?
    \s* (?P<after>{_CURRENCY}|%)? (?P<last_sign>-)? (?P<close>\))?""",
    re.VERBOSE,
)
_LONGEST = 400
_NARROW = str.maketrans("０１２３４５６７８９．，－％＄￥", "0123456789.,-%$¥")


def _digits(mark: str, other: str) -> re.Pattern[str]:
    between = rf"[{other}'’ \xa0\u202f]"
    in_threes = rf"[1-9][0-9]{{0,2}}(?:{between}[0-9]{{3}})+"
    indian = rf"[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}}"
    return re.compile(rf"([0-9]*|{in_threes}|{indian})(?:{mark}([0-9]*))?")


_DIGITS = {".": _digits(r"\.", ","), ",": _digits(",", r"\.")}


class Amount(NamedTuple):
    is_negative: bool
    digits: str
    """With their marks, as they were written."""
    exponent: int
    unit: str
    """A currency, a per cent sign, or nothing."""

    def fits(self, mark: str) -> bool:
        return _DIGITS[mark].fullmatch(self.digits) is not None

    def value(self, mark: str) -> Decimal | None:
        """With this as the decimal mark."""
        found = _DIGITS[mark].fullmatch(self.digits)
        if found is None:
            return None
        whole, fraction = re.sub("[^0-9]", "", found[1]), found[2] or ""
        exponent = self.exponent - len(fraction) - 2 * (self.unit == "%")
        return Decimal(f"{'-' * self.is_negative}{whole}{fraction}E{exponent}")


def amount_in(cell: str) -> Amount | None:
    if len(cell) > _LONGEST:
        return None
    found = _AMOUNT.fullmatch(cell.strip() if cell.isascii() else cell.translate(_NARROW).strip())
    if found is None or (found["before"] and found["after"]):
        return None
    brackets = [found[name] for name in ("open", "inner_open") if found[name]]
    signs = [found[name] for name in ("sign", "inner_sign", "last_sign") if found[name]] + brackets
    if len(signs) > 1 or bool(brackets) != bool(found["close"]):
        return None
    exponent = int(found["exponent"][1:]) if found["exponent"] else 0
    unit = found["before"] or found["after"] or ""
    return Amount(signs not in ([], ["+"]), found["digits"], exponent, unit)


def is_money(cell: str) -> bool:
    amount = amount_in(cell)
    return amount is not None and amount.unit not in ("", "%")
