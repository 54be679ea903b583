"""Compiles a program with probes. No other program has any, so no other pays for them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from leaplang import checked, pausing, stack
from leaplang.check.probing import Probing
from leaplang.check.state import opaque
from leaplang.checked import Call, Do, Expression, Local
from leaplang.compiler import Compilation
from leaplang.debugging.chart import Chart
from leaplang.debugging.run import ProbedRun
from leaplang.debugging.stores import StoreProbes
from leaplang.generate.code import Code, generate
from leaplang.host import Host
from leaplang.program import Program
from leaplang.required import Finder, StoredFinder
from leaplang.runtime.probes import Activation
from leaplang.syntax.spelling import source_of
from leaplang.types import NOTHING, OPAQUE


@dataclass(frozen=True, eq=False)
class ProbedProgram(Program):
    chart: Chart

    def start(self, host: Host) -> ProbedRun:
        return ProbedRun(self, host, self.chart)


def compile_probed(
    source: str,
    name: str,
    *,
    pdp10: bool,
    profile: bool,
    exact_names: bool,
    read_source: Finder,
    read_stored: StoredFinder,
    pause: Callable[[], None],
) -> ProbedProgram:
    """As `compile_program`."""
    with (
        stack.Room(),
        pausing.by(pause),
        _ProbedCompilation(source_of(name, source), pdp10, read_source, pause) as compilation,
    ):
        return compilation.probed(read_stored, profile, exact_names)


class _ProbedCompilation(Compilation):
    def probed(self, read_stored: StoredFinder, profile: bool, exact_names: bool) -> ProbedProgram:
        self._probing = self._state.probing = Probing()
        self._chart = chart = Chart(self.pdp10, self._probing.sites, {})
        program = self.program(read_stored, profile, exact_names)
        chart.exact_names = program.exact_names
        for source in (each for module in self._modules for each in module.sources):
            chart.sources.setdefault(source.name, source)
        for scope in chart.scopes:
            # What is evaluated later cannot add a variable that notes when a block is left.
            scope.is_lasting = True
        return ProbedProgram(**vars(program), chart=chart)

    def _generate(self) -> Code:
        main, block = self._state.main, self._modules[0].block
        main.body.append(Do(block.end, self._probing.probe("end", block.end, main, block.scope)))
        self._add_probes(main, opaque(None))
        return generate(main, self.pause, self._chart.names)

    def _add_probes(self, function: checked.Function, outer: Expression) -> None:
        self.pause()
        chart, at, activation = self._chart, function.at, self._probing.activation(function)
        block = None if function.procedure else self._modules[0].block.scope
        entry = self._probing.site("entry", at, function, block)
        closure = checked.Lambda(OPAQUE, [], checked.ListOf(OPAQUE, self._mentions(function)))
        begun = checked.Assign(
            OPAQUE, activation, Call(OPAQUE, Activation, [entry, closure, outer])
        )
        function.prologue.insert(0, Do(at, begun))
        name = chart.names.of("p", function.procedure)
        chart.activations[name] = chart.names.of("v", activation.variable)
        if not at.source.is_generated:
            StoreProbes(self._state, chart.stores).add_to(function, activation)
        for inner in function.functions:
            self._add_probes(inner, activation)

    def _mentions(self, function: checked.Function) -> list[Expression]:
        """Of all that a function declares. In a closure they make Python give each a cell."""
        chart, changed = self._chart, checked.changed_variables(function.prologue, function.body)
        mentions: list[Expression] = []
        for variable in changed.union(function.parameters):
            if variable.at is not None and variable.home is function.procedure:
                chart.symbols[chart.names.of("v", variable)] = variable
                mentions.append(Local(variable.type, variable))
        for inner in function.functions:
            assert inner.procedure is not None
            chart.symbols[chart.names.of("p", inner.procedure)] = inner.procedure
            mentions.append(checked.Invoke(NOTHING, inner.procedure, [], function.at))
        return mentions
