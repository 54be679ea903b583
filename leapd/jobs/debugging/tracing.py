"""A job that reports its lines and its stores as they happen."""

from __future__ import annotations

from typing import Any

from leapd.host.access import Access
from leapd.host.execution import Execution
from leapd.jobs.debugging.execution import ObservedExecution, Observer
from leapd.jobs.debugging.terminals import TracingTerminal
from leapd.jobs.job import Job
from leapd.store.model.backend import Numbers
from leaplang import Program
from leaplang.debugging.compiler import compile_probed
from leaplang.debugging.values import shortened
from leaplang.host import MAINPI
from leaplang.runtime.probes import Activation


class Tracer:
    def __init__(self, execution: ObservedExecution, terminal: TracingTerminal) -> None:
        self._execution, self._terminal = execution, terminal
        self._chart, self._describe = execution.run.chart, execution.run.describe

    def _trace(self, text: str) -> None:
        process = self._execution.processes.running
        name = "" if process.item == MAINPI else f"[{self._execution.name_of(process)}] "
        self._terminal.trace(name + text)

    def reached(self, activation: Activation, previous: int) -> None:
        site = self._chart.sites[activation.site]
        if site.kind == "statement" and self._chart.starts_line(activation.site, previous):
            text = shortened(self._chart.text_of(site.line).strip())
            self._trace("{}:{}: {}".format(*site.line, text))

    def returning(self, activation: Activation, value: object) -> None:
        procedure = self._chart.sites[activation.site].procedure
        if procedure is not None and procedure.type.of is not None:
            text = self._describe.value(procedure.type.of, value)
            self._trace(f"    {procedure.name} returns {text}")

    def stored(self, store: int, value: object, parts: tuple[Any, ...]) -> None:
        self._trace(f"    {self._describe.assignment(store, value, parts)}")

    def changing(self, verb: str, triple: Numbers) -> None:
        self._trace(f"    {verb} {self._describe.triple(triple)}")

    def failed(self, error: Exception) -> None:
        """The caller is told of it, as of any."""

    def is_interrupted(self) -> bool:
        return False

    def paused(self, is_idle: bool) -> None:
        """That is not part of a trace."""


class TracedJob(Job):
    terminal: TracingTerminal
    terminal_type: type[TracingTerminal] = TracingTerminal
    _compiler = staticmethod(compile_probed)

    def _new_execution(self, program: Program, access: Access) -> Execution:
        execution = ObservedExecution(
            self._around, self._library, program, access, self.terminal, self._limits
        )
        execution.observe(self._new_observer(execution))
        return execution

    def _new_observer(self, execution: ObservedExecution) -> Observer:
        return Tracer(execution, self.terminal)
