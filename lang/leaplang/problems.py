"""What a compilation does with an error: stop there, or note it and go on."""

from __future__ import annotations

from leaplang.errors import CompileError
from leaplang.syntax.tokens import Token

_MOST_ERRORS = 50


class Undeclared(CompileError):
    """A name that has no declaration."""

    def __init__(self, name: Token, message: str) -> None:
        error = name.error(message)
        super().__init__(error.message, error.place, error.notes)
        self.word: str = name.value


class Problems:
    def __init__(self, goes_on: bool) -> None:
        self.goes_on = goes_on
        self.errors: list[CompileError] = []
        self.excused: set[str] = set()
        """Names that are not reported as undeclared: they have been, or an error hid them."""

    def report(self, error: CompileError) -> None:
        """Raises the error, unless compiling can go on."""
        if not self.goes_on:
            raise error
        if isinstance(error, Undeclared):
            if error.word in self.excused:
                return
            self.excused.add(error.word)
        if len(self.errors) == _MOST_ERRORS - 1:
            self.goes_on = False
            raise error
        if not any(_is_repeat(error, each) for each in self.errors):
            self.errors.append(error)


def _is_repeat(error: CompileError, earlier: CompileError) -> bool:
    """A mistake in the body of a macro is met again at each call."""
    is_in_macro = any(note.startswith("  in the expansion") for note in error.notes[:1])
    return error.place == earlier.place or (
        is_in_macro and (error.message, error.notes[:1]) == (earlier.message, earlier.notes[:1])
    )
