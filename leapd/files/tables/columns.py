"""Decides what each column of a gathered table holds: the kind it was told, or else the usual."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any, NamedTuple

from leapd.files.spelling import spelled
from leapd.files.tables import hints
from leapd.files.tables.kinds import KindReader, Unreadable
from leapd.files.tables.table import MISSING, Column, Table
from leapd.files.tables.terms import NAME, NUMBER, Terms
from leapd.files.wording import option
from leapd.store.model.lazy import Column as Codes
from leapd.store.model.lazy import np

_MOST_SAMPLED = 200
_MOST_ATTRIBUTES_SAMPLED = 100


class Coded(NamedTuple):
    name: str
    heading: int
    codes: Codes
    holders: Codes | None
    """The row or the nested item of each cell. None where each row has one cell."""


class Columns:
    def __init__(self, table: Table, delimiter: str | None) -> None:
        self._table = table
        self._source = table.source
        self._findings = table.findings
        self._delimiter = delimiter
        self.required = [
            Coded(each.name, each.heading, np.frombuffer(each.by_row, np.uint32), None)
            for each in table.required
        ]
        self.others = list(map(self._coded, table.others))
        self.inner = list(map(self._coded, table.inner.values()))
        self.terms = Terms(table.source, table.distinct_cells(), delimiter)
        self._all = self.required + self.others + self.inner

    def _coded(self, column: Column) -> Coded:
        self._source.check()
        holders, codes = column.pairs()
        return Coded(column.name, column.heading, codes, holders)

    def read(self) -> None:
        """Afterwards each code of each column has its term."""
        try:
            untold = [column for column in self._all if not self._read_as_told(column)]
            if self._has_attribute_column and self._findings.has_kinds:
                self._read_attributes_as_told()
            headings = np.array([column.heading for column in self._all], np.uint32)
            holders = [each.holders for each in self.inner if each.holders is not None]
            self.terms.read_as_usual(headings, *holders, *(column.codes for column in untold))
        except Unreadable as fault:
            raise self._located(fault, self._all) from None
        self._keep_keys_apart()
        if not self._source.options.text:
            self._note_kinds(untold)

    @property
    def _has_attribute_column(self) -> bool:
        return self._table.shape.kind != "records" and len(self.required) == 3

    def _read_as_told(self, column: Coded) -> bool:
        is_attribute = column.holders is not None or self._table.shape.kind == "records"
        kind = self._findings.kind_of(column.name, is_attribute)
        if (attribute := self._table.shape.attribute) is not None and column is self.required[-1]:
            kind = kind or self._findings.kind_of(attribute)
        kind = kind or self._kind_by_format(column)
        if kind is not None:
            self._read_as(kind, column)
        if column.holders is None and kind and not column.codes.all():
            row = int(np.argmin(column.codes))
            raise self._source.error(f"this row has no {column.name}", self._table.line_of(row))
        return kind is not None

    def _kind_by_format(self, column: Coded) -> str | None:
        if self._delimiter is not None or self._source.is_text:
            return None
        if self._source.options.text:
            return "text"
        if self._source.sheet is not None:
            # A sheet's times at midnight come as dates.
            kinds = set(map(type, self.terms.cells_of(self.terms.distinct(column.codes))))
            return "datetime" if kinds == {date, datetime} else None
        return None

    def _read_as(self, kind: str, column: Coded) -> None:
        terms = self.terms
        codes = terms.distinct(column.codes)
        reader = KindReader(self._source, column.name, kind, self._delimiter)
        is_spelled = kind == "text" and self._delimiter is not None
        values = terms.read_as_text(codes) if is_spelled else reader.values(terms.cells_of(codes))
        try:
            terms.reread(codes, values, column.codes)
        except Unreadable as fault:
            raise self._located(fault, [column]) from None

    def _read_attributes_as_told(self) -> None:
        attributes, _, values = (column.codes for column in self.required)
        count = len(self.terms.cells)
        for code in self.terms.distinct(attributes[attributes < count]).tolist():
            self._source.check()
            name = spelled(self.terms.cells[code])
            if kind := self._findings.kind_of(name):
                rows = np.flatnonzero((attributes == code) & (values < count))
                column = Coded(name, code, values[rows], rows)
                self._read_as(kind, column)
                values[rows] = column.codes

    def _located(self, fault: Unreadable, columns: list[Coded]) -> Exception:
        cells, line = self.terms.cells, None
        for column in columns:
            codes = self.terms.distinct(column.codes)
            for some in self.terms.in_steps(codes[codes < len(cells)]):
                for code in (code for code in some.tolist() if cells[code] is fault.cell):
                    line = line or self._line_of(column, int(np.argmax(column.codes == code)))
        return self._source.error(fault.message, line)

    def _line_of(self, column: Coded, place: int) -> int | None:
        if any(column is each for each in self.inner):
            return None
        return self._table.line_of(place if column.holders is None else int(column.holders[place]))

    def _keep_keys_apart(self) -> None:
        """A key that reading as numbers would merge with another stays text, with its column."""
        terms, kind = self.terms, self._table.shape.kind
        groups = [[key] for key in self.required] if kind == "records" else [self.required[-2:]]
        for group in groups:
            keys = [column.codes for column in (group[:1] if kind == "triples" else group)]
            if merging := terms.merging(*keys):
                codes = terms.distinct(*keys)
                codes = codes[codes < len(terms.cells)]
                terms.reread(codes, terms.read_as_text(codes), *(each.codes for each in group))
                names = " and ".join(f"{column.name:.60}" for column in group[: len(keys)])
                self._source.note(
                    f"kept every {names} as text, since {merging[0]} and {merging[1]} "
                    "would be one number"
                )

    def _note_kinds(self, untold: list[Coded]) -> None:
        is_triples = self._table.shape.kind == "triples"
        for column in untold:
            is_value = is_triples and column is self.required[-1]
            if is_triples and column.holders is None and not is_value:
                continue
            is_key = column.holders is None and not is_value
            if not is_key and (merging := self.terms.merging(column.codes)):
                advice = "--text" if is_value else option("--type", f"{column.name}=text")
                self._source.note_some(
                    "merges",
                    f"the {column.name:.60} cells {merging[0]} and {merging[1]} became one number; "
                    f"if they are codes, {advice} keeps them apart",
                )
            if is_value:
                self._note_kinds_of_attributes()
            else:
                hints.note_likely_kind(self._source, column.name, self._sample(column.codes))

    def _note_kinds_of_attributes(self) -> None:
        attributes, _, values = (self._spread(each.codes, 20) for each in self.required)
        for code in np.unique(attributes)[:_MOST_ATTRIBUTES_SAMPLED]:
            name = spelled(self.terms.values[code])
            if self._findings.kind_of(name) is None:
                hints.note_likely_kind(self._source, name, self._sample(values[attributes == code]))

    def _spread(self, codes: Codes, times: int = 1) -> Codes:
        # An odd step is less likely to fall in with a pattern of the rows.
        return codes[:: len(codes) // (_MOST_SAMPLED * times) | 1]

    def _sample(self, codes: Codes) -> list[Any]:
        self._source.check()
        return self.terms.values[self._spread(codes[codes != MISSING])].tolist()  # type: ignore[no-any-return]

    def note_totals(self) -> None:
        table = self._table
        if table.rows < 3 or table.shape.kind == "triples" or self._source.options.skip_last:
            return
        rows = {table.rows - 1}
        if table.shape.kind == "records":
            # Remarks below the totals fill only the column of the key.
            ends = [c.holders[-1] for c in self.others if c.holders is not None and len(c.holders)]
            rows.add(int(max(ends, default=table.rows - 1)))
        if (row := next(filter(self._is_totals, sorted(rows)), None)) is not None:
            self._source.note(
                f"{self._source.unit} {table.line_of(row)} looks like totals, and was loaded as "
                f"a row; --skip-last {table.rows - row} leaves it out"
            )

    def _is_totals(self, last: int) -> bool:
        terms = self.terms
        ending = [column._replace(codes=column.codes[: last + 1]) for column in self.required]
        for column in self.others:
            if column.holders is not None and len(column.holders) and column.holders[-1] == last:
                ending.append(column)
        labels = [c for c in ending if terms.sorts[c.codes[-1]] == NAME]
        numbers = [c for c in ending if terms.sorts[c.codes[-1]] == NUMBER]
        is_labelled = any(
            hints.is_total(terms.values[c.codes[-1]]) and c.codes[-1] not in c.codes[:-1]
            for c in labels
        )
        return is_labelled or any(self._ends_in_sum(c) for c in numbers if c.holders is not None)

    def _ends_in_sum(self, column: Coded) -> bool:
        total, count, largest = 0.0, 0, -np.inf
        for some in self.terms.in_steps(column.codes[:-1], 2**14):
            sorts = self.terms.sorts[some]
            numbers = self.terms.values[some[sorts == NUMBER]].astype(float).tolist()
            total, count = total + sum(numbers), count + len(numbers)
            largest = max(largest, *numbers) if numbers else largest
        return hints.is_sum(float(self.terms.values[column.codes[-1]]), total, count, largest)
