"""Notes on a table that loads, but perhaps not as was meant."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from leapd.files.source import Source
from leapd.files.tables import headers
from leapd.files.tables.amounts import amount_in
from leapd.files.tables.dates import date_in
from leapd.files.tables.kinds import NOTHING
from leapd.files.tables.records import Record
from leapd.files.tables.table import Table
from leapd.files.wording import option
from leapd.store.model.lazy import np

_TOTAL = re.compile(
    r"(?:grand |overall |sub-?)?(?:totals?|totaa?l[et]?|sum|summe|summa|somme|gesamt\w*|insgesamt"
    r"|итого|всего|合计|合計)(?: (?:général|general|all|of .*|for .*|\(.*\)))?\s*:?",
    re.IGNORECASE,
)
_FEWEST_SUMMED = 3
_LEAST_SUM = 10
_MANY_ROWS = 10


def is_total(cell: Any) -> bool:
    return type(cell) is str and _TOTAL.fullmatch(cell.strip()) is not None


def is_sum(last: float, total: float, count: int, largest: float) -> bool:
    """Whether a column's last number is the total of the others, and hardly by chance."""
    is_telling = count >= _FEWEST_SUMMED and abs(last) >= _LEAST_SUM and last != largest
    return is_telling and math.isclose(total, last, rel_tol=1e-9)


def looks_like_header(first: Record, sample: list[Record]) -> bool:
    """Headings are words that occur once, above cells that repeat or are numbers."""
    below = [r.cells for r in sample if r.line > first.line and r.width >= first.width]
    if not below or not first.filled[0][0].isalpha():
        return False
    if any(set(first.filled).intersection(cells) for cells in below):
        return False
    columns = [[cells[place] for cells in below] for place in range(first.width)]
    has_numbers = [all(map(_is_figure, column)) for column in columns]
    if first.width == 3 and has_numbers[1]:
        return True
    if any(map(_is_figure, first.filled)):
        return False
    if len(below) > 1 and (any(has_numbers) or _repeats(columns[first.width // 2])):
        return True
    has_capitals = all(cell[:1].isupper() for column in columns[:2] for cell in column)
    if has_capitals and all(map(str.islower, first.filled)):
        return True
    # Among so many triples, an object or an attribute would repeat.
    if first.width == 3 and len(below) >= _MANY_ROWS and not any(map(_repeats, columns[:2])):
        return True
    return sum(map(headers.is_usual, first.filled)) + any(has_numbers) >= 2


def _is_figure(cell: str) -> bool:
    return amount_in(cell) is not None or date_in(cell) is not None


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells)


def note_possible_header(table: Table, rows: list[Record]) -> None:
    if not table.rows or not looks_like_header(rows[0], rows):
        return
    columns = [np.frombuffer(column.by_row, np.uint32) for column in table.required]
    if any((codes[1:] == first[0]).any() for codes in columns for first in columns):
        return
    place = table.shape.required[0]
    attributes = [row.cells[place] for row in rows[1:] if place < len(row.cells)]
    advice = "--key COLUMN or --each-row"
    if table.shape.attribute is not None:
        advice = "--header"
    elif _repeats(attributes) and not any(map(_is_figure, attributes)):
        advice += " for an ordinary table, or --header if the other rows are triples"
    source = table.source
    source.note(
        f"{source.unit} {rows[0].line} was loaded as a triple; if it is a header, give {advice}"
    )


def note_likely_kind(source: Source, name: str, values: Sequence[Any]) -> None:
    """For some of a column's values, if it kept dates or amounts as names."""
    texts = [each for each in values if type(each) is str and each.strip().lower() not in NOTHING]
    numbers = [each for each in values if type(each) in (int, float, Decimal)]
    if not texts:
        return
    what, kind = "dates", None if numbers else _kind_of_dates(source, texts)
    if kind is None:
        what, kind = "amounts", _kind_of_amounts(source, texts, numbers)
    if kind is not None:
        source.note_some(
            "likely kinds",
            f"{name:.60} looks like {what}, such as {texts[0]}, which were kept as names; "
            f"{option('--type', f'{name}={kind}')} reads them"
            + ", with --decimal , if the points mark thousands"
            * _has_unclear_points(texts),
        )


def _has_unclear_points(texts: list[str]) -> bool:
    amounts = [amount for amount in map(amount_in, texts) if amount is not None]
    fit_both = all(amount.fits(".") and amount.fits(",") for amount in amounts)
    return fit_both and any("." in amount.digits for amount in amounts)


def _kind_of_dates(source: Source, texts: list[str]) -> str | None:
    kind = "date"
    for text in texts:
        source.check()
        written = date_in(text)
        if written is None or not (written.moment("dmy") or written.moment("mdy")):
            return None
        # These are as likely to be versions or codes: 1.2.10, 10-11-12, 20240131.
        if text.isdigit() or (written.has_short_year and not (written.order or "/" in text)):
            return None
        if written.time is not None:
            kind = "datetime"
    return kind


def _kind_of_amounts(source: Source, texts: list[str], numbers: list[Any]) -> str | None:
    amounts = []
    for text in texts:
        source.check()
        if (amount := amount_in(text)) is None:
            return None
        amounts.append(amount)
    marks = [mark for mark in ".," if all(amount.fits(mark) for amount in amounts)]
    units = {amount.unit for amount in amounts} - {""}
    # Beside numbers, 1.200.000 is one too. Alone, it is as likely to be an address or a code.
    signs = ",." if numbers and marks == [","] else ","
    is_marked = any(sign in amount.digits for amount in amounts for sign in signs)
    if not marks or len(units) > 1 or not (units or is_marked):
        return None
    is_whole = not units and not any(marks[0] in amount.digits for amount in amounts)
    if is_whole and len(marks) == 1 and all(type(number) is int for number in numbers):
        return "integer"
    return "real" if units == {"%"} else "decimal"
