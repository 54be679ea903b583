"""Rows as dicts, numpy columns, pandas frames and Arrow tables. Each library loads when needed.

A column's type is decided on its distinct values, which are then repeated by their codes.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple
from uuid import UUID

from leapclient.errors import NotFound
from leapclient.kinds import text_of
from leapclient.rows import Row

_EXACT_INTEGERS = 2**53
_EPOCH, _MICROSECOND, _NOT_A_TIME = datetime(1970, 1, 1), timedelta(microseconds=1), -(2**63)
_IN_ARROW = frozenset((str, int, float, bool, date, datetime, Decimal, bytes))
_WITH_GAPS: dict[type, str] = {int: "Int64", float: "float64", bool: "boolean"}
"""pandas's types for columns with None. No item is NaN, so among reals it can only be a gap."""


class Unread(NamedTuple):
    """The rest of a result: some rows, and then whole parts, as leapclient.rows describes them."""

    rows: list[Row]
    table: list[Any]
    """The table of values, as it was before those parts."""
    parts: list[list[Any]]


def to_dicts(columns: Sequence[str], rows: Iterable[Row]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in rows]


def to_numpy(columns: Sequence[str], unread: Unread) -> dict[str, Any]:
    return {
        name: _column(values, set(map(type, values))).take(codes)
        for name, values, codes in _coded(columns, unread)
    }


def to_pandas(columns: Sequence[str], unread: Unread) -> Any:
    try:
        import pandas
    except ImportError:
        raise NotFound("to_pandas needs pandas: pip install pandas") from None
    series = {}
    for name, values, codes in _coded(columns, unread):
        kinds = set(map(type, values))
        dtype = _pandas_type(values, kinds)
        cells = _column(values, kinds) if dtype is None else pandas.array(values, dtype=dtype)
        distinct = pandas.Series(cells)
        series[name] = pandas.Series(distinct.array.take(codes), dtype=distinct.dtype, copy=False)
    return pandas.DataFrame(series, copy=False)


def to_arrow(columns: Sequence[str], unread: Unread) -> Any:
    try:
        import pyarrow
    except ImportError:
        raise NotFound("to_arrow needs the extra leapd[parquet]: pip install pyarrow") from None
    arrays = []
    for _, values, codes in _coded(columns, unread):
        array = arrow_array(values)
        if array is None:
            texts = [None if value is None else str(text_of(value)) for value in values]
            array = pyarrow.array(texts, pyarrow.string())
        arrays.append(_repeated(array, codes))
    return pyarrow.table(arrays, names=list(columns))


def _repeated(array: Any, codes: Any) -> Any:
    """In chunks, since the texts or bytes of one may not exceed 2 GB."""
    import pyarrow
    import pyarrow.compute

    if array.type not in (pyarrow.string(), pyarrow.binary()) or not len(codes):
        return array.take(codes)
    longest = pyarrow.compute.max(pyarrow.compute.binary_length(array)).as_py() or 1
    size = max(1, (2**31 - 2) // longest)
    return pyarrow.chunked_array(
        [array.take(codes[n : n + size]) for n in range(0, len(codes), size)]
    )


def arrow_array(values: Sequence[Any]) -> Any:
    """None if no one type of Arrow's holds them all."""
    import pyarrow

    present = [value for value in values if value is not None]
    types = set(map(type, present))
    if types == {int, float} and all(
        type(n) is float or abs(n) <= _EXACT_INTEGERS for n in present
    ):
        return pyarrow.array(values, pyarrow.float64())
    if types == {UUID}:
        return pyarrow.array([value and value.bytes for value in values], pyarrow.uuid())
    if types != {int, Decimal} and not (len(types) == 1 and types <= _IN_ARROW):
        return None
    if types == {datetime} and len({value.tzinfo for value in present}) > 1:
        return None
    if Decimal in types:
        values = [None if value is None else Decimal(value) for value in values]
    try:
        return pyarrow.array(values)
    except (pyarrow.ArrowException, TypeError):
        # A Decimal may be infinite, or have more digits than Arrow's.
        return None


def _coded(columns: Sequence[str], unread: Unread) -> Iterator[tuple[str, list[Any], Any]]:
    """For each column: its name, the values that it has, and each row's index into those."""
    import numpy

    width, values = len(columns), list(unread.table)
    places = numpy.arange(len(values))
    """For each code in the result's table, its place among all the values."""
    blocks = []
    at_hand = [columns, [], len(unread.rows), list(chain.from_iterable(unread.rows)), None]
    for _, _, count, new, coding in [at_hand, *unread.parts]:
        own = numpy.arange(len(values), len(values) + len(new))
        values += new
        if coding is None:
            blocks.append(own.reshape(count, width).T)
            continue
        places = numpy.concatenate([places[: coding[0]], own])
        codes = numpy.frombuffer(coding[1], "<u4").reshape(width, count)
        blocks.append(codes if len(places) == len(values) else places.take(codes))
    objects = numpy.fromiter(values, object, len(values))
    for place, name in enumerate(columns):
        codes = numpy.concatenate([block[place] for block in blocks], dtype=numpy.intp)
        is_used = numpy.zeros(len(values), bool)
        is_used[codes] = True
        yield name, objects[is_used].tolist(), (is_used.cumsum() - 1).take(codes)


def _pandas_type(cells: Sequence[Any], kinds: set[type]) -> str | None:
    """For a column of times, or one that numpy can hold only as objects."""
    present = kinds - {type(None)}
    if present == {datetime} and (zones := _zones_of(cells)) in ({None}, {UTC}):
        return "datetime64[us, UTC]" if UTC in zones else "datetime64[us]"
    return _WITH_GAPS.get(present.pop()) if len(present) == 1 < len(kinds) else None


def _zones_of(times: Sequence[Any]) -> set[tzinfo | None]:
    return set(map(attrgetter("tzinfo"), filter(None, times)))


def _column(cells: Sequence[Any], kinds: set[type]) -> Any:
    import numpy

    if kinds - {type(None)} == {datetime} and _zones_of(cells) == {None}:
        # numpy's own conversion takes several times as long.
        times = [_NOT_A_TIME if c is None else (c - _EPOCH) // _MICROSECOND for c in cells]
        return numpy.array(times, numpy.int64).view("datetime64[us]")
    # A mixed column keeps its objects, since 1, 1.0 and True are different items.
    kind = next(iter(kinds)) if kinds in ({int}, {float}, {bool}) else object
    return numpy.fromiter(cells, dtype=kind, count=len(cells))
