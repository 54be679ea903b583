"""One file, as blocks of whole lines. It can be read again, to look ahead or to quote a line."""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from leapclient.errors import LoadError
from leapd.files.encodings import Decoder, Undecodable
from leapd.files.options import LoadOptions
from leapd.store.model.lazy import np
from leapd.tasks import Tasks

if TYPE_CHECKING:
    from leapd.files.spool import Spool

LONGEST_RECORD = 16 * 2**20
TOO_LONG = f"a record may have at most {LONGEST_RECORD:,} characters"
GZIP = b"\x1f\x8b"
LINE_END = re.compile(r"\r\n?|\n")

_BYTES_IN_BLOCK = 2**14
_LONG_TEXT = 2**12
_FREELY_UNPACKED = 256 * 2**20
_MOST_EXPANSION = 200
_MOST_ALIKE = 10
_WORTH_A_THREAD = 2**15

T = TypeVar("T")


class File(NamedTuple):
    name: str
    url: str | None
    """Where it came from, for relative IRIs."""
    size: int
    read: Callable[[int, int], bytes]
    """Takes an offset and a length."""
    allowance: int | None = None
    """For one that was unpacked from another: how many bytes it may unpack to in turn."""
    weight: float = 1
    """Its share in what is left of its archive."""


def allowance_for(size: int, among: int = 1) -> int:
    """How many bytes a file may unpack to, if it is one of so many in an archive."""
    return max(_FREELY_UNPACKED // among, _MOST_EXPANSION * size)


def too_large(advice: str = "unpack it first") -> str:
    return f"the file unpacks to over {_MOST_EXPANSION} times its size; if that is right, {advice}"


class Block(NamedTuple):
    text: str
    line: int
    """The number of its first line."""


def count_lines(text: str) -> int:
    """How many line ends it has."""
    if len(text) < _LONG_TEXT:
        feeds = text.count("\n")
    else:
        content = np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
        feeds = int(np.count_nonzero(content == ord("\n")))
    return feeds + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)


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
    def __init__(self, file: File, options: LoadOptions, tasks: Tasks) -> None:
        self.file = file
        self.name = file.name
        self.url = file.url
        self.options = options
        self.check = tasks.check
        self.allowance = file.allowance or allowance_for(file.size)
        self.is_gzipped = _Reading(file).read(len(GZIP)) == GZIP
        self.is_text = True
        self.sheet: str | None = None
        """Of a workbook, the one that is read."""
        self.notes: dict[str, None] = {}
        self.share = 0.0
        """Of the work on it, by the reading that was last advanced."""
        self._tasks = tasks
        self._phase = 0.0, 1.0
        self._noted: dict[str, set[str]] = {}

    @property
    def unit(self) -> str:
        return "line" if self.is_text else "row"

    def begin_phase(self, part: float) -> None:
        """The work that follows is this part of what is left."""
        self._phase = self.share, part * (1 - self.share)

    def has_done(self, part: float) -> None:
        """Of this phase."""
        self.share = self._phase[0] + part * self._phase[1]

    def aside(self, work: Callable[[], T], size: int) -> T:
        """Lets other tasks run during a call into C, unless what it works on is small."""
        if size < _WORTH_A_THREAD:
            return work()
        results: list[T] = []
        self._tasks.in_thread(lambda: results.append(work()))
        return results[0]

    def sleep(self, seconds: float) -> None:
        self._tasks.current.sleep(seconds)

    def note(self, text: str) -> None:
        self.notes[f"{self.name}: {text}"] = None

    def note_some(self, topic: str, text: str, subject: str | None = None) -> None:
        """Only the first few on a topic, and one for each subject."""
        noted = self._noted.setdefault(topic, set())
        if len(noted) < _MOST_ALIKE and (subject or text) not in noted:
            noted.add(subject or text)
            self.note(text)

    def error(self, message: str, line: int | None, column: int | None = None) -> LoadError:
        text = None
        try:
            for block in self.blocks() if self.is_text else ():
                self.check()
                if line is None or line <= block.line + count_lines(block.text.removesuffix("\n")):
                    text = dict(lines_of(block)).get(line or 0)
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

    def texts(self) -> Iterator[str]:
        """As `blocks`, but cut anywhere, so that a line may have any length."""
        if self.options.skip:
            yield from (block.text for block in self.blocks())
            return
        line = 1
        try:
            for text in self._texts():
                yield text
                line += text.count("\n")
        except Undecodable as fault:
            raise LoadError(fault.message, self.name, line + count_lines(fault.before)) from None

    def start(self) -> bytes:
        """The first bytes of what it holds. A fault is left for its reader to find."""
        try:
            return next(self._pieces(), b"")
        except Undecodable:
            return b""
        finally:
            self.has_done(0)

    def pieces(self) -> Iterator[bytes]:
        try:
            yield from self._pieces()
        except Undecodable as fault:
            raise LoadError(fault.message, self.name) from None

    def pieces_of(self, spool: Spool) -> Iterator[bytes]:
        """Of what this file was converted to."""
        size = spool.size
        for offset in range(0, size, _BYTES_IN_BLOCK):
            self.has_done(offset / size)
            yield spool.read(offset, _BYTES_IN_BLOCK)

    def blocks_of(self, file: File) -> Iterator[Block]:
        """Of the text that this file was converted to."""
        converted = Source(file, LoadOptions(encoding="utf-8"), self._tasks)
        for block in converted.blocks():
            self.has_done(converted.share)
            yield block

    def _texts(self) -> Iterator[str]:
        pieces = self._pieces()
        first = next(pieces, b"")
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
        reading = _Reading(self.file)
        read = gzip.GzipFile(fileobj=reading, mode="rb").read1 if self.is_gzipped else reading.read
        allowance = self.allowance
        try:
            while piece := read(_BYTES_IN_BLOCK):
                self.has_done(reading.offset / self.file.size)
                allowance -= len(piece)
                if allowance < 0 and self.is_gzipped:
                    raise Undecodable(too_large(), "")
                yield piece
        except EOFError:
            raise Undecodable("the gzipped file is cut off", "") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise Undecodable(f"the gzipped file is damaged: {error}", "") from None
