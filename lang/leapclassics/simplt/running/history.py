"""The steps of a run, and the values that each variable had in its states."""

from dataclasses import dataclass

from leapclassics.simplt.nodes import Atom, Home, Program, cells_of

MAX_RECORDS = 1_000_000
"""Steps and values together."""


@dataclass(slots=True)
class Span:
    """A value, and the first and last of a run of states that had it."""

    home: Home
    value: Atom
    since: int
    until: int = 0


class History:
    """A state lies between two steps, so a value that lasts for less than a step is in none."""

    def __init__(self, program: Program) -> None:
        self.steps: list[tuple[str, str]] = []
        self.spans: list[Span] = []
        self.changed: dict[Home, Atom | None] = {
            cell.home: cell.value
            for variable in program.globals
            for cell in cells_of(variable.instances[0])
            if cell.home
        }
        """The values that were written or popped since the last state."""
        self._open: dict[Home, Span] = {}

    @property
    def is_full(self) -> bool:
        return len(self.steps) + len(self.spans) >= MAX_RECORDS

    def add_step(self, node: str, graph: str) -> None:
        self._close_state()
        self.steps.append((node, graph))

    def finish(self) -> None:
        self._close_state()
        for span in self._open.values():
            span.until = len(self.steps)

    def _close_state(self) -> None:
        state = len(self.steps)
        for home, value in self.changed.items():
            if span := self._open.get(home):
                if span.value == value:
                    continue
                self._open.pop(home).until = state - 1
            if value is not None:
                self._open[home] = span = Span(home, value, state)
                self.spans.append(span)
        self.changed.clear()
