"""What the cells of a text table stand for, unless their kind is told: numbers, or names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from leapd.files.numbers import number_or_text
from leapd.files.source import Source
from leapd.files.spelling import FORMULA

Value = str | int | float

_CELLS_IN_STEP = 1024
_STARTS_OF_NUMBERS = frozenset("-0123456789")
_GROUPED = r"[1-9][0-9]{0,2}(?:[. \xa0\u202f][0-9]{3})+"
_WITH_COMMA = re.compile(rf"-?(?:0|[1-9][0-9]*|({_GROUPED})),[0-9]+(?:[eE][-+]?[0-9]+)?")
_WHOLE_IN_GROUPS = re.compile(f"-?{_GROUPED}")
_COMMAS_IN_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_POINT = re.compile(r"-?(?:0|[1-9][0-9]*)\.[0-9]+(?:[eE][-+]?[0-9]+)?")
_TO_POINT = str.maketrans(",", ".", ". \xa0\u202f")


def values_of(source: Source, delimiter: str, cells: list[str]) -> Iterator[list[Value]]:
    """In the order of the cells, a few at a time."""
    read: Callable[[str], Value] = str
    if not source.options.text:
        told = source.options.decimal
        read = _with_commas_in_thousands if told == "." else number_or_text
        if (told or _decimal_mark(source, delimiter, cells)) == ",":
            read = _with_decimal_comma
    for some in _in_steps(source, cells):
        values = [read(cell) if cell[0] in _STARTS_OF_NUMBERS else cell for cell in some]
        text = "\n".join(some)
        if not text.isascii():
            _note_separate_accents(source, text)
        if "'" in text:
            values = [unguarded(source, delimiter, value) for value in values]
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


def _with_commas_in_thousands(cell: str) -> Value:
    number = number_or_text(cell.replace(",", "") if _COMMAS_IN_THOUSANDS.fullmatch(cell) else cell)
    return cell if isinstance(number, str) else number


def _matching(source: Source, cells: list[str], mark: str, form: re.Pattern[str]) -> list[str]:
    return [
        cell
        for some in _in_steps(source, cells)
        for cell in some
        if mark in cell and form.fullmatch(cell)
    ]


def _decimal_mark(source: Source, delimiter: str, cells: list[str]) -> str:
    """Semicolons are what spreadsheets write where the comma is taken, for decimals."""
    with_commas = [cell for some in _in_steps(source, cells) for cell in some if "," in cell]
    commas = _matching(source, with_commas, ",", _WITH_COMMA)
    thousands = _matching(source, with_commas, ",", _COMMAS_IN_THOUSANDS)
    unclear = _matching(source, commas, ",", _MAY_BE_THOUSANDS)
    shows_decimals, shows_thousands = len(commas) > len(unclear), len(thousands) > len(unclear)
    if delimiter != ";" or (shows_thousands and not shows_decimals):
        _note_commas_kept(source, cells, commas if shows_decimals else [], thousands)
        return "."
    points = _matching(source, cells, ".", _WITH_POINT)
    if not commas:
        if points and all(map(_MAY_BE_THOUSANDS.fullmatch, points)):
            source.note(
                f"read {points[0]} with a decimal point; if it marks thousands, give --decimal ,"
            )
        return "."
    groups_thousands = any("." in cell for cell in commas)
    clashes = [p for p in points if not (groups_thousands and _MAY_BE_THOUSANDS.fullmatch(p))]
    if clashes:
        raise source.error(
            f"the file has both {clashes[0]} and {commas[0]}; "
            "say which mark is the decimal one, with --decimal , or --decimal .",
            source.line_with(rf"(?<![\w.,]){re.escape(clashes[0])}(?![\w.,])"),
        )
    if not shows_decimals:
        otherwise = "if it marks thousands, give --decimal ."
    else:
        otherwise = f"{'--text' if thousands else '--decimal .'} keeps such cells as names"
    source.note(f"read {commas[0]} with a decimal comma; {otherwise}")
    return ","


def _note_commas_kept(
    source: Source, cells: list[str], decimals: list[str], thousands: list[str]
) -> None:
    """--decimal holds for the whole file, so it is advised only if no cell speaks against it."""
    if decimals:
        example = next(cell for cell in decimals if not _MAY_BE_THOUSANDS.fullmatch(cell))
        has_others = not set(thousands).issubset(decimals)
        is_mixed = has_others or _matching(source, cells, ".", _WITH_POINT)
        advice = "--type COLUMN=real" if is_mixed else "--decimal ,"
        source.note(
            f"kept cells such as {example} as names; if that is a decimal comma, give {advice}"
        )
    elif thousands:
        source.note(
            f"kept cells such as {thousands[0]} as names; "
            "if the comma marks thousands, give --decimal ."
        )


def unguarded(source: Source, delimiter: str, value: Value) -> Value:
    if delimiter != "\t" and isinstance(value, str) and value[:1] == "'" and FORMULA.match(value):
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
