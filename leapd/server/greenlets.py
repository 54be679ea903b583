"""Tasks as greenlets, each driven by a trio task while it has to wait.

Most requests never wait, so they start at once, on a spare greenlet, and need no trio task at all.
"""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from time import monotonic
from types import FrameType

import trio
from greenlet import getcurrent, greenlet

from leapd.tasks import SLICE, Task, Tasks
from leapd.tasks.meter import Quota

_log = logging.getLogger("leapd")

_SPARE_GREENLETS = 64


class GreenTask(Task):
    _tasks: GreenTasks

    def __init__(self, tasks: GreenTasks, work: Callable[[], None]) -> None:
        super().__init__(tasks)
        self.work = work
        self.has_ended = False
        self._inside: greenlet | None = None
        self._sleeps_for: float | None = None
        """None while it is ready to go on."""
        self._alarm: trio.CancelScope | None = None

    def step(self) -> None:
        """Runs it until it ends, sleeps or pauses."""
        self._tasks.begin_slice(self)
        if self._inside is None:
            self._tasks.spare_greenlet().switch(self)
        else:
            self._inside.switch()

    async def drive(self) -> None:
        turn = self._tasks.turn
        while not self.has_ended:
            if self._sleeps_for is not None:
                with trio.move_on_after(self._sleeps_for) as self._alarm:
                    if self.awaited_socket is None:
                        await trio.sleep_forever()
                    elif self.awaited_socket[1]:
                        await trio.lowlevel.wait_writable(self.awaited_socket[0])
                    else:
                        await trio.lowlevel.wait_readable(self.awaited_socket[0])
                self._sleeps_for = self._alarm = None
                self.step()
            elif self.urgent or self._inside is None:
                self.step()
                if self._sleeps_for is None and not self.has_ended:
                    await trio.lowlevel.checkpoint()
            else:
                # One slice between two looks at the sockets, however many tasks are busy.
                # All the tasks of one read-only token take one place in the line.
                async with self._tasks.line_of(self), turn:
                    await trio.lowlevel.checkpoint()
                    self.step()

    def wake(self) -> None:
        if self._alarm is not None:
            self._alarm.cancel()
        elif self._sleeps_for is not None:
            self._sleeps_for = 0

    def frame(self) -> FrameType | None:
        return None if self._inside is None else self._inside.gr_frame

    def _block(self, seconds: float | None) -> None:
        self._sleeps_for = math.inf if seconds is None else max(seconds, 0)
        self._give_way()

    def _give_way(self) -> None:
        # A job's processes have greenlets of their own, so this is not always the first one.
        self._inside = getcurrent()
        tasks = self._tasks
        if self._sleeps_for is None and (not self.urgent or monotonic() > tasks.slice_end):
            tasks.long_slices += 1
        tasks.hub.switch()
        # From Python 3.12 on, a switch visits every frame, which must not use up the slice.
        if not self.interruption:
            now = monotonic()
            tasks.slice_end = now + max(SLICE, now - (tasks.slice_end - SLICE))


class GreenTasks(Tasks):
    def __init__(self, nursery: trio.Nursery) -> None:
        self.hub = getcurrent()
        self.turn = trio.StrictFIFOLock()
        self.long_slices = 0
        """How often a task has had more to do at the end of its slice."""
        self._nursery = nursery
        self._lines: dict[Quota, trio.StrictFIFOLock] = defaultdict(trio.StrictFIFOLock)
        self._spare: list[greenlet] = []

    def spawn(self, work: Callable[[], None]) -> Task:
        task = GreenTask(self, work)
        self._nursery.start_soon(task.drive)
        return task

    def run_now(self, work: Callable[[], None]) -> None:
        """Starts a task at once. Only trio's own code may call this, never another task."""
        task = GreenTask(self, work)
        task.step()
        if not task.has_ended:
            self._nursery.start_soon(task.drive)

    async def run(self, work: Callable[[], None]) -> None:
        await GreenTask(self, work).drive()

    def line_of(self, task: Task) -> AbstractAsyncContextManager[object]:
        """Where the task queues before it may queue for `turn`."""
        quota = None if task.meter is None else task.meter.quota
        return nullcontext() if quota is None else self._lines[quota]

    def spare_greenlet(self) -> greenlet:
        if not self._spare:
            # A greenlet keeps its first arguments for life, so it starts with no task.
            greenlet(self._serve, self.hub).switch()
        return self._spare.pop()

    def _serve(self) -> None:
        while len(self._spare) < _SPARE_GREENLETS:
            self._spare.append(getcurrent())
            _run(self.hub.switch())


def _run(task: GreenTask) -> None:
    try:
        task.work()
    except Exception:
        _log.exception("a task failed, through a fault in leapd")
    finally:
        task.has_ended = True
