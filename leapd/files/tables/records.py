"""Cuts lines into cells.

Python's csv module will not do: it cannot tell "" from an empty cell, refuses a space after a
closing quote, and has one limit on the size of a cell for the whole process.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from leapd.files.source import LONGEST_RECORD, TOO_LONG, Block, count_lines, lines_of

PADDING = " \t\xa0"
QUOTED_EMPTY = "\ud800"
"""Stands for a cell that is written "". No decoded text has this character."""
BLANKS = frozenset(("", QUOTED_EMPTY))

_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')
_LITERALLY = "if quotes are ordinary characters in this file, give --no-quotes"


class Record(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Without the empty cells at its end."""
        width = len(self.cells)
        while width and self.cells[width - 1] in BLANKS:
            width -= 1
        return width

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in BLANKS]


class BadQuotes(Exception):
    def __init__(self, message: str, line: int) -> None:
        self.message = f"{message}; {_LITERALLY}"
        self.line = line


def plain_records(block: Block, delimiter: str) -> Iterator[Record]:
    """Here a quote is a character like any other."""
    for number, line in lines_of(block):
        cells = [cell.strip(PADDING) for cell in line.split(delimiter)]
        if any(cells):
            yield Record(number, cells)


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def even_cells(text: str, delimiter: str, width: int) -> list[str] | None:
    """The fast way: all cells of a block in one list, if each of its lines has `width` of them."""
    text = with_line_feeds(text)
    lines = text.count("\n")
    cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    ends = slice(width, None, width + 1)
    if cells.pop() or len(cells) != lines * (width + 1) or cells[ends].count("\n") != lines:
        return None
    del cells[ends]
    if any(space in text for space in PADDING if space != delimiter):
        return [cell.strip(PADDING) for cell in cells]
    return cells


class QuotedRecords:
    """Takes blocks in order. A quoted cell may run on from one into the next."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        spaces = f"[{PADDING.replace(delimiter, '')}]*+"
        stop = re.escape(delimiter)
        self._opening = re.compile(spaces)
        self._cell = re.compile(
            rf'{spaces}(?:{_QUOTED.pattern}{spaces}|(?!")([^{stop}\r\n]*+))({stop}|\r\n?|\n|\Z)'
        )
        self.held: Block | None = None
        """From the start of a record whose quote is still open."""
        self._tried = 0

    def feed(self, block: Block) -> Iterator[Record]:
        if self.held is not None:
            block = self.held = Block(self.held.text + block.text, self.held.line)
            # Trying at every block would take quadratic time.
            if len(block.text) < min(2 * self._tried, LONGEST_RECORD):
                return
        yield from self._records(block)
        if self.held is not None and len(self.held.text) > LONGEST_RECORD:
            raise BadQuotes(f"a quote here is not closed, and {TOO_LONG}", self.held.line)

    def finish(self) -> Iterator[Record]:
        if self.held is not None:
            yield from self._records(self.held)
        if self.held is not None:
            raise BadQuotes("the file ends inside a quoted cell that starts here", self.held.line)

    def _records(self, block: Block) -> Iterator[Record]:
        text, line = block
        self.held = None
        start = 0
        while start < len(text):
            cells, end = self._cells(text, start, line)
            if cells is None:
                self.held, self._tried = Block(text[start:], line), len(text) - start
                return
            if not BLANKS.issuperset(cells):
                yield Record(line, cells)
            line += count_lines(text[start:end])
            start = end

    def _cells(self, text: str, start: int, line: int) -> tuple[list[str] | None, int]:
        cells = []
        end, place = self._delimiter, start
        while end == self._delimiter:
            found = self._cell.match(text, place)
            if found is None:
                self._refuse_if_closed(text, place, line)
                return None, place
            quoted, bare, end = found.groups()
            place = found.end()
            if quoted is None:
                cells.append(bare.rstrip(PADDING))
            else:
                cells.append(quoted.replace('""', '"') or QUOTED_EMPTY)
        return cells, place

    def _refuse_if_closed(self, text: str, place: int, line: int) -> None:
        opening = self._opening.match(text, place)
        assert opening is not None
        if _QUOTED.match(text, opening.end()):
            raise BadQuotes(
                'a quoted cell goes on after its closing quote (a quote within it is written "")',
                line,
            )


def unquoted(cell: str) -> str:
    """Raises ValueError unless the whole cell is in quotes."""
    if not is_quoted(cell):
        raise ValueError(cell)
    return cell[1:-1].replace('""', '"') or QUOTED_EMPTY


def is_quoted(cell: str) -> bool:
    return _QUOTED.fullmatch(cell) is not None
