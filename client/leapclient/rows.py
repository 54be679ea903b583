"""The rows of a result, as they arrive in parts.

A part is `[columns, warnings, count, values, coding]`. With no coding, `values` holds the cells row
by row. Otherwise the coding is `[kept, codes]`: the result's table of values is cut to its first
`kept` and extended by `values`, and `codes` has a little-endian uint32 index into that table for
each cell, column by column.
"""

from __future__ import annotations

import functools
import gc
import sys
from array import array
from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

from leapclient.values import Triple

Row = Any
"""A tuple with a named field for each column."""
RowType = Callable[[Any], Row]
"""Makes a row of a tuple."""

_MANY_ROWS = 8192
_ROWS_IN_PIECE = 512

as_triple: RowType = functools.partial(tuple.__new__, Triple)


@functools.lru_cache(maxsize=1024)
def row_type(columns: tuple[str, ...]) -> RowType:
    """A named tuple without its constructor, which would take as long as finding the row."""
    fields = namedtuple("Row", columns, rename=True)  # type: ignore[misc]
    members = {name: member for name, member in vars(fields).items() if name != "__new__"}
    members["__reduce__"] = lambda row: (_rebuild, (columns, tuple(row)))
    return type("Row", (tuple,), members)


def _rebuild(columns: tuple[str, ...], cells: tuple[Any, ...]) -> Row:
    return row_type(columns)(cells)


def rows_of_cells(kind: RowType, width: int, cells: Sequence[Any]) -> Iterator[Row]:
    return map(kind, zip(*[iter(cells)] * width, strict=False))


def rows_of_part(kind: RowType, part: list[Any], table: list[Any]) -> Iterator[Row]:
    """`table` starts empty, and is passed again with each part of one result."""
    columns, _, count, values, coding = part
    if coding is None:
        return rows_of_cells(kind, len(columns), values)
    kept, codes = coding
    table[kept:] = values
    indices = array("I", codes)
    if sys.byteorder == "big":
        indices.byteswap()
    pieces = (_decoded(table, indices, count, low) for low in range(0, count, _ROWS_IN_PIECE))
    rows = map(kind, chain.from_iterable(pieces))
    return iter(_unseen_by_collector(rows)) if count >= _MANY_ROWS and gc.isenabled() else rows


def _decoded(table: list[Any], indices: array[int], count: int, low: int) -> Iterator[Any]:
    """A piece of the rows, as plain tuples.

    The values of a large result lie all over memory. `itemgetter` fetches many at once, and a
    short piece is still in the processor's cache when its rows are made.
    """
    size = min(_ROWS_IN_PIECE, count - low)
    starts = range(low, len(indices), count)
    cells = [itemgetter(*indices[start : start + size])(table) for start in starts]
    return zip(*cells, strict=False) if size > 1 else iter([tuple(cells)])


def _unseen_by_collector(rows: Iterator[Row]) -> list[Row]:
    """Makes many rows without the cycle collector scanning them again and again.

    The collector stops tracking plain tuples, but not their subclasses, and its scans would take
    longer than the query. So the young generations are collected first, and the rows are then made
    with the collector off and moved straight to the oldest generation. This affects only speed.
    """
    gc.collect(1)
    gc.disable()
    try:
        made = list(rows)
        # Objects that the program has frozen itself must stay so.
        if not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()
        return made
    finally:
        gc.enable()
