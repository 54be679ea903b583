"""Data frames of pandas, polars and Arrow, and the form in which their cells reach a load.

That form is a mark and then msgpack: a list of headings, and batches that are lists of columns.
Frames are known by their methods, so that none of their libraries is needed here.
"""

from collections.abc import Generator, Iterable, Iterator
from datetime import UTC, time, timedelta
from decimal import Decimal
from typing import Any, Protocol

import msgpack

from leapclient import kinds
from leapclient.errors import InvalidValue
from leapclient.parameters import PANDAS_MISSING

MARK = b"\0leap cells 1\n"
CELLS_IN_BATCH = 2048

_BY_EXTENSION = {kind.extension: kind for kind in kinds.KINDS}
_LONG_INTEGER = 0
"""The extension for one of over 64 bits, in digits."""
_ROWS_CONVERTED = 2**14
_BYTES_IN_PIECE = 2**20


class Frame(Protocol):
    """A data frame of pandas or polars, or a table of pyarrow."""

    @property
    def columns(self) -> Any: ...


def pieces_of(frame: Any) -> Generator[bytes, None, None]:
    if hasattr(frame, "iloc"):
        packed = pack(*_of_pandas(frame))
    elif hasattr(frame, "iter_slices"):
        slices = frame.iter_slices(_ROWS_CONVERTED)
        packed = pack(frame.columns, ([c.to_list() for c in s.get_columns()] for s in slices))
    elif hasattr(frame, "column_names") and hasattr(frame, "schema"):
        batches = frame.to_batches() if hasattr(frame, "to_batches") else [frame]
        packed = pack(frame.column_names, arrow_columns(batches))
    else:
        raise InvalidValue(
            f"load takes the frames of pandas, polars and pyarrow, not a {type(frame).__name__}"
            + "; collect() it first" * hasattr(frame, "collect")
        )
    piece = bytearray()
    for some in packed:
        piece += some
        while len(piece) > _BYTES_IN_PIECE:
            yield bytes(piece[:_BYTES_IN_PIECE])
            del piece[:_BYTES_IN_PIECE]
    yield bytes(piece)


def _of_pandas(frame: Any) -> tuple[list[Any], Iterator[list[list[Any]]]]:
    """An index is a column too, unless it only numbers the rows or repeats a column."""
    index = frame.index
    is_numbering = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    if not is_numbering and not all(name in frame.columns for name in index.names):
        frame = frame.reset_index(allow_duplicates=True)
    headings = [
        " ".join(map(str, heading)).strip() if isinstance(heading, tuple) else heading
        for heading in frame.columns
    ]
    starts = range(0, len(frame), _ROWS_CONVERTED)
    slices = (frame.iloc[start : start + _ROWS_CONVERTED] for start in starts)
    return headings, ([column.tolist() for _, column in some.items()] for some in slices)


def arrow_columns(batches: Iterable[Any]) -> Iterator[list[list[Any]]]:
    for batch in batches:
        rows = max(CELLS_IN_BATCH // max(batch.num_columns, 1), 64)
        for start in range(0, batch.num_rows, rows):
            yield list(map(_arrow_cells, batch.slice(start, rows).columns))


def _arrow_cells(column: Any) -> list[Any]:
    import pyarrow

    kind = column.type
    # Python's times end at microseconds.
    if pyarrow.types.is_timestamp(kind):
        cells = column.cast(pyarrow.timestamp("us"), safe=False).to_pylist()
        return [cell and cell.replace(tzinfo=UTC) for cell in cells] if kind.tz else cells
    if pyarrow.types.is_time64(kind):
        column = column.cast(pyarrow.time64("us"), safe=False)
    elif pyarrow.types.is_duration(kind):
        column = column.cast(pyarrow.duration("us"), safe=False)
    return column.to_pylist(maps_as_pydicts="lossy")  # type: ignore[no-any-return]


def pack(headings: Iterable[Any], batches: Iterable[list[list[Any]]]) -> Iterator[bytes]:
    yield MARK + packed(list(headings))
    for columns in batches:
        rows = max(CELLS_IN_BATCH // max(len(columns), 1), 1)
        for start in range(0, len(columns[0]) if columns else 0, rows):
            yield packed([column[start : start + rows] for column in columns])


def packed(cells: list[Any]) -> bytes:
    try:
        return msgpack.packb(cells, default=_plain, strict_types=True)  # type: ignore[no-any-return]
    except (ValueError, TypeError) as error:
        raise InvalidValue(f"a cell cannot be loaded: {error}") from None


def _plain(cell: Any) -> Any:
    if type(cell).__name__ in PANDAS_MISSING:
        return None
    if type(cell).__module__ == "numpy":
        unit = {"M": "datetime64[us]", "m": "timedelta64[us]"}.get(cell.dtype.kind)
        cell = (cell.astype(unit) if unit else cell).tolist()
        if cell is None or type(cell) in (bool, int, float):
            return cell
    if isinstance(cell, str):
        return str.__str__(cell)
    if isinstance(cell, int):
        return msgpack.ExtType(_LONG_INTEGER, b"%d" % cell)
    if isinstance(cell, float):
        return float(cell)
    if isinstance(cell, list | set | frozenset) or type(cell) is tuple:
        return list(cell)
    if isinstance(cell, dict):
        return dict(cell)
    if isinstance(cell, Decimal) and cell.is_nan():
        return None
    if (kind := kinds.kind_of(cell)) is not None:
        content = kind.content(kind.plain(cell))
        return content if kind.extension is None else msgpack.ExtType(kind.extension, content)
    if isinstance(cell, time | timedelta) or type(cell).__name__ in ("Period", "Interval"):
        return str(cell.to_pytimedelta() if hasattr(cell, "to_pytimedelta") else cell)
    raise TypeError(f"{cell!r:.80} is a {type(cell).__name__}")


def unpacker(longest: int) -> Any:
    """It takes what follows the mark, and raises ValueError or ArithmeticError if that is bad."""
    return msgpack.Unpacker(ext_hook=_from_extension, strict_map_key=False, max_buffer_size=longest)


def _from_extension(code: int, content: bytes) -> Any:
    if code == _LONG_INTEGER:
        return int(content)
    if code not in _BY_EXTENSION:
        raise ValueError(f"no kind has the code {code}")
    return _BY_EXTENSION[code].from_content(content)
