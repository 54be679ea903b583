"""Turns a gathered table into triples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from leapd.files.graph import Bracketed, Member
from leapd.files.spelling import spelled
from leapd.files.tables.columns import Columns
from leapd.files.tables.table import MISSING, Table
from leapd.files.tables.terms import NAME, NUMBER
from leapd.plurals import counted
from leapd.store.model.lazy import Column as Codes
from leapd.store.model.lazy import np

_TRIPLES_IN_STEP = 2**15
_ROWS_IN_STEP = 2**9
_NOWHERE = 2**32 - 1
"""In place of the bracketed triple of a row that has none."""


def build(table: Table, delimiter: str | None = None) -> Iterator[None]:
    """With a delimiter the cells are text, and without they have types of their own."""
    columns = Columns(table, delimiter)
    yield
    if table.rows or table.findings.has_kinds:
        columns.read()
        columns.note_totals()
        yield
    if table.rows:
        yield from _Builder(table, columns, delimiter is not None).steps()


class _Builder:
    def __init__(self, table: Table, columns: Columns, is_text: bool) -> None:
        self._table = table
        self._source = table.source
        self._graph = table.graph
        self._columns = columns
        self._terms = columns.terms
        self._findings = table.findings
        self._may_mix = is_text or table.source.sheet is not None
        self._places = np.empty(0, np.uint32)
        """The graph's code for each of the table's."""

    def steps(self) -> Iterator[None]:
        columns, shape = self._columns, self._table.shape
        parts = [column.codes for column in columns.required]
        attributes = columns.others + columns.inner
        if shape.attribute is not None:
            parts.insert(0, np.broadcast_to(self._terms.add([shape.attribute]), self._table.rows))
        if shape.kind == "records" and len(parts) > 1:
            parts = [self._joined_keys(parts)]
            attributes = columns.required + attributes
        if parts and (shape.kind == "records" or columns.others):
            self._note_repeats(parts)
        attributes = [column for column in attributes if column.codes.any()]
        headings = np.array([column.heading for column in attributes], np.uint32)
        holders = [column.holders for column in columns.inner if column.holders is not None]
        used = [*parts, headings, *holders, *(column.codes for column in attributes)]
        self._places = self._terms.move_to(self._graph, *used)
        if shape.kind == "records":
            subjects = self._places[parts[0]] if parts else self._new_items()
        else:
            yield from self._add(parts[0], self._places[parts[1]], parts[2])
            subjects = self._brackets(parts)
        inner = set(map(id, columns.inner))
        for column in attributes:
            objects = self._places if id(column) in inner else subjects
            objects = objects if column.holders is None else objects[column.holders]
            heading = np.broadcast_to(np.uint32(column.heading), len(objects))
            yield from self._add(heading, objects, column.codes)

    def _add(self, attributes: Codes, objects: Codes, values: Codes) -> Iterator[None]:
        """The objects have the graph's codes already."""
        for start in range(0, len(values), _TRIPLES_IN_STEP):
            some = slice(start, start + _TRIPLES_IN_STEP)
            a, o, v = attributes[some], objects[some], values[some]
            if not (there := (v != MISSING) & (o != _NOWHERE)).all():
                a, o, v = a[there], o[there], v[there]
            self._graph.cells.frombytes(
                np.stack([self._places[a], o, self._places[v]], 1).tobytes()
            )
            if self._may_mix and len(v):
                self._record_sorts(a, v)
            yield

    def _record_sorts(self, attributes: Codes, values: Codes) -> None:
        terms, sorts = self._terms.values, self._terms.sorts[values]
        for seen, fits in (
            (self._findings.names, sorts == NAME),
            (self._findings.numbers, sorts == NUMBER),
        ):
            found, firsts = np.unique(attributes[fits], return_index=True)
            for attribute, value in zip(terms[found], terms[values[fits][firsts]], strict=True):
                self._source.check()
                seen.setdefault(attribute, value)

    def _new_items(self) -> Codes:
        first = len(self._graph.terms)
        self._graph.terms += [None] * self._table.rows
        return np.arange(first, len(self._graph.terms), dtype=np.uint32)

    def _brackets(self, parts: list[Codes]) -> Codes:
        """A bracketed triple for each row that says something about its triple."""
        brackets = np.full(self._table.rows if self._columns.others else 0, _NOWHERE, np.uint32)
        has_facts = np.zeros(len(brackets), bool)
        for column in self._columns.others:
            assert column.holders is not None
            rows = column.holders[column.codes != MISSING]
            has_facts[rows[parts[2][rows] != MISSING]] = True
        graph, place = self._graph, (self._source.name, None)
        for rows in self._terms.in_steps(np.flatnonzero(has_facts), _ROWS_IN_STEP):
            triples = zip(*(self._places[codes[rows]].tolist() for codes in parts), strict=True)
            brackets[rows] = np.arange(len(graph.terms), len(graph.terms) + len(rows))
            for triple in triples:
                graph.brackets[graph.code(None)] = Bracketed(triple, place)
        return brackets

    def _joined_keys(self, keys: list[Codes]) -> Codes:
        """A name such as Ann/2024 for each row, so that loading again finds the same item."""
        names: dict[str, int] = {}
        places = np.empty(self._table.rows, np.uint32)
        for rows in self._terms.in_steps(np.arange(len(places)), _ROWS_IN_STEP):
            parts = (map(self._key_part, self._terms.values[codes[rows]]) for codes in keys)
            joined = map("/".join, zip(*parts, strict=True))
            places[rows] = [names.setdefault(name, len(names)) for name in joined]
        return self._terms.add(list(names))[places]

    def _key_part(self, value: Any) -> str:
        if isinstance(value, Member):
            raise self._source.error("one of several keys cannot be a nameless item", None)
        return spelled(value, quoted=type(value) is str and ("/" in value or '"' in value))

    def _note_repeats(self, parts: list[Codes]) -> None:
        repeats = self._source.aside(lambda: _repeating_rows(parts), len(parts[0]))
        if not len(repeats):
            return
        row = int(repeats.min())
        values = [self._terms.values[codes[row]] for codes in parts]
        shown = ["an item" if isinstance(v, Member) else f"{spelled(v):.60}" for v in values]
        rows = f"{counted(len(repeats), 'row')} repeat{'s' * (len(repeats) == 1)}"
        place = f"{self._source.unit} {self._table.line_of(row)}"
        if self._table.shape.kind == "records":
            what = " and ".join(f"{key.name:.60}" for key in self._columns.required)
            example, advice = shown[0], "add another --key, or give --each-row"
        else:
            what, example = "triple", "{} OF {} IS {}".format(*shown)
            advice = "give --each-row"
        self._source.note(
            f"{rows} the {what} of an earlier row, such as {example} on {place}; such rows are "
            f"merged, and equal values count once; to keep them apart, {advice}"
        )


def _repeating_rows(parts: list[Codes]) -> Codes:
    order = np.lexsort(parts)
    is_same = np.ones(len(order) - 1, bool)
    for codes in parts:
        in_order = codes[order]
        is_same &= in_order[1:] == in_order[:-1]
    return order[1:][is_same]
