"""Takes a debugger's commands, while the program is stopped and after it has ended."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

from leapclient.errors import Cancelled, InvalidValue, LeapError, TransactionError
from leapd.jobs.debugging.breaking import Breaking
from leapd.jobs.debugging.breakpoints import Breakpoints
from leapd.jobs.debugging.looking import Looking
from leapd.jobs.debugging.stepping import Step, StepOver
from leapd.jobs.debugging.stop import Stop, whole_number
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leaplang.debugging.chart import Chart
from leaplang.errors import Fault
from leaplang.host import Halted

RESTART = "restart"
_RESUMING = ("continue", "step", "next", "return", "until")


class Restart(Cancelled):
    """Ends a run, so that the next can begin."""


class Commands:
    def __init__(self, terminal: DebuggingTerminal, breakpoints: Breakpoints) -> None:
        self._terminal = terminal
        self._breaking = breaking = Breaking(terminal, breakpoints)
        self._looking = looking = Looking(terminal, breakpoints)
        self._is_first_stop = True
        self._at_any_time: dict[str, Callable[[Stop | None, str], None]] = {
            "break": breaking.break_,
            "tbreak": breaking.tbreak,
            "condition": breaking.condition,
            "clear": breaking.clear,
            "disable": breaking.disable,
            "enable": breaking.enable,
            "ignore": breaking.ignore,
            "list": self._list,
        }
        self._at_a_stop: dict[str, Callable[[Stop, str], None]] = {
            **{name: partial(self._resume, name) for name in _RESUMING},
            "watch": breaking.watch,
            "trace": breaking.trace,
            "where": looking.where,
            "up": looking.up,
            "down": looking.down,
            "processes": looking.processes,
            "process": looking.process,
            "longlist": looking.longlist,
            "args": looking.args,
            "locals": looking.locals,
            "p": looking.evaluate,
            "whatis": looking.whatis,
            "query": looking.query,
            "display": looking.display,
            "undisplay": looking.undisplay,
        }

    def begin_run(self, chart: Chart) -> None:
        self._breaking.chart, self._is_first_stop = chart, True

    def end_run(self) -> None:
        self._breaking.end_run()

    def converse(self, stop: Stop | None) -> None:
        """Returns when the program is to go on. Raises Restart, or Cancelled for a killed job."""
        if stop is not None:
            self._attempt(stop, lambda: self._arrive(stop))
        while not self._attempt(stop, lambda: self._obey(stop, *self._next(stop))):
            pass

    def _next(self, stop: Stop | None) -> tuple[str, str]:
        with stop.execution.idling() if stop else nullcontext():
            return self._terminal.next_command()

    def _arrive(self, stop: Stop) -> bool:
        if self._is_first_stop:
            self._is_first_stop = False
            self._breaking.begin_run(stop)
        self._looking.show_place(stop)
        self._looking.show_changed_displays(stop)
        return False

    def _attempt(self, stop: Stop | None, work: Callable[[], bool]) -> bool:
        try:
            if stop is not None:
                self._notice_rollback(stop)
            return work()
        except (Cancelled, Halted):
            raise
        except (LeapError, Fault) as error:
            transaction = stop and stop.execution.items.access.transaction
            if not (transaction and transaction.failure):
                self._terminal.complain(error)
            return False

    def _notice_rollback(self, stop: Stop) -> None:
        transaction = stop.execution.items.access.transaction
        if transaction is None or transaction.failure is None:
            return
        stop.execution.undo(failure := transaction.failure)
        advice = (
            " That is the limit hold, which binds a stopped program too; --limit hold=SECONDS"
            " raises it."
        ) * isinstance(failure, TransactionError)
        self._terminal.complain(
            f"The program cannot go on: {failure.message}.{advice} Its uncommitted changes are "
            "gone, but you can still look at its variables; restart runs it again."
        )

    def _obey(self, stop: Stop | None, name: str, argument: str) -> bool:
        """Whether the program is to go on."""
        if name == RESTART:
            raise Restart("the program was restarted")
        if name in _RESUMING and self._terminal.has_replies:
            # The user has not yet read of a rollback, and to go on would end the run.
            return False
        if name in self._at_any_time:
            self._at_any_time[name](stop, argument.strip())
        elif name not in self._at_a_stop:
            raise InvalidValue(f"there is no command {name!r:.80}")
        elif stop is None:
            raise InvalidValue("the program is not running; restart runs it again")
        else:
            self._at_a_stop[name](stop, argument.strip())
        return name in _RESUMING

    def _list(self, stop: Stop | None, argument: str) -> None:
        self._looking.list(self._breaking.chart, stop.frame.line if stop else None, argument)

    def _resume(self, name: str, stop: Stop, argument: str) -> None:
        if argument and name != "until":
            raise InvalidValue(f"{name} takes no argument; to run SAIL that starts so, put ! first")
        if name in ("continue", "step"):
            stop.debugger.step = Step() if name == "step" else None
            return
        line = stop.frame.line[1]
        first = {"next": 0, "return": math.inf, "until": line + 1}[name]
        if argument and (first := whole_number(argument, "a line number")) <= line:
            raise InvalidValue(f"until needs a line after this one, which is {line}")
        if stop.execution.failure is None:
            callers = {
                frame.activation for frame in stop.debugger.slowly(stop.frames[stop.depth + 1 :])
            }
            stop.debugger.step = StepOver(stop.process, stop.frame.activation, callers, first)
