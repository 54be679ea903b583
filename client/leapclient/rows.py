"""The rows of a result, as they arrive in parts.

A part is `[columns, warnings, count, values, codes]`. Without codes, `values` holds the cells row
by row. With them it holds each value once, and `codes` has a little-endian uint32 index into it
for each cell, column by column.
"""

from __future__ import annotations

import functools
import sys
from array import array
from collections import namedtuple
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any

Row = Any
"""A tuple with a named field for each column."""


@functools.lru_cache(maxsize=1024)
def row_type(columns: tuple[str, ...]) -> type[tuple[Any, ...]]:
    fields = namedtuple("fields", columns, rename=True)  # type: ignore[misc]
    members = {"__slots__": (), "__reduce__": lambda row: (_rebuild, (columns, tuple(row)))}
    return type("Row", (fields,), members)


def _rebuild(columns: tuple[str, ...], cells: tuple[Any, ...]) -> Row:
    return tuple.__new__(row_type(columns), cells)


def rows_of_cells(kind: type[tuple[Any, ...]], width: int, cells: Sequence[Any]) -> Iterator[Row]:
    return map(tuple.__new__, repeat(kind), zip(*[iter(cells)] * width, strict=False))


def rows_of_part(kind: type[tuple[Any, ...]], part: list[Any]) -> Iterator[Row]:
    columns, _, count, values, codes = part
    if codes is None:
        return rows_of_cells(kind, len(columns), values)
    indices = array("I", codes)
    if sys.byteorder == "big":
        indices.byteswap()
    cells = [
        map(values.__getitem__, indices[start : start + count])
        for start in range(0, len(indices), count)
    ]
    return map(tuple.__new__, repeat(kind), zip(*cells, strict=False))
