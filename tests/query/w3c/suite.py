"""Reads the W3C's SPARQL query evaluation tests: their manifests, and the results they expect."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

import pyoxigraph as ox

XSD = "http://www.w3.org/2001/XMLSchema#"
_MANIFESTS = "sparql10/manifest-evaluation.ttl", "sparql11/manifest-sparql11-query.ttl"


class Case(NamedTuple):
    name: str
    query: Path
    data: list
    result: Path


class Blank(NamedTuple):
    label: str


class _Graph:
    """Its properties go by the last word of their IRIs."""

    def __init__(self, path):
        self._values = defaultdict(list)
        for triple in ox.parse(path=path, base_iri=path.as_uri()):
            word = re.split("[#/]", triple.predicate.value)[-1]
            self._values[triple.subject, word].append(triple.object)
            self._values[None, word].append(triple.object)

    def all(self, subject, word):
        return self._values[subject, word]

    def one(self, subject, word):
        return next(iter(self.all(subject, word)), None)

    def listed(self, word):
        for rest in self.all(None, word):
            while (first := self.one(rest, "first")) is not None:
                yield first
                rest = self.one(rest, "rest")


def cases(root):
    for manifest in _MANIFESTS:
        yield from _cases_in(root / manifest)


def _path(iri):
    return Path(unquote(urlparse(iri.value).path))


def _cases_in(manifest):
    graph = _Graph(manifest)
    for included in graph.listed("include"):
        yield from _cases_in(_path(included))
    for entry in graph.listed("entries"):
        if graph.one(entry, "type").value.endswith("#QueryEvaluationTest"):
            action = graph.one(entry, "action")
            yield Case(
                f"{manifest.parts[-3][-2:]}/{manifest.parts[-2]}/{entry.value.rsplit('#')[-1]}",
                _path(graph.one(action, "query")),
                list(map(_path, graph.all(action, "data"))),
                _path(graph.one(entry, "result")),
            )


def item_of(term):
    """What loading makes of an RDF term."""
    if isinstance(term, ox.BlankNode):
        return Blank(term.value)
    if isinstance(term, ox.Literal) and term.datatype.value == XSD + "string":
        misleads = re.fullmatch(r'<[^\s<>]*:[^\s<>]*>|".*"(@[\w-]+|\^\^<.*>)', term.value, re.S)
        return f"{term}^^<{XSD}string>" if misleads else term.value
    is_integer = isinstance(term, ox.Literal) and term.datatype.value == XSD + "integer"
    if is_integer and re.fullmatch(r"0|-?[1-9]\d{0,17}", term.value):
        return int(term.value)
    return None if term is None else str(term)


def expected(path):
    """A truth value, or rows as dicts from a variable's name to its item."""
    if path.suffix in (".srx", ".srj"):
        found = ox.parse_query_results(path=path)
        if isinstance(found, ox.QueryBoolean):
            return bool(found)
        names = [variable.value for variable in found.variables]
        return [{name: item_of(row[name]) for name in names} for row in found]
    graph = _Graph(path)
    if (truth := graph.one(None, "boolean")) is not None:
        return truth.value == "true"

    def place(solution):
        return int(index.value) if (index := graph.one(solution, "index")) else 0

    return [
        {
            graph.one(binding, "variable").value: item_of(graph.one(binding, "value"))
            for binding in graph.all(solution, "binding")
        }
        for solution in sorted(graph.all(None, "solution"), key=place)
    ]
