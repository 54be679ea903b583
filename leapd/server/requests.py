"""One connection's requests: done in order on a task, and answered once their writes are on disk.

A request that has to wait on others steps aside. It keeps its task, and a new one takes the queue.
"""

from __future__ import annotations

import itertools
import logging
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

from leapclient import wire
from leapclient.errors import (
    Cancelled,
    ConnectionFailed,
    LeapError,
    LimitExceeded,
    ProtocolError,
    error_to_wire,
)
from leapclient.state import OUT_OF_TURN
from leapd.engine import FAST_PATHS, OPERATIONS, Engine, Kind, Session, Stream, find_operation
from leapd.engine.quotas import perform_within_quota
from leapd.engine.table import check_timeout
from leapd.engine.takings import RecentTakings, Taking, undo_all
from leapd.server.channel import Channel
from leapd.server.first_release import with_texts
from leapd.server.greenlets import GreenTasks
from leapd.server.metrics import Metrics
from leapd.store.writing.group_commit import Group
from leapd.tasks import SLICE, Signal, Task
from leapd.tasks.freeing import free_gradually

_log = logging.getLogger("leapd")

UNSENT_BYTES = 4 * 2**20
QUEUED_BYTES = 2**20
_HELD_REPLIES = 1000
REQUEST_OVERHEAD = 200
_SECONDS_FOR_LARGE_REPLY = 0.03
_PIECES_AT_ONCE = 16
_MAY_FOLLOW_WRITES = {
    name for name, each in OPERATIONS.items() if each.kind in (Kind.WRITE, Kind.BRACKET)
}


class Request:
    __slots__ = ("arguments", "id", "is_cancelled", "is_unread", "operation", "size", "task")

    def __init__(self, id_: int, operation: str, arguments: list[Any], size: int) -> None:
        self.id = id_
        self.operation = operation
        self.arguments = arguments
        self.size = size + REQUEST_OVERHEAD
        self.task: Task | None = None
        self.is_cancelled = False
        self.is_unread = False
        """Whether the client has said that it will not read the reply."""


class _Open(NamedTuple):
    stream: Stream
    opened_by: Request


class Requests:
    def __init__(
        self,
        engine: Engine,
        tasks: GreenTasks,
        channel: Channel,
        metrics: Metrics,
        readonly: bool,
        most_open: int,
    ) -> None:
        self.session = Session(engine, readonly, self._step_aside)
        self.knows_kinds = False
        """Whether the client can take dates, documents and the like as they are."""
        self._tasks = tasks
        self._channel = channel
        self._metrics = metrics
        self._most_open = most_open
        self._queue: deque[Request] = deque()
        self._queued_bytes = 0
        self._unanswered: dict[int, Request] = {}
        self._open: dict[int, _Open] = {}
        self._held: deque[tuple[int, bytes, Group | None]] = deque()
        """Replies that wait for the disk, and those behind them."""
        self._awaited: Group | None = None
        self._taken = RecentTakings()
        self._unwanted: list[Taking] = []
        """Notices in replies that the client has said it will not read."""
        self._is_closing = False
        self._worker: Task | None = None
        self._has_worker = False
        self._workers = 0
        self._at_once_until = 0.0
        self.changed = Signal(tasks)
        channel.on_sent = self.changed.notify

    @property
    def is_full(self) -> bool:
        return self._queued_bytes > QUEUED_BYTES

    @property
    def are_all_answered(self) -> bool:
        return not (self._workers or self._held)

    async def accept_large(self, decoder: wire.Decoder, body: bytearray) -> None:
        """Decodes a frame on a task, which gives way to others."""
        decoded: list[list[Any] | LeapError] = []

        def decode() -> None:
            try:
                decoded.append(decoder.decode(body, self._tasks.breathe))
            except LeapError as error:
                decoded.append(error)

        self.start()
        await self._tasks.run(decode)
        message = decoded[0] if decoded else ProtocolError("a frame could not be decoded")
        if isinstance(message, LeapError):
            raise message
        if len(body) > QUEUED_BYTES:
            free_gradually(message[2])
        self.accept(message, body)

    def accept(self, message: list[Any], body: bytearray) -> None:
        """`body` is the frame that the message was decoded from."""
        (id_, operation, arguments), size = message, len(body)
        if type(id_) is not int or type(operation) is not str or type(arguments) is not list:
            raise ProtocolError("a request is [id, operation, arguments]: an int, a str and a list")
        if operation == wire.CANCEL and id_ in self._unanswered:
            self._unanswered[id_].is_unread = arguments == [True]
            self._cancel(id_)
        elif operation == wire.CANCEL:
            if arguments == [True]:
                self._unwanted += self._taken.pop(id_)
            # It is queued, since requests before it may still use the result.
            self._enqueue(Request(id_, operation, arguments, size))
        elif id_ in self._unanswered or (id_ in self._open and operation != wire.MORE):
            raise id_in_use(id_)
        else:
            if id_ in self._taken.by_request:
                self._taken.pop(id_)
            if operation in OUT_OF_TURN:
                self._answer_out_of_turn(Request(id_, operation, arguments, size))
            elif not self._answered_at_once(id_, operation, arguments):
                self._unanswered[id_] = Request(id_, operation, arguments, size)
                self._enqueue(self._unanswered[id_])

    def _answer_out_of_turn(self, request: Request) -> None:
        if len(self._channel.unsent) > UNSENT_BYTES:
            # A client that reads no replies must be slowed like any other.
            self._unanswered[request.id] = request
            self._enqueue(request)
            return
        try:
            result = OPERATIONS[request.operation].perform(self.session, request.arguments)
            self._channel.unsent += wire.encode([request.id, wire.DONE, result])
        except LeapError as error:
            self._channel.unsent += self._failure(request, error)
        self._metrics.count(request.operation, request.arguments, None)

    def _answered_at_once(self, id_: int, operation: str, arguments: list[Any]) -> bool:
        is_busy = self._has_worker or self._queue or self._held or self.session.depth
        if is_busy or operation not in FAST_PATHS:
            return False
        began = monotonic()
        self._at_once_until = self._at_once_until or began + SLICE
        if began > self._at_once_until or len(self._channel.unsent) > UNSENT_BYTES:
            return False
        result = FAST_PATHS[operation](self.session, arguments)
        if result is None:
            return False
        if not self.knows_kinds:
            result = with_texts(operation, arguments, result)
        self._channel.unsent += wire.encode([id_, wire.DONE, result])
        self._metrics.count(operation, arguments, monotonic() - began)
        return True

    def _enqueue(self, request: Request) -> None:
        self._queue.append(request)
        self._queued_bytes += request.size

    def start(self) -> None:
        """Starts on the requests that one read from the socket has brought."""
        self._at_once_until = 0
        self._channel.flush()
        if self._queue and not self._has_worker:
            self._has_worker = True
            self._workers += 1
            self._tasks.run_now(self._work)

    def close(self) -> None:
        """Needs a task. A write that has been committed still reaches the disk, and is answered."""
        self._is_closing = True
        self._queue.clear()
        for id_ in list(self._unanswered):
            self._cancel(id_)
        self.changed.wait_for(lambda: not self._workers)
        self._release_held()
        self.session.close()
        self._return_unwanted()
        for id_ in list(self._open):
            self._close_stream(id_)

    def _cancel(self, id_: int) -> None:
        request = self._unanswered[id_]
        request.is_cancelled = True
        if request.task is not None:
            request.task.cancel(Cancelled("the request was cancelled"))
        else:
            self._close_stream(id_)

    def _return_unwanted(self) -> None:
        if self._unwanted:
            unwanted, self._unwanted = self._unwanted, []
            self._release_held()
            undo_all(unwanted)

    def _close_stream(self, id_: int) -> None:
        if (opened := self._open.pop(id_, None)) is not None:
            self._metrics.open_results -= 1
            opened.stream.close()

    def _work(self) -> None:
        task = self._worker = self._tasks.current
        try:
            while self._worker is task and self._queue:
                request = self._queue.popleft()
                self._queued_bytes -= request.size
                if request.operation == wire.CANCEL:
                    self._close_stream(request.id)
                    self._return_unwanted()
                else:
                    self._answer(request, task)
                if self._worker is task:
                    self._between_requests(task)
        finally:
            if self._worker is task:
                self._worker, self._has_worker = None, False
            self._channel.flush()
            self._workers -= 1
            self.changed.notify()

    def _between_requests(self, task: Task) -> None:
        if len(self._channel.unsent) > UNSENT_BYTES or len(self._held) > _HELD_REPLIES:
            self._release_held()
            self._channel.flush()
            self.changed.wait_for(lambda: len(self._channel.unsent) <= UNSENT_BYTES)
        if not self._queue:
            self._release_held_soon()
        elif monotonic() > self._tasks.slice_end:
            self._channel.flush()
            task.give_way()

    def _step_aside(self) -> None:
        if self._worker is self._tasks.current:
            self._hold(0, b"")
            self._release_held()
            self._channel.flush()
            self._worker, self._has_worker = None, bool(self._queue)
            if self._queue:
                self._workers += 1
                self._tasks.spawn(self._work)

    def _answer(self, request: Request, task: Task) -> None:
        if self._held and request.operation not in _MAY_FOLLOW_WRITES:
            self._release_held()
        began = monotonic()
        opened = self._open.get(request.id) if self._open else None
        subject = request if opened is None else opened.opened_by
        request.task = task
        kind = wire.ERROR
        try:
            kind, payload = self._perform(request)
            if not self.knows_kinds:
                payload = with_texts(subject.operation, subject.arguments, payload)
            if request.is_cancelled and request.operation == "interrogate":
                raise Cancelled("the request was cancelled")
            frame = self._frame([request.id, kind, payload], monotonic() - began)
        except Exception as error:
            kind, frame = wire.ERROR, self._failure(request, error)
        task.interruption = None
        del self._unanswered[request.id]
        takings = self.session.takings.pop(task, None)
        is_unread = kind == wire.ERROR or request.is_unread
        if takings and not is_unread:
            self._taken.add(request.id, takings)
        if self._open and (kind != wire.PART or request.is_cancelled):
            self._close_stream(request.id)
        if self._worker is task:
            self._metrics.count(subject.operation, subject.arguments, monotonic() - began)
            self._hold(request.id, frame)
        else:
            self._metrics.count(request.operation, request.arguments, None)
            self._channel.unsent += frame
        if takings and is_unread:
            self._unwanted += takings
            self._return_unwanted()

    def _frame(self, reply: list[Any], seconds: float) -> bytes:
        """Only a request that took some time can have a reply that is slow to pack and to free."""
        if seconds < _SECONDS_FOR_LARGE_REPLY:
            return wire.encode(reply)
        pieces = itertools.count()

        def pause() -> None:
            # A short reply must follow its work at once, as it would have with no wait before.
            if next(pieces) > _PIECES_AT_ONCE:
                self._tasks.breathe()

        frame = wire.encode(reply, pause=pause)
        if len(frame) > QUEUED_BYTES:
            free_gradually(reply)
        return frame

    def _perform(self, request: Request) -> tuple[int, Any]:
        if request.is_cancelled:
            raise Cancelled("the request was cancelled")
        timeout = None
        if request.operation == wire.MORE:
            if request.id not in self._open:
                raise ProtocolError(f"the request {request.id} has no more parts")
            stream = self._open[request.id].stream
            timeout = check_timeout(request.arguments[0] if request.arguments else None)
        else:
            if self._workers > self._most_open:
                raise LimitExceeded(f"a connection may have {self._most_open:,} calls that wait")
            operation = find_operation(request.operation)
            stream = perform_within_quota(operation, self.session, request.arguments)
            if not isinstance(stream, Stream):
                return wire.DONE, stream
            self._open[request.id] = _Open(stream, request)
            self._metrics.open_results += 1
            if len(self._open) > self._most_open:
                raise LimitExceeded(f"a connection may have {self._most_open:,} open results")
        payload, last = stream.next_part(timeout)
        return wire.DONE if last else wire.PART, payload

    def _failure(self, request: Request, error: Exception) -> bytes:
        self._metrics.errors += 1
        if self._is_closing and isinstance(error, Cancelled):
            error = ConnectionFailed("the daemon closed the connection")
        elif isinstance(error, MemoryError):
            error = LimitExceeded("the daemon ran out of memory")
        elif not isinstance(error, LeapError):
            _log.error("%r failed", request.operation[:80], exc_info=error)
            error = LeapError("the request failed, through a fault in leapd; see the daemon's log")
        return error_frame(request.id, error)

    def _hold(self, id_: int, frame: bytes) -> None:
        group = self.session.take_unsettled()
        if group is None and not self._held:
            self._channel.unsent += frame
        else:
            self._held.append((id_, frame, group))

    def _release_held(self) -> None:
        while self._held:
            group = self._held[0][2]
            if group is not None and not group.written:
                with suppress(LeapError):
                    group.settle()
            self._send_written()

    def _release_held_soon(self) -> None:
        """Sends the held replies from a callback. A task to wait would cost more than the write."""
        self._send_written()
        if self._held:
            # Groups are written in order, and there may be one behind this.
            group = self._held[0][2]
            assert group is not None
            if group is not self._awaited:
                self._awaited = group
                group.settle_soon(self._release_held_soon)

    def _send_written(self) -> None:
        while self._held and ((group := self._held[0][2]) is None or group.written):
            id_, frame, _ = self._held.popleft()
            if group is not None and group.failure is not None and frame:
                _log.error("%s", group.failure)
                frame = error_frame(id_, group.failure)
            self._channel.unsent += frame
        self._channel.flush()


def id_in_use(id_: int) -> ProtocolError:
    return ProtocolError(f"the id {id_} belongs to a request that is still open")


def error_frame(id_: int | None, error: LeapError) -> bytes:
    return wire.encode([id_, wire.ERROR, error_to_wire(error)])
