"""A timer, on a task that lives only while it is set."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic

from leapd.tasks import Task, Tasks


class Alarm:
    def __init__(self, tasks: Tasks, ring: Callable[[], None]) -> None:
        self.is_closed = False
        self._tasks = tasks
        self._ring = ring
        self._task: Task | None = None
        self._due = math.inf

    def set_in(self, seconds: float) -> None:
        """Only the earliest time is kept, so `ring` must set it again for any later one."""
        due = monotonic() + seconds
        if due < self._due and not self.is_closed:
            self._due = due
            if self._task is None:
                self._task = self._tasks.spawn(self._wait)
            else:
                self._task.wake()

    def close(self) -> None:
        self.is_closed = True
        if self._task is not None:
            self._task.wake()

    def _wait(self) -> None:
        try:
            while self._due < math.inf and not self.is_closed:
                if (left := self._due - monotonic()) > 0:
                    self._tasks.current.block(left)
                else:
                    self._due = math.inf
                    self._ring()
        finally:
            self._task = None
