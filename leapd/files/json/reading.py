"""Reads JSON and JSON Lines: triples and the details of items, or records that form a table."""

from __future__ import annotations

import json
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from leapclient.errors import InvalidValue
from leapclient.values import Triple
from leapd.files.graph import Graph, Member
from leapd.files.json import keys
from leapd.files.json.cursor import Cursor, decoder_for, describe
from leapd.files.json.items import (
    ItemReader,
    describes_item,
    is_item,
    is_own_record,
    is_typed,
    quoted,
)
from leapd.files.json.outline import Outline
from leapd.files.nesting import TOO_DEEP, is_too_deep
from leapd.files.source import Source, lines_of
from leapd.files.spelling import spelled
from leapd.files.tables import headers, hints, shapes
from leapd.files.tables.building import build
from leapd.files.tables.findings import Findings
from leapd.files.tables.records import Record
from leapd.files.tables.table import Table
from leapd.files.wording import option

_RECORDS_IN_STEP = 64
_ROWS_SAMPLED = 50

Records = Iterator[tuple[Any, int]]
"""Each with its line."""


def read_json(source: Source, outline: Outline, graph: Graph, findings: Findings) -> Iterator[None]:
    reader = _Reader(source, graph, findings, has_items=outline.form == "lines")
    for done, (record, line) in enumerate(_without_last(_records(source, outline), source)):
        source.check()
        try:
            reader.take(record, line, is_first=not done)
        except InvalidValue as error:
            raise source.error(error.message, line) from None
        if not done % _RECORDS_IN_STEP:
            yield
    if reader.table is not None:
        yield from build(reader.table)


def _records(source: Source, outline: Outline) -> Records:
    if outline.form == "lines":
        return _on_lines(source)
    cursor = Cursor(source)
    if outline.form == "page":
        return _after_summary(cursor)
    if outline.form == "list":
        records = _with_headings(source, _in_lists(cursor, outline.path), outline.headings)
        return _noting_header(source, records)
    return _members(cursor, outline.headings[0]) if outline.headings else _values(cursor)


def _without_last(records: Records, source: Source) -> Records:
    held: deque[tuple[Any, int]] = deque()
    for record in records:
        held.append(record)
        if len(held) > source.options.skip_last:
            yield held.popleft()


def _on_lines(source: Source) -> Records:
    decode = decoder_for(source).decode
    for block in source.blocks():
        for number, line in lines_of(block):
            source.check()
            if is_too_deep(line):
                raise source.error(TOO_DEEP, number)
            source.check()
            try:
                yield decode(line), number
            except (ValueError, InvalidValue) as error:
                column = error.pos + 1 if isinstance(error, json.JSONDecodeError) else None
                raise source.error(describe(error), number, column) from None


def _values(cursor: Cursor) -> Records:
    while cursor.peek():
        line = cursor.line
        yield cursor.value(), line


def _in_lists(cursor: Cursor, path: tuple[str, ...]) -> Records:
    """Lists one after another, as the pages of an answer are saved, count as one."""
    for wanted in path:
        for name in cursor.members():
            if name == wanted:
                break
            cursor.skip()
    while cursor.peek():
        if cursor.peek() != "[":
            raise cursor.error("not JSON: something follows the list")
        for _ in cursor.elements():
            line = cursor.line
            yield cursor.value(), line
        if path:
            return


def _after_summary(cursor: Cursor) -> Records:
    while cursor.peek():
        if cursor.peek() != "[":
            raise cursor.error("not JSON: something follows the list")
        for place, _ in enumerate(cursor.elements()):
            if cursor.peek() != ("[" if place else "{"):
                raise cursor.error("expected one object, and then only lists of records")
            if not place:
                cursor.skip()
                continue
            for _ in cursor.elements():
                line = cursor.line
                yield cursor.value(), line


def _members(cursor: Cursor, heading: str) -> Records:
    for name in cursor.members():
        line, record = cursor.line, cursor.value()
        if type(record) is not dict or heading in record:
            raise cursor.error(f"{quoted(name)} is not a record like those before it")
        yield {heading: name, **record}, line


def _with_headings(source: Source, records: Records, headings: list[Any] | None) -> Records:
    """Rows that are lists become records, if the first of them is a header."""
    for done, (record, line) in enumerate(records):
        if not done and headings is None and type(record) is list and _is_header(source, record):
            headings = record
            source.note("the first list is a header")
        elif headings is None or type(record) is not list:
            yield record, line
        elif len(record) == len(headings):
            yield dict(zip(headings, record, strict=True)), line
        else:
            raise source.error(f"expected {len(headings)} cells, found {len(record)}", line)


def _is_header(source: Source, row: list[Any]) -> bool:
    options = source.options
    if options.header is False or not all(type(cell) is str for cell in row):
        return False
    # Such words as "from" and "to" may as well be the ends of a triple.
    has_ends = headers.ends_in(row) and (len(row) != 3 or headers.ends_in(row[::2]) is None)
    is_wanted = options.is_for_records or options.header or headers.places_in(row) or has_ends
    return bool(is_wanted) and len(set(row)) == len(row)


def _noting_header(source: Source, records: Records) -> Records:
    """For lists that load as triples or pairs, though the first looks like a header."""
    first = list(islice(records, 1))
    if first and _is_plain_row(first[0][0]) and not source.options.is_for_records:
        first += islice(records, _ROWS_SAMPLED)
        rows = [list(map(spelled, row)) for row, _ in first if _is_plain_row(row)]
        sample = [Record(number, cells) for number, cells in enumerate(rows)]
        is_open = source.options.header is None and sample[0].filled
        if is_open and hints.looks_like_header(sample[0], sample):
            advice = "--key COLUMN or --each-row" if len(rows[0]) == 3 else "--header"
            source.note(f"the first list was loaded as a triple; if it is a header, give {advice}")
    yield from chain(first, records)


def _is_plain_row(row: Any) -> bool:
    return type(row) is list and len(row) in (2, 3) and set(map(type, row)) <= {str, int, float}


class _Reader:
    def __init__(self, source: Source, graph: Graph, findings: Findings, has_items: bool) -> None:
        """With `has_items`, a value such as {"item": 7} is that item, and no nested object."""
        self._source = source
        self._graph = graph
        self._findings = findings
        self._items = ItemReader(source, graph)
        self._has_items = has_items
        self._required: list[str] = []
        self.table: Table | None = None

    def take(self, record: Any, line: int, is_first: bool) -> None:
        self._items.line = line
        if type(record) is list:
            record = self._with_names(record)
        elif type(record) is not dict and self._source.options.each_row and not self._has_items:
            record = {"value": record}
        if type(record) is dict and self._is_row(record, is_first):
            self.table = self.table or self._table_for(record)
            self._take_row(self.table, record, line)
        else:
            self._items.take(record)

    def _with_names(self, cells: list[Any]) -> Any:
        options = self._source.options
        if options.each_row and not self._has_items:
            return dict(enumerate(cells, 1))
        if len(cells) == 2 and options.attribute is not None:
            return dict(zip(("source", "target"), cells, strict=True))
        if len(cells) == 3 and self._findings.has_kinds and not options.is_for_records:
            parts = sorted(zip(options.places, Triple._fields, strict=True))
            return {part: cells[place] for place, part in parts}
        return cells

    def _is_row(self, record: dict[str, Any], is_first: bool) -> bool:
        """A table takes triples too, if it has to read kinds or further columns."""
        options = self._source.options
        if options.is_for_records:
            return True
        # In an array, {"item": "apple", "name": "Apple"} is somebody's record.
        if describes_item(record) and (self._has_items or type(record.get("item")) is not str):
            return False
        if self.table is not None or self._findings.has_kinds or options.attribute is not None:
            return True
        if not is_first or (len(record) == 3 and options.order is not None):
            return False
        return not (self._has_items and is_own_record(record))

    def _table_for(self, record: dict[Any, Any]) -> Table:
        nested = [key for key in self._source.options.key if (keys.path_to(record, key) or ())[1:]]
        names = [*map(str, record), *nested]
        first = [
            spelled(value) if type(value) in (str, int, float) else "" for value in record.values()
        ]
        try:
            shape = shapes.of_columns(self._source, names, [first])
        except shapes.Shapeless as fault:
            raise InvalidValue(str(fault)) from None
        if shape.kind != "records" and not (self._has_items and is_own_record(record)):
            self._source.note(shapes.described(self._source, shape, names))
        self._required = [names[place] for place in shape.required]
        return Table(self._source, self._graph, self._findings, shape._replace(others=()), names)

    def _take_row(self, table: Table, record: dict[str, Any], line: int) -> None:
        required = [self._pop(table, record, name) for name in self._required]
        if self._has_items and not {dict, list}.isdisjoint(map(type, record.values())):
            record = {name: self._with_items(value) for name, value in record.items()}
        table.add_record(line, required, record)

    def _pop(self, table: Table, record: dict[str, Any], name: str) -> Any:
        path = keys.path_to(record, name)
        value = path and keys.pop(record, path)
        if value is None or (value == "" and table.shape.kind == "records"):
            raise InvalidValue(f"this record has no {name}; it has {quoted(list(record))}")
        if type(value) not in (dict, list):
            return value
        if type(value) is dict and value and not (is_item(value) or is_typed(value)):
            advice = option("--key", f"{name}.{next(iter(value))}")
            advice = f"; a key may be within it, as in {advice}" * (table.shape.kind == "records")
            raise InvalidValue(f"the {name} {quoted(value)} is not an item{advice}")
        return Member(self._items.code(value))

    def _with_items(self, value: Any) -> Any:
        if type(value) is list:
            return [Member(self._items.code(each)) if is_item(each) else each for each in value]
        return Member(self._items.code(value)) if is_item(value) else value
