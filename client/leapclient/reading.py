"""How a result's parts become rows and changes, for blocking and async callers alike."""

from collections.abc import Iterator
from functools import partial
from time import monotonic
from typing import Any

from leapclient.errors import Cancelled, LeapError, NotFound, QueryError
from leapclient.patience import NothingCame, seconds_of
from leapclient.query_warnings import log_warnings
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
        if part[1]:
            log_warnings(part[1])
        kind = kind or row_type(self.columns)
        table: list[Any] = []
        self._rows: Iterator[Row] = rows_of_part(kind, part, table)
        self._later: LaterRows | None = None
        if stream is not None:
            self._continue_with(LaterRows(stream, kind, table))

    def _continue_with(self, later: "LaterRows") -> None:
        self._later = later

    def _only(self, leading: list[Row]) -> Row:
        """The result of `one`, given the first two rows."""
        if not leading:
            raise NotFound("one row was expected, and the query has none", notes=self.warnings)
        if len(leading) > 1:
            raise QueryError("one row was expected, and the query has more", notes=self.warnings)
        return leading[0]

    def _close(self) -> None:
        self._rows = iter(())
        if self._later is not None:
            self._later.close()


class LaterRows:
    """The parts of a result after its first."""

    def __init__(self, stream: Stream, kind: RowType, table: list[Any]) -> None:
        self.is_over = False
        self._stream = stream
        self._kind = kind
        self._table = table
        self._failure: LeapError | None = None

    def next(self) -> Steps[Iterator[Row] | None]:
        """The rows of the next part, or None once the result has ended or been closed."""
        if self._failure is not None:
            raise self._failure
        if self.is_over:
            return None
        try:
            part, last = yield from next_part(self._stream, waits=False)
        except LeapError as error:
            self.fail(error)
            raise
        if last:
            self.is_over = True
        else:
            # The daemon finds the next part while the caller reads this one.
            self._stream.request()
        return None if part is None else rows_of_part(self._kind, part, self._table)

    def fail(self, error: BaseException) -> None:
        """Has every later read raise, so that a result that is cut short never looks whole."""
        interrupted = Cancelled("the result was interrupted, so the rest of its rows are lost")
        self._failure = error if isinstance(error, LeapError) else interrupted
        self.is_over = False
        self._stream.close()

    def close(self) -> None:
        self.is_over, self._failure = True, None
        self._stream.close()


class ChangeReader:
    """The state of a standing query."""

    _stream: Stream | None = None
    _first: Change | None = None

    def _open(self, reply: Reply, kind: RowType | None) -> None:
        part, self._stream = reply
        self.columns: tuple[str, ...] = tuple(part[0])
        self.warnings: list[str] = part[1]
        log_warnings(part[1])
        self._kind = kind or row_type(self.columns)
        self._first = self._change_of(part)

    def _next(self, timeout: float | None) -> Steps[Change | None]:
        if self._first is not None:
            first, self._first = self._first, None
            return first
        end = monotonic() + seconds_of(timeout)
        while (stream := self._stream) is not None:
            stream.request(timeout)
            try:
                part, last = yield partial(stream.receive, True)
            except NothingCame:
                break
            change = None if part is None else self._change_of(part)
            stream.accept()
            # An empty part may answer an earlier wait, which was interrupted and had less time.
            if change is not None or last or (left := end - monotonic()) <= 0:
                return change
            timeout = None if timeout is None else left
        return None

    def _change_of(self, part: list[Any]) -> Change:
        kind, width = self._kind, len(self.columns)
        added, removed = (list(rows_of_cells(kind, width, cells)) for cells in part[2:4])
        return Change(added, removed)

    def _close(self) -> None:
        stream, self._stream, self._first = self._stream, None, None
        if stream is not None:
            stream.close()
