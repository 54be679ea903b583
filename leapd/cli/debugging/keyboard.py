"""The standard input, from which the debugger and the program each take a line when they ask."""

from __future__ import annotations

import os
import select
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from leapd.cli import console

PROMPT = "(debug) "


class Keyboard:
    def __init__(self, first_commands: Iterable[str]) -> None:
        self.is_typed = os.isatty(0)
        self._first_commands = deque(first_commands)
        self._unread = bytearray()
        self._has_ended = False

    def command(self) -> str | None:
        """None at the end of the input."""
        if self._first_commands:
            return _echoed(self._first_commands.popleft())
        if self.is_typed and sys.stdout.isatty() and not self._unread:
            return _edited_line()
        if self.is_typed:
            print(PROMPT, end="", file=sys.stderr, flush=True)
            return self.line(None) or None
        line = self.line(None)
        return _echoed(line) if line else None

    def line(self, seconds: float | None) -> str | None:
        """With its newline. It is empty at the end of the input, and None if none came in time."""
        while b"\n" not in self._unread and not self._has_ended:
            data = b""
            with suppress(OSError):
                if not select.select([0], [], [], seconds)[0]:
                    return None
                data = os.read(0, 1 << 16)
            # What was typed ahead while a command was being edited still has its carriage returns.
            self._unread += data.replace(b"\r", b"\n") if self.is_typed else data
            self._has_ended = not data
        end = self._unread.find(b"\n") + 1 or len(self._unread)
        line = self._unread[:end].decode("utf-8-sig", "replace")
        del self._unread[:end]
        # At a terminal, more can be typed after Ctrl-D.
        self._has_ended &= not self.is_typed
        return line


def _echoed(command: str) -> str:
    """Shows a command that nobody typed, so that the output reads as a session would."""
    command = command.encode(errors="replace").decode().strip()
    print(console.visible(PROMPT + command).rstrip(), flush=True)
    return command


def _edited_line() -> str | None:
    # Once it is imported, `input` has line editing and a history. It reads no further than the
    # line, so what is typed ahead for the program is left for the program.
    with suppress(ImportError):
        import readline  # noqa: F401
    try:
        return input(PROMPT).encode(errors="replace").decode()
    except UnicodeDecodeError:
        return "\ufffd"
    except EOFError:
        print()
        return None
