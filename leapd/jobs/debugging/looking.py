"""The commands that look at a program: its calls, processes, text and values."""

from __future__ import annotations

import re
from itertools import islice

from leapclient.errors import CompileError, InvalidValue, LimitExceeded, NotFound, RunError
from leapd.host.process import READY, RUNNING
from leapd.jobs.debugging.breakpoints import MOST_BREAKPOINTS, Breakpoints
from leapd.jobs.debugging.places import file_named
from leapd.jobs.debugging.stop import Stop, whole_number
from leapd.jobs.debugging.terminals import DebuggingTerminal
from leaplang.check.probing import Line
from leaplang.debugging.chart import Chart
from leaplang.symbols import DeclaredItem, Procedure, Scope
from leaplang.syntax.scanner import spelled

_MOST_LINES = 500
_FRAMES_NEARBY = 15
_LINES_AROUND = 5
_ONLY_IN_PDB = {
    "jump j": "a program cannot skip or repeat lines, but you can set its variables",
    "commands": "display shows a value at each stop, and trace each change of one",
    "source": "list FILE:LINE and longlist show the text",
    "retval rv": "a stop at a return shows the value",
    "interact debug": "any line that is no command is SAIL or a query",
    "alias unalias": "help lists the commands",
}
_INSTEAD = {word: text for words, text in _ONLY_IN_PDB.items() for word in words.split()}


class Looking:
    def __init__(self, terminal: DebuggingTerminal, breakpoints: Breakpoints) -> None:
        self._terminal, self._say, self._breakpoints = terminal, terminal.say, breakpoints
        self._displays: dict[tuple[str, str], str] = {}
        """The last value of each, by its procedure's name and its expression."""
        self._unlisted: Line | None = None

    def show_place(self, stop: Stop) -> None:
        self._unlisted = None
        self._say(stop.place())

    # Calls and processes

    def where(self, stop: Stop, argument: str) -> None:
        last = len(stop.frames) - 1
        near = range(max(stop.depth - _FRAMES_NEARBY, 0), stop.depth + _FRAMES_NEARBY)
        shown = {*range(_FRAMES_NEARBY), *near, *range(max(last - _FRAMES_NEARBY, 0), last + 1)}
        above = last + 1
        for depth in sorted((each for each in shown if each <= last), reverse=True):
            if above - depth > 1:
                self._say(f"  ... {above - depth - 1:,} more")
            self._say(f"{'>' if depth == stop.depth else ' '} {stop.heading(stop.frames[depth])}")
            above = depth

    def up(self, stop: Stop, argument: str) -> None:
        count, last = whole_number(argument or "1", "a number of calls"), len(stop.frames) - 1
        if stop.depth == last:
            raise InvalidValue("this is the outermost call")
        stop.depth = min(stop.depth + count, last)
        self.show_place(stop)

    def down(self, stop: Stop, argument: str) -> None:
        count = whole_number(argument or "1", "a number of calls")
        if not stop.depth:
            raise InvalidValue("this is the innermost call")
        stop.depth = max(stop.depth - count, 0)
        self.show_place(stop)

    def processes(self, stop: Stop, argument: str) -> None:
        live = stop.execution.processes.live
        for number, process in enumerate(islice(live, _MOST_LINES), 1):
            status = {RUNNING: "running", READY: "ready"}.get(process.status, "suspended")
            status += f", waits for {process.waits_for}" * bool(process.waits_for)
            frames = stop.frames_of(process)
            place = f"at {stop.heading(frames[0])}" if frames else "not begun"
            mark = ">" if process is stop.process else " "
            self._say(f"{mark} {number} {stop.execution.name_of(process)}: {status}, {place}")
        if len(live) > _MOST_LINES:
            self._say(f"  and {len(live) - _MOST_LINES:,} more")

    def process(self, stop: Stop, argument: str) -> None:
        if not argument:
            return self.processes(stop, argument)
        for number, process in enumerate(stop.execution.processes.live, 1):
            stop.execution.around.store.tasks.check()
            if argument.casefold() in (str(number), stop.execution.name_of(process).casefold()):
                if not (frames := stop.frames_of(process)):
                    raise InvalidValue(f"the process {argument} has not begun")
                stop.process, stop.frames, stop.depth = process, frames, 0
                return self.show_place(stop)
        raise NotFound(f"there is no process {argument}; processes lists them")

    # Values

    def args(self, stop: Stop, argument: str) -> None:
        procedure = stop.frame.site.procedure
        for formal in procedure.formals if procedure else ():
            self._say(str(stop.variable(formal, stop.frame)))

    def locals(self, stop: Stop, argument: str) -> None:
        frame, texts = stop.frame, dict[str, str | None]()
        scope: Scope | None = frame.site.scope
        while scope is not None and scope.procedure is frame.site.procedure:
            for word, symbol in scope.symbols.items():
                is_wanted = word not in texts and not isinstance(symbol, DeclaredItem)
                if is_wanted and len(texts) < _MOST_LINES:
                    texts[word] = stop.variable(symbol, frame)
            scope = scope.outer
        for text in filter(None, texts.values()):
            self._say(text)

    def evaluate(self, stop: Stop, argument: str) -> None:
        if not argument:
            raise InvalidValue("expected an expression")
        word = argument.split()[0]
        try:
            texts = stop.evaluator.texts(argument, stop.frame)
        except CompileError as error:
            if word in _INSTEAD and error.message.startswith(f"{word} is not declared"):
                message = f"{word} is not declared, and is no command here; {_INSTEAD[word]}"
                raise NotFound(message) from None
            raise
        for text in texts[:_MOST_LINES]:
            self._say(text)

    def whatis(self, stop: Stop, argument: str) -> None:
        if not argument:
            raise InvalidValue("expected an expression")
        scope = stop.frame.site.scope
        symbol = scope.find(spelled(argument).upper())
        # A procedure that is only named is not called.
        if isinstance(symbol, Procedure):
            type_ = symbol.type
        else:
            type_, _ = stop.evaluator.value(argument, scope, stop.frame.activation)
        self._say(type_.described)

    def query(self, stop: Stop, argument: str) -> None:
        stop.evaluator.query(argument, stop.frame)

    def display(self, stop: Stop, argument: str) -> None:
        home = _home_of(stop)
        if argument:
            if len(self._displays) >= MOST_BREAKPOINTS:
                raise LimitExceeded(f"there are {MOST_BREAKPOINTS} displays already")
            stop.evaluator.compile(argument, stop.frame.site.scope)
            self._displays[home, argument] = ""
        for key in [each for each in self._displays if each[0] == home]:
            if argument in ("", key[1]):
                self._displays[key] = _current(stop, key[1])
                self._say(f"display {key[1]}: {self._displays[key]}")

    def undisplay(self, stop: Stop, argument: str) -> None:
        home = _home_of(stop)
        chosen = [key for key in self._displays if key[0] == home and argument in ("", key[1])]
        if argument and not chosen:
            raise NotFound(f"{argument} is not displayed here")
        for key in chosen:
            del self._displays[key]

    def show_changed_displays(self, stop: Stop) -> None:
        for (home, expression), old in self._displays.items():
            if home == _home_of(stop) and (new := _current(stop, expression)) != old:
                self._displays[home, expression] = new
                self._say(f"display {expression}: {new}  [old: {old}]")

    # The text

    def list(self, chart: Chart, here: Line | None, argument: str) -> None:
        file, middle = here or (next(iter(chart.sources)), 1)
        name, _, span = argument.rpartition(":")
        if name:
            file = file_named(chart, name)
        texts = [] if span in ("", ".") else re.split(r"\s*,\s*", span.strip(), maxsplit=1)
        numbers = [whole_number(text, "a line number") for text in texts]
        first = max((numbers[0] if numbers else 1 if name else middle) - _LINES_AROUND, 1)
        if not argument and self._unlisted:
            file, first = self._unlisted
        last = first + 2 * _LINES_AROUND
        if len(numbers) == 2:
            # As in pdb, a second number that is less than the first is a count.
            first, last = max(numbers[0], 1), numbers[1] + numbers[0] * (numbers[1] < numbers[0])
        self._list(chart, here, file, first, last)

    def longlist(self, stop: Stop, argument: str) -> None:
        chart, here = stop.frame.run.chart, stop.frame.line
        self._list(chart, here, here[0], *chart.extent_of(stop.frame.site.procedure, here[0]))

    def _list(self, chart: Chart, here: Line | None, file: str, first: int, last: int) -> None:
        last = min(last, chart.length_of(file), first + _MOST_LINES - 1)
        for line in ((file, number) for number in range(first, last + 1)):
            marks = ("B" if line in self._breakpoints.by_place else " ") + "->" * (line == here)
            self._say(f"{line[1]:4} {marks:3} {chart.text_of(line)}".rstrip())
        if last == chart.length_of(file):
            self._say("[the end of the file]")
        self._unlisted = file, last + 1


def _home_of(stop: Stop) -> str:
    procedure = stop.frame.site.procedure
    return procedure.name if procedure else ""


def _current(stop: Stop, expression: str) -> str:
    frame, evaluator = stop.frame, stop.evaluator
    try:
        return evaluator.text_of(evaluator.value(expression, frame.site.scope, frame.activation))
    except (CompileError, InvalidValue, RunError) as error:
        return f"({error.message})"
