"""Text on its way in from a file or the terminal."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Sequence

from leaplang.runtime.breaks import BreakTable
from leaplang.runtime.strings import LONGEST_STRING, pack_ascii

_NUMBER_AND_TAB = 6


class Reader:
    def __init__(
        self, text: str, more: Callable[[], str] = str, line_numbers: Sequence[int] = ()
    ) -> None:
        """`more` gives further whole lines, or "" at the end. Line numbers are given by offset."""
        self.text = text
        self.position = 0
        self.is_past_end = False
        """Whether the last read wanted more than there was."""
        self._more = more
        self._line_numbers = list(line_numbers)

    @property
    def is_empty(self) -> bool:
        return self.position >= len(self.text)

    @property
    def is_within_line(self) -> bool:
        """Whether a line has been begun, and not finished."""
        return not self.is_empty and self.position > 0 and self.text[self.position - 1] != "\n"

    def add(self, text: str) -> None:
        self.text, self.position = self.text[self.position :] + text, 0

    def fill(self) -> bool:
        """Whether there is a character to read. It waits for one if need be."""
        if self.is_empty and (more := self._more()):
            self.add(more)
        self.is_past_end = self.is_empty
        return not self.is_past_end

    def _next_line_number(self) -> int:
        index = bisect_left(self._line_numbers, self.position)
        return self._line_numbers[index] if index < len(self._line_numbers) else len(self.text)

    def read(self, table: BreakTable, count: int) -> tuple[str, int]:
        """At most `count` characters, if that is positive; and the code of the break."""
        room = count if count > 0 else LONGEST_STRING
        parts, code = [], 0
        while room and self.fill():
            stop = len(self.text) if table.line_numbers == "P" else self._next_line_number()
            if stop == self.position:
                if code := self._at_line_number(table.line_numbers):
                    break
                continue
            stop = min(stop, self.position + room)
            found = table.find_break(self.text, self.position, stop)
            end = found.start() if found else stop
            parts.append(self.text[self.position : end].translate(table.edits))
            room, self.position = room - len(parts[-1]), end
            if found:
                last = table.as_read(found[0])
                self.position += table.disposition != "R"
                return "".join(parts) + last * (table.disposition == "A"), ord(last)
        return "".join(parts), code

    def _at_line_number(self, mode: str) -> int:
        if mode == "L":
            self._line_numbers.remove(self.position)
            return -1
        number = self.text[self.position : self.position + 5]
        self.position += _NUMBER_AND_TAB
        return -(pack_ascii(number) | 1) if mode == "E" else 0

    def number(self, form: re.Pattern[str]) -> tuple[re.Match[str] | None, int]:
        """The next number, and the code of the character after it, which stays unread."""
        while self.fill():
            stop = self._next_line_number()
            if found := form.search(self.text, self.position, stop):
                self.position = found.end()
                return found, ord(self.text[self.position]) if self.fill() else 0
            self.position = min(stop + _NUMBER_AND_TAB, len(self.text))
        return None, -1

    def take(self, count: int, last: str) -> tuple[str, bool]:
        """At most `count` characters, up to and with `last`; and whether that came."""
        parts = []
        while count > 0 and self.fill():
            stop = min(self.position + count, len(self.text))
            end = self.text.find(last, self.position, stop) if last else -1
            stop = end + 1 if end >= 0 else stop
            parts.append(self.text[self.position : stop])
            count, self.position = count - len(parts[-1]), stop
            if end >= 0:
                return "".join(parts), True
        return "".join(parts), False

    def until(self, character: str) -> str:
        """The text before that character, which is dropped."""
        parts = []
        while self.fill():
            end = self.text.find(character, self.position)
            parts.append(self.text[self.position : end if end >= 0 else None])
            self.position = end + 1 if end >= 0 else len(self.text)
            if end >= 0:
                break
        return "".join(parts)
