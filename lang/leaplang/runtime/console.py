"""The terminal routines, and USERERR."""

from __future__ import annotations

import re

from leaplang.errors import Fault
from leaplang.runtime.breaks import Breaks
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.reader import Reader
from leaplang.runtime.references import Reference
from leaplang.runtime.routines import routine

_TTYIN_COUNT = 100
_TENEX_END_OF_LINE = 0o37
_READS_PAST_END = 10


class Console(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self.reader = Reader("", self._lines)
        self._terminal = machine.host.terminal
        self._glyphs = machine.glyphs
        self._reads_past_end = 0
        self._is_quiet = False

    def _lines(self) -> str:
        text = self._terminal.read()
        while text and not text.endswith("\n"):
            text += self._terminal.read() or "\n"
        if not text:
            # On a terminal the input never ended, so few programs would notice that it has.
            self._reads_past_end += 1
            if self._reads_past_end > _READS_PAST_END:
                raise Fault("the program goes on reading, though its input has ended")
        return self._glyphs.read(text).replace("\r\n", "\n").replace("\n", "\r\n")

    def take_typed(self) -> int:
        """Takes in what has been typed, without waiting for more. Gives the number of lines."""
        text = self._lines() if self._terminal.has_input() else ""
        if text:
            self.reader.add(text)
        return text.count("\n")

    def _is_waiting(self) -> bool:
        return not self.reader.is_empty or self._terminal.has_input()

    def write(self, text: str) -> None:
        self._terminal.write(self._glyphs.written(text))

    @routine("OUTSTR(STRING text)", quiet=True)
    @routine("PSOUT(STRING text)", quiet=True, later=True)
    def write_string(self, text: str) -> None:
        text = text.partition("\0")[0] if "\0" in text else text
        self._terminal.write(self._glyphs.written(text))

    @routine("OUTCHR(STRING character)", quiet=True)
    @routine("PBOUT(STRING character)", quiet=True, later=True)
    def write_character(self, text: str) -> None:
        self.write_string(text[:1])

    @routine("INTEGER INCHRW")
    @routine("INTEGER PBIN", later=True)
    def character(self) -> int:
        if not self.reader.fill():
            return -1
        self.reader.position += 1
        return ord(self.reader.text[self.reader.position - 1])

    @routine("INTEGER INCHRS")
    def character_if_typed(self) -> int:
        return self.character() if self._is_waiting() else -1

    @routine("STRING INCHWL")
    def line(self) -> str:
        text = self.reader.until("\n").removesuffix("\r")
        self.machine.variables["_SKIP_"].cell_contents = -1 if self.reader.is_past_end else 13
        return text

    @routine("STRING INTTY", later=True)
    def edited_line(self) -> str:
        text = self.line()
        if not self.reader.is_past_end:
            self.machine.variables["_SKIP_"].cell_contents = _TENEX_END_OF_LINE
        return text

    def file_name(self) -> str | None:
        """Asks for one, as TENEX does for a null name. None if the input has ended."""
        is_rest = self.reader.is_within_line
        name = self.reader.until("\n").strip()
        if is_rest and not name:
            # That was only the end of an earlier answer, which INTIN or PBIN had left.
            return self.file_name()
        return name if name or not self.reader.is_past_end else None

    @routine("STRING INCHSL(@INTEGER flag)")
    def line_if_typed(self, flag: Reference) -> str:
        flag.cell_contents = 0 if self._is_waiting() else -1
        return "" if flag.cell_contents else self.line()

    @routine("STRING INSTR(STRING break)")
    @routine("STRING INSTRL(STRING break)")
    def up_to(self, last: str) -> str:
        return self.reader.until(last[:1] or "\0")

    @routine("STRING INSTRS(@INTEGER flag, STRING break)")
    def up_to_if_typed(self, flag: Reference, last: str) -> str:
        flag.cell_contents = 0 if self._is_waiting() else -1
        return "" if flag.cell_contents else self.up_to(last)

    @routine("STRING TTYIN(INTEGER table, @INTEGER break)")
    @routine("STRING TTYINL(INTEGER table, @INTEGER break)")
    def by_table(self, number: int, break_character: Reference) -> str:
        table = self.machine.service(Breaks).table(number)
        text, break_character.cell_contents = self.reader.read(table, _TTYIN_COUNT)
        return text

    @routine("STRING TTYINS(INTEGER table, @INTEGER break)")
    def by_table_if_typed(self, number: int, break_character: Reference) -> str:
        break_character.cell_contents = -1
        return self.by_table(number, break_character) if self._is_waiting() else ""

    @routine("CLRBUF", quiet=True)
    def clear(self) -> None:
        """Only the rest of a line that has been begun: piped input is all typed ahead."""
        if self.reader.is_within_line:
            self.reader.until("\n")

    @routine("BACKUP", quiet=True)
    def back_up(self) -> None:
        """There is no monitor command to read again."""

    @routine("LODED(STRING text)", quiet=True)
    def type_ahead(self, text: str) -> None:
        self.reader.add(re.sub(r"\r\n?|\n", "\r\n", text))

    @routine("USERERR(INTEGER value, INTEGER code, STRING message, STRING response=NULL)")
    def user_error(self, value: int, code: int, message: str, response: str) -> None:
        message = self._glyphs.written(message).replace("\r\n", "\n").strip()
        message += f" {value}" if code == 2 else ""
        for minus in re.findall(r"(-?)Q", response.upper()):
            self._is_quiet = not minus
        if code not in (1, 2) or "X" in response.upper():
            raise Fault(message or "the program has called USERERR")
        if message and not self._is_quiet:
            self.machine.warn(message)
