"""How values are written: as in a query, in JSON, and in the cells of TSV and CSV."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

from leapclient import kinds
from leapclient.values import ANY, Array, Item, Triple
from leapd.files.numbers import number_or_text

FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")
"""A spreadsheet would run such a name. In CSV it gets an apostrophe, which loading removes."""

# A spreadsheet that expects semicolons or tabs must not find a new cell after one.
_NEEDS_QUOTES = {
    "\t": re.compile(r'["\t\r\n]|\A\s|\s\Z|\A\Z'),
    ",": re.compile(r'["\t\r\n,;]|\A\s|\s\Z|\A\Z'),
}


def spelled(value: Any, quoted: bool = False, shorten: Callable[[str], str] = str) -> str:
    """A value as a query would have it, but for a name, which is bare unless `quoted`."""
    if isinstance(value, str):
        if (short := shorten(value)) != value:
            return short
        return '"' + value.replace('"', '""') + '"' if quoted else value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, Item):
        return f"#{value.number}"
    if (kind := kinds.BY_TYPE.get(type(value))) is not None:
        return kind.text(value)

    def within(part: Any) -> str:
        return spelled(part, isinstance(part, str) and not part.isidentifier(), shorten)

    if isinstance(value, Triple):
        return "[{} OF {} IS {}]".format(*map(within, value))
    if isinstance(value, set | frozenset):
        return "{" + ", ".join(sorted(map(within, value))) + "}"
    if isinstance(value, Array):
        bounds = ", ".join(f"{low}:{high}" for low, high in value.bounds)
        return f"ARRAY[{bounds}]({', '.join(map(within, value.cells))})"
    if isinstance(value, list):
        return "{{" + ", ".join(map(within, value)) + "}}"
    return "" if value is None else repr(value)


def could_mislead(value: Any) -> bool:
    """Whether it is a name that, without quotes, would pass for something else."""
    return isinstance(value, str) and (
        value in ("", "TRUE", "FALSE")
        or value != value.strip()
        or number_or_text(value) != value
        or (value[0] == "#" and value[1:].isdigit())
    )


def as_json(value: Any) -> Any:
    if isinstance(value, str | int):
        return value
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
    if isinstance(value, float) and math.isinf(value):
        return {"real": repr(value)}
    if (kind := kinds.BY_TYPE.get(type(value))) is not None:
        return {kind.name: value if kind is kinds.DOCUMENT else kind.text(value)}
    return None if value is ANY else value


def as_cell(value: Any, delimiter: str) -> str:
    if value is None:
        return ""
    text = value if type(value) is str else spelled(value)
    if delimiter == "," and type(value) in (str, bytes) and FORMULA.match(text):
        text = "'" + text
    return spelled(text, quoted=True) if _NEEDS_QUOTES[delimiter].search(text) else text
