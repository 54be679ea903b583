"""Checks the rows of a text table or a sheet against its layout, and says what is wrong."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from leapd.files.graph import Graph
from leapd.files.source import Source
from leapd.files.tables import hints, shapes
from leapd.files.tables.findings import Findings
from leapd.files.tables.layout import describe_too_wide, find_layout
from leapd.files.tables.records import BLANKS, QUOTED_EMPTY, Record
from leapd.files.tables.table import Table


class Rows:
    def __init__(
        self,
        source: Source,
        graph: Graph,
        findings: Findings,
        sample: list[Record],
        separators: str | None,
        as_typed: Sequence[Record] = (),
    ) -> None:
        """The sample is text. For a sheet, `as_typed` has the same rows with their own cells."""
        self._source = source
        self._sample = sample
        self._separators = separators
        self.layout = layout = find_layout(source, sample)
        headings: list[Any] = []
        if layout.header is not None:
            headings = (as_typed or sample)[sample.index(layout.header)].cells
            headings = [
                each.strip() if as_typed and type(each) is str else each for each in headings
            ]
            headings += [""] * (layout.width - len(headings))
        self.table = Table(source, graph, findings, layout.shape, headings, ("", QUOTED_EMPTY))
        self._add = self.table.add_typed if as_typed else self.table.add_plain
        self._width = layout.width
        self.unused = [p for p in range(1, self._width) if p not in layout.shape.places]
        self._last: deque[Record] = deque()

    def take(self, records: Iterable[Record]) -> None:
        self._last.extend(record for record in records if record.line > self.layout.after)
        ready = len(self._last) - self._source.options.skip_last
        rows = [self._last.popleft() for _ in range(ready)]
        for place, record in enumerate(rows):
            if fault := self._fault_in(record):
                if (place or self.table.rows) and all(map(self._fault_in, rows[place:])):
                    fault += self._advice_on_footer(record)
                raise self._source.error(fault, record.line)
        if rows:
            columns = [[row.cells[place] for row in rows] for place in self.layout.shape.places]
            self._add([row.line for row in rows], columns)

    def _fault_in(self, record: Record) -> str | None:
        found, width, shape = record.cells, self._width, self.layout.shape
        if len(found) < width or (len(found) > width and record.width > width):
            return self._describe_width(record)
        for place in self.unused:
            if found[place] not in BLANKS:
                return f"cell {place + 1} has a value, but its column has no heading"
        for index, place in enumerate(shape.required):
            if shape.kind == "records" and found[place] in BLANKS:
                return f"this row has no {self._source.options.key[index]}"
            if found[place] == "":
                part = shape.parts[index]
                return f"the {part} (cell {place + 1}) is empty{self._advice(record)}"
        return None

    def _describe_width(self, record: Record) -> str:
        width, sample = self._width, self._sample
        found = len(record.cells) if len(record.cells) < width else record.width
        if self.layout.header is None and width == 3:
            wider = [each for each in sample if each.width > 3]
            if 2 * len(wider) > len(sample):
                below = [each.cells for each in wider[1:]]
                return describe_too_wide(self._source, wider[0], below)
        if not self._source.options.is_for_records and max(r.width for r in sample) < width:
            return self._describe_narrow()
        between = f" separated by {self._separators}" if self._separators else ""
        message = f"expected {width} cells{between}, found {found}"
        if found > width and record.line != sample[0].line and self._separators:
            return message + "; a cell that holds the separator needs quotes around it"
        return message + self._advice(record)

    def _describe_narrow(self) -> str:
        if max(record.width for record in self._sample) == 2:
            return (
                "the table has two columns, and a triple has three; if each row is a pair, say "
                "what links the two with --attribute NAME, and --header if there is one; "
                + shapes.ask_for_key((), ())
            )
        return (
            "the table has one column, and a triple has three; if the first cell is its heading, "
            "--each-row makes a nameless item for each of the others"
            + "; if it has more, name the separator with --delimiter, or the format with --format"
            * self._source.is_text
        )

    def _advice(self, record: Record) -> str:
        """For a fault before any good row, where the file may not be what it was taken for."""
        good = next((each for each in self._sample if len(each.filled) == self._width), None)
        if self.layout.header is not None or (good and good.line < record.line):
            return ""
        ordinary = "an ordinary table loads with --key COLUMN or --each-row"
        if good is None or good is record or any(r.width > self._width for r in self._sample):
            return f"; {ordinary}"
        start = f"{self._source.unit} {good.line}"
        advice = f"; if the triples start at {start}, give --skip {good.line - 1}"
        return advice + f"; {ordinary}" * hints.looks_like_header(good, self._sample)

    def _advice_on_footer(self, record: Record) -> str:
        filled = record.filled
        is_remark = len(filled) == 1 and " " in str(filled[0])
        has_no_key = self.layout.shape.kind == "records" and record.cells[0] in BLANKS
        if self.layout.header is not None and (
            is_remark or has_no_key or hints.is_total(filled[0])
        ):
            return "; to leave out totals or remarks below the table, give --skip-last ROWS"
        return ""

    def finish(self) -> None:
        if self.layout.header is None and self._source.options.header is None:
            rows = [record for record in self._sample if record.line > self.layout.after]
            hints.note_possible_header(self.table, rows)
