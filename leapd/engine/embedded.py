"""The link from a Database to an engine in the same process. Callers' threads do the work."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from leapclient import Database
from leapclient.blocking import supply_from_thread
from leapclient.errors import Cancelled, ConnectionFailed, LeapError
from leapclient.state import CLOSED, Block, State
from leapclient.steps import Reply, Steps, outcomes_of
from leapd.engine import FAST_PATHS, OPERATIONS, Engine, Session, Stream
from leapd.engine.table import check_timeout
from leapd.host.folder import Folder
from leapd.limits import Limits
from leapd.store.store import Store
from leapd.tasks import Signal
from leapd.tasks.threads import ThreadTask, ThreadTasks


def open_database(
    path: str | None, readonly: bool, files: Folder, limits: dict[str, float]
) -> Database:
    checked = Limits().changed(limits)
    tasks = ThreadTasks()
    with ThreadTask(tasks):
        store = Store(tasks, path, readonly=readonly, snapshot_seconds=checked.snapshot)
        try:
            return Database(_Link(tasks, Engine(store, files, checked)))
        except BaseException:
            store.close()
            raise


class _Caller(threading.local):
    def __init__(self, tasks: ThreadTasks) -> None:
        self.task = ThreadTask(tasks)


class _Link:
    def __init__(self, tasks: ThreadTasks, engine: Engine) -> None:
        self.dropped: deque[Stream] = deque()
        """Streams that were garbage collected while open. The next operation closes them."""
        self.state = State()
        self._streams: set[Stream] = set()
        """Every open stream, so that closing the database closes them too."""
        self.caller = _Caller(tasks)
        self._tasks = tasks
        self._lock = tasks.lock
        self._engine = engine
        self._session = Session(engine, False, self._step_aside)
        self._busy: ThreadTask | None = None
        """The task whose operation is running. A session runs one at a time."""
        self._freed = Signal(tasks)

    def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply:
        if operation in FAST_PATHS and self._lock.acquire(False):
            try:
                state = self.state
                if not (self._busy or self.dropped or state.is_closed) and (
                    not state.blocks or state.turn((self.caller.task,)) == "send"
                ):
                    result = FAST_PATHS[operation](self._session, arguments)
                    if result is not None:
                        return result, None
            finally:
                self._lock.release()
        return self.work(self._perform, operation, arguments)  # type: ignore[no-any-return]

    def batches(self, calls: list[Any]) -> Steps[list[Any]]:
        return outcomes_of((yield partial(self.request, "batch", [calls]))[0])

    def supply(self, job: str, read: Callable[[], str]) -> None:
        supply_from_thread(self, job, read)

    def post(self, operation: str, arguments: list[Any]) -> None:
        with suppress(LeapError):
            self.work(self._perform, operation, arguments, is_gated=False)

    def hold(self, block: Block) -> None:
        self.work(self.state.enter, block, self.caller.task)

    def release(self, block: Block) -> None:
        if block in self.state.blocks:
            with self.caller.task:
                self.state.leave(block)
                self._freed.notify()

    def work(self, function: Callable[..., Any], *arguments: Any, is_gated: bool = True) -> Any:
        """Calls a function as the session's next operation.

        Unless `is_gated` is false, it first waits for other threads' blocks to end.
        """
        task, state = self.caller.task, self.state
        with task:
            is_open_to_all = not (state.blocks or state.is_closed)
            if self._busy or self.dropped or not (is_open_to_all or state.turn((task,)) == "send"):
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
        state = self.state

        def is_free() -> bool:
            return not self._busy and (not is_gated or state.turn((task,)) == "send")

        self._freed.wait_for(lambda: state.is_closed or is_free())
        if state.is_closed:
            raise ConnectionFailed(CLOSED)
        while self.dropped:
            self.close_stream(self.dropped.popleft())

    def close_stream(self, stream: Stream) -> None:
        self._streams.discard(stream)
        stream.close()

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
        self._streams.add(result)
        stream = _LocalStream(self, result)
        payload, last = stream.advance()
        return payload, None if last else stream

    def settle(self) -> None:
        if (group := self._session.take_unsettled()) is not None:
            group.settle()

    def close(self) -> None:
        tasks, task = self._tasks, self.caller.task
        with task:
            if self.state.is_closed:
                return
            self.state.is_closed = True
            self._freed.notify()
            self._session.abort(Cancelled(CLOSED))
            self._engine.close()
            while others := tasks.entered - {task}:
                for other in others:
                    other.cancel(Cancelled(CLOSED))
                task.block(0.001)
            self._session.close()
            while self._streams:
                self._streams.pop().close()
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
                self._link.close_stream(stream)
        return payload, last

    def close(self) -> None:
        if self._stream is not None:
            with self._link.caller.task:
                stream, self._stream = self._stream, None
                if self._reader is not None:
                    # The reader closes the stream as it leaves `advance`.
                    self._reader.cancel(Cancelled("the result was closed"))
                elif stream is not None:
                    self._link.close_stream(stream)

    def __del__(self) -> None:
        # A safety net. It may run in the middle of an operation, so it cannot close the stream.
        if self._stream is not None:
            self._link.dropped.append(self._stream)
