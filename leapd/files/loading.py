"""Reads files into a graph, each in its own format."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

from leapclient.errors import LoadError
from leapclient.uploads import extension_of, format_of
from leapd.files.graph import Graph
from leapd.files.json.lines import read_json_lines
from leapd.files.options import LoadOptions
from leapd.files.rdf.reading import read_rdf
from leapd.files.source import File, Source, lines_of
from leapd.files.tables.mixtures import Mixtures
from leapd.files.tables.text import read_table

_OTHER_RDF = {
    **dict.fromkeys(("rdf", "xml"), "RDF/XML"),
    "nq": "N-Quads",
    "trig": "TriG",
    "jsonld": "JSON-LD",
}
_JSON = re.compile(r'\s*(?:\{\s*(?:"|$)|\[\s*(?:[{"]|$))')
_DIRECTIVE = re.compile(r"\s*(?:@(?:prefix|base|version)\b|(?i:prefix \s*\S*:\s*<|base \s*<))")
_STATEMENT = re.compile(r"\s*(?:<[^\s<>]*>|_:\S+)(?: +[<a]|\s*$|\s*<[^\s<>]*>.*[>\"\s]\.\s*$)")


def read_files(
    files: Sequence[File], options: LoadOptions, graph: Graph, check: Callable[[], None]
) -> Iterator[float]:
    """After each small step, tells what share of the bytes has been read."""
    mixtures = Mixtures()
    total, done = sum(file.size for file in files) + 1, 0
    for file in files:
        check()
        source = Source(file, options, check)
        before = len(graph), len(graph.details)
        for _ in _read(source, graph, mixtures):
            check()
            yield (done + source.bytes_read) / total
        if (len(graph), len(graph.details)) == before:
            source.note("the file holds no triples")
        graph.notes += source.notes
        done += file.size
    graph.notes += mixtures.notes()


def _read(source: Source, graph: Graph, mixtures: Mixtures) -> Iterator[None]:
    match source.options.format or format_of(source.name) or _format_by_content(source):
        case "jsonl":
            return read_json_lines(source, graph)
        case "nt" | "ttl" as syntax:
            return read_rdf(source, graph, is_turtle=syntax == "ttl")
    return read_table(source, graph, mixtures)


def _format_by_content(source: Source) -> str:
    lines = (line for block in source.blocks() for _, line in lines_of(block))
    first = next((line for line in lines if not line.startswith("#")), "")
    other = "RDF/XML" if first.startswith("<?xml") else _OTHER_RDF.get(extension_of(source.name))
    if other:
        raise LoadError(f"{other} cannot be loaded; convert it to N-Triples or Turtle", source.name)
    return format_of_line(first)


def format_of_line(first: str) -> str:
    """Turtle takes in N-Triples, and tables are told apart later."""
    if _DIRECTIVE.match(first) or _STATEMENT.match(first):
        return "ttl"
    return "jsonl" if _JSON.match(first) and "\t" not in first.strip() else "tsv"
