"""One task's connection to PostgreSQL. While it waits for an answer, the other tasks run.

psycopg's own waiting is for threads and asyncio. So this drives the libpq connection beneath it,
which also lets it give up on a server that has fallen silent.
"""

from __future__ import annotations

import select
import struct
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

import psycopg
from psycopg import pq
from psycopg.pq.abc import PGconn, PGresult

from leapd.cluster.dialling import Away, Dialler
from leapd.tasks import SLICE, Task, Tasks
from leapd.tasks.aside import Aside

T = TypeVar("T")
Row = tuple[Any, ...]
Parameter = bytes | str | int | float | None

LONG_SECONDS = 120
"""For a statement that moves or removes much."""
_LONGEST_NAP = 0.05
"""TLS may hold bytes that the socket no longer shows."""
_BOOL, _BIGINT, _INTEGER, _TEXT, _DOUBLE = 16, 20, 23, 25, 701
_READERS: dict[int, Callable[[bytes], Any]] = {
    _BOOL: any,
    _BIGINT: lambda content: int.from_bytes(content, signed=True),
    _INTEGER: lambda content: int.from_bytes(content, signed=True),
    _TEXT: bytes.decode,
    _DOUBLE: lambda content: struct.unpack(">d", content)[0],
}
_LOCK_NOT_AVAILABLE = b"55P03"
_STOPPING = "this node is stopping"
_SILENT = "PostgreSQL does not answer in time; it may be cut off, or lack its synchronous standby"


class Postgres:
    """It connects when it has to. Its waits end only by their time, or by `stop`."""

    def __init__(self, tasks: Tasks, dialler: Dialler, listens_to: str | None = None) -> None:
        self.settings = dialler.settings
        self.tasks = tasks
        self.is_stopped = False
        self._dialler = dialler
        self._listens_to = listens_to
        self._connection: psycopg.Connection[Any] | None = None
        self._prepared: dict[str, bytes] = {}
        self._is_unread = False
        """Whether the result of `post` is still to come."""
        self._was_not_replicated = False
        self._waiting: Task | None = None

    def run(
        self,
        statement: str,
        *parameters: Parameter,
        seconds: float | None = None,
        is_urgent: bool = False,
    ) -> list[Row]:
        """Outside a transaction, a write that returns is committed, and on any synchronous standby.

        It waits for `seconds`, or for as long as the lease. If it `is_urgent`, the other tasks
        stand still for one slice, as they would for a sync.
        """
        link = self._send(statement, parameters)
        return self._result(link, monotonic() + (seconds or self.settings.lease), is_urgent)

    def post(self, statement: str, *parameters: Parameter) -> None:
        """Sends a statement whose outcome does not matter."""
        self._send(statement, parameters)
        self._is_unread = True

    def script(self, statements: str, seconds: float | None = None) -> None:
        self._run_script(self._ready(), statements, seconds)

    def _run_script(self, link: PGconn, statements: str, seconds: float | None = None) -> None:
        try:
            link.send_query(statements.encode())
        except psycopg.Error as error:
            raise self._broken(error, False) from None
        self._result(link, monotonic() + (seconds or self.settings.lease), False)

    def notifications(self, seconds: float) -> list[bytes]:
        """Waits until there are some, the time is up, or the task is woken."""
        is_new, link = self._connection is None, self._linked()
        if is_new:
            # The task may have been woken while it was connecting.
            return []
        if not (found := list(iter(link.notifies, None))):
            self._wait(link, False, seconds)
            try:
                link.consume_input()
            except psycopg.Error as error:
                raise self._broken(error, False) from None
            found = list(iter(link.notifies, None))
        return [each.extra for each in found]

    def aside(self, work: Callable[[], T]) -> T:
        """Does blocking work on a thread."""
        running = Aside(work)
        while not running.has_ended:
            self.nap(SLICE)
        return running.result()

    def nap(self, seconds: float) -> None:
        """It may end early."""
        self.check()
        self._waiting = self.tasks.current
        self._waiting.block(seconds)
        self._waiting = None

    def check(self) -> None:
        """The pause of long work that `stop` should end."""
        self.tasks.breathe()
        if self.is_stopped:
            raise Away(_STOPPING)

    def wake(self) -> None:
        if self._waiting is not None:
            self._waiting.wake()

    def stop(self) -> None:
        """For another task. The one that uses it gets Away, and then closes it."""
        self.is_stopped = True
        self.wake()

    def close(self) -> None:
        """The next statement connects again."""
        connection, self._connection = self._connection, None
        self._prepared, self._is_unread = {}, False
        if connection is not None:
            connection.close()

    def _linked(self) -> PGconn:
        if self.is_stopped:
            raise Away(_STOPPING)
        if self._connection is None:
            self._connection = self.aside(self._dialler.connect)
            self._set_up(self._connection.pgconn)
        return self._connection.pgconn

    def _set_up(self, link: PGconn) -> None:
        link.notice_handler, link.nonblocking = self._note_warning, 1
        try:
            self._run_script(link, self._dialler.set_up(self._listens_to))
        except Away as away:
            self.close()
            # The caller's own statement was never sent, so it is in no doubt.
            raise Away(away.message) from None

    def _ready(self) -> PGconn:
        """Replaces a connection that ended while it was idle, so that nothing is sent in vain."""
        if self._connection is not None:
            link = self._connection.pgconn
            is_idle = link.transaction_status == pq.TransactionStatus.IDLE or self._is_unread
            try:
                if self._is_unread:
                    self._is_unread = False
                    self._result(link, monotonic() + self.settings.lease, True)
                while _is_readable(link, 0):
                    link.consume_input()
            except (Away, psycopg.Error) as error:
                self.close()
                if not is_idle:
                    raise self._broken(error, False) from None
        return self._linked()

    def _send(self, statement: str, parameters: tuple[Parameter, ...]) -> PGconn:
        link = self._ready()
        values = [
            each if each is None or type(each) is bytes else str(each).encode(errors="replace")
            for each in parameters
        ]
        formats = [int(type(each) is bytes) for each in parameters]
        try:
            if statement not in self._prepared:
                name = b"leapd%d" % len(self._prepared)
                link.send_prepare(name, statement.encode())
                try:
                    self._result(link, monotonic() + self.settings.lease, False)
                except Away as away:
                    raise Away(away.message) from None
                self._prepared[statement] = name
            link.send_query_prepared(self._prepared[statement], values, formats, result_format=1)
        except psycopg.Error as error:
            raise self._broken(error, True) from None
        return link

    def _result(self, link: PGconn, deadline: float, is_urgent: bool) -> list[Row]:
        results: list[PGresult] = []
        self._was_not_replicated = False
        try:
            while True:
                link.consume_input()
                is_sending = link.flush()
                while not (is_sending or link.is_busy()):
                    if (result := link.get_result()) is None:
                        return self._rows_of(link, results)
                    results.append(result)
                if self.is_stopped or monotonic() > deadline:
                    self.close()
                    raise Away(_STOPPING if self.is_stopped else _SILENT, True)
                if is_urgent and not is_sending and _is_readable(link, SLICE):
                    continue
                is_urgent = False
                self._wait(link, bool(is_sending), min(deadline - monotonic(), _LONGEST_NAP))
        except psycopg.Error as error:
            raise self._broken(error, True) from None

    def _rows_of(self, link: PGconn, results: list[PGresult]) -> list[Row]:
        for result in results:
            if result.status == pq.ExecStatus.FATAL_ERROR:
                field = pq.DiagnosticField
                cause = result.error_field(field.MESSAGE_PRIMARY) or result.error_message
                shown = self._dialler.shown(cause.decode(errors="replace"))
                is_undone = result.error_field(field.SEVERITY_NONLOCALIZED) == b"ERROR"
                if not (is_undone and link.status == pq.ConnStatus.OK):
                    self.close()
                    raise Away(f"the connection to PostgreSQL broke: {shown}", True)
                if result.error_field(field.SQLSTATE) == _LOCK_NOT_AVAILABLE:
                    raise Away(_SILENT)
                # It may have become a standby, and the URL may name the new primary too.
                self.close()
                raise Away(f"PostgreSQL has refused a statement: {shown}")
        if self._was_not_replicated:
            raise Away("PostgreSQL's wait for its synchronous standby was cancelled", True)
        last = results[-1]
        readers = [_READERS.get(last.ftype(column), bytes) for column in range(last.nfields)]
        return [
            tuple(
                None if (content := last.get_value(row, column)) is None else read(content)
                for column, read in enumerate(readers)
            )
            for row in range(last.ntuples)
        ]

    def _note_warning(self, warning: PGresult) -> None:
        # Such a commit succeeds, with a warning. Its text depends on the server's language.
        if warning.error_field(pq.DiagnosticField.SOURCE_FUNCTION) == b"SyncRepWaitForLSN":
            self._was_not_replicated = True

    def _wait(self, link: PGconn, to_write: bool, seconds: float) -> None:
        task = self._waiting = self.tasks.current
        task.awaited_socket = link.socket, to_write
        task.block(seconds)
        task.awaited_socket = self._waiting = None

    def _broken(self, error: Exception, is_in_doubt: bool) -> Away:
        self.close()
        cause = self._dialler.shown(str(error))
        return Away(f"the connection to PostgreSQL broke: {cause}", is_in_doubt)


def _is_readable(link: PGconn, seconds: float) -> bool:
    poll = select.poll()
    poll.register(link.socket, select.POLLIN)
    return bool(poll.poll(seconds * 1000))
