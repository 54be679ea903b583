"""A run that can be looked into: the calls of its processes, and the variables of each call."""

from __future__ import annotations

from collections.abc import Iterator
from types import CellType, FrameType, TracebackType
from typing import Any, NamedTuple

from leaplang import symbols
from leaplang.check.probing import Line, Site
from leaplang.debugging.chart import Chart
from leaplang.debugging.values import Describer
from leaplang.errors import Fault
from leaplang.host import Host
from leaplang.program import Program, Run
from leaplang.runtime.matching import Match
from leaplang.runtime.probes import Activation, Observer, Probes
from leaplang.types import Type

Value = tuple[Type, Any]


class Frame(NamedTuple):
    """A call in progress. A stack may have very many, so what is asked of one is found late."""

    run: ProbedRun
    python: FrameType
    instruction: int

    @property
    def activation(self) -> Activation:
        local = self.run.chart.activations[self.python.f_code.co_name]
        activation: Activation = self.python.f_locals[local]
        return activation

    @property
    def site(self) -> Site:
        return self.run.chart.sites[self.activation.site]

    @property
    def line(self) -> Line:
        return self.run.code.place(self.python.f_code, self.instruction)[:2]

    def value_of(self, variable: symbols.Symbol) -> Value | None:
        """None if it is no variable, or has no storage yet."""
        defined = variable.definition or variable
        if not isinstance(defined, symbols.Variable):
            return None
        cell = self.activation.cell(self.run.chart.names.of("v", defined))
        if cell is None or not _is_filled(cell):
            return None
        value = cell.cell_contents
        return variable.type, value.cell_contents if defined.by_reference else value


def _is_filled(cell: CellType) -> bool:
    try:
        return cell.cell_contents is not None
    except ValueError:
        return False


class ProbedRun(Run):
    def __init__(self, program: Program, host: Host, chart: Chart) -> None:
        super().__init__(program, host)
        self.chart, self.code = chart, program.code
        self.describe = Describer(self._machine, chart)
        self._probes = self._machine.service(Probes)

    def observe(self, observer: Observer) -> None:
        """Call this before the program starts."""
        self._probes.observer = observer

    def frames_from(self, python: FrameType | None) -> Iterator[Frame]:
        """The calls of the process that has this innermost frame, from there outwards."""
        while python is not None:
            if self._is_call(python):
                yield Frame(self, python, python.f_lasti)
            if python.f_code is Match.run.__code__:
                # A matching procedure has a greenlet of its own, apart from its FOREACH.
                python = python.f_locals["self"].consumer.gr_frame
            else:
                python = python.f_back

    def frames_of(self, traceback: TracebackType | None) -> Iterator[Frame]:
        """The calls that an error has passed through, from the outermost inwards."""
        last = None
        while traceback is not None:
            python = traceback.tb_frame
            if self._is_call(python) and (last is None or python is not last.python):
                if last is not None:
                    yield last
                last = Frame(self, python, traceback.tb_lasti)
            traceback = traceback.tb_next
        # When calls are nested too deeply, the last may fail before it has its Activation.
        if last and self.chart.activations[last.python.f_code.co_name] in last.python.f_locals:
            yield last

    def _is_call(self, python: FrameType) -> bool:
        return python.f_globals is self._globals and python.f_code.co_name in self.chart.activations

    def evaluate(self, compiled: Program, activation: Activation) -> list[Value]:
        """Runs an input with the variables of a call, and gives the values of its expressions."""
        cells = []
        for name in compiled.code.main.co_freevars:
            cell = activation.cell(name)
            if cell is None or not _is_filled(cell):
                raise Fault(f"{self.chart.symbols[name].name} does not exist yet in this call")
            cells.append(cell)
        program, self._probes.reported = self._program, []
        try:
            self.go_on(compiled, tuple(cells))
        finally:
            self._program = program
        values, self._probes.reported = self._probes.reported, []
        return values
