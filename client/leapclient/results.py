"""Results that arrive in parts, for blocking callers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any, Self

from leapclient import conversions
from leapclient.link import Reply, Stream
from leapclient.reports import Change
from leapclient.rows import Row, RowType, row_type, rows_of_cells, rows_of_part


class Rows:
    """The rows of a query: tuples with named fields, to be read once.

    They come from one snapshot, which is held until they are read, closed or dropped.
    """

    __slots__ = ("_rows", "_stream", "columns", "warnings")

    def __init__(self, reply: Reply, kind: RowType | None = None) -> None:
        part, self._stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        """Such as that a name in the query belongs to no item."""
        kind = kind or row_type(self.columns)
        table: list[Any] = []
        self._rows = rows_of_part(kind, part, table)
        if self._stream is not None:
            later = _later_rows(kind, table, self._stream)
            self._rows = chain(self._rows, chain.from_iterable(later))

    def __iter__(self) -> Iterator[Row]:
        return self._rows

    def __next__(self) -> Row:
        return next(self._rows)

    def to_dicts(self) -> list[dict[str, Any]]:
        """The remaining rows, each keyed by column."""
        return conversions.to_dicts(self.columns, self)

    def to_numpy(self) -> dict[str, Any]:
        """The remaining rows as a numpy array for each column."""
        return conversions.to_numpy(self.columns, self)

    def to_pandas(self) -> Any:
        """The remaining rows as a pandas DataFrame."""
        return conversions.to_pandas(self.columns, self)

    def close(self) -> None:
        self._rows = iter(())
        if self._stream is not None:
            self._stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _later_rows(kind: RowType, table: list[Any], stream: Stream) -> Iterator[Iterator[Row]]:
    stream.request()
    last = False
    while not last:
        part, last = stream.receive()
        if not last:
            # The daemon finds the next part while the caller reads this one.
            stream.request()
        yield rows_of_part(kind, part, table)


def change_of_part(part: list[Any]) -> Change:
    columns, _, added, removed = part
    kind = row_type(tuple(columns))
    return Change(*(list(rows_of_cells(kind, len(columns), cells)) for cells in (added, removed)))


class Changes:
    """A standing query. The first change adds the current rows; each later one is a commit's."""

    def __init__(self, reply: Reply) -> None:
        part, self._stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        self._first: Change | None = change_of_part(part)

    def next(self, timeout: float | None = None) -> Change | None:
        """The next change, or None if `timeout` seconds pass without one, or once closed."""
        if self._first is not None:
            change, self._first = self._first, None
            return change
        stream = self._stream
        if stream is None:
            return None
        stream.request(timeout)
        part, _ = stream.receive(waits=True)
        return None if part is None else change_of_part(part)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Change:
        change = self.next()
        if change is None:
            raise StopIteration
        return change

    def close(self) -> None:
        stream, self._stream, self._first = self._stream, None, None
        if stream is not None:
            stream.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
