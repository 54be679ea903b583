"""Shows what a debugged job sends, and sends it commands, input and interruptions."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any

from leapclient import ConnectionFailed, Database, LeapError, NotFound
from leapclient.errors import error_from_wire
from leapclient.patience import NothingCame
from leapclient.steps import Stream
from leapd.cli import console, formats
from leapd.cli.debugging import vocabulary
from leapd.cli.debugging.keyboard import Keyboard
from leapd.cli.shell.results import Results

_POLL_SECONDS = 0.05
_SECONDS_TO_STOP = 2.0
_INPUT_AT_ONCE = 1 << 16


class Conversation:
    def __init__(
        self,
        db: Database,
        keyboard: Keyboard,
        read_program: Callable[[], dict[str, Any]],
        input_: str | None,
    ) -> None:
        """Without `input_`, the program reads from the keyboard."""
        self._db, self._keyboard, self._read_program = db, keyboard, read_program
        self._input, self._input_sent = input_, 0
        self._screen = console.Screen()
        self._job = self._state = ""
        self._last_command: tuple[str, str] | None = None
        self._owes_input = self._owes_interrupt = False
        self._interrupted_at: float | None = None

    def hold(self, program: dict[str, Any]) -> int:
        """Gives the exit status, which is 1 if the last run has failed."""
        part, stream = self._db._link.request("debug", [program], True)
        is_last, earlier = stream is None, signal.getsignal(signal.SIGINT)
        try:
            while True:
                self._show(part)
                if is_last or stream is None:
                    raise error_from_wire(part["error"])
                if part["state"] is not None:
                    signal.signal(signal.SIGINT, earlier)
                    if not self._take_command():
                        break
                part, is_last = self._next_part(stream)
        finally:
            signal.signal(signal.SIGINT, earlier)
            if stream is not None:
                stream.close()
        if self._state == "stopped":
            console.say("The program has not finished. What it had not committed is undone.")
        return int(self._state in ("failing", "failed"))

    def _next_part(self, stream: Stream) -> tuple[dict[str, Any], bool]:
        while True:
            # Ctrl-C and typed input are noticed between two short waits.
            self._attend()
            stream.request(0 if self._owes_input else _POLL_SECONDS)
            with suppress(NothingCame):
                part, is_last = stream.receive(True)
                stream.accept()
                if part is not None:
                    return part, is_last
                if is_last:
                    raise ConnectionFailed("the debugger's job is gone")

    def _show(self, part: dict[str, Any]) -> None:
        self._job, self._state = part["job"], part["state"] or self._state
        for message in part["messages"]:
            self._screen.say(message)
        self._screen.show_output(part["output"])
        self._owes_input |= part["wants_input"]
        if part["state"] is not None:
            if self._interrupted_at is not None and self._keyboard.is_typed:
                self._screen.is_in_line = True
            self._owes_input, self._owes_interrupt, self._interrupted_at = False, False, None
            self._screen.end_line()
        for kind, content in part["replies"]:
            if kind == "table":
                formats.write_rows("table", content[0], content[1:])
            elif kind == "error":
                console.say(content)
            else:
                print(console.visible(content))
        sys.stdout.flush()

    # While the program runs

    def _on_ctrl_c(self, *_: object) -> None:
        if self._interrupted_at is None:
            self._owes_interrupt, self._interrupted_at = True, monotonic()
        elif monotonic() > self._interrupted_at + _SECONDS_TO_STOP:
            # It reaches no statement, as in a trigger that never ends.
            raise KeyboardInterrupt

    def _attend(self) -> None:
        if self._owes_interrupt:
            self._owes_interrupt = self._owes_input = False
            self._db._link.post("interrupt", [self._job])
        elif self._owes_input and (text := self._next_input()) is not None:
            self._owes_input = False
            self._db._link.post("input", [self._job, text])

    def _next_input(self) -> str | None:
        if self._input is None:
            line = self._keyboard.line(_POLL_SECONDS)
            self._screen.is_in_line &= not (line and self._keyboard.is_typed)
            return line
        start, self._input_sent = self._input_sent, self._input_sent + _INPUT_AT_ONCE
        return self._input[start : self._input_sent]

    # While it is stopped

    def _take_command(self) -> bool:
        """Reads commands until the job has one to do. False if the user leaves."""
        while True:
            try:
                line = self._keyboard.command()
                if line is not None and line.strip():
                    self._last_command = vocabulary.parse(line.strip())
                command = ("quit", "") if line is None else self._last_command
                if command is not None and command[0] == "quit":
                    return False
                if command is not None and self._obey(*command):
                    return True
            except KeyboardInterrupt:
                if not self._keyboard.is_typed:
                    raise
                console.say("")
            except ConnectionFailed:
                raise
            except LeapError as error:
                console.say(error)
            except OSError as error:
                if error.filename is None:
                    raise
                console.say(f"{error.filename}: {error.strerror}")

    def _obey(self, name: str, argument: str) -> bool:
        """Whether the job has been given something to do."""
        if name == "list":
            self._last_command = name, ""
        if name == "help":
            print(vocabulary.help_on(argument), flush=True)
            return False
        if name == "query" and self._state in ("finished", "failed"):
            Results(self._db).show_query(argument)
            return False
        arguments = [self._read_program()] if name == "restart" else [name, argument]
        earlier = signal.signal(signal.SIGINT, self._on_ctrl_c)
        try:
            # If the job is gone, its last part says why.
            with suppress(NotFound):
                operation = "rerun" if name == "restart" else "steer"
                self._db._link.request(operation, [self._job, *arguments], True)
        except BaseException:
            signal.signal(signal.SIGINT, earlier)
            raise
        if name == "restart":
            self._input_sent = 0
        return True
