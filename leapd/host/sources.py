"""A program as it was submitted, and its compilation."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from leapclient.errors import CompileError, InvalidValue
from leapclient.values import checked_text
from leapd.tasks.aside import load_module
from leaplang import errors

if TYPE_CHECKING:
    from leaplang import Program

Compiler = Callable[..., "Program"]
"""Takes the arguments of `compile_program`."""


class Submission(NamedTuple):
    source: str
    file: str
    sources: dict[str, str]
    """The files that it REQUIREs, by name."""
    pdp10: bool
    limits: dict[str, Any]
    exact_names: bool = False

    @classmethod
    def checked(cls, fields: dict[str, Any], exact_names: bool = False) -> Submission:
        submission = cls(
            fields.get("source"),  # type: ignore[arg-type]
            fields.get("file", "program"),
            fields.get("sources", {}),
            bool(fields.get("pdp10")),
            fields.get("limits", {}),
            exact_names,
        )
        if not (isinstance(submission.sources, dict) and isinstance(submission.limits, dict)):
            raise InvalidValue("a program's sources and limits must be maps")
        for text in (
            submission.source,
            submission.file,
            *submission.sources,
            *submission.sources.values(),
        ):
            if not isinstance(text, str):
                raise InvalidValue(f"a program and its name must be str, not {type(text).__name__}")
            checked_text(text)
        return submission

    def as_module(self, sources: dict[str, tuple[str, str]]) -> tuple[str, str, bool]:
        """Gives what the linker needs, and adds the files that it REQUIREs to `sources`."""
        for required, text in self.sources.items():
            sources.setdefault(required.casefold(), (required, text))
        return self.file, self.source, self.exact_names


def compile_submission(
    submission: Submission,
    stored: Callable[[str], Submission | int | None],
    pause: Callable[[], None],
    profile: bool = False,
    compiler: Compiler | None = None,
) -> Program:
    """`stored` finds the file that defines a stored procedure, or how many arguments a rule has."""
    load_module("leaplang.compiler", pause)
    from leaplang import compile_program

    sources = {name.casefold(): (name, text) for name, text in submission.sources.items()}

    def read_stored(name: str) -> tuple[str, str, bool] | int | None:
        found = stored(name)
        return found.as_module(sources) if isinstance(found, Submission) else found

    try:
        return (compiler or compile_program)(
            submission.source,
            submission.file,
            pdp10=submission.pdp10,
            profile=profile,
            exact_names=submission.exact_names,
            read_source=lambda name: sources.get(name.casefold()),
            read_stored=read_stored,
            pause=pause,
        )
    except errors.CompileError as error:
        raise as_compile_error(error) from None


def as_compile_error(error: errors.CompileError) -> CompileError:
    return CompileError(error.message, *error.place, error.notes)


def describe_warning(warning: errors.SourceError) -> str:
    return str(CompileError(f"warning: {warning.message}", *warning.place, warning.notes))
