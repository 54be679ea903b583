"""How a result's parts become rows, for blocking and async callers alike."""

from collections.abc import Iterator
from typing import Any

from leapclient.errors import Cancelled, LeapError, NotFound, QueryError
from leapclient.query_warnings import log_warnings
from leapclient.rows import Row, RowType, row_type, rows_of_part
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
