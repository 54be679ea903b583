"""How a result's parts become rows, for blocking and async callers alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from leapclient.conversions import Unread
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
        self._later: LaterRows | None = None
        # The rows of a coded part are made only if they are read as rows.
        waits = stream is not None and part[4] is not None
        self._rows: Iterator[Row] = iter(()) if waits else rows_of_part(kind, part, [])
        if stream is not None:
            self._continue_with(LaterRows(stream, kind, part if waits else None))

    def _continue_with(self, later: "LaterRows") -> None:
        self._later = later

    @contextmanager
    def _in_parts(self) -> Iterator[Unread]:
        """In the block, reading gives only the rows at hand. Later parts are set aside."""
        later = self._later
        unread = Unread([], [] if later is None else list(later.table), [])
        if later is not None:
            later.set_aside = unread.parts
        try:
            yield unread
        finally:
            if later is not None:
                later.set_aside = None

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
    """The parts of a result that have not become rows yet."""

    def __init__(self, stream: Stream, kind: RowType, first: list[Any] | None) -> None:
        self.is_over = False
        self.table: list[Any] = []
        self.set_aside: list[list[Any]] | None = None
        self._stream = stream
        self._kind = kind
        self._first = first
        self._failure: LeapError | None = None

    def next(self) -> Steps[Iterator[Row] | None]:
        """The rows of the next part, or None once the result has ended or been closed."""
        if self._failure is not None:
            raise self._failure
        if self.is_over:
            return None
        if self._first is not None:
            first, self._first = self._first, None
            return self._rows_of(first)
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
        return None if part is None else self._rows_of(part)

    def _rows_of(self, part: list[Any]) -> Iterator[Row]:
        if self.set_aside is None:
            return rows_of_part(self._kind, part, self.table)
        self.set_aside.append(part)
        if part[4] is not None:
            self.table[part[4][0] :] = part[3]
        return iter(())

    def fail(self, error: BaseException) -> None:
        """Has every later read raise, so that a result that is cut short never looks whole."""
        interrupted = Cancelled("the result was interrupted, so the rest of its rows are lost")
        self._failure = error if isinstance(error, LeapError) else interrupted
        self.is_over = False
        self._stream.close()

    def close(self) -> None:
        self.is_over, self._failure, self._first = True, None, None
        self._stream.close()
