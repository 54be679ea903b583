"""Writes rows to standard output, as they come."""

from __future__ import annotations

import argparse
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from leapclient import ANY, Array, Item, Triple
from leapd.cli import console
from leapd.files.numbers import number_or_text

Rows = Iterable[Sequence[Any]]

_ROWS_MEASURED = 1000
_WIDEST_PADDING = 80


def add_format_option(parser: argparse.ArgumentParser, *others: str) -> None:
    parser.add_argument("--format", choices=[*_WRITERS, *others], default="table")


def write_rows(format_: str, columns: Sequence[str], rows: Rows) -> None:
    sys.stdout.writelines(_WRITERS[format_](columns, rows))


def spelled(value: Any, quoted: bool = False) -> str:
    """A value as a query would have it, but for a name, which is bare unless `quoted`."""
    if isinstance(value, str):
        return '"' + value.replace('"', '""') + '"' if quoted else value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Item):
        return f"#{value.number}"
    if isinstance(value, Triple):
        return "[{} OF {} IS {}]".format(*map(_within, value))
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(_within, value))) + "}"
    if isinstance(value, Array):
        bounds = ", ".join(f"{low}:{high}" for low, high in value.bounds)
        return f"ARRAY[{bounds}]({', '.join(map(_within, value.cells))})"
    if isinstance(value, list):
        return "{{" + ", ".join(map(_within, value)) + "}}"
    return "" if value is None else repr(value)


def _within(value: Any) -> str:
    return spelled(value, quoted=isinstance(value, str) and not value.isidentifier())


def shown(value: Any) -> str:
    """For a person: on one line, and in quotes if it could pass for something else."""
    misleads = isinstance(value, str) and (
        value in ("", "TRUE", "FALSE") or value != value.strip() or number_or_text(value) != value
    )
    return console.on_one_line(spelled(value, quoted=misleads))


def as_json(value: Any) -> Any:
    if isinstance(value, Item):
        return {"item": value.number}
    if isinstance(value, Triple):
        return {"triple": list(map(as_json, value))}
    if isinstance(value, set | frozenset):
        return {"set": list(map(as_json, sorted(value, key=repr)))}
    if isinstance(value, Array):
        return {"array": value.kind, "bounds": value.bounds, "cells": as_json(value.cells)}
    if isinstance(value, list):
        return list(map(as_json, value))
    if isinstance(value, float) and abs(value) == float("inf"):
        return {"real": repr(value)}
    return None if value is ANY else value


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(each) in "WF" for each in text)
    return len(text) + wide - sum(unicodedata.category(each) in ("Mn", "Me", "Cf") for each in text)


def _table(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    rows = iter(rows)
    first = list(islice(rows, _ROWS_MEASURED))
    headings = list(map(console.on_one_line, columns))
    widths = [
        min(_WIDEST_PADDING, max([_width(heading), *(_width(shown(row[n])) for row in first)]))
        for n, heading in enumerate(headings)
    ]
    numeric = [
        bool(first) and all(type(row[n]) in (int, float, type(None)) for row in first)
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
        yield line(map(shown, row))


def _separated(delimiter: str) -> Callable[[Sequence[str], Rows], Iterator[str]]:
    def cell(value: Any) -> str:
        text = spelled(value)
        if delimiter in text or text.startswith('"') or "\n" in text or "\r" in text:
            return spelled(text, quoted=True)
        return text

    def lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
        for row in chain([columns], rows):
            yield delimiter.join(map(cell, row)) + "\n"

    return lines


def _json_lines(columns: Sequence[str], rows: Rows) -> Iterator[str]:
    import json

    encode = json.JSONEncoder(ensure_ascii=sys.stdout.isatty()).encode
    for row in rows:
        yield encode(dict(zip(columns, map(as_json, row), strict=True))) + "\n"


_WRITERS = {"table": _table, "tsv": _separated("\t"), "csv": _separated(","), "jsonl": _json_lines}
