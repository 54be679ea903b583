"""How a caller's thread enters an engine in the same process, waits for its turn, and leaves."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from leapclient.errors import ConnectionFailed, TransactionError
from leapclient.patience import Patience
from leapclient.state import (
    CLOSED,
    ENTER,
    IN_HANDLER,
    INSIDE,
    WRITE,
    Block,
    State,
)
from leapd.engine import Engine, Stream
from leapd.engine.lanes import Lane
from leapd.tasks import Signal
from leapd.tasks.threads import ThreadTask, ThreadTasks

_SECONDS_BETWEEN_LOOKS = 1


class _Caller(threading.local):
    def __init__(self, tasks: ThreadTasks) -> None:
        self.task = ThreadTask(tasks)


class Entrance:
    """The client's state.py has the rules. Two lanes stand for the two connections."""

    def __init__(self, open_engine: Callable[[ThreadTasks], Engine], exact_names: bool) -> None:
        self._exact_names = exact_names
        self.state = State(has_threads=True)
        self._make_tasks()
        self._adopt(open_engine(self._tasks))

    def _make_tasks(self) -> None:
        self._tasks = ThreadTasks()
        self._lock = self._tasks.lock
        self._freed = Signal(self._tasks)
        self._reopening = threading.RLock()
        self.caller = _Caller(self._tasks)
        self.dropped: deque[Stream] = deque()
        """Streams that were freed while open. The next operation or commit closes them."""

    def _adopt(self, engine: Engine) -> None:
        self._engine = engine
        self._streams: set[Stream] = set()
        """Every open stream, so that closing the database closes them too."""
        self._main, self._second = (Lane(self, engine, self._streams, self._freed) for _ in "12")
        self._session = self._main.session
        self._session.exact_names = self._second.session.exact_names = self._exact_names
        self._is_inherited = False
        engine.store.listeners.append(self._on_commit)

    def _on_commit(self, *_: object) -> None:
        """A forgotten result's snapshot would make the file grow while only jobs are at work."""
        if self.dropped and not self.state.is_closed:
            # To close a claim or a run is more than the middle of a commit allows.
            self._tasks.spawn(self._close_dropped)

    def _close_dropped(self) -> None:
        while self.dropped:
            self._main.close_stream(self.dropped.popleft())

    def work(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        lane: Lane | None = None,
        patience: Patience | None = None,
    ) -> Any:
        """Calls a function as a lane's next operation, whatever block is open."""

        def run(task: ThreadTask) -> Any:
            self._take_lane(task, WRITE, None, lane or self._main, patience)
            return function(*arguments)

        return self._entered(run)

    def clean_up(self, function: Callable[[], None]) -> None:
        """Calls a function that does not wait for a lane, unless the database is closed."""

        def run(task: ThreadTask) -> None:
            task.hold_signals()
            if not self.state.is_closed:
                function()

        self._now_or_soon(partial(self._entered, run))

    def _entered(self, function: Callable[..., Any], *arguments: Any) -> Any:
        task = self.caller.task
        if task.is_entered:
            return self._in_handler(self._entered, function, *arguments)
        try:
            task.enter()
            return function(task, *arguments)
        finally:
            try:
                self._leave(task)
            except BaseException:
                self._leave(task)
                raise

    def _leave(self, task: ThreadTask) -> None:
        """It may be repeated, as it must be if Ctrl-C cuts it short."""
        task.interruption = None
        if self._main.busy is task:
            self._main.free()
        elif self._second.busy is task:
            self._second.free()
        task.leave()

    def _take_lane(
        self,
        task: ThreadTask,
        operation: str,
        handle: Block | None,
        given: Lane | None,
        patience: Patience | None,
        is_entering: bool = False,
    ) -> Lane:
        """Waits until a lane is free: the given one, or the one on which the caller has a turn."""
        state = self.state
        while True:
            if state.is_closed:
                raise ConnectionFailed(CLOSED)
            turn = "send"
            if given is None and (state.blocks or handle or INSIDE.get() or operation == ENTER):
                turn = state.turn(operation, handle)
            lane = given or (self._second if turn == "aside" else self._main)
            if turn != "wait" and not lane.busy:
                break
            patience = patience or Patience(None)
            if turn == "wait":
                state.check_wait(patience.began)
            seconds = min(patience.left_for_turn(), _SECONDS_BETWEEN_LOOKS)
            if turn == "wait" and is_entering and state.is_outside(operation, handle):
                self._wait_in_line(task, patience.began, seconds)
            else:
                self._freed.wait(seconds)
        if self.dropped:
            task.hold_signals()
            self._close_dropped()
        lane.busy = task
        return lane

    def _wait_in_line(self, task: ThreadTask, since: float, seconds: float) -> None:
        task.hold_signals()
        try:
            self.state.line[task.wake] = since
            Signal(self._tasks).wait(seconds)
        finally:
            self.state.line.pop(task.wake, None)

    # A signal handler, or a finalizer, may call while its own thread is inside the engine.

    def _is_interrupting(self) -> bool:
        """Whether the calling thread has left work half done, and not merely a wait."""
        task = self.caller.task
        if not task.is_entered:
            return self._tasks.is_locked_here()
        return not task.is_idle or task in (self._main.busy, self._second.busy)

    def _in_handler(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._is_interrupting():
            raise TransactionError(IN_HANDLER)
        waiting = self.caller.task
        try:
            self.caller.task = ThreadTask(self._tasks)
            return function(*arguments)
        finally:
            self.caller.task = waiting

    def _now_or_soon(self, function: Callable[[], None]) -> None:
        if self._is_interrupting():
            threading.Thread(target=function, name="leapd").start()
        else:
            function()
