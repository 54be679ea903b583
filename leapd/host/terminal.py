"""A job's terminal: what it has printed that nobody has collected, and what it may read."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from leapd.tasks import Signal, Tasks
from leapd.tasks.meter import Quota, Share
from leaplang.errors import Fault

LOG_CHARACTERS = 256 * 1024
_UNCOLLECTED_CHARACTERS = 1024 * 1024
_COLLECTED_CHARACTERS = 2 * _UNCOLLECTED_CHARACTERS
_LONGEST_MESSAGE = 10_000
_FIRST_INPUT_SECONDS = 0.25


class Terminal:
    """With `attended`, a job that prints faster than its caller reads must wait.

    Otherwise the output is a log, of which only the end is kept.
    """

    def __init__(
        self,
        tasks: Tasks,
        attended: bool,
        input_: str | None,
        most_output: float = math.inf,
        quota: Quota | None = None,
    ) -> None:
        self.changed = Signal(tasks)
        self.printed = 0
        """How many characters the program has printed, including those no longer kept."""
        self.messages: list[str] = []
        self.wants_input = False
        self.is_reading = False
        self.run_wait: Callable[[Callable[[], None]], None] = lambda wait: wait()
        """Runs each wait for input. The job replaces it, so that it can commit first."""
        self.attended = attended
        self._most_output = most_output
        self._output: deque[str] = deque()
        self._kept = 0
        self._after_return = False
        self._input = input_ or ""
        self._input_ended = input_ is not None
        self._input_is_coming = False
        self._has_polled = False
        self._unread = None if quota is None else Share(quota)
        """Input that was supplied later, and that the program has not read."""

    # The program's side

    def write(self, text: str) -> None:
        # A carriage return is held back until it is known whether a line feed follows.
        text = ("\r" + text if self._after_return else text).replace("\r\n", "\n")
        self._after_return = text.endswith("\r")
        self._append(text.removesuffix("\r"))
        if self.attended:
            if self.printed > self._most_output:
                raise self._too_much_output()
            if self._kept > _UNCOLLECTED_CHARACTERS:
                self.changed.wait_for(lambda: not self._kept)

    def _too_much_output(self) -> Fault:
        return Fault(f"the job has passed its limit of {self._most_output / 2**20:g} MB of output")

    def warn(self, text: str) -> None:
        if not self.attended:
            self._append(text + "\n")
            return
        self.messages.append(_encodable(text[:_LONGEST_MESSAGE]))
        self.changed.notify()
        self.changed.wait_for(lambda: len(self.messages) < 1000)

    def read(self) -> str:
        self.run_wait(self._wait_for_input)
        return self.take_input()

    def take_input(self) -> str:
        text, self._input = self._input, ""
        if self._unread is not None:
            self._unread.resize(0)
        return text

    def _wait_for_input(self) -> None:
        self._ask_for_input()
        self.is_reading = True
        try:
            self.changed.wait_for(self._ends_wait)
        finally:
            self.is_reading = False

    def _ends_wait(self) -> bool:
        return bool(self._input or self._input_ended)

    def has_input(self) -> bool:
        self._ask_for_input()
        if not self._has_polled:
            # The caller sends input only when asked, so the first poll waits for its answer.
            self._has_polled = True
            self.changed.wait_for(lambda: self._input or self._input_ended, _FIRST_INPUT_SECONDS)
        return bool(self._input)

    def is_exhausted(self) -> bool:
        return self._input_ended and not self._input

    def end(self) -> None:
        self._append("\r" * self._after_return)
        self._after_return = False
        self.changed.notify()

    def _ask_for_input(self) -> None:
        if not (self._input or self._input_ended or self._input_is_coming):
            self.wants_input = self._input_is_coming = True
            self.changed.notify()

    def _append(self, text: str) -> None:
        if not text:
            return
        text = text if text.isascii() else _encodable(text)
        if len(text) <= _COLLECTED_CHARACTERS:
            self._output.append(text)
        else:
            starts = range(0, len(text), _COLLECTED_CHARACTERS)
            self._output += (text[at : at + _COLLECTED_CHARACTERS] for at in starts)
        self._kept += len(text)
        self.printed += len(text)
        if not self.attended and self._kept > 2 * LOG_CHARACTERS:
            self._output = deque([self.since(0)])
            self._kept = len(self._output[0])
        self.changed.notify()

    # The caller's side

    @property
    def has_output(self) -> bool:
        return bool(self._kept)

    @property
    def has_news(self) -> bool:
        return bool(self._kept or self.messages or self.wants_input)

    def collect(self) -> str:
        """The oldest output, up to a bound. `has_output` tells whether more is left."""
        pieces, room = [], _COLLECTED_CHARACTERS
        while self._output and len(self._output[0]) <= room:
            pieces.append(self._output.popleft())
            room -= len(pieces[-1])
        self._kept -= _COLLECTED_CHARACTERS - room
        self.changed.notify()
        return "".join(pieces)

    def since(self, position: int) -> str:
        """The output after the first `position` characters, or as much of it as is kept."""
        wanted = min(self.printed - position, LOG_CHARACTERS)
        pieces: list[str] = []
        for piece in reversed(self._output):
            if wanted <= 0:
                break
            pieces.append(piece[-wanted:])
            wanted -= len(piece)
        return "".join(reversed(pieces))

    def start_afresh(self) -> None:
        """Before a shell's next input, clears what a cancelled one may have left behind."""
        self._output.clear()
        self._kept, self.printed, self.messages = 0, 0, []
        self.changed.notify()
        self.wants_input = self._input_ended = self._input_is_coming = False

    def supply(self, text: str) -> None:
        """Empty text is the end of the input."""
        if self._unread is not None:
            self._unread.claim(len(self._input) + len(text))
        self._input += text
        self._input_ended = not text
        self._input_is_coming = False
        self.changed.notify()


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()
