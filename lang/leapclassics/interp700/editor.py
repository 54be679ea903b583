"""The editor of numbered lines."""

import re

from leapclassics.base.console import Console
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.workspace import LINE_NUMBERS, LINE_STEP, Proc

_HELP = "the commands are <n text, <I n text, <D n, <L, <L n, <R, <A and <Q"


def integer_in(text: str, allowed: range) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,19}", text) and int(text) in allowed else None


class Editor:
    def __init__(self, proc: Proc, console: Console) -> None:
        self._proc = proc
        self._console = console
        self._is_appending = not proc.lines
        self._is_over = False

    def edit(self) -> bool:
        """Says whether the user left with <Q, and not by the end of the input."""
        while not self._is_over:
            line = self._console.read(
                f"<{self._next_number()}> " if self._is_appending else "<::> "
            )
            if line is None:
                return False
            try:
                self._obey(line.text)
            except Fault as fault:
                fault.located(line.at(2)).report(self._console)
        return True

    def _next_number(self) -> int:
        return max(self._proc.lines, default=0) + LINE_STEP

    def _obey(self, text: str) -> None:
        letter, rest = text[1:2].upper(), text[2:]
        if not text.startswith("<"):
            if text.strip():
                self._put(self._next_number(), text)
        elif letter in ("Q", "R", "A"):
            if rest.strip():
                raise Fault(Message.EDIT_NOT_ALONE, f"<{letter} takes nothing after it")
            if letter == "R":
                self._proc.renumber()
            self._is_over, self._is_appending = letter == "Q", letter == "A"
        elif letter == "L" and not rest.strip():
            for line in self._proc.in_order():
                self._console.print(line.listed)
            self._is_appending = False
        elif letter in ("I", "D", "L"):
            if not rest[:1].isspace():
                raise Fault(Message.EDIT_NO_BLANK, f"a blank and a number must follow <{letter}")
            if letter == "I":
                self._insert(*_numbered(rest.lstrip()))
            else:
                self._list_or_delete(letter, _number(rest.strip()))
        elif re.match(r"<[-+.]?\d", text):
            self._put(*_numbered(text[1:]))
        else:
            raise Fault(Message.EDIT_UNKNOWN, _HELP)

    def _put(self, number: int, text: str) -> None:
        self._proc.put(_number(str(number)), text)
        self._is_appending = True

    def _insert(self, number: int, text: str) -> None:
        if number in self._proc.lines:
            raise Fault(Message.LINE_EXISTS, f"to replace it, type <{number} and the text")
        if number > max(self._proc.lines, default=0):
            raise Fault(Message.NO_SUCH_LINE, f"to add a last line, type <{number} and the text")
        self._put(number, text)

    def _list_or_delete(self, letter: str, number: int) -> None:
        if number not in self._proc.lines:
            raise Fault(Message.NO_SUCH_LINE, f"{self._proc.name} has no line {number}")
        if letter == "D":
            self._proc.delete(number)
        else:
            self._console.print(self._proc.lines[number].listed)
        self._is_appending = False


def _number(text: str) -> int:
    if not (number := integer_in(text, LINE_NUMBERS)):
        raise Fault(Message.LINE_NUMBER, "a line number is a positive integer of up to 18 digits")
    return number


def _numbered(text: str) -> tuple[int, str]:
    digits, *rest = re.split(r"\s", text, maxsplit=1)
    number = _number(digits)
    if not rest:
        raise Fault(Message.EDIT_NO_BLANK, "a blank and the text must follow the number")
    return number, rest[0]
