"""How a result's parts become rows and changes, for blocking and async callers alike."""

from collections.abc import Iterator
from typing import Any

from leapclient.reports import Change
from leapclient.rows import Row, RowType, row_type, rows_of_cells, rows_of_part
from leapclient.steps import Reply, Steps, Stream, next_part


class RowReader:
    """The state of a query's result: the rows at hand, and where the rest come from."""

    __slots__ = ("_later", "_rows", "columns", "warnings")

    def __init__(self, reply: Reply, kind: RowType | None = None) -> None:
        part, stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        """Such as that a name in the query belongs to no item."""
        kind = kind or row_type(self.columns)
        table: list[Any] = []
        self._rows: Iterator[Row] = rows_of_part(kind, part, table)
        self._later: LaterRows | None = None
        if stream is not None:
            self._continue_with(LaterRows(stream, kind, table))

    def _continue_with(self, later: "LaterRows") -> None:
        self._later = later

    def _close(self) -> None:
        self._rows = iter(())
        if self._later is not None:
            self._later.stream.close()


class LaterRows:
    """The parts of a result after its first."""

    def __init__(self, stream: Stream, kind: RowType, table: list[Any]) -> None:
        self.stream = stream
        self._kind = kind
        self._table = table
        self._is_over = False

    def next(self) -> Steps[Iterator[Row] | None]:
        """The rows of the next part, or None once the result has ended or been closed."""
        if self._is_over:
            return None
        part, self._is_over = yield from next_part(self.stream, waits=False)
        if not self._is_over:
            # The daemon finds the next part while the caller reads this one.
            self.stream.request()
        return None if part is None else rows_of_part(self._kind, part, self._table)


class ChangeReader:
    """The state of a standing query."""

    _stream: Stream | None = None
    _first: Change | None = None

    def _open(self, reply: Reply, kind: RowType | None) -> None:
        part, self._stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        self._kind = kind or row_type(self.columns)
        self._first = self._change_of(part)

    def _next(self, timeout: float | None) -> Steps[Change | None]:
        if self._first is not None:
            change, self._first = self._first, None
            return change
        if self._stream is None:
            return None
        part, _ = yield from next_part(self._stream, waits=True, timeout=timeout)
        return None if part is None else self._change_of(part)

    def _change_of(self, part: list[Any]) -> Change:
        kind, width = self._kind, len(self.columns)
        added, removed = (list(rows_of_cells(kind, width, cells)) for cells in part[2:4])
        return Change(added, removed)

    def _close(self) -> None:
        stream, self._stream, self._first = self._stream, None, None
        if stream is not None:
            stream.close()
