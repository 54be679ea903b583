"""Writes rows to standard output, as they come."""

from __future__ import annotations

import argparse
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import Any

from leapd.cli import console
from leapd.files.spelling import as_cell, as_json, could_mislead, spelled

__all__ = ["add_format_option", "as_json", "short_names", "shown", "spelled", "write_rows"]

Rows = Iterable[Sequence[Any]]
Shorten = Callable[[str], str]

_FORMATS = "table", "tsv", "csv", "jsonl"
_ROWS_MEASURED = 1000
_WIDEST_PADDING = 80


def add_format_option(parser: argparse.ArgumentParser, *others: str) -> None:
    parser.add_argument(
        "--format", choices=[*_FORMATS, *others], default="table", help="(default: table)"
    )


def write_rows(format_: str, columns: Sequence[str], rows: Rows, shorten: Shorten = str) -> None:
    """Only a table has short names, since the other formats are for programs to read."""
    if format_ == "table":
        lines = _table(columns, rows, shorten)
    elif format_ == "jsonl":
        lines = _json_lines(columns, rows)
    else:
        lines = _separated("," if format_ == "csv" else "\t", columns, rows)
    sys.stdout.writelines(lines)


def short_names(prefixes: Mapping[str, str]) -> Shorten:
    if not prefixes:
        return str
    from leapd.files.rdf_names import ShortNames

    return ShortNames(prefixes).of


def shown(value: Any, shorten: Shorten = str) -> str:
    """For a person: on one line, and in quotes if it could pass for something else."""
    return console.on_one_line(spelled(value, could_mislead(value), shorten))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(unicodedata.category(each) in ("Mn", "Me", "Cf") for each in text)


def _table(columns: Sequence[str], rows: Rows, shorten: Shorten) -> Iterator[str]:
    show = partial(shown, shorten=shorten)
    rows = iter(rows)
    first = list(islice(rows, _ROWS_MEASURED))
    headings = list(map(console.on_one_line, columns))
    widths = [
        min(_WIDEST_PADDING, max([_width(heading), *(_width(show(row[n])) for row in first)]))
        for n, heading in enumerate(headings)
    ]
    numeric = [
        bool(first) and all(type(row[n]) in (int, float, Decimal, type(None)) for row in first)
        for n in range(len(columns))
    ]

    def line(cells: Iterable[str]) -> str:
        padded = (
            " " * (width - _width(cell)) + cell if right else cell + " " * (width - _width(cell))
            for cell, width, right in zip(cells, widths, numeric, strict=True)
        )
        return "  ".join(padded).rstrip() + "\n"

    yield (
        f"\x1b[1m{line(headings)[:-1]}\x1b[0m\n"
        if console.has_colour(sys.stdout)
        else line(headings)
    )
    yield line("-" * width for width in widths)
    for row in chain(first, rows):
        yield line(map(show, row))


def _separated(delimiter: str, columns: Sequence[str], rows: Rows) -> Iterator[str]:
    lines = (
        delimiter.join([as_cell(value, delimiter) for value in row]) + "\n"
        for row in chain([columns], rows)
    )
    return map(console.visible, lines) if sys.stdout.isatty() else lines


def _json_lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    import json

    encode = json.JSONEncoder(ensure_ascii=sys.stdout.isatty(), default=as_json).encode
    for row in rows:
        yield encode(dict(zip(columns, map(as_json, row), strict=True))) + "\n"
