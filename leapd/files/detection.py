"""Tells the format of a file, by its first bytes, the options, its name, and its first line."""

from __future__ import annotations

import re

from leapclient import frames
from leapclient.errors import LoadError
from leapclient.formats import format_of
from leapd.files import packing
from leapd.files.source import GZIP, LINE_END, Source

FRAME = "frame"
WORKBOOKS = "xlsx", "xls", "ods"
BINARY = (*WORKBOOKS, "parquet", "arrow", FRAME)

_MARKS = {
    frames.MARK: FRAME,
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1\x15": "parquet",
    b"ARROW1\0\0": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_NOT_LOADED = {
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pipe it in through zstdcat",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive; unpack it",
    b"SQLite format 3\0": "an SQLite database; save a table as CSV",
    b"%PDF-": "a PDF document, not a file of triples",
    GZIP: "gzipped twice; unpack it once",
}
_CHARACTERS_LOOKED_AT = 2**16
_JSON = re.compile(r'\s*+(?:\{\s*+(?:"|\}?\s*$)|\[\s*+(?:\[\s*+(?:[-0-9]|$)|\[?\s*+[{"]|\]?\s*$))')
_XML = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE\s|(?:[\w.-]+:)?RDF(?:\s|$)|[\w:.-]+\s+xmlns[:=])")
_PAGE = re.compile(r"(?i)\s*<(?:!DOCTYPE\s+html|html[\s>]|table[\s>])")
_DIRECTIVE = re.compile(r"\s*(?:@(?:prefix|base|version)\b|(?i:prefix \s*\S*:\s*<|base \s*<))")
_STATEMENT = re.compile(r"\s*(?:<[^\s<>]*>|_:\S+)(?: +[<a{]|\s*$|\s*<[^\s<>]*>.*[>\"\s]\.\s*$)")
_NODE = r"(?:<[^\s<>]*>|_:\S+)"
_QUAD = re.compile(rf'\s*(?:{_NODE}\s+){{2}}(?:{_NODE}|"(?:[^"\\]|\\.)*+"\S*)\s+{_NODE}\s*\.\s*$')


def format_of_source(source: Source) -> str:
    """One that can be loaded, or a packing."""
    start = source.start()
    for mark, what in _NOT_LOADED.items():
        if start.startswith(mark):
            raise LoadError(f"this is {what}", source.name)
    if start[257:262] == b"ustar" and b"\0" in start[:100]:
        raise LoadError("this is a tar archive; unpack it", source.name)
    told, named = source.options.format, format_of(source.name)
    if packed := packing.packing_of(start):
        if packed == "zip" and source.is_gzipped and (told or named) in WORKBOOKS:
            return "xlsx"
        return (packed == "zip" and packing.workbook_format(source)) or packed
    marked = next((format_ for mark, format_ in _MARKS.items() if start.startswith(mark)), None)
    # Many programs give a text table the extension of a workbook.
    return marked or told or (None if named in WORKBOOKS else named) or _by_content(source)


def _by_content(source: Source) -> str:
    first = _first_line(source)
    if _PAGE.match(first):
        raise LoadError("this is a web page; save its table as CSV or as a workbook", source.name)
    return format_of_line(first)


def _first_line(source: Source) -> str:
    """That is neither blank nor a comment. Of a very long one, the start."""
    held = ""
    for text in source.texts():
        source.check()
        *lines, held = LINE_END.split(held + text)
        if len(held) > _CHARACTERS_LOOKED_AT:
            lines, held = [*lines, held], held[:1]
        for line in lines:
            if line.strip() and not line.startswith("#"):
                return line
    return "" if held.startswith("#") else held


def format_of_line(first: str) -> str:
    """TriG takes in Turtle and N-Triples, and tables are told apart later."""
    if _QUAD.match(first):
        return "nq"
    if _DIRECTIVE.match(first) or _STATEMENT.match(first):
        return "trig"
    if "\t" in first.strip():
        return "tsv"
    return "rdfxml" if _XML.match(first) else "json" if _JSON.match(first) else "tsv"
