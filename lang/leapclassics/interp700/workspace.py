"""The PROCs and globals that are in memory."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field

from leapclassics.interp700.code import Compiled, Statement
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.statements import compile_proc
from leapclassics.interp700.tokens import Line
from leapclassics.interp700.values import Value

LINE_STEP = 100
LINE_NUMBERS = range(1, 10**18)
DIGITS, WIDTHS = range(1, 18), range(10, 10**18)


@dataclass
class Watch:
    """What a trace, or a set of breakpoints, applies to."""

    lines: set[Line] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)
    has_all_lines: bool = False
    has_globals: bool = False

    def has_line_of(self, statement: Statement) -> bool:
        return statement.is_first_on_line and (self.has_all_lines or statement.line in self.lines)

    def among(self, names: Iterable[str], compiled: Compiled) -> list[str]:
        return [
            name
            for name in names
            if name in self.variables
            or (self.has_globals and compiled.scopes.get(name) == "GLOBAL")
        ]


class Proc:
    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[int, Line] = {}
        self.traces: Watch | None = None
        self.breakpoints: Watch | None = None
        self._compiled: Compiled | None = None
        self._deleted: list[Line] = []
        """A record may still be stopped at one of these."""

    def in_order(self) -> list[Line]:
        return [self.lines[number] for number in sorted(self.lines)]

    def compiled(self) -> Compiled:
        """The same object until the text changes. Raises a Fault if it does not parse."""
        self._compiled = self._compiled or compile_proc(self.name, self.in_order())
        return self._compiled

    def put(self, number: int, text: str) -> None:
        line = self.lines.get(number)
        if not line or line.text != text:
            self.lines.setdefault(number, Line(self.name, number, text)).text = text
            self._compiled = None

    def delete(self, number: int) -> None:
        self._deleted.append(self.lines.pop(number))
        self._compiled = None

    def renumber(self) -> None:
        numbers = sorted(self.lines)
        for line in [*self.lines.values(), *self._deleted]:
            line.number = (bisect_left(numbers, line.number) + 1) * LINE_STEP
        self.lines = {line.number: line for line in self.lines.values()}


@dataclass
class Workspace:
    name: str = "MAIN"
    digits: int = 7
    width: int = 120
    procs: dict[str, Proc] = field(default_factory=dict)
    globals: dict[str, Value] = field(default_factory=dict)

    @property
    def objects(self) -> dict[str, Proc | Value]:
        return {**self.procs, **self.globals}

    def proc(self, name: str) -> Proc:
        if name not in self.procs:
            raise Fault(Message.NO_SUCH_PROC, f"there is no PROC {name}")
        return self.procs[name]

    def erase(self, name: str) -> None:
        self.procs.pop(name, None)
        self.globals.pop(name, None)

    def put(self, name: str, content: Proc | Value) -> None:
        self.erase(name)
        if isinstance(content, Proc):
            self.procs[name] = content
        else:
            self.globals[name] = content
