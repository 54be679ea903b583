"""A conversation with the user: at a terminal with prompts and history, or through pipes."""

from __future__ import annotations

import io
import re
import sys
from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

from leapclassics.base.interrupts import CtrlC
from leapclassics.base.places import STANDARD_INPUT, Place, encoding_of
from leapclassics.base.system import Host
from leapclient import CompileError

if TYPE_CHECKING:
    from prompt_toolkit import PromptSession

_UNDECODED = re.compile("[\ud800-\udfff]")


class Console:
    def __init__(self, host: Host) -> None:
        self.host = host
        self.ctrl_c = CtrlC()
        self.has_failed = False
        self.is_typed = bool(sys.stdin and sys.stdin.isatty())
        self._pasted: deque[str] = deque()
        self._count = 0

    def read(self, prompt: str) -> Place | None:
        """The next line, or None at the end. At a terminal, Ctrl-C starts the line again."""
        while True:
            try:
                return self.read_once(prompt)
            except KeyboardInterrupt:
                if not self.is_typed:
                    raise

    def read_once(self, prompt: str = "") -> Place | None:
        """The next line, or None at the end. Ctrl-C raises KeyboardInterrupt."""
        with self.ctrl_c.at_once():
            text = self._typed_line(prompt) if self.is_typed else self._plain_line()
        if text is None:
            return None
        self._count += 1
        line = Place(STANDARD_INPUT, self._count, _UNDECODED.sub("\ufffd", text))
        if found := _UNDECODED.search(text):
            problem = "this is not UTF-8 text, and is read as \ufffd"
            self.complain(line.at(found.start() + 1).error(CompileError, problem))
        return line

    def print(self, line: str) -> None:
        self.host.show(line + "\n")

    def complain(self, error: object) -> None:
        """Tells of a failure on the standard error, which makes the exit status 1."""
        self.has_failed = True
        self.host.say(error)

    def _plain_line(self) -> str | None:
        line = self._input.readline()
        return line.removesuffix("\n") if line else None

    def _typed_line(self, prompt: str) -> str | None:
        if not sys.stdout.isatty():
            # The line editor would draw into the file or pipe that takes the results.
            print(prompt, end="", file=sys.stderr, flush=True)
            return self._plain_line()
        if not self._pasted:
            try:
                self._pasted.extend(self._editor.prompt(prompt).removesuffix("\n").split("\n"))
            except EOFError:
                return None
        return self._pasted.popleft()

    @cached_property
    def _input(self) -> TextIO:
        stream = sys.stdin or io.StringIO()
        if isinstance(stream, io.TextIOWrapper):
            buffer = stream.buffer
            is_piped = isinstance(buffer, io.BufferedReader) and not self.is_typed
            if encoding_of(buffer.peek() if is_piped else b"") == "UTF-16":
                stream.reconfigure(encoding="utf-16", errors="replace", newline=None)
            else:
                stream.reconfigure(encoding="utf-8-sig", errors="surrogateescape", newline=None)
        return stream

    @cached_property
    def _editor(self) -> PromptSession[str]:
        from prompt_toolkit import PromptSession

        return PromptSession(history=self.host.history())
