"""SAIL's scheduler, for the processes of one job.

Each priority has a list of its processes, and the first ready one in the best list runs and moves
to the end. A process keeps its place in the list as a number, so a heap of the ready ones gives
the same choice without passing over the suspended.

Processes start from the hub, the greenlet that called `run`, so their stacks do not nest. The hub
also collects notices from the shared queues, and sleeps when no process can run. Every other
switch goes directly from one process to the next.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Iterable
from time import monotonic
from typing import Protocol

from greenlet import getcurrent, greenlet

from leapd.host.process import READY, RUNNING, SUSPENDED, TERMINATED, Process
from leaplang import stack
from leaplang.errors import Fault
from leaplang.host import ANY, MAINPI, Abandoned, Terminated

_RUNME, _SUSPME, _SUSPHIM = 1, 2, 8
_NOTNOW, _READYME, _KILLME, _IRUN = 1, 4, 8, 12
_MAIN_PRIORITY = 7
_CLOCK_TICK = 1 / 60


class Outside(Protocol):
    """What the scheduler needs of its job."""

    stirred: bool
    """Whether something has happened that a waiting process may care about."""
    seconds_used: Callable[[], float]

    def look_outside(self) -> None:
        """Wakes the processes whose notices have come."""

    def awaits_outside(self) -> bool: ...

    def idle(self, seconds: float | None) -> None:
        """Commits, and sleeps until stirred or for that long."""

    def commit(self) -> None: ...

    def role_of(self, item: int) -> object: ...

    def set_role(self, item: int, role: object) -> None: ...


class Scheduler:
    def __init__(self, outside: Outside, most_processes: float) -> None:
        self.live: dict[Process, None] = {}
        self.switches = 0
        self.entered_at = 0.0
        self.failed: Process | None = None
        """The process whose error ended the latest run."""
        self._outside = outside
        self._seconds_used = outside.seconds_used
        self._most_processes = most_processes
        self._places = itertools.count()
        self._ready: list[tuple[int, int, int, Process]] = []
        self._sleepers: list[tuple[float, int, list[Process]]] = []
        self._chosen: Process | None = None
        self._failure: Exception | None = None
        self._take_interrupts: Callable[[], None] | None = None

    @property
    def current(self) -> int:
        return self.running.item

    def run(self, body: Callable[[], object]) -> None:
        """Runs `body` as the main process, until it ends or any process fails."""
        with stack.Room():
            self._run(body)

    def _run(self, body: Callable[[], object]) -> None:
        self._hub, self.failed = getcurrent(), None
        self.entered_at = self._seconds_used()
        main = self._chosen = self.running = self._create(MAINPI, body, _MAIN_PRIORITY, MAINPI)
        try:
            while main.status != TERMINATED and self._failure is None:
                try:
                    process = self._chosen or self._schedule()
                except Exception as error:
                    # Raise it in the process that last stopped, so that it has a place to report.
                    self._enter(main if self.running.status == TERMINATED else self.running, error)
                else:
                    self._enter(process, Terminated() if process.dying else None)
            if self._failure is not None:
                raise self._failure
        finally:
            self._failure = None
            self._abandon_all()

    def _enter(self, process: Process, error: BaseException | None) -> None:
        self._chosen = None
        self._hand_over(process)
        if process.resumes_in is None:
            process.root = greenlet(self._live)
            process.root.switch(process)
        elif error is None:
            process.resumes_in.switch()
        else:
            process.resumes_in.throw(error)

    def _hand_over(self, process: Process) -> None:
        now = self._seconds_used()
        self.running.seconds += now - self.entered_at
        self.running, self.entered_at = process, now
        process.entered_in = self.switches = self.switches + 1
        if process.waits_for is not None:
            self._stop_waiting(process)
        process.status, process.dying = RUNNING, False

    def _live(self, process: Process) -> None:
        try:
            process.body()
        except (Terminated, Abandoned):
            pass
        except Exception as error:
            self._failure, self.failed = self._failure or error, self.failed or process
        self._bury(process)

    def _bury(self, process: Process) -> None:
        self._stop_waiting(process)
        process.status = TERMINATED
        process.root = process.resumes_in = None
        del self.live[process], process.body
        for one_less in process.joiners:
            one_less()
        process.joiners = []
        if process.successor is not None and process.successor.status != TERMINATED:
            self._chosen = process.successor

    def _abandon_all(self) -> None:
        for process in reversed(list(self.live)):
            self._stop_waiting(process)
            self.running = process
            for each in (process.resumes_in, process.root):
                if each:
                    each.throw(Abandoned())
            process.status = TERMINATED
        self.live.clear()
        self._failure = None

    def _schedule(self) -> Process:
        outside = self._outside
        while True:
            if outside.stirred:
                outside.look_outside()
            wait = self._wake_sleepers() if self._sleepers else None
            if (process := self._next_ready()) is not None:
                return process
            if self._take_interrupts is not None:
                outside.idle(min(wait or _CLOCK_TICK, _CLOCK_TICK))
                self._take_interrupts()
            elif wait is not None or outside.awaits_outside():
                outside.idle(wait)
            else:
                raise Fault("no one to run: every process is suspended, and nothing can wake one")

    def _next_ready(self) -> Process | None:
        while self._ready:
            _, place, _, process = heapq.heappop(self._ready)
            # An entry is stale if its process has run, or changed priority, since it was pushed.
            if process.place == place and process.status == READY:
                process.place = next(self._places)
                return process
        return None

    def _wake_sleepers(self) -> float | None:
        """Gives the seconds until the next is due."""
        while self._sleepers:
            due, _, sleeper = self._sleepers[0]
            if sleeper and (left := due - monotonic()) > 0:
                return left
            heapq.heappop(self._sleepers)
            if sleeper:
                self.wake(sleeper[0])
        return None

    # What the running process does

    def wake(self, process: Process) -> None:
        if process.waits_for is not None:
            self._stop_waiting(process)
        process.status = READY
        if len(self._ready) > 2 * len(self.live) + 64:
            # A direct switch leaves a stale entry. Rebuild the heap, so that they cannot pile up.
            live = (each for each in self.live if each.status == READY and each is not process)
            self._ready[:] = sorted((p.priority, p.place, next(self._places), p) for p in live)
        heapq.heappush(self._ready, (process.priority, process.place, next(self._places), process))

    def _stop_waiting(self, process: Process) -> None:
        stop, process.stop_waiting, process.waits_for = process.stop_waiting, None, None
        if stop is not None:
            stop()

    def wait(self, reason: str, stop_waiting: Callable[[], None] | None = None) -> None:
        """Suspends the running process and schedules."""
        process = self.running
        process.status, process.waits_for, process.stop_waiting = SUSPENDED, reason, stop_waiting
        self._switch(None)

    def yield_to(self, process: Process | None) -> None:
        """Makes the running process ready and runs `process`. With None, schedules one."""
        self.wake(self.running)
        self._switch(process)

    def _switch(self, to: Process | None) -> None:
        here = getcurrent()
        if here is self._hub:
            raise Fault("an interrupt procedure cannot wait or reschedule; defer it with DFRINT")
        self.running.resumes_in = here
        if to is None and not (self._sleepers or self._outside.stirred):
            to = self._next_ready()
        if to is None or to.resumes_in is None or to.dying:
            self._chosen = to
            self._hub.switch()
        else:
            self._hand_over(to)
            to.resumes_in.switch()

    def _create(self, item: int, body: Callable[[], object], priority: int, caller: int) -> Process:
        process = Process(item, body, priority, caller)
        process.place = next(self._places)
        self._outside.set_role(item, process)
        self.live[process] = None
        return process

    def process_of(self, item: int, action: str, alive: bool = True) -> Process:
        process = self._outside.role_of(item)
        if not isinstance(process, Process):
            raise Fault(f"{action} needs a process, and this item is not one")
        if alive and process.status == TERMINATED:
            raise Fault(f"{action} of a process that has terminated")
        return process

    def sprout(self, item: int, body: Callable[[], object], options: int, priority: int) -> None:
        earlier = self._outside.role_of(item)
        if isinstance(earlier, Process) and earlier.status != TERMINATED:
            raise Fault("SPROUT of an item whose process has not terminated")
        if len(self.live) >= self._most_processes:
            raise Fault(f"the job has reached its limit of {self._most_processes:,.0f} processes")
        child = self._create(item, body, priority, self.current)
        starts = not options & (_SUSPHIM | _RUNME)
        if options & _SUSPHIM:
            child.waits_for = "RESUME"
        elif not starts:
            self.wake(child)
        if options & _SUSPME and not options & _RUNME:
            self.running.status, self.running.waits_for = SUSPENDED, "RESUME"
            self._switch(child if starts else None)
        elif not options & _RUNME:
            self.yield_to(child if starts else None)

    def terminate(self, item: int) -> None:
        process = self.process_of(item, "TERMINATE", alive=False)
        if process is self.running:
            raise Terminated
        if process.status == TERMINATED:
            return
        if process.root is None:
            self._bury(process)
            return
        process.dying, process.successor = True, self.running
        self.running.status, self.running.waits_for = SUSPENDED, "TERMINATE"
        self._switch(process)

    def suspend(self, item: int) -> None:
        process = self.process_of(item, "SUSPEND")
        if process is self.running:
            self.wait("RESUME")
        elif process.status == READY:
            process.status, process.waits_for = SUSPENDED, "RESUME"

    def resume(self, item: int, passed: int, options: int) -> int:
        target, me = self.process_of(item, "RESUME"), self.running
        if target.status != SUSPENDED:
            raise Fault("RESUME of a process that is not suspended")
        target.caller, target.passed, me.passed = me.item, passed, ANY
        mine = options & _IRUN
        direct = None if options & _NOTNOW or mine == _IRUN else target
        if direct is None or mine == _KILLME:
            self.wake(target)
        if mine == _KILLME:
            me.successor = direct
            raise Terminated
        if mine == _READYME:
            self.yield_to(direct)
        elif mine != _IRUN:
            me.status, me.waits_for = SUSPENDED, "RESUME"
            self._switch(direct)
        return me.passed

    def join(self, items: Iterable[int]) -> None:
        members = {self.process_of(item, "JOIN", alive=False) for item in items}
        left = [process for process in members if process.status != TERMINATED]
        me = self.running

        def one_less() -> None:
            if left:
                left.pop()
                if not left:
                    self.wake(me)

        for process in left:
            process.joiners.append(one_less)
        if left:
            self.wait("JOIN", left.clear)

    def reschedule(self) -> None:
        """As `yield_to(None)`, in fewer steps when it is simply the next one's turn."""
        me, here, ready = self.running, getcurrent(), self._ready
        if ready and not (self._sleepers or self._outside.stirred or here is self._hub):
            priority, place, _, to = ready[0]
            is_first = priority < me.priority or (priority == me.priority and place < me.place)
            is_fresh = to.place == place and to.status == READY
            if is_first and is_fresh and to.resumes_in is not None and not to.dying:
                to.place = turn = next(self._places)
                heapq.heapreplace(ready, (me.priority, me.place, turn, me))
                me.status, me.resumes_in = READY, here
                self._hand_over(to)
                to.resumes_in.switch()
                return
        self.yield_to(None)

    def make_ready(self, item: int) -> None:
        process = self.process_of(item, "an interrupt")
        if process.status == SUSPENDED:
            self.wake(process)

    def status(self, item: int) -> int:
        return self.process_of(item, "PSTATUS", alive=False).status

    def caller(self, item: int) -> int:
        return self.process_of(item, "CALLER").caller

    def set_priority(self, item: int, priority: int) -> None:
        process = self.process_of(item, "PRISET")
        process.priority, process.place = priority, next(self._places)
        if process.status == READY:
            self.wake(process)

    def sleep(self, seconds: float) -> None:
        self._outside.commit()
        self.wait_at_most(seconds, "SLEEP")

    def wait_at_most(self, seconds: float, reason: str) -> None:
        sleeper = [self.running]
        heapq.heappush(self._sleepers, (monotonic() + seconds, next(self._places), sleeper))
        self.wait(reason, sleeper.clear)

    def when_idle(self, take_interrupts: Callable[[], None] | None) -> None:
        self._take_interrupts = take_interrupts
