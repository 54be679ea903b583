"""What the distinct cells of a table stand for: numbers, or names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from leapd.files.numbers import number_or_text
from leapd.files.source import Source
from leapd.files.spelling import FORMULA
from leapd.files.tables.records import QUOTED_EMPTY

Value = str | int | float

_CELLS_IN_STEP = 1024
_STARTS_OF_NUMBERS = frozenset("-0123456789")
_GROUPED = r"[1-9][0-9]{0,2}(?:[. \xa0\u202f][0-9]{3})+"
_WITH_COMMA = re.compile(rf"-?(?:0|[1-9][0-9]*|({_GROUPED})),[0-9]+(?:[eE][-+]?[0-9]+)?")
_WHOLE_IN_GROUPS = re.compile(f"-?{_GROUPED}")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_POINT = re.compile(r"-?(?:0|[1-9][0-9]*)\.[0-9]+(?:[eE][-+]?[0-9]+)?")
_TO_POINT = str.maketrans(",", ".", ". \xa0\u202f")


def values_of(source: Source, delimiter: str, cells: list[str]) -> Iterator[list[Value]]:
    """In the order of the cells, a few at a time."""
    read: Callable[[str], Value] = str
    if not source.options.text:
        decimal = source.options.decimal or _decimal_mark(source, delimiter, cells)
        read = _with_decimal_comma if decimal == "," else number_or_text
    for some in _in_steps(source, cells):
        values = [read(cell) if cell[0] in _STARTS_OF_NUMBERS else cell for cell in some]
        text = "\n".join(some)
        if not text.isascii():
            _note_separate_accents(source, text)
            values = ["" if value == QUOTED_EMPTY else value for value in values]
        if delimiter != "\t" and "'" in text:
            values = [_unguarded(source, value) for value in values]
        yield values


def _in_steps(source: Source, cells: list[str]) -> Iterator[list[str]]:
    for start in range(0, len(cells), _CELLS_IN_STEP):
        source.check()
        yield cells[start : start + _CELLS_IN_STEP]


def _with_decimal_comma(cell: str) -> Value:
    if _WITH_COMMA.fullmatch(cell) or _WHOLE_IN_GROUPS.fullmatch(cell):
        number = number_or_text(cell.translate(_TO_POINT))
        return cell if isinstance(number, str) else number
    return cell if "." in cell else number_or_text(cell)


def _matching(source: Source, cells: list[str], mark: str, form: re.Pattern[str]) -> list[str]:
    return [
        cell
        for some in _in_steps(source, cells)
        for cell in some
        if mark in cell and form.fullmatch(cell)
    ]


def _decimal_mark(source: Source, delimiter: str, cells: list[str]) -> str:
    """Semicolons are what spreadsheets write where the comma is taken, for decimals."""
    commas = _matching(source, cells, ",", _WITH_COMMA)
    if delimiter != ";":
        if commas:
            source.note(
                f"kept cells such as {commas[0]} as names; "
                "if that is a decimal comma, give --decimal ,"
            )
        return "."
    points = _matching(source, cells, ".", _WITH_POINT)
    if not commas:
        if points and all(map(_MAY_BE_THOUSANDS.fullmatch, points)):
            source.note(
                f"read {points[0]} with a decimal point; if it marks thousands, give --decimal ,"
            )
        return "."
    groups_thousands = any("." in cell for cell in commas)
    unclear = [p for p in points if not (groups_thousands and _MAY_BE_THOUSANDS.fullmatch(p))]
    if unclear:
        raise source.error(
            f"the file has both {unclear[0]} and {commas[0]}; "
            "say which mark is the decimal one, with --decimal , or --decimal .",
            source.line_with(rf"(?<![\w.,]){re.escape(unclear[0])}(?![\w.,])"),
        )
    source.note(f"read {commas[0]} with a decimal comma; --decimal . keeps such cells as names")
    return ","


def _unguarded(source: Source, value: Value) -> Value:
    if isinstance(value, str) and value.startswith("'") and FORMULA.match(value):
        source.note("removed the apostrophes that keep spreadsheets from taking names for formulas")
        return value[1:]
    return value


def _note_separate_accents(source: Source, text: str) -> None:
    from unicodedata import is_normalized

    if not is_normalized("NFC", text):
        source.note(
            "some names are not in Unicode's usual form (NFC), such as with an accent apart from "
            "its letter; they are kept exactly, so they differ from the names as usually typed"
        )
