"""The link from a Database to an engine in the same process. Callers' threads do the work."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from leapclient import Database
from leapclient.errors import Cancelled, ConnectionFailed, LeapError
from leapclient.link import Reply, outcomes_of
from leapd.engine import AT_ONCE, OPERATIONS, Engine, Session, Stream
from leapd.engine.table import check_timeout
from leapd.host.folder import Folder
from leapd.limits import Limits
from leapd.store.store import Store
from leapd.tasks import Signal
from leapd.tasks.threads import ThreadTask, ThreadTasks

_CLOSED = "the database has been closed"


def open_database(
    path: str | None, readonly: bool, files: Folder, limits: dict[str, float]
) -> Database:
    checked = Limits().changed(limits)
    tasks = ThreadTasks()
    with ThreadTask(tasks):
        store = Store(tasks, path, readonly=readonly, snapshot_seconds=checked.snapshot)
        return Database(_Link(tasks, Engine(store, files, checked)))


class _Caller(threading.local):
    def __init__(self, tasks: ThreadTasks) -> None:
        self.task = ThreadTask(tasks)


class _Link:
    def __init__(self, tasks: ThreadTasks, engine: Engine) -> None:
        self.dropped: deque[Stream] = deque()
        """Streams that were garbage collected, at a moment when the engine may have been busy."""
        self.caller = _Caller(tasks)
        self._tasks = tasks
        self._lock = tasks.lock
        self._engine = engine
        self._session = Session(engine, False, self._step_aside)
        self._closed = False
        self._busy: ThreadTask | None = None
        """Whose operation the others wait for."""
        self._owner: ThreadTask | None = None
        """Who is inside `exclusive`."""
        self._freed = Signal(tasks)

    def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply:
        if operation in AT_ONCE and self._lock.acquire(False):
            try:
                is_ours = self._owner is None or self._owner is self.caller.task
                if is_ours and not (self._busy or self._closed):
                    result = AT_ONCE[operation](self._session, arguments)
                    if result is not None:
                        return result, None
            finally:
                self._lock.release()
        return self.work(self._perform, operation, arguments)  # type: ignore[no-any-return]

    def request_all(self, calls: Sequence[Any]) -> list[Any]:
        return outcomes_of(self.request("batch", [calls])[0])

    def post(self, operation: str, arguments: list[Any]) -> None:
        with suppress(LeapError):
            self.work(self._perform, operation, arguments, is_gated=False)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        task = self.caller.task
        outer = self.work(self._own, task)
        try:
            yield
        finally:
            with task:
                self._own(outer)

    def _own(self, task: ThreadTask | None) -> ThreadTask | None:
        outer, self._owner = self._owner, task
        self._freed.notify()
        return outer

    def work(self, function: Callable[..., Any], *arguments: Any, is_gated: bool = True) -> Any:
        """Calls a function as the session's next operation."""
        task = self.caller.task
        with task:
            if self._busy or self._owner or self._closed or self.dropped:
                self._await_turn(task, is_gated)
            self._busy = task
            try:
                return function(*arguments)
            finally:
                task.interruption = None
                if self._busy is task:
                    self._busy = None
                    self._freed.notify()

    def _await_turn(self, task: ThreadTask, is_gated: bool) -> None:
        def is_free() -> bool:
            return not self._busy and (not is_gated or self._owner in (None, task))

        self._freed.wait_for(lambda: self._closed or is_free())
        if self._closed:
            raise ConnectionFailed(_CLOSED)
        while self.dropped:
            self.dropped.popleft().close()

    def _step_aside(self) -> None:
        self.settle()
        if self._busy is self._tasks.current:
            self._busy = None
            self._freed.notify()

    def _perform(self, name: str, arguments: list[Any]) -> Reply:
        result = OPERATIONS[name].perform(self._session, arguments)
        self.settle()
        if not isinstance(result, Stream):
            return result, None
        stream = _LocalStream(self, result)
        payload, last = stream.advance()
        return payload, None if last else stream

    def settle(self) -> None:
        if (group := self._session.take_unsettled()) is not None:
            self._engine.store.writer.settle(group)

    def close(self) -> None:
        tasks, task = self._tasks, self.caller.task
        with task:
            if self._closed:
                return
            self._closed = True
            self._freed.notify()
            self._session.abort(Cancelled(_CLOSED))
            self._engine.close()
            while others := tasks.entered - {task}:
                for other in others:
                    other.cancel(Cancelled(_CLOSED))
                task.block(0.001)
            self._session.close()
            self._engine.store.close()


class _LocalStream:
    def __init__(self, link: _Link, stream: Stream) -> None:
        self._link = link
        self._stream: Stream | None = stream
        self._timeout: float | None = None
        self._reader: ThreadTask | None = None

    def request(self, timeout: float | None = None) -> None:
        self._timeout = check_timeout(timeout)

    def receive(self, waits: bool = False) -> tuple[Any, bool]:
        return self._link.work(self.advance, is_gated=False)  # type: ignore[no-any-return]

    def advance(self) -> tuple[Any, bool]:
        stream = self._stream
        if stream is None:
            return None, True
        self._reader = self._link.caller.task
        last = True
        try:
            payload, last = stream.next_part(self._timeout)
            self._link.settle()
        except LeapError:
            if self._stream is not None:
                raise
            return None, True
        finally:
            self._reader = None
            if last:
                self._stream = None
                stream.close()
        return payload, last

    def close(self) -> None:
        if self._stream is not None:
            with self._link.caller.task:
                stream, self._stream = self._stream, None
                if self._reader is not None:
                    self._reader.cancel(Cancelled("the result was closed"))
                elif stream is not None:
                    stream.close()

    def __del__(self) -> None:
        if self._stream is not None and not self._stream.pins_snapshot:
            self._link.dropped.append(self._stream)
