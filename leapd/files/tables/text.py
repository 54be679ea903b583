"""Reads TSV and CSV: three columns of triples, or an ordinary table with a key."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, islice

from leapclient.values import Triple
from leapd.files.graph import Graph
from leapd.files.source import Block, Source
from leapd.files.tables import cells, dialect
from leapd.files.tables.layout import describe_too_wide, find_layout
from leapd.files.tables.mixtures import Mixtures
from leapd.files.tables.records import (
    BLANKS,
    BadQuotes,
    QuotedRecords,
    Record,
    even_cells,
    plain_records,
)
from leapd.store.model.lazy import np

_EMPTY = 2**32 - 1
"""The code of a cell that gives no triple."""


def read_table(source: Source, graph: Graph, mixtures: Mixtures) -> Iterator[None]:
    try:
        found = dialect.find_dialect(source)
        if found.sample:
            yield from _Table(source, graph, found).read(mixtures)
    except BadQuotes as fault:
        raise source.error(fault.message, fault.line) from None


class _Table:
    def __init__(self, source: Source, graph: Graph, found: dialect.Dialect) -> None:
        self._source = source
        self._graph = graph
        self._delimiter, self._has_quoting, self._sample = found
        self._layout = find_layout(source, self._sample)
        self._is_keyed = source.options.key is not None
        self._quoted = QuotedRecords(self._delimiter)
        rows = [record for record in self._sample if record.line >= self._layout.after]
        self._usual_width = max(len(rows[0].cells) if rows else 0, self._layout.width)
        self._codes: dict[str, int] = defaultdict(count(len(graph.terms)).__next__)
        self._codes.update(dict.fromkeys(BLANKS if self._is_keyed else (), _EMPTY))
        self._uncoded = len(self._codes)
        self._first_triple = len(graph)

    def read(self, mixtures: Mixtures) -> Iterator[None]:
        if self._delimiter not in "\t," and self._source.options.delimiter is None:
            between = dialect.NAMES.get(self._delimiter, repr(self._delimiter))
            self._source.note(f"the cells are separated by {between}")
        for block in self._source.blocks():
            self._take_block(block)
            yield
        self._take_records(self._quoted.finish())
        first_code = len(self._graph.terms)
        distinct = list(islice(self._codes, self._uncoded, None))
        self._codes.clear()
        for values in cells.values_of(self._source, self._delimiter, distinct):
            self._graph.terms += values
        mixtures.look_at(self._source, self._graph, first_code, self._first_triple)
        if self._layout.header is None and self._source.options.header is None:
            self._note_possible_header()

    def _take_block(self, block: Block) -> None:
        has_quote = '"' in block.text
        if has_quote and self._has_quoting is None:
            self._has_quoting = dialect.tsv_has_quoting(self._source)
        if self._has_quoting and (has_quote or self._quoted.held):
            self._take_records(self._quoted.feed(block))
        elif block.line <= self._layout.after or not self._take_even(block.text):
            self._take_records(plain_records(block, self._delimiter))

    def _take_even(self, text: str) -> bool:
        """Takes a block whose lines are all in order, without a look at each."""
        width, places = self._usual_width, self._layout.places
        found = even_cells(text, self._delimiter, width)
        if found is None:
            return False
        columns = [found[place::width] for place in places]
        if not all(map(all, columns[:1] if self._is_keyed else columns)):
            return False
        if any(any(found[place::width]) for place in range(1, width) if place not in places):
            return False
        self._add(columns)
        return True

    def _take_records(self, records: Iterable[Record]) -> None:
        rows = [record for record in records if record.line > self._layout.after]
        places = self._layout.places
        unused = [place for place in range(1, self._layout.width) if place not in places]
        for record in rows:
            if fault := self._fault_in(record, unused):
                raise self._source.error(fault, record.line)
        if rows:
            self._add([[record.cells[place] for record in rows] for place in places])

    def _fault_in(self, record: Record, unused: list[int]) -> str | None:
        found, width = record.cells, self._layout.width
        if len(found) < width or (len(found) > width and record.width > width):
            return self._describe_width(record)
        for place in unused:
            if found[place] not in BLANKS:
                return f"cell {place + 1} has a value, but its column has no heading"
        if self._is_keyed:
            has_key = found[self._layout.places[0]] not in BLANKS
            return None if has_key else f"this row has no {self._source.options.key}"
        if "" in found:
            for part, place in zip(Triple._fields, self._layout.places, strict=True):
                if not found[place]:
                    return f"the {part} (cell {place + 1}) is empty{self._advice(record)}"
        return None

    def _describe_width(self, record: Record) -> str:
        width = self._layout.width
        found = len(record.cells) if len(record.cells) < width else record.width
        wider = [each for each in self._sample if each.width > 3]
        if (
            not self._is_keyed
            and self._layout.header is None
            and 2 * len(wider) > len(self._sample)
        ):
            return describe_too_wide(record if found > 3 else wider[0])
        between = dialect.NAMES.get(self._delimiter, repr(self._delimiter))
        message = f"expected {width} cells separated by {between}, found {found}"
        if found > width and record.line != self._sample[0].line:
            return message + "; a cell that holds the separator needs quotes around it"
        return message + self._advice(record)

    def _advice(self, record: Record) -> str:
        """For a fault before any good row, where the file may not be what it was taken for."""
        good = next((each for each in self._sample if len(each.filled) == 3), None)
        if self._layout.header is not None or (good and good.line < record.line):
            return ""
        if any(each.width > 3 for each in self._sample):
            return "; an ordinary table loads with --key COLUMN"
        if good is not None:
            return f"; if the triples start at line {good.line}, give --skip {good.line - 1}"
        if len(record.cells) == 1:
            return "; name the separator with --delimiter, or the format with --format"
        return "; a table with a header loads with --key COLUMN"

    def _add(self, columns: list[list[str]]) -> None:
        code = self._codes.__getitem__
        rows = len(columns[0])
        coded = [np.fromiter(map(code, column), np.uint32, rows) for column in columns]
        if not self._is_keyed:
            self._graph.cells.frombytes(np.stack(coded, axis=1).tobytes())
            return
        assert self._layout.header is not None
        headings = [self._layout.header.cells[place] for place in self._layout.places[1:]]
        triples = np.empty((len(headings), rows, 3), np.uint32)
        triples[:, :, 0] = [[code(heading)] for heading in headings]
        triples[:, :, 1] = coded[0]
        triples[:, :, 2] = coded[1:]
        self._graph.cells.frombytes(triples[triples[:, :, 2] != _EMPTY].tobytes())

    def _note_possible_header(self) -> None:
        """Headings occur once, where the attributes below them repeat, or are numbers."""
        first, *rest = self._sample
        if len(rest) < 2 or first.line <= self._layout.after:
            return
        place = self._layout.places[0]
        attributes = [record.cells[place] for record in rest if len(record.cells) > place]
        if len(set(attributes)) == len(attributes) and not all(a[:1].isdigit() for a in attributes):
            return
        codes = np.frombuffer(self._graph.cells, np.uint32)[3 * self._first_triple :]
        if all(cell[:1].isalpha() for cell in first.filled) and not any(
            (codes[3:] == code).any() for code in codes[:3]
        ):
            self._source.note(
                f"line {first.line} was loaded as a triple; if it is a header, give --header, "
                "or for an ordinary table --key COLUMN"
            )
