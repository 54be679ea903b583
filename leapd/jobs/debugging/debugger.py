"""The observer of one debugged run: decides where the program stops."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from inspect import currentframe
from typing import Any

from leapclient.errors import Cancelled, CompileError, InvalidValue, RunError
from leapd.host.process import RUNNING, Process
from leapd.jobs.debugging.breakpoints import Breakpoint, Breakpoints, InProcedure
from leapd.jobs.debugging.evaluating import Evaluator
from leapd.jobs.debugging.execution import ObservedExecution
from leapd.jobs.debugging.stepping import Step
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leapd.jobs.debugging.tracing import Tracer
from leapd.store.model.backend import Numbers
from leaplang.check.probing import Site
from leaplang.debugging.run import Frame
from leaplang.host import Halted
from leaplang.runtime.probes import Activation

_AFTER_ERROR = "The program has stopped at this error. You can look at it, but it cannot go on."


class Debugger:
    def __init__(
        self,
        execution: ObservedExecution,
        terminal: DebuggingTerminal,
        breakpoints: Breakpoints,
        converse: Callable[[Process, list[Frame]], None],
    ) -> None:
        """`converse` takes commands until one lets the program go on."""
        self.execution = execution
        self.evaluator = Evaluator(execution, terminal)
        self.step: Step | None = Step()
        self.traces = False
        self._terminal, self._breakpoints, self._converse = terminal, breakpoints, converse
        self._run, self._chart = execution.run, execution.run.chart
        self._tracer = Tracer(execution, terminal)
        self._last_site = self._chart.sites[0]
        terminal.on_interrupt = lambda: self.paused(is_idle=True)

    def frames_of(self, process: Process) -> list[Frame]:
        """Innermost first."""
        python = process.resumes_in.gr_frame if process.resumes_in else None
        if process is self.execution.processes.running and process.status == RUNNING:
            python = currentframe()
        return list(self.slowly(self._run.frames_from(python)))

    def slowly(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """A stack may be so deep that other jobs must run meanwhile."""
        for frame in frames:
            self.execution.around.store.tasks.check()
            yield frame

    # What the program tells

    def reached(self, activation: Activation, previous: int) -> None:
        if self.evaluator.is_busy:
            return
        site, before = self._chart.sites[activation.site], self._chart.sites[previous]
        reasons = self._changes(activation, self._last_site if before.kind == "entry" else before)
        self._last_site, places = site, self._breakpoints.by_place
        starts_line = self._chart.starts_line(activation.site, previous)
        if self.traces:
            self._tracer.reached(activation, previous)
        if before.kind == "entry" and site.procedure is not None:
            reasons += self._hits(
                places.get(InProcedure(site.procedure.name.upper()), ()), activation
            )
        if starts_line and site.line in places and (site.kind != "end" or site.at.kind == "END"):
            reasons += self._hits(places[site.line], activation)
        if site.kind == "end":
            if self._must_stop(reasons, activation, None):
                ending = f"{site.procedure.name} returns" if site.procedure else "The program ends"
                self._stop([*reasons, ending])
        elif self._must_stop(reasons, activation, site.line[1], may_end_step=starts_line):
            self._stop(reasons)

    def returning(self, activation: Activation, value: object) -> None:
        if self.evaluator.is_busy:
            return
        if self.traces:
            self._tracer.returning(activation, value)
        site = self._chart.sites[activation.site]
        reasons = self._changes(activation, site)
        if self._must_stop(reasons, activation, None):
            assert site.procedure is not None
            type_ = site.procedure.type.of
            text = "" if type_ is None else " " + self._run.describe.value(type_, value)
            self._stop([*reasons, f"{site.procedure.name} returns{text}"])

    def stored(self, store: int, value: object, parts: tuple[Any, ...]) -> None:
        if self.traces and not self.evaluator.is_busy:
            self._tracer.stored(store, value, parts)

    def changing(self, verb: str, triple: Numbers) -> None:
        if self.evaluator.is_busy:
            return
        items = self.execution.items
        fitting = [each for each, p in self._breakpoints.on_triples if p.fits(verb, triple, items)]
        frame = next(self._run.frames_from(currentframe()), None) if fitting else None
        if frame and (reasons := self._hits(fitting, frame.activation)):
            self._stop([*reasons, f"About to {verb} {self._run.describe.triple(triple)}"])
        if self.traces:
            self._tracer.changing(verb, triple)

    def failed(self, error: Exception) -> None:
        execution = self.execution
        if isinstance(error, Cancelled | Halted) or execution.failure or self.evaluator.is_busy:
            return
        if frames := list(self.slowly(self._run.frames_of(error.__traceback__)))[::-1]:
            execution.failure = error
            self._terminal.complain(execution.located(error))
            self._stop([_AFTER_ERROR], execution.processes.running, frames)

    def is_interrupted(self) -> bool:
        return self._terminal.is_interrupted

    def paused(self, is_idle: bool) -> None:
        self.evaluator.check_interrupt()
        if is_idle and self._terminal.is_interrupted:
            # No statement may come for a long time, so it stops where it waits.
            processes = self.execution.processes
            for process in (processes.running, *processes.live):
                if frames := self.frames_of(process):
                    self._stop(["Interrupted while waiting"], process, frames)
                    return

    # Reasons to stop

    def _must_stop(
        self,
        reasons: list[str],
        activation: Activation,
        line: int | None,
        may_end_step: bool = True,
    ) -> bool:
        if self._terminal.is_interrupted:
            reasons.append("Interrupted")
        return bool(reasons or (may_end_step and self.step and self.step.ends_at(activation, line)))

    def _changes(self, activation: Activation, after: Site) -> list[str]:
        reasons: list[str] = []
        for point, watch in self._breakpoints.on_values:
            if (change := watch.change()) and (hit := self._hits([point], activation)):
                change = "{}:{}: {}".format(*after.line, change)
                if point.only_traces:
                    self._terminal.trace(change)
                else:
                    reasons += *hit, change
        return reasons

    def _hits(self, points: Iterable[Breakpoint], activation: Activation) -> list[str]:
        reasons = []
        for point in points:
            try:
                if not point.is_enabled or (
                    point.condition and not self.evaluator.holds(point.condition, activation)
                ):
                    continue
            except (CompileError, InvalidValue, RunError) as error:
                reasons.append(f"{point}, whose condition failed: {error.message}")
                continue
            point.hits += 1
            if point.ignores:
                point.ignores -= 1
                continue
            reasons.append(f"{point}{', now deleted' * point.is_temporary}")
            if point.is_temporary:
                self._breakpoints.remove(point)
        return reasons

    def _stop(
        self, reasons: list[str], process: Process | None = None, frames: list[Frame] | None = None
    ) -> None:
        process, self.step = process or self.execution.processes.running, None
        self._terminal.is_interrupted = False
        for reason in reasons:
            self._terminal.say(reason)
        self._converse(process, frames or self.frames_of(process))
        # What the user has changed meanwhile is no news.
        for _, watch in self._breakpoints.on_values:
            watch.change()
