"""Tasks as threads that take turns under one lock, for use in process."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable
from time import monotonic
from types import FrameType

from leapd.tasks import Task, Tasks

_HANDOVER_SECONDS = 0.00005
_SECONDS_BETWEEN_SIGNALS = 0.1


class ThreadTask(Task):
    """Entering one takes the lock; all work on the engine is done inside."""

    _tasks: ThreadTasks

    def __init__(self, tasks: ThreadTasks) -> None:
        super().__init__(tasks)
        self._bell = threading.Lock()
        self._thread = 0
        self._waits_in: FrameType | None = None
        self.due = 0.0
        """While it waits: the time from which it wants the lock back."""

    def __enter__(self) -> None:
        tasks = self._tasks
        self._thread = threading.get_ident()
        tasks.entered.add(self)
        try:
            tasks.lock.acquire()
        except BaseException:
            tasks.entered.discard(self)
            raise
        tasks.begin_slice(self)

    def __exit__(self, *_: object) -> None:
        self._tasks.entered.discard(self)
        self._tasks.lock.release()

    def frame(self) -> FrameType | None:
        return self._waits_in

    def wake(self) -> None:
        self.due = 0
        if self._bell.locked():
            self._bell.release()

    def _block(self, seconds: float | None) -> None:
        longest = threading.TIMEOUT_MAX
        if self._thread == threading.main_thread().ident:
            # Ctrl-C can miss a wait that is just beginning, or go to another thread.
            longest = _SECONDS_BETWEEN_SIGNALS
        seconds = longest if seconds is None else max(0, min(seconds, longest))
        self.due = monotonic() + seconds
        self._bell.acquire(blocking=False)
        self._waits_in = inspect.currentframe()
        try:
            self._tasks.lock.release()
            self._bell.acquire(timeout=seconds)
        finally:
            self._take_lock_back()

    def _take_lock_back(self) -> None:
        """Even after Ctrl-C, since the code that the exception unwinds needs the lock."""
        interruption = None
        # Ctrl-C may come just before the lock is taken, or just after.
        while True:
            try:
                if self._tasks.is_locked_here():
                    break
                self.due = 0
                self._tasks.lock.acquire()
                break
            except KeyboardInterrupt as error:
                interruption = error
        self._waits_in = None
        self._tasks.begin_slice(self)
        if interruption is not None:
            raise interruption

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
        """Whether the calling thread has the lock, without which a Condition refuses to notify."""
        try:
            self._ownership.notify(0)
        except RuntimeError:
            return False
        return True

    def spawn(self, work: Callable[[], None]) -> Task:
        task = ThreadTask(self)

        def run() -> None:
            with task:
                work()

        self.entered.add(task)
        threading.Thread(target=run, name="leapd", daemon=True).start()
        return task
