"""Works out what separates the cells of a table, and whether its quotes enclose cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from leapd.files.numbers import number_or_text
from leapd.files.source import Block, Source, count_lines, lines_of
from leapd.files.tables import headers
from leapd.files.tables.records import BadQuotes, QuotedRecords, Record, is_quoted, plain_records

_RECORDS_SAMPLED = 50
NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}

# Spreadsheets put this line first, to name the separator.
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[\t;,]*(?:\r\n?|\n)', re.IGNORECASE)
_NEEDS_QUOTES = re.compile(r'""|"\s.*|.*\s"|.*[,;].*')


class Dialect(NamedTuple):
    delimiter: str
    has_quoting: bool | None
    """None until the file shows a quote."""
    sample: list[Record]


class _Fit(NamedTuple):
    """How well a delimiter suits a sample. The better compares higher."""

    shows_header: bool
    is_plain_tsv: bool
    even_rows: int
    has_three: bool
    rows_of_two: int


def find_dialect(source: Source) -> Dialect:
    head = _head(source)
    delimiter = source.options.delimiter
    if declared := _DECLARATION.match(head.text):
        delimiter = delimiter or declared[1]
    delimiter = delimiter or _best_delimiter(source, head)
    quoting = source.options.quotes
    if quoting is None and delimiter != "\t":
        quoting = True
    elif quoting is None and '"' in head.text:
        quoting = tsv_has_quoting(source)
    records = _records(source, delimiter, bool(quoting))
    rows = (record for record in records if not declared or record.line > head.line)
    sample = list(islice(rows, 1))
    # A later fault is reported in its turn.
    with suppress(BadQuotes):
        sample.extend(islice(rows, _RECORDS_SAMPLED))
    return Dialect(delimiter, quoting, sample)


def _records(source: Source, delimiter: str, quoting: bool) -> Iterator[Record]:
    quoted = QuotedRecords(delimiter)
    for block in source.blocks():
        source.check()
        yield from quoted.feed(block) if quoting else plain_records(block, delimiter)
    yield from quoted.finish()


def _head(source: Source) -> Block:
    texts, lines = [], 0
    for block in source.blocks():
        source.check()
        texts.append(block.text)
        lines += count_lines(block.text) if block.text.strip() else 0
        if lines >= _RECORDS_SAMPLED:
            break
    return Block("".join(texts), source.options.skip + 1)


def _sample(head: Block, delimiter: str, quoting: bool) -> list[Record]:
    records = QuotedRecords(delimiter).feed(head) if quoting else plain_records(head, delimiter)
    sample: list[Record] = []
    with suppress(BadQuotes):
        sample.extend(islice(records, _RECORDS_SAMPLED))
    return sample


def _usual_width(sample: list[Record]) -> tuple[int, int]:
    """The commonest number of cells, but for one, and how many records have it."""
    widths = Counter(len(record.cells) for record in sample if len(record.cells) > 1)
    return max(widths.items(), key=lambda entry: (entry[1], entry[0] == 3), default=(1, 0))


def _best_delimiter(source: Source, head: Block) -> str:
    fits = {
        delimiter: max(_fit(source, head, delimiter, quoting) for quoting in (True, False))
        for delimiter in NAMES
    }
    best = max(fits, key=fits.__getitem__)
    rivals = [each for each in NAMES if each != best and fits[each] == fits[best]]
    if rivals and fits[best].has_three and '"' in head.text:
        # Separators within quotes were counted too, in case the quotes are faulty.
        best = max([best, *rivals], key=lambda each: _fit(source, head, each, True))
    elif rivals and fits[best].has_three and not source.options.is_for_records:
        raise source.error(
            f"both {NAMES[best]} and {NAMES[rivals[0]]} cut these lines in three; "
            "say which separates the cells with --delimiter",
            next(lines_of(head))[0],
        )
    return best


def _fit(source: Source, head: Block, delimiter: str, quoting: bool) -> _Fit:
    source.check()
    sample = _sample(head, delimiter, quoting)
    width, rows = _usual_width(sample)
    if quoting:
        # A cell of several lines must not make the right reading seem to have fewer rows.
        rows += sum(sum(map(count_lines, r.cells)) for r in sample if len(r.cells) == width > 1)
    options = source.options
    shows_header = any(_is_header(source, cells, width) for _, cells in sample)
    is_plain_tsv = delimiter == "\t" and width > 2 and 2 * rows > len(sample) and not quoting
    if is_plain_tsv and any(re.search(r'[,;]"|"[,;]', "".join(r.cells)) for r in sample):
        is_plain_tsv = False
    if options.each_row and 2 * rows <= len(sample):
        # The table may have one column, with a separator in some of its cells.
        rows = 0
    may_have_two = options.is_for_records or options.attribute is not None
    even_rows = rows if width > 2 or may_have_two else 0
    rows_of_two = rows if width == 2 and 2 * rows > len(sample) else 0
    has_three = width == 3 and rows > 0 and options.attribute is None
    return _Fit(shows_header, is_plain_tsv, even_rows, has_three, rows_of_two)


def _is_header(source: Source, cells: list[str], usual_width: int) -> bool:
    if len(cells) < 2 or source.options.each_row:
        return False
    if keys := source.options.key:
        return headers.place_of(cells, keys[0]) is not None
    return bool(headers.places_in(cells) or (len(cells) == usual_width and headers.ends_in(cells)))


def tsv_has_quoting(source: Source) -> bool:
    """Spreadsheets quote cells, but in the TSV of a knowledge graph a quote is part of a name.

    One answer must hold for the whole file, so this may read all of it.
    """
    width, is_records = _expected_width(source), source.options.is_for_records
    rows = (record for record in _records(source, "\t", False) if len(record.cells) >= width)
    # The very first may be a header that someone typed.
    if any(_quotes_every_name(record.cells) for record in islice(rows, 2)):
        return True
    has_stray = has_doubled = False
    needless_at = 0
    for block in source.blocks():
        source.check()
        unended_line = block.line + count_lines(block.text)
        for record in plain_records(block, "\t") if '"' in block.text else ():
            fits = len(record.cells) >= width and not any(record.cells[width:])
            fits = fits and (width != 3 or is_records or all(record.cells[:width]))
            for cell in (cell for cell in record.cells if '"' in cell):
                if is_quoted(cell):
                    has_doubled = has_doubled or '"' in cell[1:-1]
                    if not needless_at and not _NEEDS_QUOTES.fullmatch(cell):
                        needless_at = record.line
                    continue
                is_cut_off = record.line == unended_line and cell[0] == '"' and not has_stray
                if _is_half_quoted(cell) and (is_cut_off or not fits):
                    return True
                has_stray = True
    if needless_at and not has_stray and not has_doubled:
        source.note(
            f"kept the quotes around a cell, as on line {needless_at}, as part of its name; "
            "--quotes removes them"
        )
    return not has_stray and (has_doubled or not needless_at)


def _expected_width(source: Source) -> int:
    sample = list(islice(_records(source, "\t", False), _RECORDS_SAMPLED))
    usual = _usual_width(sample)[0]
    for record in sample:
        if _is_header(source, [cell.strip('"') for cell in record.cells], usual):
            return len(record.cells) if source.options.key else record.width
    return usual if source.options.each_row or source.options.attribute is not None else 3


def _quotes_every_name(cells: list[str]) -> bool:
    names = [cell for cell in cells if cell and number_or_text(cell) == cell]
    return bool(names) and all(map(is_quoted, names))


def _is_half_quoted(cell: str) -> bool:
    """Whether it may be the start or the end of a quoted cell that has a tab or a line end."""
    return cell.count('"') % 2 == 1 and '"' in (cell[0], cell[-1])
