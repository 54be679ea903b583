"""The link from a Database to an engine in the same process. Callers' threads do the work."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from leapclient import Database
from leapclient.blocking import begin_late, supply_from_thread
from leapclient.errors import Cancelled, ConnectionFailed, LeapError, StorageError
from leapclient.forks import watch_for_fork
from leapclient.patience import NothingCame, Patience
from leapclient.pools import NeedsRoom, room_in_pool
from leapclient.state import (
    CLOSED,
    ENTER,
    INSIDE,
    OUT_OF_TURN,
    WRITE,
    Block,
    NotBegun,
    kind_of,
    step_out,
)
from leapclient.steps import Reply, Steps, outcomes_of
from leapd.engine import FAST_PATHS, OPERATIONS, Engine, inheritance
from leapd.engine.entrance import Entrance
from leapd.engine.takings import undo_all
from leapd.host.folder import Folder
from leapd.limits import Limits
from leapd.store.store import Store
from leapd.tasks.threads import ThreadTask, ThreadTasks

_FORKED = (
    "the database was opened for writing before a fork, so only the parent process can use it; "
    "open it readonly in the child, or share it through a daemon"
)


def open_database(
    path: str | None,
    readonly: bool,
    files: Folder,
    limits: dict[str, float],
    exact_names: bool,
    schedules_after: float = 0,
) -> Database:
    checked = Limits().changed(limits)

    def open_engine(tasks: ThreadTasks) -> Engine:
        inheritance.collect()
        with ThreadTask(tasks):
            store = Store(tasks, place, readonly=readonly, snapshot_seconds=checked.snapshot)
            try:
                engine = Engine(store, files, checked)
                try:
                    engine.timetable.start(schedules_after)
                except BaseException:
                    engine.timetable.stop()
                    raise
            except BaseException:
                store.close()
                raise
        return engine

    place = path
    link = _Link(open_engine, readonly and path is not None, exact_names)
    # A child may have another working directory by the time it opens the database again.
    place = path and os.path.abspath(path)
    return Database(link)


class _Link(Entrance):
    def __init__(
        self, open_engine: Callable[[ThreadTasks], Engine], can_reopen: bool, exact_names: bool
    ) -> None:
        super().__init__(open_engine, exact_names)
        self._reopen = open_engine if can_reopen else None
        self._closer: threading.Thread | None = None
        watch_for_fork(self)

    def request(
        self,
        operation: str,
        arguments: list[Any],
        waits: bool = False,
        handle: Block | None = None,
        patience: Patience | None = None,
    ) -> Reply:
        task = self.caller.task
        if task.is_entered:
            return self._in_handler(self.request, operation, arguments, waits, handle)  # type: ignore[no-any-return]
        if untried := FAST_PATHS.get(operation):
            try:
                task.is_entered = True
                state = self.state
                if (
                    self._lock.acquire(False)
                    and not (self._main.busy or self.dropped or state.is_closed)
                    and (not (state.blocks or handle or INSIDE.get()) or state.is_in_turn(handle))
                ):
                    if (result := untried(self._session, arguments)) is not None:
                        return result, None
                    untried = None
            finally:
                # This way round, it is right even if Ctrl-C came just as the lock was taken.
                try:
                    self._lock.release()
                except RuntimeError:
                    pass
                finally:
                    task.is_entered = False
        if self._is_inherited:
            self._open_again()
        if operation in OUT_OF_TURN:
            return self._entered(self._out_of_turn, operation, arguments), None
        if self.state.has_snapshots:
            operation, arguments = self.state.addressed(operation, arguments, handle)
            untried = None
        if patience is not None:
            patience.cancel = partial(self.clean_up, partial(self._cancel_wait, task))
        elif waits:
            patience = Patience.of_wait(None, operation, arguments)
        takings = self._session.takings
        try:
            try:
                task.enter()
                kind = kind_of(arguments[0]) if operation == "batch" else operation
                lane = self._take_lane(task, kind, handle, None, patience)
                if patience is not None:
                    arguments = patience.shortened(operation, arguments)
                # Another thread or a sweep had the engine, which is no reason to go the long way.
                result = untried(lane.session, arguments) if untried else None
                reply = lane.perform(operation, arguments) if result is None else (result, None)
            finally:
                try:
                    self._leave(task)
                except BaseException:
                    self._leave(task)
                    raise
        except NotBegun as late:
            begin_late(self, late)
            return self.request(operation, arguments, waits, handle, patience)
        except NeedsRoom:
            pass
        except NothingCame:
            return None, None
        except BaseException:
            if task in takings:
                self.clean_up(partial(undo_all, takings.pop(task)))
            raise
        else:
            if task in takings:
                del takings[task]
            return reply
        with room_in_pool():
            return self.request(operation, arguments, waits, handle, patience)

    def _cancel_wait(self, task: ThreadTask) -> None:
        if task in self._tasks.entered:
            task.cancel(NothingCame())

    def _out_of_turn(self, task: ThreadTask, operation: str, arguments: list[Any]) -> Any:
        if self.state.is_closed:
            raise ConnectionFailed(CLOSED)
        return OPERATIONS[operation].perform(self._session, arguments)

    def batches(self, calls: list[Any], handle: Block | None = None) -> Steps[list[Any]]:
        return outcomes_of((yield partial(self.request, "batch", [calls], False, handle))[0])

    def surrounding(self, handle: Block | None = None) -> Block | None:
        return self.state.surrounding(handle)

    def do_blocking(self, work: Callable[[], Any]) -> Any:
        return work()

    def supply(self, job: str, read: Callable[[], str]) -> None:
        supply_from_thread(self, job, read)

    def post(self, operation: str, arguments: list[Any]) -> None:
        if not self._is_inherited:
            self._now_or_soon(partial(self._post, operation, arguments))

    def _post(self, operation: str, arguments: list[Any]) -> None:
        with suppress(LeapError):
            if operation in OUT_OF_TURN:
                self._entered(self._out_of_turn, operation, arguments)
            else:
                self.work(self._main.perform, operation, arguments)

    def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> None:
        if self._is_inherited:
            self._open_again()

        def enter(task: ThreadTask) -> None:
            lane = self._take_lane(task, kind, handle, None, None, is_entering=True)
            if lane is self._main or kind != ENTER:
                self.state.enter(block)
                return
            if self.state.enter_late(block):
                task.hold_signals()
                self._session.rollback(0)
            self.state.wake_next()

        try:
            self._entered(enter)
        except NotBegun as late:
            begin_late(self, late)
            self.hold(block, kind, handle)
        except NeedsRoom:
            with room_in_pool():
                self.hold(block, kind, handle)

    def release(self, block: Block) -> None:
        if block in self.state.blocks or (block.stage == "late" and not self._is_inherited):
            self._now_or_soon(partial(self._entered, self._release, block))
        else:
            self.state.leave(block)
        step_out(block)

    def _release(self, task: ThreadTask, block: Block) -> None:
        if self.state.fail(block) is not None:
            task.hold_signals()
            with suppress(LeapError):
                self._take_lane(task, WRITE, None, self._main, None)
                # An outer block may have failed during that wait, and another transaction begun.
                if (depth := self.state.fail(block)) is not None:
                    self._session.rollback(depth)
        self._freed.notify()
        self.state.leave(block)
        if self.state.line:
            self.state.wake_next()

    def close(self) -> None:
        if self._is_inherited:
            self.state.is_closed = True
        elif self.caller.task.is_entered:
            # The interrupted call must end first, and it cannot before the handler has returned.
            if not self.state.is_closed:
                self.state.is_closed = True
                closer = threading.Thread(target=self._entered, args=[self._close], name="leapd")
                closer.start()
                self._closer = closer
        elif self._closer is not None:
            self._closer.join()
        else:
            self._entered(lambda task: None if self.state.is_closed else self._close(task))

    def _close(self, task: ThreadTask) -> None:
        task.hold_signals(until_done=True)
        self.state.is_closed = True
        self._freed.notify()
        self._session.abort(Cancelled(CLOSED))
        self._engine.close()
        while others := self._tasks.entered - {task}:
            for other in others:
                other.cancel(Cancelled(CLOSED))
            task.block(0.001)
        self._session.close()
        self._second.session.close()
        while self._streams:
            self._streams.pop().close()
        self._engine.store.close()

    # In the child of a fork the engine's threads are gone, and its state may be half changed.

    def after_fork(self) -> None:
        self._make_tasks()
        self._closer = None
        self.state.after_fork()
        if not (self._is_inherited or self.state.is_closed):
            self._is_inherited = True
            for lane in (self._main, self._second):
                lane.is_inherited, lane.busy = True, ThreadTask(self._tasks)
            inheritance.disown(self._engine.store, self._streams)

    def _open_again(self) -> None:
        if self.state.is_closed:
            raise ConnectionFailed(CLOSED)
        if self._reopen is None:
            raise StorageError(_FORKED)
        with self._reopening:
            if self._is_inherited:
                self._adopt(self._reopen(self._tasks))
