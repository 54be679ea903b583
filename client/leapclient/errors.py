"""Every failure that a caller can meet. The wire names each by its `code`."""

from collections.abc import Sequence
from typing import Any, ClassVar

_EXCERPT_WIDTH = 120


class LeapError(Exception):
    """A failure, with its place in a program, a query or a file if it has one.

    `str(error)` reads `file:line:column: message`, then the line, a caret and any notes.
    """

    code: ClassVar[str] = "error"
    output = ""
    """If a program failed, what it had printed by then."""
    profile: str | None = None
    """If a program that was being profiled failed, its counts by then."""

    def __init__(
        self,
        message: str,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
        text: str | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.column = column
        self.text = text
        self.notes = tuple(notes)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        heading = f"{place}: {self.message}" if place else self.message
        return "\n".join([heading, *self._excerpt(), *self.notes])

    def _excerpt(self) -> list[str]:
        if self.text is None:
            return []
        offset = (self.column or 1) - 1
        start = max(0, offset - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = self.text[start : start + _EXCERPT_WIDTH]
        if not self.column:
            return [f"  {shown}"]
        before = shown[: offset - start].ljust(offset - start)
        padding = "".join("\t" if character == "\t" else " " for character in before)
        return [f"  {shown}", f"  {padding}^"]


class InvalidValue(LeapError):
    """An argument is not something that the call takes."""

    code = "invalid-value"


class ConstraintError(InvalidValue):
    """A write would break a declaration, or the stored triples break a new one. Nothing changed."""


class NotFound(LeapError):
    """There is no such database, item, job or procedure."""

    code = "not-found"


class QueryError(LeapError):
    """A query is malformed, or cannot be answered as it stands."""

    code = "query"


class CompileError(LeapError):
    """A program was refused before any of it ran."""

    code = "compile"


class RunError(LeapError):
    """A program, procedure or trigger failed. What it had not committed is undone."""

    code = "run"


class ProgramConstraintError(RunError, ConstraintError):
    """A program, procedure or trigger failed because it would have broken a declaration."""


class LoadError(LeapError):
    """A file could not be read as triples. Nothing was loaded."""

    code = "load"


class TransactionError(LeapError):
    """A transaction was rolled back, a lease ran out, or a call cannot be in a transaction."""

    code = "transaction"


class AccessDenied(LeapError):
    """The token is missing or wrong, or the access is read-only."""

    code = "access"


class LimitExceeded(LeapError):
    """A request is past one of the stated limits."""

    code = "limit"


class Timeout(LeapError):
    """A query or a call took longer than it was allowed."""

    code = "timeout"


class Cancelled(LeapError):
    """The caller gave up on a request, or the database is closing."""

    code = "cancelled"


class StorageError(LeapError):
    """A database could not be opened or written."""

    code = "storage"


class Unavailable(StorageError):
    """A node of a cluster cannot do this just now. It was not done, so it can be tried again."""


class ConnectionFailed(LeapError):
    """No daemon answers, or the connection broke. A write in flight may or may not be done."""

    code = "connection"


class ProtocolError(LeapError):
    """The other side sent something that is not the protocol."""

    code = "protocol"


_BY_CODE = {kind.code: kind for kind in LeapError.__subclasses__()}
_FIELDS = ("message", "file", "line", "column", "text", "notes")


def error_to_wire(error: LeapError) -> dict[str, Any]:
    fields = {"code": error.code, **{field: _plain(getattr(error, field)) for field in _FIELDS}}
    # These have no codes of their own, so that clients of the first release see the right class.
    if isinstance(error, Unavailable):
        return fields | {"unavailable": True}
    return fields | {"constraint": True} if isinstance(error, ConstraintError) else fields


def error_from_wire(fields: dict[str, Any]) -> LeapError:
    kind = _BY_CODE.get(fields["code"], LeapError)
    if fields.get("constraint"):
        kind = ProgramConstraintError if kind is RunError else ConstraintError
    elif fields.get("unavailable"):
        kind = Unavailable
    return kind(*(fields[field] for field in _FIELDS))


def _plain(field: object) -> object:
    if isinstance(field, tuple):
        return [_plain(note) for note in field]
    # An error may quote the very text that could not be encoded.
    return field.encode(errors="backslashreplace").decode() if isinstance(field, str) else field
