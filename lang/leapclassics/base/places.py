"""Places in the user's text, and errors that show them with a caret."""

from __future__ import annotations

import sys
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, TypeVar

from leapclient import CompileError, LeapError, NotFound

E = TypeVar("E", bound=LeapError)
STANDARD_INPUT = "<stdin>"


class Place(NamedTuple):
    """Lines and columns count from 1. `text` is the whole line."""

    file: str
    line: int
    text: str
    column: int | None = None

    def at(self, column: int | None) -> Place:
        return Place(self.file, self.line, self.text, column)

    def error(self, kind: type[E], message: str) -> E:
        """An error that prints as `file:line:column: message`, the line and a caret."""
        return kind(message, self.file, self.line, self.column, self.text)


class Source:
    """A named text, whose lines end in a plain newline."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self.lines = self.text.removesuffix("\n").split("\n") if self.text else []
        self._starts = [0, *accumulate(len(line) + 1 for line in self.lines[:-1])]

    def place(self, offset: int) -> Place:
        """Where `self.text[offset]` is. The end of the text is just past its last line."""
        index = bisect_right(self._starts, offset) - 1
        line = self.lines[index] if self.lines else ""
        return Place(self.name, index + 1, line, min(offset - self._starts[index], len(line)) + 1)


def encoding_of(start: bytes) -> str:
    return "UTF-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "UTF-8"


def name_in_errors(path: str) -> str:
    return STANDARD_INPUT if path == "-" else path


def name_in_store(path: str) -> str:
    return "stdin" if path == "-" else Path(path).stem


def read_source(path: str) -> Source:
    """Reads a file, or for `-` the standard input. It is UTF-8, or UTF-16 with a byte order mark.

    Raises:
        NotFound: It cannot be read.
        CompileError: It is in neither encoding.
    """
    name = name_in_errors(path)
    try:
        if path == "-":
            content = sys.stdin.buffer.read() if sys.stdin else b""
        else:
            content = Path(path).read_bytes()
    except OSError as error:
        raise NotFound(error.strerror or str(error), name) from None
    encoding = encoding_of(content)
    try:
        return Source(name, content.decode(encoding))
    except UnicodeDecodeError as error:
        before = Source(name, content[: error.start].decode(encoding))
        place = Source(name, content.decode(encoding, "replace")).place(len(before.text))
        raise place.error(CompileError, f"this is not {encoding} text") from None
