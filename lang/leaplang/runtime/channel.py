"""One open channel. A file is read whole at LOOKUP, and written whole when it is closed."""

from __future__ import annotations

import re
from types import CellType

from leaplang.errors import Fault
from leaplang.runtime import file_contents
from leaplang.runtime.allowance import charge
from leaplang.runtime.breaks import BreakTable
from leaplang.runtime.console import Console
from leaplang.runtime.file_contents import BYTES_PER_WORD
from leaplang.runtime.reader import Reader
from leaplang.runtime.references import Reference

END_OF_FILE = 0o20000 << 18
BLOCK_BYTES = 128 * BYTES_PER_WORD
_LARGEST_FILE = 2**28
_DUMP_MODES = range(0o15, 0o20)
_DEFAULT_COUNT = 200
_WORD_OBJECT_BYTES = 40


class InputFile:
    def __init__(self, name: str, content: bytes, is_own: bool, is_numbered: bool) -> None:
        self.name = name
        self.content = content
        self.offset = 0
        self._is_own, self._is_numbered = is_own, is_numbered
        self._reader: Reader | None = None

    @property
    def reader(self) -> Reader:
        if self._reader is None:
            charge(max(len(self.content) - self.offset, 0))
            text = file_contents.as_text(self.content[self.offset :], self._is_own)
            self._reader = Reader(
                text, line_numbers=file_contents.line_numbers_in(text, self._is_numbered)
            )
        return self._reader

    def seek(self, offset: int) -> None:
        self.offset, self._reader = offset, None

    def words(self, count: int) -> list[int]:
        taken = self.content[self.offset : self.offset + count * BYTES_PER_WORD]
        charge(len(taken) // BYTES_PER_WORD * _WORD_OBJECT_BYTES)
        self.seek(self.offset + len(taken))
        starts = range(0, len(taken), BYTES_PER_WORD)
        return [file_contents.bytes_as_word(taken[at : at + BYTES_PER_WORD]) for at in starts]


class OutputFile:
    def __init__(self, name: str, content: bytes = b"") -> None:
        self.name = name
        self.content = bytearray(content)
        self.offset = len(content)
        self.is_numbered = False

    def write(self, data: bytes) -> None:
        if self.offset + len(data) > _LARGEST_FILE:
            raise Fault(f"a file may have at most {_LARGEST_FILE // 2**20} MB")
        charge(max(self.offset + len(data) - len(self.content), 0))
        self.content += bytes(max(self.offset - len(self.content), 0))
        self.content[self.offset : self.offset + len(data)] = data
        self.offset += len(data)

    def pad(self, size: int) -> None:
        self.write(bytes(-self.offset % size))


class Channel:
    def __init__(self, number: int, device: str, mode: int, console: Console) -> None:
        self.number = number
        self.device = device
        self.mode = mode
        self.count: Reference = CellType(_DEFAULT_COUNT)
        self.break_character: Reference = CellType(0)
        self.end_of_file: Reference = CellType(0)
        self.input: InputFile | None = None
        self.output: OutputFile | None = None
        self._console = console

    def _lacks(self, purpose: str, remedy: str) -> Fault:
        return Fault(f"channel {self.number} has no file to {purpose}; {remedy} names one")

    @property
    def input_file(self) -> InputFile:
        if self.input is None:
            raise self._lacks("read", "LOOKUP")
        return self.input

    @property
    def output_file(self) -> OutputFile:
        if self.output is None:
            raise self._lacks("write", "ENTER")
        return self.output

    @property
    def reader(self) -> Reader:
        if self.device == "DSK":
            return self.input_file.reader
        return self._console.reader if self.device == "TTY" else Reader("")

    def read_text(self, table: BreakTable) -> str:
        reader = self.reader
        text, code = reader.read(table, self.count.cell_contents)
        self._note_read(reader, code)
        return text

    def read_number(self) -> re.Match[str] | None:
        reader = self.reader
        found, code = reader.number()
        self._note_read(reader, code)
        return found

    def _note_read(self, reader: Reader, code: int) -> None:
        self.break_character.cell_contents = code
        self.end_of_file.cell_contents = END_OF_FILE if reader.is_past_end else 0

    def write_text(self, text: str) -> None:
        if self.device == "TTY":
            self._console.write(text.replace("\0", ""))
        elif self.device == "DSK":
            self.output_file.write(text.encode())
        self.end_of_file.cell_contents = 0

    def read_words(self, count: int) -> list[int]:
        file = self.input_file
        words = file.words(count)
        if self.mode & 0o17 in _DUMP_MODES:
            file.seek(file.offset + -file.offset % BLOCK_BYTES)
        self.end_of_file.cell_contents = END_OF_FILE | len(words) if len(words) < count else 0
        return words

    def write_words(self, words: list[int]) -> None:
        if not all(-(2**35) <= each < 2**36 for each in words):
            raise Fault("a word in a file has 36 bits, and this value needs more")
        file = self.output_file
        file.pad(BYTES_PER_WORD)
        file.write(b"".join(map(file_contents.word_as_bytes, words)))
        if self.mode & 0o17 in _DUMP_MODES:
            file.pad(BLOCK_BYTES)
        self.end_of_file.cell_contents = 0
