"""Tasks as threads that take turns under one lock, for use in process."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from types import FrameType

from leapclient.bells import is_held_here
from leapd.tasks import Task, Tasks
from leapd.tasks.signals import Shield

_HANDOVER_SECONDS = 0.00005
_SECONDS_BETWEEN_SIGNALS = 0.1


class ThreadTask(Task):
    """Entering one takes the lock; all work on the engine is done inside."""

    _tasks: ThreadTasks

    def __init__(self, tasks: ThreadTasks) -> None:
        super().__init__(tasks)
        self._bell = threading.Lock()
        self._shield: Shield | None = None
        self._is_interruptible = True
        self.is_entered = False
        self.is_idle = False
        """Whether it is waiting for others, without the lock."""
        self._waits_in: FrameType | None = None
        self.due = 0.0
        """While it waits: the time from which it wants the lock back."""

    def enter(self) -> None:
        """Call `leave` afterwards, even if this raises."""
        tasks = self._tasks
        self.is_entered = True
        tasks.entered.add(self)
        tasks.lock.acquire()
        tasks.begin_slice(self)

    def leave(self) -> None:
        """It may be repeated. Signal handlers that were put off run at its end."""
        self._tasks.entered.discard(self)
        try:  # noqa: SIM105
            self._tasks.lock.release()
        except RuntimeError:
            pass
        self.is_entered = False
        if (shield := self._shield) is not None and (shield.is_up or shield.pending):
            self._is_interruptible = True
            shield.take_down()

    def __enter__(self) -> None:
        try:
            self.enter()
        except BaseException:
            self.leave()
            raise

    def __exit__(self, *_: object) -> None:
        self.leave()

    def hold_signals(self, until_done: bool = False) -> None:
        """They run where it next pauses or sleeps, or with `until_done` only when it leaves."""
        if self._shield is None:
            if threading.get_ident() != threading.main_thread().ident:
                return
            self._shield = Shield(self._hurry)
        if not self._shield.is_up:
            self._shield.put_up()
        if until_done:
            self._is_interruptible = False

    def _hurry(self) -> None:
        if self._tasks.current is self:
            self._tasks.slice_end = 0
        self.wake()

    def _raise_interruption(self) -> None:
        # In a wait for others the handlers run without the lock, so that they can make calls.
        if self._shield is not None and self._is_interruptible and not self.waits_for_others:
            try:
                self._shield.run_pending()
            except BaseException:
                self.interruptions += 1
                raise
        super()._raise_interruption()

    def frame(self) -> FrameType | None:
        return self._waits_in

    def wake(self) -> None:
        self.due = 0
        # A signal handler may ring the bell between these two lines.
        if self._bell.locked():
            with suppress(RuntimeError):
                self._bell.release()

    def _block(self, seconds: float | None) -> None:
        self.hold_signals()
        shield = self._shield
        # Ctrl-C can miss a wait that is just beginning, or go to another thread.
        longest = threading.TIMEOUT_MAX if shield is None else _SECONDS_BETWEEN_SIGNALS
        seconds = longest if seconds is None else max(0, min(seconds, longest))
        self.due = monotonic() + seconds
        self._bell.acquire(blocking=False)
        self._waits_in = inspect.currentframe()
        try:
            self._tasks.lock.release()
            if shield is not None and self.waits_for_others and self._is_interruptible:
                self.is_idle = shield.lets_through = True
                shield.run_pending()
            self._bell.acquire(timeout=seconds)
        finally:
            if shield is not None:
                self.is_idle = shield.lets_through = False
            self._take_lock_back()

    def _take_lock_back(self) -> None:
        self.due = 0
        self._tasks.lock.acquire()
        self._waits_in = None
        self._tasks.begin_slice(self)

    def _give_way(self) -> None:
        # Locks are not fair: without a short wait this thread would take it straight back.
        soon = monotonic() + _HANDOVER_SECONDS
        if any(task.due <= soon for task in list(self._tasks.entered) if task is not self):
            self._block(_HANDOVER_SECONDS)
        else:
            self._tasks.begin_slice(self)


class ThreadTasks(Tasks):
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.entered: set[ThreadTask] = set()
        self._ownership = threading.Condition(self.lock)

    def is_locked_here(self) -> bool:
        return is_held_here(self._ownership)

    def spawn(self, work: Callable[[], None]) -> Task:
        task = ThreadTask(self)

        def run() -> None:
            with task:
                work()

        self.entered.add(task)
        threading.Thread(target=run, name="leapd", daemon=True).start()
        return task
