"""What goes wrong in a program or a query, and where."""

from collections.abc import Sequence
from typing import NamedTuple


class Place(NamedTuple):
    """A position in source text. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    text: str
    """The whole source line."""


class SourceError(Exception):
    """An error with a place. Notes follow it: macro calls, the open block, the call stack."""

    def __init__(self, message: str, place: Place, notes: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.place = place
        self.notes = tuple(notes)


class CompileError(SourceError):
    """The text is not a program, or not a query."""


class RunError(SourceError):
    """A program failed while it ran. Its `__cause__` is the exception that was located."""


class Fault(Exception):
    """Raised by the runtime or the host under a running program, which adds the place."""
