"""The commands that set and change breakpoints."""

from __future__ import annotations

import re

from leapclient.errors import CompileError, InvalidValue, NotFound, RunError
from leapd.jobs.debugging.breakpoints import AtLine, Breakpoint, Breakpoints, InProcedure, Target
from leapd.jobs.debugging.patterns import Part, Pattern, parse_pattern
from leapd.jobs.debugging.places import file_named, first_sites_of, site_at
from leapd.jobs.debugging.stop import Stop, whole_number
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leapd.jobs.debugging.watches import Watch
from leaplang.check.probing import Site
from leaplang.debugging.chart import Chart
from leaplang.host import ANY
from leaplang.syntax.scanner import spelled

_CHANGE = re.compile(r"(MAKE|ERASE)(?![\w!])\s*(.*)", re.IGNORECASE | re.DOTALL)
_LINE = re.compile(r"(?:(.+):)?\s*([0-9]+)")
_NESTING = {**dict.fromkeys("([{", 1), **dict.fromkeys(")]}", -1)}


def _with_condition(argument: str) -> tuple[str, str | None]:
    """Splits at the first comma that is in no string or bracket."""
    depth = 0
    for found in re.finditer(r'"[^"]*"|[][(){},]', argument):
        depth += _NESTING.get(found[0], 0)
        if found[0] == "," and not depth:
            return argument[: found.start()].strip(), argument[found.end() :].strip() or None
    return argument, None


class Breaking:
    chart: Chart

    def __init__(self, terminal: DebuggingTerminal, breakpoints: Breakpoints) -> None:
        self._terminal, self._say, self._breakpoints = terminal, terminal.say, breakpoints

    # Setting

    def break_(self, stop: Stop | None, argument: str, is_temporary: bool = False) -> None:
        if not argument:
            for line in [each.details() for each in self._breakpoints] or ["No breakpoints"]:
                self._say(line)
            return
        place, condition = _with_condition(argument)
        target, where = self._target(stop, place)
        self._check(stop, target, condition)
        added = self._breakpoints.add(target, where, condition)
        added.is_temporary = is_temporary
        self._say(added.details())

    def tbreak(self, stop: Stop | None, argument: str) -> None:
        self.break_(stop, argument, is_temporary=True)

    def watch(self, stop: Stop, argument: str, only_traces: bool = False) -> None:
        expression, condition = _with_condition(argument)
        if not expression:
            raise InvalidValue("expected a variable, or any other expression")
        watch = Watch(expression, stop.frame, stop.evaluator)
        added = self._breakpoints.add(watch, f"on {expression}", condition)
        added.only_traces = only_traces
        self._say(f"{added}, which is now {watch.text}")

    def trace(self, stop: Stop, argument: str) -> None:
        if argument.lower() not in ("", "on", "off"):
            return self.watch(stop, argument, only_traces=True)
        stop.debugger.traces = argument.lower() != "off"
        return self._say(f"Lines and stores are {'not ' * (not stop.debugger.traces)}traced")

    def _target(self, stop: Stop | None, place: str) -> tuple[Target, str]:
        if change := _CHANGE.fullmatch(place):
            verb = change[1].upper()
            pattern = parse_pattern(verb, change[2], lambda name: self._part(stop, name))
            return pattern, f"on {verb} {change[2]}".rstrip()
        if line := _LINE.fullmatch(place):
            site = site_at(self.chart, self._file(stop, line[1]), whole_number(line[2], "a line"))
            return AtLine(*site.line), "at {}:{}".format(*site.line)
        procedure = first_sites_of(self.chart, spelled(place))[0].procedure
        assert procedure is not None
        return InProcedure(procedure.name.upper()), f"in {procedure.name}"

    def _file(self, stop: Stop | None, name: str | None) -> str:
        if name:
            return file_named(self.chart, name)
        return stop.frame.line[0] if stop else next(iter(self.chart.sources))

    def _part(self, stop: Stop | None, name: str) -> Part | None:
        found = stop and stop.evaluator.variable(name, stop.frame)
        if stop is None or not found or found[0].kind != "item":
            return Part(name, ignores_case=not self.chart.exact_names)
        if found[1] == ANY:
            return None
        value = stop.execution.items.value(found[1])
        return Part(value, item=found[1] if value is None else None)

    def _sites(self, target: Target) -> list[Site]:
        if isinstance(target, AtLine):
            return [site_at(self.chart, file_named(self.chart, target.file), target.line)]
        return first_sites_of(self.chart, target.name) if isinstance(target, InProcedure) else []

    def _check(self, stop: Stop | None, target: Target, condition: str | None) -> None:
        """Refuses a condition that cannot be compiled, if it is known where it will be tested."""
        if stop and condition:
            for site in self._sites(target)[:1]:
                stop.evaluator.compile(condition, site.scope)

    # Changing

    def _chosen(self, argument: str) -> list[Breakpoint]:
        words = argument.replace(",", " ").split() or [""]
        numbers = [whole_number(word, "the number of a breakpoint") for word in words]
        return list(map(self._breakpoints.numbered, dict.fromkeys(numbers)))

    def condition(self, stop: Stop | None, argument: str) -> None:
        number, _, text = argument.partition(" ")
        point = self._chosen(number)[0]
        self._check(stop, point.target, text.strip())
        point.condition = text.strip() or None
        self._say(point.details())

    def ignore(self, stop: Stop | None, argument: str) -> None:
        number, _, count = argument.partition(" ")
        point = self._chosen(number)[0]
        point.ignores = whole_number(count.strip() or "0", "how many hits to ignore")
        self._say(point.details())

    def enable(self, stop: Stop | None, argument: str, is_enabled: bool = True) -> None:
        for point in self._chosen(argument):
            point.is_enabled = is_enabled
            self._say(point.details())

    def disable(self, stop: Stop | None, argument: str) -> None:
        self.enable(stop, argument, is_enabled=False)

    def clear(self, stop: Stop | None, argument: str) -> None:
        if re.fullmatch("[0-9, ]+", argument):
            chosen = self._chosen(argument)
        elif argument:
            target, where = self._target(stop, argument)
            chosen = [each for each in self._breakpoints if each.target == target]
            if not chosen:
                raise NotFound(f"there is no breakpoint {where}")
        else:
            chosen = list(self._breakpoints)
        for point in chosen:
            self._delete(point)

    def _delete(self, point: Breakpoint, reason: str = "") -> None:
        self._breakpoints.remove(point)
        self._say(f"{point} is deleted{reason and ': '}{reason}")

    # From one run to the next

    def end_run(self) -> None:
        """Lets go of the variables that are watched."""
        for _, watch in self._breakpoints.on_values:
            watch.release()

    def begin_run(self, stop: Stop) -> None:
        """Finds each target again, since the program may have been edited."""
        for point in self._breakpoints:
            target = point.target
            try:
                sites = self._sites(target)
                if isinstance(target, AtLine):
                    point.target = AtLine(*sites[0].line)
                    point.where = "at {}:{}".format(*sites[0].line)
                elif isinstance(target, Watch):
                    point.target = Watch(target.expression, stop.frame, stop.evaluator)
                elif isinstance(target, Pattern) and any(p and p.item for p in target.parts):
                    raise NotFound("its pattern has a nameless item of the earlier run")
            except (CompileError, InvalidValue, NotFound, RunError) as error:
                self._delete(point, error.message)
        self._breakpoints.index()
