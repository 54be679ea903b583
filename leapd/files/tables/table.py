"""The cells of a table, gathered by column. What a column holds is decided once all are there."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import count, islice
from typing import Any

from leapclient.values import plain_scalar
from leapd.files.graph import Graph, Member
from leapd.files.source import Source
from leapd.files.tables.findings import Findings
from leapd.files.tables.shapes import Shape
from leapd.store.model.lazy import Column as Codes
from leapd.store.model.lazy import np

MISSING, EMPTY = 0, 1
"""The codes of no cell, and of the empty name. That too gives no triple under a heading."""

_OWN_KEYS = frozenset((str, int, type(None)))
_EXACT = frozenset((float, bool, date, datetime, Member))
_NESTED = frozenset((dict, list))
_CELLS_IN_STEP = 2**13


def key_of_cell(cell: Any) -> Any:
    """As keys of a dict, 1, 1.0 and True would be one, and so would 1.0 and 1.00 as Decimals."""
    kind = type(cell)
    return cell if kind in _OWN_KEYS else (kind if kind in _EXACT else repr(cell), cell)


class Column:
    """Cells go by their codes: their places among the table's distinct cells."""

    def __init__(self, name: str, heading: int) -> None:
        self.name = name
        self.heading = heading
        self.by_row = array("I")
        self.scattered = array("I")
        """Further cells, each after its holder: its row, or the code of its nested item."""

    def pairs(self) -> tuple[Codes, Codes]:
        """The holder and the code of each cell that gives a triple. The column is then spent."""
        by_row = np.frombuffer(self.by_row, np.uint32)
        scattered = np.frombuffer(self.scattered, np.uint32)
        self.by_row, self.scattered = array("I"), array("I")
        rows = np.flatnonzero(by_row > EMPTY).astype(np.uint32)
        return np.r_[rows, scattered[::2]], np.r_[by_row[rows], scattered[1::2]]


class Table:
    def __init__(
        self,
        source: Source,
        graph: Graph,
        findings: Findings,
        shape: Shape,
        headings: Sequence[Any],
        blanks: tuple[Any, Any] = (None, ""),
    ) -> None:
        """`blanks` are how this file writes a missing cell and the empty name."""
        self.source = source
        self.graph = graph
        self.findings = findings
        self.shape = shape
        self.rows = 0
        self._codes: dict[Hashable, int] = defaultdict(count(2).__next__)
        self._codes.update(zip(blanks, (MISSING, EMPTY), strict=True))
        self._first_rows: list[int] = []
        self._lines: list[Sequence[int]] = []
        if headings or shape.kind == "records":
            self.required = [self._column(headings[place]) for place in shape.required]
        else:
            self.required = [Column(part, MISSING) for part in shape.parts]
        self.others = [self._column(headings[place]) for place in shape.others]
        self._by_heading = {column.name: column for column in self.others}
        for column in self.others:
            if self._by_heading[column.name] is not column:
                source.note_some(
                    "headings",
                    f"several columns have the heading {column.name:.60}; their cells are values "
                    "of one attribute, and equal values count once",
                )
        self.inner: dict[Any, Column] = {}
        """The attributes of nested items."""

    def _column(self, heading: Any) -> Column:
        return Column(str(heading), self.code(heading))

    def code(self, cell: Any) -> int:
        return self._codes[cell if type(cell) in _OWN_KEYS else key_of_cell(cell)]

    def codes_of(self, keys: Sequence[Hashable]) -> Codes:
        return np.fromiter(map(self._codes.__getitem__, keys), np.uint32, len(keys))

    def add_coded(self, lines: Sequence[int], columns: Iterable[Codes]) -> None:
        """As `add_plain`, for cells that have their codes."""
        for column, codes in zip(self.required + self.others, columns, strict=True):
            column.by_row.frombytes(codes.tobytes())
        self._count(lines)

    def add_plain(self, lines: Sequence[int], columns: Iterable[Sequence[Hashable]]) -> None:
        """Takes rows of text: the required columns, and then the others."""
        for column, cells in zip(self.required + self.others, columns, strict=True):
            self._extend(column, cells)
        self._count(lines)

    def add_typed(self, lines: Sequence[int], columns: Iterable[Sequence[Any]]) -> None:
        """As `add_plain`, for cells of any kind. Only the other columns may nest."""
        for column, cells in zip(self.required + self.others, columns, strict=True):
            kinds = set(map(type, cells))
            if kinds & _NESTED:
                column.by_row.extend([MISSING] * len(cells))
                for row, cell in enumerate(cells, self.rows):
                    self._scatter(column, row, cell)
            elif kinds <= _OWN_KEYS:
                self._extend(column, cells)
            else:
                self._extend(column, list(map(key_of_cell, cells)))
        self._count(lines)

    def add_record(self, line: int, required: Sequence[Any], others: dict[str, Any]) -> None:
        """Takes a row that has its own headings."""
        for column, cell in zip(self.required, required, strict=True):
            column.by_row.append(self.code(cell))
        for heading, cell in others.items():
            if heading not in self._by_heading:
                self.others.append(self._by_heading.setdefault(heading, self._column(heading)))
            self._scatter(self._by_heading[heading], self.rows, cell)
        self._count((line,))

    def _extend(self, column: Column, keys: Sequence[Hashable]) -> None:
        column.by_row.frombytes(self.codes_of(keys).tobytes())

    def _scatter(self, column: Column, holder: int, cell: Any) -> None:
        """A list is several values. An object, or a list within a list, is a nameless item."""
        if type(cell) not in _NESTED:
            if (code := self.code(cell)) > EMPTY:
                column.scattered.extend((holder, code))
            return
        waiting = [(column, holder, cell)]
        while waiting:
            column, holder, cell = waiting.pop()
            if type(cell) is list and len(cell) > 1:
                self._note_list(column, cell)
            for member in cell if type(cell) is list else (cell,):
                self.source.check()
                if type(member) is dict and self.findings.kind_of(column.name) == "document":
                    code = self.code(Member(self.graph.code(plain_scalar(member))))
                elif type(member) in _NESTED:
                    code = self.code(Member(self.graph.code(None)))
                    within = member.items() if type(member) is dict else enumerate(member, 1)
                    waiting += self._within(code, within, is_list=type(member) is list)
                else:
                    code = self.code(member) if member == member else MISSING
                if code > EMPTY:
                    column.scattered.extend((holder, code))

    def _within(
        self, holder: int, cells: Iterable[tuple[Any, Any]], is_list: bool
    ) -> Iterator[tuple[Column, int, Any]]:
        for heading, cell in cells:
            self.source.check()
            if heading not in self.inner:
                self.inner[heading] = self._column(heading)
            yield self.inner[heading], holder, [cell] if is_list else cell

    def _note_list(self, column: Column, members: list[Any]) -> None:
        if type(members[0]) in (int, float):
            self.source.note_some(
                "lists",
                f"each list under {column.name:.60} gave several values, "
                "which have no order and no repeats",
            )

    def _count(self, lines: Sequence[int]) -> None:
        if isinstance(lines, range) or not (self._lines and isinstance(self._lines[-1], array)):
            self._first_rows.append(self.rows)
            self._lines.append(lines if isinstance(lines, range) else array("Q", lines))
        else:
            self._lines[-1].extend(lines)
        self.rows += len(lines)

    def line_of(self, row: int) -> int:
        batch = bisect_right(self._first_rows, row) - 1
        return self._lines[batch][row - self._first_rows[batch]]

    def distinct_cells(self) -> Codes:
        """In the order of their codes. No more can be added afterwards."""
        cells = np.empty(len(self._codes), object)
        cells[EMPTY] = ""
        keys = islice(self._codes, EMPTY + 1, None)
        for start in range(EMPTY + 1, len(cells), _CELLS_IN_STEP):
            self.source.check()
            some = [k[1] if type(k) is tuple else k for k in islice(keys, _CELLS_IN_STEP)]
            cells[start : start + len(some)] = np.fromiter(some, object, len(some))
        self._codes.clear()
        return cells
