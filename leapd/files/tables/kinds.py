"""Reads the cells of a column as the kind that it was told to have."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue
from leapclient.values import INTEGERS
from leapd.files.graph import Member
from leapd.files.nesting import is_too_deep
from leapd.files.source import Source
from leapd.files.spelling import spelled
from leapd.files.tables.amounts import Amount, amount_in, is_money
from leapd.files.tables.dates import Written, date_in
from leapd.files.wording import listed, option

NOTHING = frozenset(
    (
        *("", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "\\n", "-", "–", "—", "?"),
        *("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"),
    )
)
"""How people and programs write that a cell is missing, in lower case."""

_TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "on", "wahr", "ja", "vrai", "oui"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "off", "falsch", "nein", "faux", "non"), False),
}
_NOUNS = {
    "integer": "an integer",
    "real": "a number",
    "decimal": "a number",
    "date": "a date",
    "datetime": "a date and time",
    "truth": "a truth value",
    "uuid": "a UUID",
    "bytes": "bytes in base64",
    "document": "a JSON object",
}
_BY_TEXT = {kind.name: kind for kind in (kinds.IDENTIFIER, kinds.BINARY, kinds.DOCUMENT)}
_ORDERS = {"dmy": "the day first", "mdy": "the month first"}


class Unreadable(Exception):
    def __init__(self, cell: Any, message: str) -> None:
        self.cell = cell
        self.message = message


class KindReader:
    """Marks and orders that one cell leaves open are decided by all the cells of its column."""

    def __init__(self, source: Source, name: str, kind: str, delimiter: str | None) -> None:
        self._source = source
        self._name = f"{name:.60}"
        self._kind = kind
        self._delimiter = delimiter

    def values(self, cells: Sequence[Any]) -> Iterator[Any]:
        """One for each cell, or None for a cell that says it is missing."""
        read = self._reader(cells)
        for cell in cells:
            self._source.check()
            if isinstance(cell, Member):
                yield cell
            elif self._kind != "text" and type(cell) is str and cell.strip().lower() in NOTHING:
                self._source.note_some(
                    "missing", f"cells of {self._name} such as {cell!r} gave no triple", self._name
                )
                yield None
            elif (value := read(cell)) is None:
                raise self._refusal(cell)
            else:
                yield kinds.as_member(value) if type(value) is dict else value

    def _reader(self, cells: Sequence[Any]) -> Callable[[Any], Any]:
        if self._kind == "text":
            return spelled
        if self._kind in _BY_TEXT:
            return self._by_text
        if self._kind == "truth":
            return lambda cell: _TRUTHS.get(spelled(cell).strip().lower().removesuffix(".0"))
        if self._kind in ("date", "datetime"):
            order = self._source.options.dates or self._order(cells)
            return lambda cell: self._moment(cell, order)
        mark = self._source.options.decimal or self._mark(cells)
        units: set[str] = set()
        return lambda cell: self._number(cell, mark, units)

    def _by_text(self, cell: Any) -> Any:
        kind, text = _BY_TEXT[self._kind], spelled(cell).strip()
        if kind is kinds.DOCUMENT and is_too_deep(text):
            return None
        try:
            return kind.plain(kind.from_text(text))
        except (ValueError, InvalidValue):
            return None

    def _refusal(self, cell: Any, advice: str = "") -> Unreadable:
        shown = spelled(cell, quoted=True)
        return Unreadable(cell, f"the {self._name} {shown:.80} is not {_NOUNS[self._kind]}{advice}")

    def _texts(self, cells: Sequence[Any], signs: str) -> Iterator[str]:
        for cell in cells:
            self._source.check()
            if type(cell) is str and any(sign in cell for sign in signs):
                yield cell

    def _mark(self, cells: Sequence[Any]) -> str:
        shown: dict[str, str] = {}
        unclear = None
        for cell in self._texts(cells, ".,"):
            amount = amount_in(cell)
            fitting = [mark for mark in ".," if amount and amount.fits(mark)]
            if len(fitting) == 1:
                shown.setdefault(fitting[0], cell)
            elif amount and fitting and not amount.digits.isdigit():
                unclear = unclear or cell
        if len(shown) == 2:
            raise Unreadable(
                shown[","],
                f"{self._name} has both {shown['.']} and {shown[',']}, "
                "so neither mark can be the decimal one; write them alike",
            )
        if shown or unclear is None:
            return next(iter(shown), ".")
        # Semicolons are what spreadsheets write where the comma is taken, for decimals.
        has_comma = "," in unclear
        mark = "," if self._delimiter == ";" and has_comma != (self._kind == "integer") else "."
        groups = has_comma == (mark == ".")
        is_integer = self._kind == "integer"
        # Three decimals are usual for a measurement, but not for a count or for money.
        is_odd = is_integer or is_money(unclear)
        if (has_comma or self._delimiter == ";" or is_odd) and not (groups and is_integer):
            if is_integer and not has_comma:
                self._refuse_fractions(cells)
            other = "a decimal mark" if groups else "a mark of thousands"
            self._source.note(
                f"read the {self._name} {unclear} as {self._number(unclear, mark, set())}; "
                f"if it has {other}, give --decimal {'.' if mark == ',' else ','}"
            )
        return mark

    def _refuse_fractions(self, cells: Sequence[Any]) -> None:
        """For integers that are written with points, all of which could mark thousands."""
        for cell in self._texts(cells, "."):
            if (amount := amount_in(cell)) and not amount.digits.endswith(".000"):
                decimal = option("--type", f"{self._name}=decimal")
                advice = f"; if its point marks thousands, give --decimal , and if not, {decimal}"
                if amount.fits(","):
                    raise self._refusal(cell, advice)

    def _number(self, cell: Any, mark: str, units: set[str]) -> Any:
        number: Decimal | None = None
        if type(cell) is str and cell.strip().lower().lstrip("+-") in ("inf", "infinity"):
            cell = -math.inf if "-" in cell else math.inf
        if type(cell) in (int, float, Decimal):
            number = Decimal(str(cell))
        elif type(cell) is str and (amount := amount_in(cell)):
            number = amount.value(mark)
            self._note_unit(cell, amount, units)
        if number is None:
            return None
        if self._kind == "real":
            return float(number) if math.isfinite(number) or type(cell) is float else None
        if self._kind == "decimal" or not number.is_finite():
            return number if number.is_finite() else None
        if number != number.to_integral_value():
            raise self._refusal(cell, f"; {option('--type', f'{self._name}=decimal')} reads it")
        if int(number) not in INTEGERS:
            raise self._refusal(cell, " of 64 bits")
        return int(number)

    def _note_unit(self, cell: str, amount: Amount, units: set[str]) -> None:
        if not amount.unit or amount.unit in units:
            return
        units.add(amount.unit)
        if len(units) == 2:
            self._source.note(
                f"{self._name} has amounts in several units, such as {listed(sorted(units))}; "
                "only their numbers were kept"
            )
        elif amount.unit == "%":
            self._source.note(
                f"read each percentage of {self._name}, such as {cell}, as a fraction"
            )

    def _order(self, cells: Sequence[Any]) -> str:
        shown: dict[str, str] = {}
        unclear = None
        for cell in self._texts(cells, "-/., "):
            written = None if cell[:4].isdigit() else date_in(cell)
            if written is None or written.order is not None:
                continue
            moments = {order: found for order in _ORDERS if (found := written.moment(order))}
            if len(moments) == 1:
                shown.setdefault(next(iter(moments)), cell)
            elif len(set(moments.values())) == 2:
                unclear = unclear or cell
        if len(shown) == 2:
            raise Unreadable(
                shown["mdy"],
                f"{self._name} has {shown['dmy']} with the day first, and {shown['mdy']} with the "
                "month first; write them alike, or give --dates ymd if the year is first",
            )
        if shown or unclear is None:
            return next(iter(shown), "dmy")
        doubt = f"day and month could be swapped in the {self._name} {unclear}"
        if unclear.split()[0].count(".") >= 2:
            self._source.note(
                f"{doubt}; read the day first, as is usual with points; --dates mdy swaps them"
            )
            return "dmy"
        choices = " or ".join(f"--dates {order} for {what}" for order, what in _ORDERS.items())
        raise Unreadable(unclear, f"{doubt}; give {choices}")

    def _moment(self, cell: Any, order: str) -> date | None:
        moment: datetime | None = None
        if isinstance(cell, date):
            moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        elif type(cell) in (str, int) and (written := date_in(str(cell))):
            if self._kind == "date" and written.time is not None:
                # The day is the one that was written, whatever day it then was in UTC.
                written = written._replace(time=written.time.replace(tzinfo=None))
            moment = written.moment(order)
            self._note_short_year(cell, written, moment)
        if moment is None or self._kind == "datetime":
            return moment
        if moment.time() != time():
            advice = option("--type", f"{self._name}=datetime")
            raise self._refusal(cell, f" alone; {advice} keeps its time")
        return moment.date()

    def _note_short_year(self, cell: str, written: Written, moment: datetime | None) -> None:
        if moment is not None and written.has_short_year:
            may_differ = written.may_start_with_year and self._source.options.dates is None
            self._source.note_some(
                "short years",
                f"read the {self._name} {cell} as {moment.date()}, since years of two digits are "
                "from 1969 to 2068" + "; if the year is first, give --dates ymd" * may_differ,
                self._name,
            )
