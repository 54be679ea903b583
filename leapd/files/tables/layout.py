"""Works out where the rows of a table start, and what each of its columns is."""

from __future__ import annotations

from typing import NamedTuple

from leapclient.values import Triple
from leapd.files.source import Source
from leapd.files.tables import headers
from leapd.files.tables.records import BLANKS, Record

_MOST_TITLES = 20


class Layout(NamedTuple):
    after: int
    """The line on which the header, or else the last title, starts. 0 if there is neither."""
    width: int
    places: tuple[int, ...]
    """The columns of the attribute, the object and the value; or of the key and then the others."""
    header: Record | None


def find_layout(source: Source, sample: list[Record]) -> Layout:
    key = source.options.key
    return _of_triples(source, sample) if key is None else _of_table(source, sample, key)


def _of_triples(source: Source, sample: list[Record]) -> Layout:
    options = source.options
    header = None if options.header is False else _known_header(source, sample)
    if header is None and options.header:
        header = next((record for record in sample if len(record.filled) > 2), sample[0])
    if header is None:
        return _without_header(source, sample)
    named = [place for place, cell in enumerate(header.cells) if cell not in BLANKS]
    if len(named) > 3 or (len(named) == 3 and named[-1] - named[0] > 2) or named[0] > 1:
        raise source.error(describe_too_wide(header), header.line)
    first = max(header.width - 3, 0)
    places = headers.places_in(header.cells)
    if places is None or options.order is not None:
        places = tuple(first + place for place in options.places)
    parts = ", ".join(Triple._fields[places.index(place)] for place in sorted(places))
    _note_titles(source, sample, header)
    source.note(f"line {header.line} is a header; the columns are {parts}")
    if first:
        source.note("left out the first column, which has no heading")
    return Layout(header.line, first + 3, places, header)


def _known_header(source: Source, sample: list[Record]) -> Record | None:
    for index, record in enumerate(sample[:_MOST_TITLES]):
        if headers.places_in(record.cells):
            above = sample[index - 1] if index else None
            if above and len(above.filled) == 3 and above.line + 1 == record.line:
                raise source.error(
                    "this looks like a header, but the line above it looks like a triple; "
                    f"give --skip {record.line - 1} if it is a header, or --no-header if not",
                    record.line,
                )
            return record
    return None


def _without_header(source: Source, sample: list[Record]) -> Layout:
    after = sample[0].line - 1
    for record in sample:
        if len(record.filled) == 3 or not record.cells[0].startswith("#"):
            break
        after = record.line
    if after >= sample[0].line:
        source.note(f"left out the comments up to line {after}")
    return Layout(after, 3, source.options.places, None)


def _of_table(source: Source, sample: list[Record], key: str) -> Layout:
    widest = max(sample, key=lambda record: len(record.filled))
    having = [r for r in sample if headers.place_of_key(r.cells, key) is not None]
    if not having:
        listed = ", ".join(widest.filled)
        raise source.error(f"no column is named {key!r}; there are {listed:.300}", widest.line)
    # Details above a table, such as "id: 7", are narrower than its header.
    header = next((r for r in having if 2 * len(r.filled) > len(widest.filled)), having[0])
    key_place = headers.place_of_key(header.cells, key)
    assert key_place is not None
    others = [
        place
        for place, cell in enumerate(header.cells)
        if place != key_place and cell not in BLANKS
    ]
    if not others:
        raise source.error(
            f"the table has no column but {key!r}, so it holds no triples; "
            "if it does have more, name their separator with --delimiter",
            header.line,
        )
    _note_titles(source, sample, header)
    source.note(
        f"line {header.line} is a header; each row is about its {header.cells[key_place]}, "
        f"with {len(others)} attribute{'s' * (len(others) > 1)}"
    )
    if header.cells[0] in BLANKS:
        source.note("left out the first column, which has no heading")
    return Layout(header.line, header.width, (key_place, *others), header)


def _note_titles(source: Source, sample: list[Record], header: Record) -> None:
    if titles := sample.index(header):
        source.note(f"left out {titles} line{'s' * (titles > 1)} above the header")


def describe_too_wide(record: Record) -> str:
    return (
        f"this line has {record.width} cells, and a triple has 3; "
        "to load an ordinary table, name the column that each row is about with --key COLUMN"
    )
