"""A conversation with the user: at a terminal with prompts and history, or through pipes."""

from __future__ import annotations

import io
import sys
from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING

from leapclassics.base.interrupts import CtrlC
from leapclassics.base.places import STANDARD_INPUT, Place
from leapclassics.base.system import Host

if TYPE_CHECKING:
    from prompt_toolkit import PromptSession


class Console:
    def __init__(self, host: Host) -> None:
        self.host = host
        self.ctrl_c = CtrlC()
        self.has_failed = False
        self._input = sys.stdin or io.StringIO()
        if isinstance(self._input, io.TextIOWrapper):
            self._input.reconfigure(encoding="utf-8-sig", errors="replace", newline=None)
        self.is_typed = self._input.isatty()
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
        return Place(STANDARD_INPUT, self._count, text)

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
        return self._pasted.popleft().encode(errors="replace").decode()

    @cached_property
    def _editor(self) -> PromptSession[str]:
        from prompt_toolkit import PromptSession

        return PromptSession(history=self.host.history())
