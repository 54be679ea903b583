"""Writes N-Triples and Turtle. What came from RDF goes back as it came."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any
from urllib.parse import quote
from uuid import UUID

from leapclient.errors import InvalidValue
from leapclient.values import Item, Triple
from leapd.files.rdf_names import RDF, XSD, ShortNames, is_iri, is_literal
from leapd.files.spelling import spelled
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row
from leapd.store.editing import naming, prefixes
from leapd.store.model.backend import Table
from leaplang.query.rdf_terms import DATATYPES, quoted

_NEEDS_NATIVE = "values that are neither names nor integers load back as such with --native"


class RdfWriter:
    def __init__(self, scope: Scope, base: str | None, is_turtle: bool) -> None:
        self.notes: list[str] = []
        self._scope = scope
        self._base = base
        self._is_turtle = is_turtle
        self._short = ShortNames(prefixes.read(scope.view) if is_turtle else {})
        self._reified: set[int] = set()
        self._pending: list[str] = []
        """Lines that say what triple a blank node stands for."""

    def opening(self) -> Iterator[str]:
        view = self._scope.view
        # If a base is needed, this nearly always shows it before anything is written.
        for attribute in view.attributes():
            self._scope.check()
            self._predicate(self._scope.value(attribute))
        for key, _ in view.scan(Table.DATUMS, b""):
            self._scope.check()
            name = view.identity(int.from_bytes(key))
            if not (isinstance(name, str) and is_literal(name)):
                self.notes.append("datums and PROPS are left out; JSON Lines keeps everything")
                break
        for prefix, iri in self._short.usable.items():
            yield f"@prefix {prefix}: <{iri}> .\n"

    def lines(self, triples: list[Row]) -> str:
        items = list(dict.fromkeys(chain.from_iterable(triples)))
        value = dict(zip(items, self._scope.values(items), strict=True))
        lines = [f"{self._statement(value[a], value[o], value[v])} .\n" for a, o, v in triples]
        pending, self._pending = self._pending, []
        return "".join(lines + pending)

    def _statement(self, attribute: Any, object_: Any, value: Any) -> str:
        # In a triple that did not come from RDF, a value must be the same IRI as where it is an
        # object, or joins would not hold.
        has_literals = isinstance(attribute, str) and is_iri(attribute)
        return (
            f"{self._subject(object_)} {self._predicate(attribute)} "
            f"{self._object(value, has_literals)}"
        )

    def _predicate(self, value: Any) -> str:
        if isinstance(value, Item | Triple):
            raise InvalidValue(
                f"the attribute {spelled(value):.80} has no name, which RDF cannot express; "
                "export as JSON Lines"
            )
        return self._iri(value)

    def _subject(self, value: Any) -> str:
        if isinstance(value, Item):
            return f"_:b{value.number}"
        if not isinstance(value, Triple):
            return self._iri(value)
        # A triple term cannot be a subject, so RDF 1.2 has a blank node stand for it.
        item = naming.find(self._scope.view, value)
        if item not in self._reified:
            self._reified.add(item)
            reifies = self._short.of(f"<{RDF}reifies>")
            self._pending.append(f"_:b{item} {reifies} {self._object(value, True)} .\n")
        return f"_:b{item}"

    def _object(self, value: Any, has_literals: bool) -> str:
        if isinstance(value, Triple):
            return f"<<( {self._statement(*value)} )>>"
        if isinstance(value, int | float | Decimal | date | bytes | dict):
            return self._literal(value)
        if isinstance(value, str) and is_literal(value):
            return self._short.of(value)
        if isinstance(value, str) and has_literals and not is_iri(value):
            return quoted(value)
        return self._subject(value)

    def _iri(self, value: Any) -> str:
        if isinstance(value, UUID):
            return f"<{value.urn}>"
        if isinstance(value, str) and is_iri(value):
            return self._short.of(value)
        if self._base is None:
            raise InvalidValue(
                f"{spelled(value, quoted=True):.80} is not an IRI; to export plain names as RDF, "
                "say what goes before them, as in --base https://example.org/"
            )
        return self._short.of(f"<{self._base}{quote(spelled(value), safe='')}>")

    def _literal(self, value: Any) -> str:
        if type(value) is not int and _NEEDS_NATIVE not in self.notes:
            self.notes.append(_NEEDS_NATIVE)
        if isinstance(value, int):
            text, kind = str(value).lower(), "boolean" if isinstance(value, bool) else "integer"
            return text if self._is_turtle else f'"{text}"^^<{XSD}{kind}>'
        if isinstance(value, float | Decimal) and value in (math.inf, -math.inf):
            text, datatype = "-" * (value < 0) + "INF", DATATYPES[float]
        else:
            text = f"{value:f}" if isinstance(value, Decimal) else spelled(value)
            datatype = DATATYPES[type(value)]
        return self._short.of(f"{quoted(text)}^^<{datatype}>")
