"""The item that each distinct cell of a table stands for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from leapclient.errors import InvalidValue
from leapclient.values import INTEGERS, plain_scalar
from leapd.files.graph import Graph, Member
from leapd.files.source import Source
from leapd.files.tables import cells
from leapd.files.tables.kinds import Unreadable
from leapd.files.tables.table import EMPTY, MISSING, key_of_cell
from leapd.store.model.lazy import Column as Codes
from leapd.store.model.lazy import np

NAME, NUMBER, LINK, OTHER = range(4)

_SORTS = {str: NAME, int: NUMBER, float: NUMBER, Decimal: NUMBER, Member: LINK}
_IN_STEP = 2**11
_CODES_IN_STEP = 2**17


class Terms:
    """A code up to the number of cells is that cell's usual reading. Other readings follow."""

    def __init__(self, source: Source, distinct_cells: Codes, delimiter: str | None) -> None:
        """Without a delimiter, the cells have types of their own."""
        self._source = source
        self._delimiter = delimiter
        self.cells = distinct_cells
        self.values = np.empty(len(distinct_cells), object)
        self.values[EMPTY] = ""
        self.sorts = np.zeros(len(distinct_cells), np.uint8)
        self._count = len(distinct_cells)

    def in_steps(self, codes: Codes, size: int = _IN_STEP) -> Iterator[Codes]:
        for start in range(0, len(codes), size):
            self._source.check()
            yield codes[start : start + size]

    def marked(self, *columns: Codes) -> Codes:
        """For each code, whether one of the columns has it."""
        marks = np.zeros(self._count, bool)
        for codes in columns:
            for some in self.in_steps(codes, _CODES_IN_STEP):
                marks[some] = True
        return marks

    def distinct(self, *columns: Codes) -> Codes:
        """In order, and without the blanks."""
        if len(columns) == 1 and len(columns[0]) < _IN_STEP:
            codes = np.unique(columns[0])
        else:
            codes = np.flatnonzero(self.marked(*columns))
        return codes[codes > EMPTY]

    def cells_of(self, codes: Codes) -> list[Any]:
        return [cell for some in self.in_steps(codes, 2**14) for cell in self.cells[some].tolist()]

    def read_as_usual(self, *columns: Codes) -> None:
        codes = self.distinct(*columns)
        codes = codes[codes < len(self.cells)]
        if self._delimiter is None:
            for some in self.in_steps(codes):
                self._set(some, list(map(self._checked, self.cells[some])))
            return
        done = 0
        for values in cells.values_of(self._source, self._delimiter, self.cells_of(codes)):
            self._set(codes[done : done + len(values)], values)
            done += len(values)

    def _checked(self, cell: Any) -> Any:
        if type(cell) is int and cell not in INTEGERS:
            self._source.note_some("long", f"kept {cell} as a name, since it has over 64 bits")
            return str(cell)
        try:
            return cell if type(cell) is Member else plain_scalar(cell)
        except InvalidValue as error:
            raise Unreadable(cell, error.message) from None

    def read_as_text(self, codes: Codes) -> Iterator[Any]:
        for cell in self.cells_of(codes):
            yield cells.unguarded(self._source, self._delimiter or "\t", cell)

    def reread(self, codes: Codes, values: Iterator[Any], *columns: Codes) -> None:
        """In these columns alone, gives the cells with these codes other values, or None."""
        new: dict[Any, int] = {None: MISSING}
        kept: list[Any] = []
        replacements = np.arange(self._count, dtype=np.uint32)
        for some in self.in_steps(codes, 256):
            places = []
            for _, value in zip(some, values, strict=False):
                if (key := key_of_cell(value)) not in new:
                    new[key] = self._count + len(kept)
                    kept.append(self._checked(value))
                places.append(new[key])
            replacements[some] = places
        self.add(kept)
        for column in columns:
            for some in self.in_steps(column, _CODES_IN_STEP):
                some[:] = replacements[some]

    def add(self, values: Sequence[Any]) -> Codes:
        first, self._count = self._count, self._count + len(values)
        if self._count > len(self.values):
            room = max(len(values), len(self.values) // 4)
            self.values = np.concatenate([self.values, np.empty(room, object)])
            self.sorts = np.concatenate([self.sorts, np.zeros(room, np.uint8)])
        codes = np.arange(first, self._count, dtype=np.uint32)
        for some in self.in_steps(codes):
            self._set(some, values[some[0] - first : some[-1] + 1 - first])
        return codes

    def _set(self, codes: Codes, values: Sequence[Any]) -> None:
        self.values[codes] = np.fromiter(values, object, len(values))
        if set(map(type, values)) != {str}:
            self.sorts[codes] = [_SORTS.get(type(value), OTHER) for value in values]

    def merging(self, *columns: Codes) -> tuple[str, str] | None:
        """Two cells of these columns that are spelled apart and read as one number."""
        if self._delimiter is None or not self.sorts.any():
            return None
        codes = self.distinct(*columns)
        codes = codes[codes < len(self.cells)]
        first: dict[tuple[type, Any], int] = {}
        for some in self.in_steps(codes[self.sorts[codes] != NAME]):
            for code, value in zip(some.tolist(), self.values[some].tolist(), strict=True):
                if (other := first.setdefault((type(value), value), code)) != code:
                    return self.cells[other], self.cells[code]
        return None

    def move_to(self, graph: Graph, *columns: Codes) -> Codes:
        """Adds the terms that the columns have to the graph, and gives its code for each."""
        is_used = self.marked(*columns)
        is_used[MISSING] = False
        is_link = self.sorts[: self._count] == LINK
        places = np.zeros(self._count, np.uint32)
        for some in self.in_steps(np.flatnonzero(is_used & ~is_link), 2**14):
            places[some] = np.arange(len(graph.terms), len(graph.terms) + len(some))
            graph.terms += self.values[some].tolist()
        for some in self.in_steps(np.flatnonzero(is_used & is_link)):
            places[some] = [member.code for member in self.values[some]]
        return places
