"""Rows as dicts, numpy columns and pandas frames. Neither library is loaded until asked for."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

from leapclient.errors import NotFound
from leapclient.rows import Row

_WITH_GAPS: dict[type, str] = {int: "Int64", float: "float64", bool: "boolean"}
"""pandas's types for columns with None. No item is NaN, so among reals it can only be a gap."""


def to_dicts(columns: Sequence[str], rows: Iterable[Row]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in rows]


def to_numpy(columns: Sequence[str], rows: Iterable[Row]) -> dict[str, Any]:
    cells = list(zip(*rows, strict=True)) or [() for _ in columns]
    return {name: _column(column) for name, column in zip(columns, cells, strict=True)}


def to_pandas(columns: Sequence[str], rows: Iterable[Row]) -> Any:
    try:
        import pandas
    except ImportError:
        raise NotFound("to_pandas needs pandas: pip install pandas") from None
    arrays = to_numpy(columns, rows)
    for name, cells in arrays.items():
        if cells.dtype == object and (dtype := _pandas_type(cells)):
            arrays[name] = pandas.array(cells, dtype=dtype)
    return pandas.DataFrame(arrays)


def _pandas_type(cells: Sequence[Any]) -> str | None:
    """For a column that numpy can hold only as objects."""
    kinds = set(map(type, cells)) - {type(None)}
    if _are_times(cells, UTC):
        return "datetime64[us, UTC]"
    return _WITH_GAPS.get(kinds.pop()) if len(kinds) == 1 else None


def _are_times(cells: Sequence[Any], zone: tzinfo | None) -> bool:
    """Whether they are all datetimes in that zone, but for any that are missing."""
    fit = (cell is None or (type(cell) is datetime and cell.tzinfo is zone) for cell in cells)
    return all(fit) and any(cell is not None for cell in cells)


def _column(cells: Sequence[Any]) -> Any:
    import numpy

    # A mixed column keeps its objects, since 1, 1.0 and True are different items.
    kinds = set(map(type, cells))
    if datetime in kinds and _are_times(cells, None):
        return numpy.array(cells, dtype="datetime64[us]")
    kind = kinds.pop() if kinds in ({int}, {float}, {bool}) else object
    return numpy.fromiter(cells, dtype=kind, count=len(cells))
