"""How IRIs and literals are spelled as names, in full and with prefixes."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"

_IRI = r'<[A-Za-z][A-Za-z0-9+.\-]*:(?:[^\0- \x7f-\x9f<>"{}|^`\\%]++|%[0-9A-Fa-f]{2})*+>'
_LITERAL = (
    r'"(?:[^"\\\n\r]++|\\[tbnrf"\\]|\\u(?!D[89A-F])[0-9A-F]{4})*+"'
    rf"(?:@[A-Za-z]{{1,8}}(?:-[A-Za-z0-9]{{1,8}})*(?:--ltr|--rtl)?|\^\^{_IRI})"
)
_PREFIX = r"(?:[^\W\d_](?:[^\s:<>\"'#,;@\\]*[^\s:<>\"'#,;@\\.])?)?"
# What both Turtle and a query can read back.
_SHORT_NAME = r"(?:[A-Za-z][A-Za-z0-9_]*)?:[A-Za-z0-9_](?:[A-Za-z0-9_.\-]*[A-Za-z0-9_])?"

# Compiled at first use, since most commands meet no RDF.
_pattern = functools.cache(re.compile)


def is_iri(name: str) -> bool:
    return name[:1] == "<" and _pattern(_IRI).fullmatch(name) is not None


def is_literal(name: str) -> bool:
    """Whether it spells a literal with a language or a datatype, as N-Triples would."""
    return name[:1] == '"' and _pattern(_LITERAL).fullmatch(name) is not None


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
