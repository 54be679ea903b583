"""What both commands write, and how they end."""

from __future__ import annotations

import os
import re
import signal
import sys
from collections.abc import Callable
from typing import TextIO

from leapclient.errors import LeapError

# The second range is C1; the rest reorder or break lines.
_UNSAFE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_UNSAFE_FROM_PROGRAMS = re.compile("[\0-\x06\x0e-\x1f\x7f-\x9f]")


def _escape(found: re.Match[str]) -> str:
    return ascii(found[0])[1:-1]


def visible(text: str) -> str:
    """The text with nothing left that a terminal would obey, but for newlines and tabs."""
    return _UNSAFE.sub(_escape, text)


def on_one_line(text: str) -> str:
    return text if text.isprintable() else visible(text).replace("\n", r"\n").replace("\t", r"\t")


def say(message: object) -> None:
    """Everything that is not a result."""
    sys.stdout.flush()
    print(visible(str(message)), file=sys.stderr, flush=True)


def show_output(text: str) -> None:
    """A program's output, which in a file or a pipe is exactly what it printed."""
    sys.stdout.write(_UNSAFE_FROM_PROGRAMS.sub(_escape, text) if sys.stdout.isatty() else text)
    sys.stdout.flush()


class Screen:
    """Keeps other text off a line that a program has begun to print."""

    def __init__(self) -> None:
        self.is_in_line = False

    def show_output(self, text: str) -> None:
        if text:
            self.is_in_line = not text.endswith("\n")
            show_output(text)

    def end_line(self) -> None:
        if self.is_in_line:
            self.show_output("\n")

    def say(self, message: object) -> None:
        if self.is_in_line and os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()):
            self.end_line()
        say(message)


def has_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def exit_status(program: str, work: Callable[[], int | None]) -> int:
    """Does the work. Whatever happens, the user sees a message and no traceback."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            return work() or 0
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        return 0
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except LeapError as error:
        say(error if error.file else f"{program}: {error}")
    except OSError as error:
        _drop_output()
        say(f"{error.filename or program}: {error.strerror or error}")
    except MemoryError:
        say(f"{program}: out of memory")
    except Exception as error:
        if os.environ.get("LEAP_TRACEBACK"):
            raise
        say(f"{program}: failed through a fault in leapd: {error!r} (LEAP_TRACEBACK=1 shows where)")
    return 1


def _drop_output() -> None:
    """Or Python would try to flush it again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
