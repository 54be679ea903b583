"""Reads RDF, with pyoxigraph's parsers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from leapclient.errors import InvalidValue, LimitExceeded, LoadError
from leapclient.values import MAX_BRACKET_DEPTH, check_bracket_depth, plain_scalar
from leapd.files.converting.process import Converter, converted
from leapd.files.graph import Bracketed, Details, Graph
from leapd.files.numbers import number_or_text
from leapd.files.rdf.literals import value_of
from leapd.files.rdf_names import RDF, XSD, is_iri, is_literal, is_prefix
from leapd.files.source import TOO_LONG, Block, File, Source, count_lines
from leapd.files.spool import spool_for
from leapd.files.wording import lacks_extra
from leapd.plurals import counted

_TRIPLES_IN_STEP = 100
_SYNTAXES = {"nt": "N_TRIPLES", "ttl": "TURTLE", "nq": "N_QUADS", "trig": "TRIG"}
_CONVERTERS = {
    "rdfxml": Converter("rdf", "RDF/XML", "rdf", "pyoxigraph"),
    "jsonld": Converter("rdf", "JSON-LD", "rdf", "pyoxigraph"),
}
_DECLARATION = re.compile(r"""\s*<\?xml[^>]*?(\s+encoding\s*=\s*["']([\w.-]+)["'])""")
# N-Triples cannot declare prefixes, so a file that uses one of these namespaces gets its usual one.
_USUAL_PREFIXES = {
    RDF: "rdf",
    XSD: "xsd",
    "http://www.w3.org/2000/01/rdf-schema#": "rdfs",
    "http://www.w3.org/2002/07/owl#": "owl",
    "http://www.w3.org/2004/02/skos/core#": "skos",
    "http://xmlns.com/foaf/0.1/": "foaf",
    "http://purl.org/dc/terms/": "dcterms",
    "http://schema.org/": "schema",
    "https://schema.org/": "schema",
}
_OPENING = b"<<("
_OPENINGS_IN_READ = 200
_TOO_DEEP = f"bracketed triples may nest only {MAX_BRACKET_DEPTH} deep"


def read_rdf(source: Source, graph: Graph, format_: str) -> Iterator[None]:
    if format_ not in _CONVERTERS:
        yield from _parse(source, graph, format_, source.blocks())
        return
    base, is_told = source.options.base or source.url, source.options.format is not None
    settings = {"format": format_, "base": base, "is_told": is_told}
    with spool_for(source.name) as spool:
        pieces = _in_utf8(source)
        prefixes = yield from converted(source, _CONVERTERS[format_], pieces, settings, spool)
        quads = File(source.name, None, spool.size, spool.read)
        yield from _parse(source, graph, "nq", source.blocks_of(quads))
    for prefix, iri in prefixes.items():
        if is_prefix(prefix) and is_iri(f"<{iri}>"):
            graph.prefixes[prefix] = iri


def _in_utf8(source: Source) -> Iterator[bytes]:
    """XML may declare another encoding, which pyoxigraph refuses."""
    declared = _DECLARATION.match(source.start().decode("latin-1"))
    if declared and source.options.encoding is None and not declared[2].lower().startswith("utf"):
        try:
            source.options = replace(source.options, encoding=declared[2])
        except InvalidValue:
            message = f"the encoding {declared[2]:.80} is unknown; name one with --encoding"
            raise LoadError(message, source.name, 1) from None
    texts = source.texts()
    first = next(texts, "")
    if declared := _DECLARATION.match(first):
        first = first.replace(declared[1], "", 1)
    yield first.encode()
    yield from (text.encode() for text in texts)


def _parse(source: Source, graph: Graph, format_: str, blocks: Iterator[Block]) -> Iterator[None]:
    try:
        import pyoxigraph
    except ImportError:
        raise LoadError(lacks_extra("reading RDF", "rdf", "pyoxigraph"), source.name) from None
    feed = _Feed(source, blocks)
    terms = _Terms(source, graph)
    syntax = getattr(pyoxigraph.RdfFormat, _SYNTAXES[format_])
    base = source.options.base or source.url
    try:
        parser = pyoxigraph.parse(feed, syntax, base_iri=base)  # type: ignore[arg-type]
    except ValueError as error:
        raise LoadError(str(error), source.name) from None
    graphs, has_graphs = set(), syntax.supports_datasets
    try:
        for done, quad in enumerate(parser, 1):
            feed.openings = 0
            graph.cells.extend(terms.parts(quad))
            if has_graphs:
                graphs.add(quad.graph_name)
            if not done % _TRIPLES_IN_STEP:
                yield
    except SyntaxError as error:
        raise feed.failure or _located(source, error, format_ in ("ttl", "trig")) from None
    except InvalidValue as error:
        raise source.error(error.message, feed.line_of_opening()) from None
    except MemoryError:
        raise LoadError(TOO_LONG, source.name, feed.line) from None
    if feed.failure is not None:
        raise feed.failure
    graph.prefixes.update(parser.prefixes)
    graphs.discard(pyoxigraph.DefaultGraph())
    if graphs:
        source.note(
            f"merged the triples of {counted(len(graphs), 'named graph')} with all others; "
            "which graph held a triple is not kept"
        )


def _located(source: Source, error: SyntaxError, takes_base: bool) -> LoadError:
    message = re.sub(r"^Parser error [^:]*: ", "", error.msg)
    if takes_base and message.startswith("No scheme found"):
        message += "; say what a relative IRI is relative to, with --base"
    return source.error(f"{message:.300}", error.lineno or 1, error.offset)


def _short(datatype: str) -> str:
    return datatype.replace(XSD, "xsd:").replace(RDF, "rdf:")


class _Feed:
    """What the parser reads from. It must neither raise nor switch tasks beneath the parser."""

    def __init__(self, source: Source, blocks: Iterator[Block]) -> None:
        self.failure: LoadError | None = None
        self.openings = 0
        """Of triple terms, since the last triple. Thousands would overflow the parser's stack."""
        self.line = 1
        self._source = source
        self._blocks = blocks
        self._unread = b""
        self._place = 0

    def read(self, size: int) -> bytes:
        try:
            return self._read(size)
        except LoadError as error:
            self.failure = error
            return b""

    def _read(self, size: int) -> bytes:
        if self.openings > 2 * _OPENINGS_IN_READ:
            raise LoadError(_TOO_DEEP, self._source.name, self.line_of_opening())
        while self._place == len(self._unread):
            block = next(self._blocks, None)
            if block is None:
                return b""
            # In place of skipped lines, so that the parser's line numbers are the file's.
            padding = "" if self._unread else "\n" * (block.line - 1)
            self.line = block.line - len(padding)
            self._unread, self._place = (padding + block.text).encode(), 0
        start = self._place
        end = min(start + size, len(self._unread))
        if self._unread.count(_OPENING, start, end) > _OPENINGS_IN_READ:
            end = start + _OPENINGS_IN_READ * len(_OPENING)
        self.openings += self._unread.count(_OPENING, start, end + len(_OPENING) - 1)
        self._place = end
        return self._unread[start:end]

    def line_of_opening(self) -> int:
        """Where the block that is being read nests too deeply, as near as can be told."""
        deep = rb"(?:<<\((?:(?!\)>>|<<\().)*+){%d}" % (MAX_BRACKET_DEPTH + 1)
        found = re.search(deep, self._unread[: 2**16], re.DOTALL)
        before = self._unread[: found.start() if found else 0]
        return self.line + count_lines(before.decode(errors="replace"))


class _Terms:
    """The codes of one file's terms, so that its blank nodes are its own."""

    def __init__(self, source: Source, graph: Graph) -> None:
        self._source = source
        self._graph = graph
        self._codes: dict[Any, int] = {}
        self._unseen_namespaces = tuple(_USUAL_PREFIXES)
        self._has_noted_literal = False

    def parts(self, triple: Any, depth: int = 1) -> tuple[int, int, int]:
        code = self._code
        return (
            code(triple.predicate, depth),
            code(triple.subject, depth),
            code(triple.object, depth),
        )

    def _code(self, term: Any, depth: int) -> int:
        code = self._codes.get(term)
        if code is None:
            code = self._codes[term] = self._new(term, depth)
        return code

    def _new(self, term: Any, depth: int) -> int:
        graph = self._graph
        match type(term).__name__:
            case "NamedNode":
                self._notice_namespace(term.value)
                return graph.code(f"<{term.value}>")
            case "Literal":
                return self._literal(term)
            case "BlankNode":
                return graph.code(None)
        check_bracket_depth(depth)
        parts = self.parts(term, depth + 1)
        self._source.note("each triple term became a bracketed triple, whose triple is stored too")
        graph.brackets[code := graph.code(None)] = Bracketed(parts, (self._source.name, None))
        return code

    def _literal(self, literal: Any) -> int:
        text, datatype = literal.value, literal.datatype.value
        if datatype == XSD + "string":
            # As a bare name, such text would be the same item as an IRI or another literal.
            misleads = is_iri(text) or is_literal(text)
            return self._graph.code(f"{literal}^^<{datatype}>" if misleads else text)
        if datatype == XSD + "integer" and type(number := number_or_text(text)) is int:
            return self._graph.code(number)
        value = value_of(text, datatype)
        if value is not None and self._source.options.native:
            # One that is too large for its kind keeps its spelling.
            with suppress(InvalidValue, LimitExceeded):
                return self._graph.code(plain_scalar(value))
        code = self._graph.code(str(literal))
        if literal.language is None:
            self._notice_namespace(datatype)
        if value is not None and not (self._has_noted_literal or self._source.options.native):
            self._has_noted_literal = True
            self._source.note(
                f'kept literals such as "{text:.40}"^^{_short(datatype)} as they are '
                "spelled; --native loads them as numbers, truth values and dates"
            )
        if type(value) in (int, float, Decimal):
            datum = value if type(value) is int else float(value)
            self._graph.details.append(Details(code, (self._source.name, None), datum))
        return code

    def _notice_namespace(self, iri: str) -> None:
        if iri.startswith(self._unseen_namespaces):
            namespace = next(filter(iri.startswith, self._unseen_namespaces))
            self._graph.usual_prefixes.setdefault(_USUAL_PREFIXES[namespace], namespace)
            self._unseen_namespaces = tuple(n for n in self._unseen_namespaces if n != namespace)
