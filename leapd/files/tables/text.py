"""Reads TSV and CSV."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from leapclient.errors import LoadError
from leapd.files.graph import Graph
from leapd.files.source import Block, Source
from leapd.files.tables import dialect
from leapd.files.tables.building import build
from leapd.files.tables.findings import Findings
from leapd.files.tables.records import BadQuotes, QuotedRecords, even_cells, plain_records
from leapd.files.tables.rows import Rows
from leapd.files.tables.scanning import Scanner
from leapd.files.tables.table import EMPTY
from leapd.store.model.lazy import np

_BLOCKS_IN_GROUP = 8
_LONG_BLOCK = 2**16


def read_text_table(source: Source, graph: Graph, findings: Findings) -> Iterator[None]:
    try:
        found = dialect.find_dialect(source)
        if found.sample:
            yield from _Reader(source, graph, findings, found).read()
    except BadQuotes as fault:
        raise source.error(fault.message, fault.line) from None


def _in_groups(blocks: Iterator[Block]) -> Iterator[list[Block]]:
    """The first block, which may have a header, comes alone. So does one with a very long line."""
    yield list(islice(blocks, 1))
    group: list[Block] = []
    try:
        for block in blocks:
            if len(block.text) > _LONG_BLOCK:
                yield from (group, [block])
                group = []
            elif len(group := [*group, block]) == _BLOCKS_IN_GROUP:
                yield group
                group = []
    except LoadError:
        # These lines may have an earlier fault.
        yield group
        raise
    yield group


class _Reader:
    def __init__(
        self, source: Source, graph: Graph, findings: Findings, found: dialect.Dialect
    ) -> None:
        self._source = source
        self._delimiter, self._has_quoting, sample = found
        self._separators = dialect.NAMES.get(self._delimiter, repr(self._delimiter))
        self._rows = Rows(source, graph, findings, sample, self._separators)
        self._layout = self._rows.layout
        self._quoted = QuotedRecords(self._delimiter)
        first = next((record.cells for record in sample if record.line >= self._layout.after), ())
        self._usual_width = max(len(first), self._layout.width)
        self._unused = [*self._rows.unused, *range(self._layout.width, self._usual_width)]
        self._scanner: Scanner | None = None
        if self._delimiter.isascii() and not source.options.skip_last:
            size, codes_of = source.file.size, self._rows.table.codes_of
            self._scanner = Scanner(
                self._delimiter, self._usual_width, size, codes_of, source.check
            )

    def read(self) -> Iterator[None]:
        if self._delimiter not in "\t," and self._source.options.delimiter is None:
            self._source.note(f"the cells are separated by {self._separators}")
        for blocks in _in_groups(self._source.blocks()):
            if self._scan(blocks):
                yield
                continue
            for block in blocks:
                self._take_block(block)
                yield
        self._scanner = None
        self._rows.take(self._quoted.finish())
        self._rows.finish()
        yield from build(self._rows.table, self._delimiter)

    def _scan(self, blocks: list[Block]) -> bool:
        """As `_take_even`, for enough lines to be worth numpy's while."""
        if self._scanner is None or len(blocks) < 2 or self._quoted.held:
            return False
        text, first = "".join(block.text for block in blocks), blocks[0].line
        has_quotes = self._has_quoting is not False and '"' in text
        if first <= self._layout.after or (has_quotes and not self._has_quoting):
            return False
        found = self._scanner.columns(text, has_quotes)
        if found is None:
            return False
        shape = self._layout.shape
        columns = [found[place] for place in shape.places]
        filled = [codes > EMPTY for codes in columns[: len(shape.required) or None]]
        if not (np.all(filled) if shape.required else np.any(filled, axis=0).all()):
            return False
        if any(found[place].any() for place in self._unused):
            return False
        self._rows.table.add_coded(range(first, first + len(found[0])), columns)
        return True

    def _take_block(self, block: Block) -> None:
        has_quote = '"' in block.text
        if has_quote and self._has_quoting is None:
            self._has_quoting = dialect.tsv_has_quoting(self._source)
        if self._has_quoting and (has_quote or self._quoted.held):
            self._rows.take(self._quoted.feed(block))
        elif block.line <= self._layout.after or not self._take_even(block):
            self._rows.take(plain_records(block, self._delimiter))

    def _take_even(self, block: Block) -> bool:
        """Takes a block whose lines are all in order, without a look at each."""
        width, shape = self._usual_width, self._layout.shape
        found = even_cells(block.text, self._delimiter, width)
        if found is None or self._source.options.skip_last:
            return False
        columns = [found[place::width] for place in shape.places]
        if not all(map(all, columns[: len(shape.required)])):
            return False
        if not shape.required and not all(map(any, zip(*columns, strict=True))):
            return False
        if any(any(found[place::width]) for place in self._unused):
            return False
        self._rows.table.add_plain(range(block.line, block.line + len(columns[0])), columns)
        return True
