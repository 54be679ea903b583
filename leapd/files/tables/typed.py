"""Reads the tables whose cells have types of their own: sheets, Parquet, Arrow and frames."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import msgpack

from leapclient import frames
from leapclient.errors import InvalidValue, LoadError
from leapd.files.converting.process import Converter, converted
from leapd.files.graph import Graph
from leapd.files.source import LONGEST_RECORD, Source
from leapd.files.spelling import spelled
from leapd.files.spool import Spool
from leapd.files.tables import groups, shapes
from leapd.files.tables.building import build
from leapd.files.tables.findings import Findings
from leapd.files.tables.records import Record
from leapd.files.tables.rows import Rows
from leapd.files.tables.table import Table
from leapd.files.wording import listed

_WORKBOOK = Converter("workbook", "a workbook", "workbooks", "python-calamine")
_ARROW = {
    "parquet": Converter("arrow", "Parquet", "parquet", "pyarrow"),
    "arrow": Converter("arrow", "Arrow", "parquet", "pyarrow"),
}
_ROWS_SAMPLED = 51
_LONGEST_BATCH = 16 * LONGEST_RECORD

Batch = list[list[Any]]


def read_workbook(source: Source, spool: Spool, graph: Graph, findings: Findings) -> Iterator[None]:
    options = source.options
    settings = {"sheet": options.sheet, "skip": options.skip, "keys": options.key}
    found = yield from converted(source, _WORKBOOK, source.pieces(), settings, spool)
    source.sheet = found["sheet"]
    choice = ""
    if found["others"]:
        choice = f"read the sheet {source.sheet}; --sheet NAME picks another: "
        choice += listed(found["others"])
        source.note(choice)
    unpacked = _unpacked(source, source.pieces_of(spool))
    batches = ([Record(*row) for row in batch] for batch in unpacked)
    first: list[Record] = []
    while len(first) < _ROWS_SAMPLED and (batch := next(batches, None)):
        first += batch
    if not first:
        return
    joined = None
    if options.is_for_records:
        joined = groups.join_header(first, found["spans"], found["filled"])
    if joined is not None:
        source.note(f"joined the headings in rows {joined - 1} and {joined}")
    sample = [Record(line, _as_text(cells)) for line, cells in first[:_ROWS_SAMPLED]]
    try:
        rows = Rows(source, graph, findings, sample, None, first)
        for batch in chain([first], batches):
            rows.take(batch)
            yield
    except LoadError as error:
        raise source.error(error.message + f" ({choice})" * bool(choice), error.line) from None
    for row in [row for row in found["filled"] if row > rows.layout.after][:1]:
        source.note(f"a cell that is merged over several rows counts in each, as in row {row}")
    rows.finish()
    yield from build(rows.table)


def _as_text(cells: Iterable[Any]) -> list[str]:
    return ["…" if type(cell) in (dict, list) else spelled(cell).strip() for cell in cells]


def arrow_as_cells(source: Source, format_: str, spool: Spool) -> Generator[None, None, None]:
    yield from converted(source, _ARROW[format_], source.pieces(), {"format": format_}, spool)


def headings_and_batches(
    source: Source, pieces: Iterator[bytes]
) -> tuple[list[Any], Iterator[Batch]]:
    """Of a frame, or of what was converted to the same form. A client may have sent anything."""
    first = next(pieces, b"").removeprefix(frames.MARK)
    unpacked = _unpacked(source, chain([first], pieces))
    headings = next(unpacked, None)
    if type(headings) is not list or {dict, list} & set(map(type, headings)):
        raise _damaged(source)

    def checked(batch: Any) -> Batch:
        if type(batch) is not list or len(batch) != len(headings) or not batch:
            raise _damaged(source)
        if any(type(column) is not list or len(column) != len(batch[0]) for column in batch):
            raise _damaged(source)
        return list(map(_without_nan, batch))

    return headings, map(checked, unpacked)


def _without_nan(cells: list[Any]) -> list[Any]:
    return [cell if cell == cell else None for cell in cells]


def _unpacked(source: Source, pieces: Iterable[bytes]) -> Iterator[Any]:
    unpacker, size = frames.unpacker(_LONGEST_BATCH), 0
    whole = 0
    try:
        for piece in pieces:
            source.check()
            unpacker.feed(piece)
            size += len(piece)
            for batch in unpacker:
                whole = unpacker.tell()
                yield batch
    except (ValueError, TypeError, ArithmeticError, InvalidValue, msgpack.UnpackException):
        raise _damaged(source) from None
    if whole != size:
        raise _damaged(source)


def _damaged(source: Source) -> LoadError:
    return LoadError("the cells are damaged, too large or nested too deeply", source.name)


def read_columns(
    source: Source, headings: list[Any], batches: Iterator[Batch], graph: Graph, findings: Findings
) -> Iterator[None]:
    batches = _without_ends(batches, source.options.skip, source.options.skip_last)
    first = list(islice(batches, 1))
    if not headings:
        return
    below = [_as_text(row) for batch in first for row in islice(zip(*batch, strict=True), 50)]
    names = _as_text(headings)
    try:
        shape = shapes.of_columns(source, names, below)
    except shapes.Shapeless as fault:
        raise source.error(str(fault), None) from None
    source.note(shapes.described(source, shape, names))
    if "" in names:
        source.note(f"left out column {names.index('') + 1}, which has no heading")
    table = Table(source, graph, findings, shape, headings)
    row = source.options.skip + 1
    for batch in chain(first, batches):
        lines = range(row, row := row + len(batch[0]))
        columns = [batch[place] for place in shape.places]
        lacking = _rows_lacking(table, columns)
        if lacking:
            lines, columns = _without_empty_rows(table, lacking, lines, columns)
        try:
            table.add_typed(lines, columns)
        except InvalidValue as error:
            raise source.error(error.message, None) from None
        yield
    yield from build(table)


def _rows_lacking(table: Table, columns: Batch) -> list[int]:
    """Those that have no plain value in a required column, or none at all."""
    required = columns[: len(table.required)]
    if not required:
        rows = enumerate(zip(*columns, strict=True)) if None in columns[0] else ()
        return [row for row, cells in rows if cells.count(None) == len(cells)]
    found = []
    for cells in required:
        if {type(None), dict, list} & set(map(type, cells)) or "" in cells:
            found += [row for row, cell in enumerate(cells) if _is_no_key(table, cell)]
    return sorted(set(found))


def _is_no_key(table: Table, cell: Any) -> bool:
    return (
        cell is None or type(cell) in (dict, list) or (cell == "" and table.shape.kind == "records")
    )


def _without_empty_rows(
    table: Table, lacking: list[int], lines: Any, columns: Batch
) -> tuple[Any, Batch]:
    """A triple whose value is missing counts as empty, and any other such row is an error."""
    count = len(table.required)
    for row in lacking:
        cells = [column[row] for column in columns]
        bad = [place for place in range(count) if _is_no_key(table, cells[place])]
        is_valueless = table.shape.kind == "triples" and bad == [2] and cells[2] is None
        if not is_valueless and any(cell not in (None, "") for cell in cells):
            name = table.required[bad[0]].name
            is_nested = type(cells[bad[0]]) in (dict, list)
            fault = f"a list or an object as its {name}" if is_nested else f"no {name}"
            raise table.source.error(f"this row has {fault}", lines[row])
    kept = sorted(set(range(len(lines))).difference(lacking))
    return [lines[row] for row in kept], [[column[row] for row in kept] for column in columns]


def _without_ends(batches: Iterator[Batch], first: int, last: int) -> Iterator[Batch]:
    held: Batch = []
    for batch in batches:
        if first:
            batch, first = [column[first:] for column in batch], max(0, first - len(batch[0]))
        if last:
            joined = [a + b for a, b in zip(held, batch, strict=True)] if held else batch
            batch, held = [cells[:-last] for cells in joined], [cells[-last:] for cells in joined]
        if batch[0]:
            yield batch
