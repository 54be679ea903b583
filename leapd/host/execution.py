"""One run of a program, as a job or as a stored procedure: the Host that compiled code talks to."""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic
from typing import TYPE_CHECKING

from leapclient.errors import (
    Cancelled,
    ConstraintError,
    LeapError,
    ProgramConstraintError,
    RunError,
    Timeout,
    TransactionError,
)
from leapd.host.access import Access, JoinedAccess
from leapd.host.events import Events
from leapd.host.folder import Folder
from leapd.host.handling import Handling
from leapd.host.items import JobItems
from leapd.host.reading_items import ReadingItems
from leapd.host.rules import Stored
from leapd.host.scheduler import Scheduler
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.limits import Limits
from leapd.tasks.meter import Meter
from leaplang.errors import Fault
from leaplang.host import Halted

if TYPE_CHECKING:
    from leaplang import Program

_MOST_NOTES = 24
_NO_FILES = Folder(None, absence="read-only access has no files")
_LONGEST_SLEEP = 3600.0
_HALF_HANDLED = (
    "the job could not commit within its limit hold, because a process had taken a notice and "
    "written, and had not finished; that process should COMMIT before it waits for another"
)


class Execution:
    _scheduler_type = Scheduler

    def __init__(
        self,
        around: Surroundings,
        stored: Stored,
        program: Program,
        access: Access,
        terminal: Terminal,
        limits: Limits,
        items: JobItems | None = None,
    ) -> None:
        self.is_procedure = isinstance(access, JoinedAccess)
        self.is_idle = False
        self.stirred = False
        self._task = around.store.tasks.current
        self._outer_meter = self._task.meter
        self._meter = self._outer_meter or Meter(around.quota)
        self.seconds_used: Callable[[], float] = self._meter.seconds
        # Whatever runs for a read-only token runs under its quota, by whichever route it came.
        self.files = around.files if self._meter.quota is None else _NO_FILES
        self.terminal = terminal
        terminal.run_wait = self._wait_for_input
        access.reserve, access.exact_names = self.reserve, program.exact_names
        kind = JobItems if access.can_write else ReadingItems
        self.items = items or kind(access, stored, around.searches, limits.held_rows)
        self.role_of = self.items.role_of
        self.set_role = self.items.set_role
        self.processes = self._scheduler_type(self, limits.processes)
        self.handling = Handling(around.queues, access, self.processes, self.stir)
        stands_alone = around.store.is_scratch and terminal.attended
        self.events = Events(self, self.items, self.processes, around.queues, stands_alone)
        self.run = program.start(self)
        self.items.reach.roots += self, self.run.state()
        self._around = around
        self._access = access
        self._limits = limits

    def execute(self, body: Callable[[], object]) -> None:
        """Runs `body` as the main process. Raises a LeapError, located if it can be."""
        self.open()
        try:
            self.attempt(body)
        finally:
            self.close()

    def open(self) -> None:
        self._task.meter = self._meter
        self._around.ticker.add(self.run.request_pause)
        self._around.lent.add(self.items.lent)
        self._around.terminals.setdefault(self._task, []).append(self.terminal)

    def attempt(self, body: Callable[[], object]) -> None:
        """`execute` without `open` and `close`. A shell calls it again after each failure."""
        try:
            self._run_to_end(body)
            self.items.write_back()
            if not self.is_procedure:
                self._commit()
        except Exception as error:
            located = self._located(error)
            # The error may be kept for long, and must not keep the program's variables.
            self.run.forget(error)
            if not self.is_procedure:
                self.handling.fail(None if isinstance(error, Cancelled) else str(located))
            raise located from None

    def _run_to_end(self, body: Callable[[], object]) -> None:
        try:
            self.processes.run(body)
        except Halted:
            if self.is_procedure:
                raise
            self.run.finish()

    def close(self) -> None:
        self._around.ticker.discard(self.run.request_pause)
        self._around.lent.discard(self.items.lent)
        self._around.terminals[self._task].pop()
        if not self._around.terminals[self._task]:
            del self._around.terminals[self._task]
        self._task.meter = self._outer_meter
        try:
            self.run.close()
            self.items.close()
        finally:
            # This may start a collection, which should find the large structures handed over.
            if self._outer_meter is None:
                self._meter.close()

    def _located(self, error: Exception) -> LeapError:
        if not isinstance(error, LeapError):
            found = self.run.locate(error)
            return RunError(found.message, *found.place, found.notes)
        found = self.run.locate(Fault(error.message).with_traceback(error.__traceback__))
        if error.line is None:
            # A caller's timeout or cancellation keeps its type: the procedure has not failed.
            interrupted = isinstance(error, Timeout | Cancelled | TransactionError)
            kind = type(error) if self.is_procedure and interrupted else RunError
            if isinstance(error, ConstraintError):
                kind = ProgramConstraintError
            return kind(error.message, *found.place, found.notes)
        # An error that has a place already comes from a trigger. Add where that was set off.
        if len(error.notes) < _MOST_NOTES:
            error.notes += (f"  triggered at {found.place.file}:{found.place.line}",)
        return error

    # For compiled code

    def commit(self) -> None:
        self.handling.finish(self.processes.running)
        self._commit()
        self.items.refresh_arrays()

    def commit_without_fail(self) -> None:
        """As `commit`, but if that is put off, the other processes run until it has been made."""
        self.commit()
        while self.handling.put_off_since is not None:
            if not self.handling.await_commit(min(self._limits.hold, _LONGEST_SLEEP)):
                raise Fault(_HALF_HANDLED)
            self.commit()

    def _commit(self) -> None:
        if self.handling.prepare_commit(self.items.write_back):
            self._access.commit()
            self.items.committed()
            self.handling.committed()

    def _wait_for_input(self, wait: Callable[[], object]) -> None:
        self.handling.finish(self.processes.running)
        self._commit_and_wait(wait)

    def _commit_and_wait(self, wait: Callable[[], object]) -> None:
        self._commit()
        try:
            self.items.lent.at_safe_point(wait)
        except TransactionError:
            if self.handling.put_off_since is None:
                raise
            raise Fault(_HALF_HANDLED) from None
        self.items.refresh_arrays()

    def pause(self) -> None:
        self.items.lent.at_safe_point(self._around.store.tasks.check)
        if self._access.transaction is not None:
            self._access.transaction.check()
        if self._meter.memory > self._limits.memory * 2**20:
            self.reserve(0)

    def breathe(self) -> None:
        self._around.store.tasks.breathe()

    def reserve(self, size: int) -> None:
        self._around.store.tasks.check()
        meter, most = self._meter, self._limits.memory * 2**20
        if meter.has_room(size, most):
            return
        if meter.quota is not None and meter.memory + size <= most:
            raise meter.quota.refusal()
        verb = "would pass" if size else "has passed"
        raise Fault(f"the job {verb} its limit of {self._limits.memory:g} MB of memory")

    # For the scheduler and events

    def stir(self) -> None:
        self.stirred = True
        if self.is_idle:
            self._task.wake()

    def look_outside(self) -> None:
        self.events.look_outside()
        self.stirred = False

    def awaits_outside(self) -> bool:
        return bool(self.events.shared_waits)

    def idle(self, seconds: float | None) -> None:
        self.rest(lambda: None if self.stirred else self._sleep(seconds))

    def _sleep(self, seconds: float | None) -> None:
        if seconds is None and (since := self.handling.put_off_since) is not None:
            # The job waits for a notice that nobody can cause while it has the writer.
            seconds = min(since + self._limits.hold - monotonic(), _LONGEST_SLEEP)
            if seconds <= 0:
                raise Fault(_HALF_HANDLED)
        if seconds is None and self._access.is_guest:
            raise Fault("nobody else can cause a notice while the shell's transaction is open")
        self._task.sleep(seconds)

    def rest(self, wait: Callable[[], object]) -> None:
        """Commits, and counts as idle until `wait` returns."""

        def wait_idly() -> None:
            self._set_idle(True)
            try:
                wait()
            finally:
                self._set_idle(False)

        self._commit_and_wait(wait_idly)

    def _set_idle(self, is_idle: bool) -> None:
        self.is_idle, ticker = is_idle, self._around.ticker
        (ticker.discard if is_idle else ticker.add)(self.run.request_pause)
