"""Finds the header of a text table or a sheet, below whatever titles it has."""

from __future__ import annotations

from typing import NamedTuple

from leapd.files.source import Source
from leapd.files.tables import headers, shapes
from leapd.files.tables.records import BLANKS, Record
from leapd.files.tables.shapes import Shape, Shapeless
from leapd.plurals import counted

_MOST_TITLES = 20


class Layout(NamedTuple):
    after: int
    """The line on which the header, or else the last title, starts. 0 if there is neither."""
    shape: Shape
    header: Record | None

    @property
    def width(self) -> int:
        return max(self.shape.places) + 1


def find_layout(source: Source, sample: list[Record]) -> Layout:
    is_records = source.options.is_for_records
    header = _header_of_records(source, sample) if is_records else _other_header(source, sample)
    if header is None:
        return _without_header(source, sample)
    titles = sample.index(header)
    below = [record.cells for record in sample[titles + 1 :]]
    try:
        shape = _of_records(source, header) if is_records else _of_triples(source, header, below)
    except Shapeless as fault:
        raise source.error(str(fault), header.line) from None
    if titles:
        source.note(f"left out {counted(titles, source.unit)} above the header")
    what = shapes.described(source, shape, header.cells)
    source.note(f"{source.unit} {header.line} is a header; {what}")
    if 0 not in shape.places and any(row[0] not in BLANKS for row in below):
        source.note("left out the first column, which has no heading")
    return Layout(header.line, shape, header)


def _header_of_records(source: Source, sample: list[Record]) -> Record:
    keys = source.options.key
    having = [r for r in sample if all(headers.place_of(r.cells, key) is not None for key in keys)]
    most_filled = max(len(record.filled) for record in sample)
    # Details above a table, such as "id: 7", are narrower than its header.
    wide = [record for record in having or sample if 2 * len(record.filled) > most_filled]
    if keys and having:
        return (wide or having)[0]
    widths = sorted(record.width for record in sample[len(sample) // 2 :])
    usual = widths[len(widths) // 2]
    return next((r for r in wide if r.width >= usual or len(r.filled) > 2), wide[0])


def _of_records(source: Source, header: Record) -> Shape:
    shape = shapes.of_records(source, header.cells)
    if not shape.others and len(shape.required) == 1:
        raise Shapeless(
            f"the table has no column but {source.options.key[0]!r}, so it holds no triples; "
            "--each-row makes a nameless item with each cell as its value"
            + "; if it does have more, name their separator with --delimiter"
            * source.is_text
        )
    return shape


def _other_header(source: Source, sample: list[Record]) -> Record | None:
    options = source.options
    header = None if options.header is False else _known_header(source, sample)
    if header is None and options.header:
        least = 3 if options.attribute is None else 2
        return next((record for record in sample if len(record.filled) >= least), sample[0])
    return header


def _known_header(source: Source, sample: list[Record]) -> Record | None:
    for index, record in enumerate(sample[:_MOST_TITLES]):
        above = sample[index - 1] if index else None
        follows_triple = above and len(above.filled) == 3 and above.line + 1 == record.line
        if headers.places_in(record.cells):
            if follows_triple:
                raise source.error(
                    f"this looks like a header, but the {source.unit} above it looks like a "
                    f"triple; give --skip {record.line - 1} if it is a header, "
                    "or --no-header if not",
                    record.line,
                )
            return record
        if headers.ends_in(record.cells) and _heads_edges(record, sample, index):
            return record
    return None


def _heads_edges(record: Record, sample: list[Record], index: int) -> bool:
    """Such words as "from" and "to" may as well be the ends of a triple, in a graph of words."""
    if any(len(r.filled) == 3 and not r.cells[0].startswith("#") for r in sample[:index]):
        return False
    if record.width != 3 or headers.ends_in(record.cells) not in ((0, 2), (2, 0)):
        return True
    middle = record.cells[1]
    is_heading = middle in BLANKS or headers.relations_in([middle]) or headers.is_usual(middle)
    return bool(is_heading) and not any(r.cells[1:2] == [middle] for r in sample[index + 1 :])


def _of_triples(source: Source, header: Record, below: shapes.Sample) -> Shape:
    options = source.options
    named = [place for place, cell in enumerate(header.cells) if cell not in BLANKS]
    is_told = options.order is not None and len(named) == 3
    if not is_told and (shape := shapes.of_known_headings(source, header.cells, below)):
        return shape
    if options.attribute is not None:
        return shapes.of_places(source, header.cells, named[0] if named[1:] else 0)
    if len(named) > 3 or (len(named) == 3 and named[-1] - named[0] > 2) or named[0] > 1:
        raise Shapeless(describe_too_wide(source, header, below))
    return shapes.of_places(source, header.cells, max(header.width - 3, 0))


def _without_header(source: Source, sample: list[Record]) -> Layout:
    shape = shapes.of_places(source, ())
    after = sample[0].line - 1
    for record in sample:
        if len(record.filled) == 3 == len(shape.places) or not record.cells[0].startswith("#"):
            break
        if len(record.filled) == 2 == len(shape.places) and record.cells[0][1:2].strip():
            break
        after = record.line
    if after >= sample[0].line:
        source.note(f"left out the comments up to {source.unit} {after}")
    return Layout(after, shape, None)


def describe_too_wide(source: Source, record: Record, below: shapes.Sample) -> str:
    advice = shapes.ask_for_key(record.cells, below)
    return f"this {source.unit} has {record.width} cells, and a triple has 3; {advice}"
