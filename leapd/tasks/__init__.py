"""Cooperative tasks, on which the whole synchronous core runs.

One task runs at a time, until it sleeps or pauses, so the core needs no locks. In the daemon a
task is a greenlet that a trio task drives; in process it is a thread that holds one shared lock.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

from leapclient.errors import Timeout
from leapd.tasks.meter import Meter

SLICE = 0.002


class Task(ABC):
    awaited_socket: tuple[int, bool] | None = None
    """A descriptor, and whether to write to it. In the daemon, a sleep ends when it is ready."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self.interruption: BaseException | None = None
        self.interruptions = 0
        """How many errors have come from outside, and so were no fault of the work they ended."""
        self.deadline = math.inf
        """Past this, the next pause or sleep raises Timeout."""
        self.meter: Meter | None = None
        self._seconds_away = 0.0
        self.urgent = False
        """Others wait for this task, so it need not queue for its slices."""
        self.waits_for_others = False
        """Whether it is waiting on a Signal."""

    def cancel(self, error: BaseException) -> None:
        """Has the task raise `error`, once, where it next sleeps or pauses."""
        self.interruption = error
        if self._tasks.current is self:
            self._tasks.slice_end = 0
        self.wake()

    def sleep(self, seconds: float | None = None) -> None:
        """Waits for `wake`, or for that long. It may end early, so sleep in a loop."""
        self._raise_interruption()
        if self.deadline < math.inf:
            if (left := self.deadline - monotonic()) <= 0:
                raise Timeout("the wait took longer than its timeout")
            seconds = left if seconds is None else min(seconds, left)
        self.block(seconds)
        self._raise_interruption()

    def pause(self) -> None:
        """Lets the other tasks run."""
        self._raise_interruption()
        if monotonic() > self.deadline:
            raise Timeout("the query took longer than its timeout")
        self.give_way()
        self._raise_interruption()
        if self.meter is not None:
            self.meter.check()

    @contextmanager
    def metered(self, meter: Meter) -> Iterator[None]:
        """Counts the work of a block on that meter, and on no other."""
        outer, self.meter = self.meter, meter
        if outer is not None:
            outer.stop()
        meter.start()
        try:
            yield
        finally:
            meter.stop()
            self.meter = outer
            if outer is not None:
                outer.start()

    def block(self, seconds: float | None) -> None:
        """As `sleep`, but a cancellation is put off."""
        self._unmetered(self._block, seconds)

    def give_way(self) -> None:
        """As `pause`, but a cancellation is put off."""
        self._unmetered(self._give_way)

    def clock(self) -> float:
        """Seconds on a clock that stands still while the task waits or gives way."""
        return monotonic() - self._seconds_away

    def hold_signals(self) -> None:  # noqa: B027
        """Puts off the process's signal handlers, if they could run in the middle of this task."""

    def _unmetered(self, wait: Callable[..., None], *arguments: object) -> None:
        if self.meter is not None:
            self.meter.stop()
        began = monotonic()
        wait(*arguments)
        self._seconds_away += monotonic() - began
        if self.meter is not None:
            self.meter.start()

    def _raise_interruption(self) -> None:
        error, self.interruption = self.interruption, None
        if error is not None:
            self.interruptions += 1
            raise error

    @abstractmethod
    def wake(self) -> None: ...

    @abstractmethod
    def frame(self) -> FrameType | None:
        """The frame in which this task waits, while another task runs."""

    @abstractmethod
    def _block(self, seconds: float | None) -> None: ...

    @abstractmethod
    def _give_way(self) -> None: ...


class Tasks(ABC):
    current: Task
    slice_end = math.inf

    def check(self) -> None:
        """Pauses if the running task has had its slice. Long work calls this often."""
        if monotonic() > self.slice_end:
            self.current.pause()

    def breathe(self) -> None:
        """As `check`, for work that must not be cancelled halfway."""
        if monotonic() > self.slice_end:
            self.current.give_way()

    def in_thread(self, work: Callable[[], None]) -> None:
        """Lets the other tasks run during a long call into C. It cannot be cancelled."""
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(work)
            while not done.done():
                self.current.block(SLICE)
            done.result()

    def begin_slice(self, task: Task) -> None:
        self.current = task
        self.slice_end = 0 if task.interruption else monotonic() + SLICE

    @abstractmethod
    def spawn(self, work: Callable[[], None]) -> Task:
        """A task that starts once the running one sleeps or pauses."""


class Signal:
    """Wakes the tasks that wait for something to change."""

    def __init__(self, tasks: Tasks) -> None:
        self._tasks = tasks
        self._waiting: list[Task] = []

    def notify(self) -> None:
        for task in self._waiting:
            task.wake()

    def wait(self, seconds: float | None) -> None:
        """Waits for `notify`, or for that long. It may end early."""
        task = self._tasks.current
        task.hold_signals()
        self._waiting.append(task)
        try:
            task.waits_for_others = True
            task.sleep(seconds)
        finally:
            task.waits_for_others = False
            self._waiting.remove(task)

    def wait_for(self, condition: Callable[[], object], seconds: float | None = None) -> bool:
        """Whether the condition came true in time."""
        deadline = None if seconds is None else monotonic() + seconds
        while not condition():
            left = None if deadline is None else deadline - monotonic()
            if left is not None and left <= 0:
                return False
            self.wait(left)
        return True
