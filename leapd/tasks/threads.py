"""Tasks as threads that take turns under one lock, for use in process."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable
from time import monotonic
from types import FrameType

from leapd.tasks import Task, Tasks

_HANDOVER_SECONDS = 0.00005
_LONGEST_HOLD_SECONDS = 0.05


class ThreadTask(Task):
    """Entering one takes the lock; all work on the engine is done inside."""

    _tasks: ThreadTasks

    def __init__(self, tasks: ThreadTasks) -> None:
        super().__init__(tasks)
        self._woken = threading.Condition(tasks.lock)
        self._thread = 0
        self._next_handover = 0.0
        self.due = 0.0
        """From when it wants the lock, while another has it."""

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
        return sys._current_frames().get(self._thread)

    def wake(self) -> None:
        self.due = 0
        self._woken.notify()

    def _block(self, seconds: float | None) -> None:
        self.due = math.inf if seconds is None else monotonic() + seconds
        try:
            self._woken.wait(None if seconds is None else min(seconds, threading.TIMEOUT_MAX))
        finally:
            self.due = 0
            self._tasks.begin_slice(self)

    def _give_way(self) -> None:
        # Locks are not fair: without a short wait this thread would take it straight back.
        soon = monotonic() + _HANDOVER_SECONDS
        # A thread that Ctrl-C has woken wants the lock too, and cannot say so until it has it.
        if soon > self._next_handover or any(
            task.due <= soon for task in list(self._tasks.entered) if task is not self
        ):
            self._next_handover = soon + _LONGEST_HOLD_SECONDS
            self._block(_HANDOVER_SECONDS)
        else:
            self._tasks.begin_slice(self)


class ThreadTasks(Tasks):
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.entered: set[ThreadTask] = set()

    def spawn(self, work: Callable[[], None]) -> Task:
        task = ThreadTask(self)

        def run() -> None:
            with task:
                work()

        self.entered.add(task)
        threading.Thread(target=run, name="leapd", daemon=True).start()
        return task
