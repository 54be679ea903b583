"""Rows as dicts, numpy columns and pandas frames. Neither library is loaded until asked for."""

from collections.abc import Iterable, Sequence
from typing import Any

from leapclient.errors import NotFound
from leapclient.rows import Row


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
    return pandas.DataFrame(to_numpy(columns, rows))


def _column(cells: Sequence[Any]) -> Any:
    import numpy

    # A mixed column keeps its objects, since 1, 1.0 and True are different items.
    kinds = set(map(type, cells))
    kind = kinds.pop() if kinds in ({int}, {float}, {bool}) else object
    return numpy.fromiter(cells, dtype=kind, count=len(cells))
