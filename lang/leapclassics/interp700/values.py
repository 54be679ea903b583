"""Values, and how they print.

A scalar or a string is Python's own. An array is numpy's, of int64, float64 or bool, and an empty
one is always of int64. Variables share arrays: one that is not writeable may be shared, and is
copied before an indexed assignment.
"""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leapclassics.interp700.messages import Fault, Message

Array = NDArray[Any]
Scalar = int | float | bool
Value = Scalar | str | Array

INTEGERS = range(-(2**63), 2**63)
MAX_CELLS = 10_000_000
MAX_DIMENSIONS = 3
_TYPES = {int: "INTEGER", float: "REAL", bool: "BOOLEAN", str: "STRING"}
_ARRAY_TYPES = {"i": "INTEGER", "f": "REAL", "b": "BOOLEAN"}


def domain_error(detail: str) -> Fault:
    return Fault(Message.DOMAIN, detail)


def type_of(value: Value) -> str:
    return _ARRAY_TYPES[value.dtype.kind] if isinstance(value, np.ndarray) else _TYPES[type(value)]


def shape_of(value: Value) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def check_size(shape: Sequence[int]) -> None:
    if max(prod(shape), *shape, 0) > MAX_CELLS:
        raise domain_error(f"a value may have at most {MAX_CELLS:,} cells or characters")


def normal(array: Any) -> Value:
    """The value for what numpy gave."""
    if not array.ndim:
        scalar: Scalar = array.item()
        return scalar
    result: Array = array if array.size else array.astype(np.int64)
    return result


def vector_of(cells: Sequence[Scalar]) -> Value:
    """One cell alone is a scalar."""
    return cells[0] if len(cells) == 1 else shared(np.array(cells))


def shared(value: Value) -> Value:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def cell_text(cell: Scalar | str, digits: int) -> str:
    if isinstance(cell, float):
        mantissa, e, exponent = f"{cell + 0.0:.{digits}G}".partition("E")
        return mantissa + ("" if "." in mantissa else ".0") + e + exponent
    return str(cell).upper() if isinstance(cell, bool) else str(cell)


def short_form(value: Value, digits: int) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if not isinstance(value, np.ndarray):
        return cell_text(value, digits)
    cells = " ".join(cell_text(cell, digits) for cell in value.ravel().tolist())
    if value.ndim == 1 and value.size:
        return cells
    return f"{' '.join(map(str, value.shape))} $RHO {cells or 0}"


def printed(value: Value, digits: int, width: int) -> str:
    if not isinstance(value, np.ndarray):
        return cell_text(value, digits)
    cells = [cell_text(cell, digits) for cell in value.ravel().tolist()]
    if value.ndim == 1 or not cells:
        return "\n".join(_folded(cells, width))
    widest = max(map(len, cells))
    rows = _grouped([cell.rjust(widest) for cell in cells], value.shape[-1], " ")
    return "\n\n".join(_grouped(rows, value.shape[-2], "\n"))


def _grouped(parts: list[str], size: int, separator: str) -> list[str]:
    return [separator.join(parts[start : start + size]) for start in range(0, len(parts), size)]


def _folded(cells: list[str], width: int) -> Iterator[str]:
    line: list[str] = []
    length = 0
    for cell in cells:
        if line and length + len(cell) > width:
            yield " ".join(line)
            line, length = [], 0
        line.append(cell)
        length += len(cell) + 1
    yield " ".join(line)
