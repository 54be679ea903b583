"""One file, as blocks of whole lines. It can be read again, to look ahead or to quote a line."""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from leapclient.errors import LoadError
from leapd.files.encodings import Decoder, Undecodable
from leapd.files.options import LoadOptions

LONGEST_RECORD = 16 * 2**20
TOO_LONG = f"a record may have at most {LONGEST_RECORD:,} characters"
LINE_END = re.compile(r"\r\n?|\n")

_BYTES_IN_BLOCK = 2**14
_FREELY_UNPACKED = 256 * 2**20
_MOST_EXPANSION = 200
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\xfd7zXZ\0": "packed with xz; unpack it, or pipe it in through xzcat",
    b"BZh91AY": "packed with bzip2; unpack it, or pipe it in through bzcat",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pipe it in through zstdcat",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"SQLite format 3\0": "an SQLite database; save a table as CSV",
    b"%PDF-": "a PDF document, not a file of triples",
    _GZIP: "gzipped twice; unpack it once",
}


class File(NamedTuple):
    name: str
    url: str | None
    """Where it came from, for the relative IRIs of Turtle."""
    size: int
    read: Callable[[int, int], bytes]
    """Takes an offset and a length."""


class Block(NamedTuple):
    text: str
    line: int
    """The number of its first line."""


def count_lines(text: str) -> int:
    """How many line ends it has."""
    return text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


def lines_of(block: Block) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    for number, line in enumerate(LINE_END.split(block.text), block.line):
        if line and not line.isspace():
            yield number, line


class _Reading:
    def __init__(self, file: File) -> None:
        self._file = file
        self.offset = 0

    def read(self, size: int, /) -> bytes:
        piece = self._file.read(self.offset, min(size, self._file.size - self.offset))
        self.offset += len(piece)
        return piece

    def seek(self, offset: int, /) -> None:
        self.offset = offset


class Source:
    def __init__(self, file: File, options: LoadOptions, check: Callable[[], None]) -> None:
        self.name = file.name
        self.url = file.url
        self.options = options
        self.check = check
        self.notes: dict[str, None] = {}
        self.bytes_read = 0
        """By the reading that was last advanced."""
        self._file = file

    def note(self, text: str) -> None:
        self.notes[f"{self.name}: {text}"] = None

    def error(self, message: str, line: int, column: int | None = None) -> LoadError:
        text = None
        try:
            for block in self.blocks():
                self.check()
                if line <= block.line + count_lines(block.text.removesuffix("\n")):
                    text = dict(lines_of(block)).get(line)
                    break
        except LoadError:
            # A later fault in the same block must not hide this one.
            pass
        return LoadError(message, self.name, line, column, text)

    def line_with(self, pattern: str) -> int:
        """The first line that matches, or else the first of all."""
        for block in self.blocks():
            self.check()
            if found := re.search(pattern, block.text):
                return block.line + count_lines(block.text[: found.start()])
        return 1

    def blocks(self) -> Iterator[Block]:
        """All but the lines to skip. Only the last block may lack a line end."""
        first = self.options.skip + 1
        for block in self._all_blocks():
            if block.line >= first:
                yield block
            elif block.line + count_lines(block.text) >= first:
                yield Block(LINE_END.split(block.text, first - block.line)[-1], first)

    def _all_blocks(self) -> Iterator[Block]:
        line = 1
        held: list[str] = []
        held_size = 0
        try:
            for text in self._texts():
                # A CR at the very end may be half of a line end.
                end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
                if end:
                    whole = "".join([*held, text[:end]])
                    yield Block(whole, line)
                    line += count_lines(whole)
                    held, held_size = [], 0
                held.append(text[end:])
                held_size += len(text) - end
                if held_size > LONGEST_RECORD:
                    raise Undecodable(TOO_LONG, "")
        except Undecodable as fault:
            line += count_lines("".join([*held, fault.before]))
            raise LoadError(fault.message, self.name, line) from None
        if held_size:
            yield Block("".join(held), line)

    def _texts(self) -> Iterator[str]:
        pieces = self._pieces()
        first = next(pieces, b"")
        for start, what in _NOT_TEXT.items():
            if first.startswith(start):
                raise LoadError(f"this is {what}", self.name)
        if first[257:262] == b"ustar" and b"\0" in first[:100]:
            raise LoadError("this is a tar archive; unpack it", self.name)
        decoder = Decoder(self.options.encoding, first)
        yield decoder.decode(first).lstrip("\ufeff")
        yield from map(decoder.decode, pieces)
        yield decoder.decode(b"")
        if decoder.is_guess:
            self.note(
                f"not UTF-8, so read as Windows code page {decoder.encoding}; "
                "if accents look wrong, name the right one with --encoding"
            )

    def _pieces(self) -> Iterator[bytes]:
        reading = _Reading(self._file)
        is_packed = _Reading(self._file).read(2) == _GZIP
        read = gzip.GzipFile(fileobj=reading, mode="rb").read1 if is_packed else reading.read
        allowance = max(_FREELY_UNPACKED, _MOST_EXPANSION * self._file.size)
        try:
            while piece := read(_BYTES_IN_BLOCK):
                self.bytes_read = reading.offset
                allowance -= len(piece)
                if allowance < 0:
                    raise Undecodable(
                        f"the file unpacks to over {_MOST_EXPANSION} times its size; "
                        "if that is right, unpack it first",
                        "",
                    )
                yield piece
        except EOFError:
            raise Undecodable("the gzipped file is cut off", "") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise Undecodable(f"the gzipped file is damaged: {error}", "") from None
