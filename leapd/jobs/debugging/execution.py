"""An execution that tells an observer what the probes cannot: changes of triples, and failures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from leapclient.errors import LeapError
from leapd.host.access import Access
from leapd.host.execution import Execution
from leapd.host.items import JobItems
from leapd.host.lasting_items import LastingItems
from leapd.host.process import Process
from leapd.host.reading_items import ReadingItems
from leapd.host.scheduler import Scheduler
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.limits import Limits
from leapd.procedures.library import Library
from leapd.store.model.backend import Numbers
from leaplang import Program
from leaplang.debugging.run import ProbedRun
from leaplang.errors import Fault
from leaplang.host import MAINPI
from leaplang.runtime import probes


class Observer(probes.Observer, Protocol):
    def changing(self, verb: str, triple: Numbers) -> None:
        """The program is about to MAKE or ERASE it."""

    def failed(self, error: Exception) -> None:
        """An error is about to end a process. The transaction and all processes are still there."""

    def is_interrupted(self) -> bool:
        """Whether `paused` is wanted at once, so that the program must not begin to wait."""

    def paused(self, is_idle: bool) -> None:
        """The program has let other jobs run, or all its processes have been waiting."""


class _Items(LastingItems):
    observer: Observer

    def make(self, attribute: int, object_: int, value: int) -> None:
        self.observer.changing("MAKE", (attribute, object_, value))
        super().make(attribute, object_, value)

    def erase(self, attribute: int, object_: int, value: int) -> None:
        self.observer.changing("ERASE", (attribute, object_, value))
        super().erase(attribute, object_, value)


class _Scheduler(Scheduler):
    observer: Observer

    def _create(self, item: int, body: Callable[[], object], priority: int, caller: int) -> Process:
        def observed() -> None:
            try:
                body()
            except Exception as error:
                self.observer.failed(error)
                raise

        return super()._create(item, observed, priority, caller)


class ObservedExecution(Execution):
    run: ProbedRun
    processes: _Scheduler
    _scheduler_type = _Scheduler

    def __init__(
        self,
        around: Surroundings,
        library: Library,
        program: Program,
        access: Access,
        terminal: Terminal,
        limits: Limits,
    ) -> None:
        kind: type[JobItems] = _Items if access.can_write else ReadingItems
        items = kind(access, library, around.searches, limits.held_rows)
        super().__init__(around, library, program, access, terminal, limits, items)
        self.around, self.library, self.limits = around, library, limits
        self.failure: Exception | None = None
        """Once this is set the program can be looked at, but can neither go on nor commit."""

    def observe(self, observer: Observer) -> None:
        self._observer = self.processes.observer = observer
        self.run.observe(observer)
        if isinstance(self.items, _Items):
            self.items.observer = observer

    def name_of(self, process: Process) -> str:
        return "main" if process.item == MAINPI else self.run.describe.item(process.item)

    def located(self, error: Exception) -> LeapError:
        return self._located(error)

    def undo(self, failure: Exception) -> None:
        """Rolls back. From now on the store is read without keeping any writer waiting."""
        self.failure = self.failure or failure
        self._access.writes = False
        if isinstance(self.items, _Items):
            self.items.roll_back()

    @contextmanager
    def idling(self) -> Iterator[None]:
        """For a wait that, unlike any other, leaves the transaction open."""
        self._set_idle(True)
        try:
            yield
        finally:
            self._set_idle(False)

    def _commit(self) -> None:
        if self.failure is not None:
            raise Fault("the program has failed, so nothing can commit, sleep or read input")
        super()._commit()

    def pause(self) -> None:
        super().pause()
        self._observer.paused(is_idle=False)

    def idle(self, seconds: float | None) -> None:
        if not self._observer.is_interrupted():
            super().idle(seconds)
        self._observer.paused(is_idle=True)
