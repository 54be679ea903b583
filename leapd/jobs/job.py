"""One submitted program, on a task of its own."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from time import monotonic
from typing import TYPE_CHECKING

from leapclient.errors import Cancelled, LeapError, LimitExceeded, RunError
from leapclient.reports import JobInfo, ProcessInfo
from leapd.host.access import Access, ReadingAccess
from leapd.host.process import READY, RUNNING, Process
from leapd.host.sources import Compiler, Submission, describe_warning
from leapd.host.surroundings import Surroundings
from leapd.host.terminal import Terminal
from leapd.procedures.library import Library
from leaplang.host import MAINPI

if TYPE_CHECKING:
    from leapd.host.execution import Execution
    from leaplang import Program

_FIRST_BACKOFF, _LONGEST_BACKOFF = 0.05, 10.0
_PROCESSES_SHOWN = 100
_LONGEST_SHOWN = 1000


class Job:
    kind = "run"
    """What the name of such a job starts with, if a caller waits for it."""
    terminal_type = Terminal
    _compiler: Compiler | None = None

    def __init__(
        self,
        around: Surroundings,
        library: Library,
        name: str,
        submission: Submission,
        terminal: Terminal,
        *,
        restart: bool = False,
        profile: bool = False,
    ) -> None:
        self.name = name
        self.terminal = terminal
        self.restart = restart
        self.quota = around.quota
        self.status = "running"
        self.has_ended = False
        self.error: LeapError | None = None
        self.profile: str | None = None
        self._around = around
        self._library = library
        self._submission = submission
        self._limits = around.limits.changed(submission.limits)
        self._profiles = profile
        self._program: Program | None = None
        self._execution: Execution | None = None
        self._restarts = 0
        self._seconds = 0.0

    def compile(self) -> None:
        store = self._around.store
        with store.pin() as view:
            catalog = self._library.catalog(view)
            program = catalog.compile(
                view, self._submission, store.tasks.check, self._profiles, self._compiler
            )
        if program.is_entry:
            raise RunError(
                "an ENTRY file has no main program; leap define stores its procedures",
                self._submission.file,
            )
        self._program = program

    def start(self, on_end: Callable[[Job], None]) -> None:
        def live() -> None:
            try:
                self._live()
            finally:
                if self.status == "running":
                    self.status = "failed"
                    self.error = LeapError("the job failed, through a fault in leapd")
                self.has_ended = True
                self.terminal.end()
                self.terminal.take_input()
                on_end(self)

        self._task = self._around.store.tasks.spawn(live)

    def kill(self, reason: str) -> None:
        if not self.has_ended and self.status != "killed":
            self.status = "killed"
            self._task.cancel(Cancelled(reason))

    def _live(self) -> None:
        backoff = _FIRST_BACKOFF
        while True:
            began = monotonic()
            try:
                self._task.pause()
                self._attempt()
            except LeapError as error:
                self.error, error.__context__ = error.with_traceback(None), None
            else:
                self.status, self.error = "finished", None
                return
            if not self.terminal.attended:
                self.terminal.warn(str(self.error))
            if self.status == "killed":
                return
            if not self.restart:
                self.status = "failed"
                return
            if monotonic() - began > _LONGEST_BACKOFF:
                backoff = _FIRST_BACKOFF
            if not self._rest(backoff):
                return
            backoff = min(2 * backoff, _LONGEST_BACKOFF)

    def _rest(self, seconds: float) -> bool:
        """Waits out the back-off before a restart. False if the job was killed meanwhile."""
        self.status = "restarting"
        until = monotonic() + seconds
        while self.status != "killed" and (left := until - monotonic()) > 0:
            self._task.block(left)
        if self.status == "killed":
            return False
        self.status = "running"
        self._restarts += 1
        return True

    def _attempt(self) -> None:
        # A restart compiles afresh, so that it links the stored procedures of that moment.
        if self._program is None:
            self.compile()
        program, self._program = self._program, None
        assert program is not None
        for warning in program.warnings:
            self.terminal.warn(describe_warning(warning))

        access = self._new_access(program.writes)
        self._execution = execution = self._new_execution(program, access)
        try:
            execution.execute(execution.run.main)
        finally:
            access.rollback()
            self._seconds = execution.seconds_used()
            self._execution = None
            if self._profiles:
                self.profile = execution.run.profile()
            execution.run.drop_program()

    def _new_execution(self, program: Program, access: Access) -> Execution:
        from leapd.host.execution import Execution

        return Execution(self._around, self._library, program, access, self.terminal, self._limits)

    def _new_access(self, writes: bool) -> Access:
        def aborted() -> None:
            if access.transaction is not None and access.transaction.failure is not None:
                self._task.cancel(access.transaction.failure)

        if self._around.readonly:
            return ReadingAccess(self._around.store)
        access = Access(self._around.store, writes, self._limits.hold, aborted)
        return access

    def describe(self) -> JobInfo:
        execution = self._execution
        status, seconds, live = self.status, self._seconds, {}
        processes = []
        if execution is not None:
            seconds, live = execution.seconds_used(), execution.processes.live
            processes = [self._describe(execution, each) for each in islice(live, _PROCESSES_SHOWN)]
            if status == "running" and (execution.is_idle or self.terminal.is_reading):
                status = "waiting"
        error = None if self.error is None else str(self.error)[:_LONGEST_SHOWN].partition("\n")[0]
        return JobInfo(
            self.name, status, self.restart, self._restarts, seconds, error, len(live), processes
        )

    def _describe(self, execution: Execution, process: Process) -> ProcessInfo:
        name = f"#{process.item}"
        # The job's snapshot may have been revoked for its age. The number will do then.
        with suppress(LimitExceeded):
            name = execution.items.known_name(process.item) or name
        status = {RUNNING: "running", READY: "ready"}.get(process.status, "suspended")
        waits_for, seconds = process.waits_for, process.seconds
        frame = process.resumes_in.gr_frame if process.resumes_in else None
        if process.status == RUNNING:
            frame = self._task.frame()
            waits_for = "input" if self.terminal.is_reading or execution.is_idle else None
            seconds += execution.seconds_used() - execution.processes.entered_at
        place = None if frame is None else execution.run.place_of(frame)
        file, line = (None, None) if place is None else (place.file, place.line)
        return ProcessInfo(
            "main" if process.item == MAINPI else name[:_LONGEST_SHOWN],
            status,
            waits_for and waits_for[:_LONGEST_SHOWN],
            file and file[:_LONGEST_SHOWN],
            line,
            seconds,
        )
