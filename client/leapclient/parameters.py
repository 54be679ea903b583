"""Lets a column of a data frame, or a numpy array, stand after IN as a list does."""

from collections.abc import Mapping
from typing import Any

PANDAS_MISSING = frozenset(("NAType", "NaTType"))
"""The names of the types, so that pandas need not be imported."""


def is_column(value: Any) -> bool:
    return hasattr(type(value), "__array__") and getattr(value, "ndim", 1) == 1


def with_lists(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Each column becomes the list of those of its cells that are not missing."""
    plain = dict(parameters)
    for name, value in plain.items():
        if type(value) is not str and is_column(value):
            plain[name] = _cells(value)
    return plain


def _cells(column: Any) -> Any:
    if type(column).__module__ == "numpy" and column.dtype.kind == "M":
        # As a list, times in nanoseconds would be integers.
        cells = list(column)
    elif method := next((m for m in ("to_pylist", "to_list", "tolist") if hasattr(column, m)), ""):
        cells = getattr(column, method)()
    else:
        return column
    present = (cell for cell in cells if type(cell).__name__ not in PANDAS_MISSING)
    return [cell for cell in present if cell is not None and cell == cell]
