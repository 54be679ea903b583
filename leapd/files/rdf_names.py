"""How IRIs and literals are spelled as names, in full and with prefixes."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping

from leaplang.query.rdf_terms import RDF, XSD, is_iri, is_literal

__all__ = ["RDF", "XSD", "ShortNames", "is_iri", "is_literal", "is_prefix"]

_PREFIX = r"(?:[^\W\d_](?:[^\s:<>\"'#,;@\\]*[^\s:<>\"'#,;@\\.])?)?"
# What both Turtle and a query can read back.
_SHORT_NAME = r"(?:[A-Za-z][A-Za-z0-9_]*)?:[A-Za-z0-9_](?:[A-Za-z0-9_.\-]*[A-Za-z0-9_])?"

# Compiled at first use, since most commands meet no RDF.
_pattern = functools.cache(re.compile)


def is_prefix(text: str) -> bool:
    return text.isprintable() and _pattern(_PREFIX).fullmatch(text) is not None


class ShortNames:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        self.usable = {
            prefix: iri
            for prefix, iri in sorted(prefixes.items())
            if _pattern(_SHORT_NAME).fullmatch(f"{prefix}:a")
        }
        self._by_iri = {iri: prefix for prefix, iri in self.usable.items()}
        self._lengths = sorted(set(map(len, self._by_iri)), reverse=True)

    def of(self, name: str) -> str:
        """The name with a prefix, if it is an IRI or has a datatype, and one fits."""
        if name[-1:] != ">" or not self._lengths:
            return name
        if is_literal(name):
            text, _, datatype = name.rpartition("^^")
            return f"{text}^^{self.of(datatype)}"
        for length in self._lengths if name[0] == "<" else ():
            prefix = self._by_iri.get(name[1 : 1 + length])
            short = f"{prefix}:{name[1 + length : -1]}"
            if prefix is not None and _pattern(_SHORT_NAME).fullmatch(short):
                return short
        return name
