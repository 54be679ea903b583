"""RDF/XML and JSON-LD in UTF-8, as N-Quads. Neither parser can fetch anything."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat

import pyoxigraph

from leapd.files.converting.protocol import Job, Refusal
from leapd.files.rdf_names import RDF

_OWL_ROOT = "http://www.w3.org/2002/07/owl# Ontology"
_REMOTE_CONTEXT = (
    "its @context is in another document, and a load fetches nothing; "
    "put the context itself in place of its address"
)


class _Input:
    def __init__(self, job: Job, by_lines: bool = False) -> None:
        self.line = 0
        self._job = job
        self._by_lines = by_lines
        self._is_at_start = True
        self._size = job.input.seek(0, 2) + 1
        job.input.seek(0)

    def read(self, size: int) -> bytes:
        if not self._by_lines:
            self._job.tell_progress(self._job.input.tell() / self._size)
            return self._job.input.read(size)
        piece = self._job.input.readline(size)
        self.line += self._is_at_start and bool(piece)
        self._is_at_start = piece.endswith(b"\n")
        return piece


def convert(job: Job) -> dict[str, str]:
    """Gives the prefixes."""
    is_xml = job.settings["format"] == "rdfxml"
    syntax = pyoxigraph.RdfFormat.RDF_XML if is_xml else pyoxigraph.RdfFormat.JSON_LD
    prefixes = _check_xml(job) if is_xml else {}

    def parse(given: Any) -> Any:
        return pyoxigraph.parse(given, syntax, base_iri=job.settings["base"])

    parser = parse(_Input(job))
    try:
        pyoxigraph.serialize(parser, job.output, pyoxigraph.RdfFormat.N_QUADS)
    except SyntaxError as error:
        if "LoadDocumentCallback" in error.msg:
            raise Refusal(_REMOTE_CONTEXT) from None
        message = re.sub(r"^Parser error [^:]*: ", "", error.msg)
        if "No scheme found" in message:
            message += "; say what a relative IRI is relative to, with --base"
        if not is_xml:
            raise Refusal(f"not JSON-LD: {message}", error.lineno, error.offset) from None
        # This parser tells no place, but shows it by how far it reads.
        lines = _Input(job, by_lines=True)
        try:
            for _ in parse(lines):
                pass
        except SyntaxError:
            pass
        raise Refusal(f"not RDF/XML: {message}", lines.line) from None
    return prefixes | parser.prefixes  # type: ignore[no-any-return]


def _check_xml(job: Job) -> dict[str, str]:
    """pyoxigraph takes a file that is cut off for whole, and expands entities without limit."""
    prefixes: dict[str, str] = {}
    parser = expat.ParserCreate("utf-8", " ")

    def refuse_external(name: str, _: bool, value: str | None, *__: object) -> None:
        if value is None:
            message = f"the entity {name} is in another document, and a load fetches nothing"
            raise Refusal(message, parser.CurrentLineNumber)

    def look_at_root(name: str, _: object) -> None:
        parser.StartElementHandler = None
        if name == _OWL_ROOT and not job.settings["is_told"]:
            raise Refusal("this is OWL/XML; save the ontology as RDF/XML or Turtle")
        if RDF not in prefixes.values() and not job.settings["is_told"]:
            raise Refusal(
                "this is XML, but does not declare the namespace of RDF; "
                "if it is RDF/XML all the same, give --format rdfxml"
            )

    parser.StartElementHandler = look_at_root
    parser.EntityDeclHandler = refuse_external
    parser.StartNamespaceDeclHandler = lambda prefix, iri: prefixes.setdefault(prefix or "", iri)
    try:
        parser.ParseFile(job.input)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if cause == expat.errors.XML_ERROR_NO_ELEMENTS:
            cause = "the file is cut off"
        if "amplification" in cause:
            raise Refusal("its entities unpack to over 100 times its size", error.lineno) from None
        raise Refusal(f"not RDF/XML: {cause}", error.lineno, error.offset + 1) from None
    return prefixes
