"""The job behind a debugger. It runs its program again and again, until its caller leaves."""

from __future__ import annotations

from contextlib import suppress

from leapclient.errors import InvalidValue, LeapError
from leapd.host.process import Process
from leapd.host.sources import Submission
from leapd.jobs.debugging.breakpoints import Breakpoints
from leapd.jobs.debugging.commands import RESTART, Commands, Restart
from leapd.jobs.debugging.debugger import Debugger
from leapd.jobs.debugging.execution import ObservedExecution, Observer
from leapd.jobs.debugging.stop import Stop
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leapd.jobs.debugging.tracing import TracedJob
from leaplang.debugging.run import Frame

_LONGEST_COMMAND = 10_000


class DebuggedJob(TracedJob):
    terminal: DebuggingTerminal
    terminal_type = DebuggingTerminal
    kind = "debug"
    _debugger: Debugger | None = None
    _has_failed = _is_restarting = _has_shown_failure = False

    # The caller's side

    @property
    def state(self) -> str:
        if self._debugger is None:
            return "failed" if self._has_failed else "finished"
        return "stopped" if self._debugger.execution.failure is None else "failing"

    def command(self, name: str, argument: str) -> None:
        if len(name) + len(argument) > _LONGEST_COMMAND:
            raise InvalidValue(f"a command may have at most {_LONGEST_COMMAND:,} characters")
        if name == RESTART:
            raise InvalidValue("the operation rerun restarts a program")
        self.terminal.command(name, argument)

    def interrupt(self) -> None:
        self.terminal.interrupt()
        if self._execution is not None:
            self._execution.stir()

    def rerun(self, submission: Submission) -> None:
        """If it cannot be compiled, the present run is left as it is."""
        self.terminal.check_stopped()
        self._submission = submission
        self.compile()
        self.terminal.command(RESTART, "")

    # The job's side

    def _attempt(self) -> None:
        self._breakpoints = Breakpoints()
        self._commands = Commands(self.terminal, self._breakpoints)
        while True:
            self._run_once()
            if not self._is_restarting:
                with suppress(Restart):
                    self._commands.converse(None)
            self.terminal.take_input()
            self.terminal.start_afresh()

    def _run_once(self) -> None:
        self._has_failed = self._is_restarting = self._has_shown_failure = False
        try:
            super()._attempt()
        except LeapError as error:
            if self.status == "killed":
                raise
            if not self._is_restarting:
                self._has_failed = True
                if not self._has_shown_failure:
                    self.terminal.complain(error)
                self.terminal.say("The program has failed. What it had not committed is undone.")
        else:
            self.terminal.say("The program has finished.")
        finally:
            self._debugger = None
            self._commands.end_run()
            self.terminal.on_interrupt = lambda: None
            self.terminal.end()

    def _new_observer(self, execution: ObservedExecution) -> Observer:
        self._commands.begin_run(execution.run.chart)
        self._debugger = Debugger(execution, self.terminal, self._breakpoints, self._converse)
        return self._debugger

    def _converse(self, process: Process, frames: list[Frame]) -> None:
        assert self._debugger is not None
        execution = self._debugger.execution
        try:
            self._commands.converse(Stop(self._debugger, process, frames))
        except Restart:
            self._is_restarting = True
            raise
        if execution.failure is not None:
            self._has_shown_failure = True
            raise execution.failure
