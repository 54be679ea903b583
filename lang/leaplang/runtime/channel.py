"""One open channel. A file is read whole at LOOKUP, and written whole when it is closed."""

from __future__ import annotations

import re
from bisect import bisect_left
from types import CellType

from leaplang.errors import Fault
from leaplang.runtime import file_contents
from leaplang.runtime.allowance import charge
from leaplang.runtime.breaks import BreakTable
from leaplang.runtime.console import Console
from leaplang.runtime.file_contents import BYTES_PER_WORD
from leaplang.runtime.glyphs import Glyphs
from leaplang.runtime.machine import Machine
from leaplang.runtime.reader import Reader
from leaplang.runtime.references import Reference

END_OF_FILE = 0o20000 << 18
BLOCK_BYTES = 128 * BYTES_PER_WORD
_LARGEST_FILE = 2**28
_DUMP_MODES = range(0o15, 0o20)
_DEFAULT_COUNT = 200
_WORD_OBJECT_BYTES = 40


class InputFile:
    def __init__(
        self, name: str, content: bytes, is_own: bool, is_numbered: bool, glyphs: Glyphs
    ) -> None:
        self.name = name
        self.content = content
        self.offset = 0
        self.is_binary = False
        """Whether each byte is a character, even a NUL."""
        self._is_own, self._is_numbered, self._glyphs = is_own, is_numbered, glyphs
        self._reader: Reader | None = None
        self._nuls: list[int] | None = None

    @property
    def reader(self) -> Reader:
        if self._reader is None:
            charge(max(len(self.content) - self.offset, 0))
            self._reader = self._reader_of(self.content[self.offset :])
        return self._reader

    def _reader_of(self, content: bytes) -> Reader:
        if self.is_binary:
            return Reader(content.decode("latin-1"))
        text = self._glyphs.read(file_contents.as_text(content, self._is_own))
        return Reader(text, line_numbers=file_contents.line_numbers_in(text, self._is_numbered))

    def seek(self, offset: int) -> None:
        self.offset, self._reader, self._nuls = offset, None, None

    def replace(self, content: bytes) -> None:
        self.content, self._is_own = content, True

    def _dropped(self) -> list[int]:
        """For each NUL that the reader was not given, how many characters come before it."""
        if self._nuls is None:
            rest = b"" if self.is_binary else self.content[self.offset :]
            charge(rest.count(0) * _WORD_OBJECT_BYTES)
            self._nuls = [each.start() - n for n, each in enumerate(re.finditer(b"\0", rest))]
        return self._nuls

    @property
    def position(self) -> int:
        """In characters, as the program reads them."""
        if self._reader is None:
            return self.offset
        read = self._reader.position
        return self.offset + read + bisect_left(self._dropped(), read)

    def move_to(self, position: int, by_bytes: bool) -> None:
        """A negative position is the end."""
        if by_bytes or self.is_binary or b"\0" in self.content:
            self.seek(position if position >= 0 else len(self.content))
            return
        if self.offset:
            self.seek(0)
        length = len(self.reader.text)
        self.reader.position = min(position, length) if position >= 0 else length

    def words(self, count: int) -> list[int]:
        start = self.position + -self.position % BYTES_PER_WORD if self._reader else self.offset
        taken = self.content[start : start + count * BYTES_PER_WORD]
        charge(len(taken) // BYTES_PER_WORD * _WORD_OBJECT_BYTES)
        self.seek(start + len(taken))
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
    def __init__(self, number: int, device: str, mode: int, machine: Machine) -> None:
        self.number = number
        self.device = device
        self.mode = mode
        self.count: Reference = CellType(_DEFAULT_COUNT)
        self.break_character: Reference = CellType(0)
        self.end_of_file: Reference = CellType(0)
        self.input: InputFile | None = None
        self.output: OutputFile | None = None
        self.name = ""
        """That of its last file, or of the one that GTJFN has named."""
        self._machine, self._console = machine, machine.service(Console)
        self._shares_position = self._wrote_last = False

    def _lacks(self, purpose: str, remedy: str) -> Fault:
        return Fault(f"channel {self.number} has no file to {purpose}; {remedy} names one")

    @property
    def input_file(self) -> InputFile:
        if self.input is None:
            raise self._lacks("read", "LOOKUP")
        if self._wrote_last and self._shares_position and self.output is not None:
            self.input.replace(bytes(self.output.content))
            self.input.seek(self.output.offset)
        self._wrote_last = False
        return self.input

    @property
    def output_file(self) -> OutputFile:
        if self.output is None:
            raise self._lacks("write", "ENTER")
        if not self._wrote_last and self._shares_position and self.input is not None:
            self.output.offset = self.input.position
        self._wrote_last = True
        return self.output

    def update_in_place(self) -> bool:
        """If it reads and writes one file, keeps that file's contents. Tells whether it does."""
        read, written = self.input, self.output
        if not (read and written and read.name.casefold() == written.name.casefold()):
            return False
        if not written.content:
            written.content += read.content
        return True

    def share_position(self) -> None:
        """As on TENEX, a file that is both read and written then has one position."""
        self._shares_position = self.update_in_place()
        if self._shares_position and self.input is not None:
            # Its newlines are read as they are, or a position would not suit both directions.
            self.input.replace(self.input.content)

    @property
    def position(self) -> int:
        if self.output is not None and (self._wrote_last or self.input is None):
            return self.output.offset
        return self.input_file.position if self.device == "DSK" else 0

    def move_to(self, position: int, by_bytes: bool = False) -> None:
        """A negative position is the end."""
        self.share_position()
        if self.input is None and self.output is not None:
            self.output.offset = position if position >= 0 else len(self.output.content)
        elif self.device == "DSK":
            self.input_file.move_to(position, by_bytes)
            self.end_of_file.cell_contents = 0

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

    def read_characters(self, count: int, last: str) -> tuple[str, bool]:
        reader = self.reader
        reader.is_past_end = False
        taken = reader.take(count, last)
        self.end_of_file.cell_contents = END_OF_FILE if reader.is_past_end else 0
        return taken

    def read_number(self, form: re.Pattern[str]) -> re.Match[str] | None:
        reader = self.reader
        found, code = reader.number(form)
        self._note_read(reader, code)
        return found

    def _note_read(self, reader: Reader, code: int) -> None:
        self.break_character.cell_contents = code
        self.end_of_file.cell_contents = END_OF_FILE if reader.is_past_end else 0

    def write_text(self, text: str) -> None:
        if self.device == "TTY":
            self._console.write(text.replace("\0", ""))
        elif self.device == "DSK":
            self.output_file.write(self._machine.glyphs.written(text).encode())
        self._note_write()

    def _note_write(self) -> None:
        # Real programs give their input and their output one variable, and test it after both.
        if not self._machine.pdp10:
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
        self._note_write()
