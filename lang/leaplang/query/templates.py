"""Takes the constants out of a query's text, without parsing it.

    x | knows OF Tom IS x AND age OF x IS 7
    x | knows OF $__name0 IS x AND age OF x IS $__number1

It takes only a constant that stands alone as a triple's object or value, after a comparison, or in
a test of text. It stops at SELECT, since a column is named by its text. When in doubt, it leaves.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from leaplang.query.parser import WORDS_WITH_MEANING

_LONGEST_TEXT = 2000
_MARK = "__"
_IRI = r'<[A-Za-z][\w+.\-]*:[^\s<>"]*>'
_STRING = r'"[^"]*+(?:""[^"]*+)*+"'
_NUMBER = r"-?[0-9]{1,18}(?:\.[0-9]{1,18})?"
_END = r"(?=\s*(?:[);≡]|\Z)|\s+(?ai:IS|AND|OR|SELECT|HAVING|ORDER|LIMIT|OFFSET)\s)"
_PIECES = re.compile(
    rf"""{_STRING} | \#[^\n]* | {_IRI} | \b(?ai:SELECT|HAVING|ORDER)\b.*
      | (?:\s(?ai:OF)\s|⊗|(?P<is>\s(?ai:IS)\s|≡))\s*+(?:
            (?P<name>(?a:[A-Za-z]\w*(?::\w+)?)) | (?P<string>{_STRING}) | (?P<iri>{_IRI})
          | (?P<number>{_NUMBER})){_END}
      | (?:[<>=≠≤≥]|\b(?ai:STARTS_WITH|ENDS_WITH|CONTAINS)\(\w+,)\s*+(?:
            (?P<text>{_STRING}) | (?P<amount>{_NUMBER})){_END}""",
    re.VERBOSE | re.DOTALL,
)


class Template(NamedTuple):
    text: str
    values: dict[str, str | int | float]
    """For each of the new parameters, its constant."""
    names: list[str]
    """The parameters that stand for bare names."""
    strings: list[str]
    """Those that stand for strings in triples."""
    has_constant_values: bool
    """Whether any stands for the value of a triple."""


def template_of(text: str) -> Template | None:
    """None if it has no constant to take. Texts with one template have constants of like kinds."""
    if len(text) > _LONGEST_TEXT or "$" + _MARK in text:
        return None
    end, capitals, has_values = 0, text.upper(), False
    pieces: list[str] = []
    values: dict[str, str | int | float] = {}
    names: list[str] = []
    strings: list[str] = []
    for found in _PIECES.finditer(text):
        if (kind := found.lastgroup) is None:
            continue
        written = found[kind]
        # A variable is written at least twice, since it is also declared.
        if kind == "name" and (
            capitals.count(word := written.upper()) > 1 or word in WORDS_WITH_MEANING
        ):
            continue
        parameter = f"{_MARK}{kind}{len(values)}"
        if kind in ("number", "amount"):
            values[parameter] = float(written) if "." in written else int(written)
        else:
            values[parameter] = written[1:-1].replace('""', '"') if written[0] == '"' else written
            if kind != "text":
                (names if kind == "name" else strings).append(parameter)
        pieces += text[end : found.start(kind)], "$", parameter
        end, has_values = found.end(), has_values or found["is"] is not None
    if not values:
        return None
    return Template("".join(pieces) + text[end:], values, names, strings, has_values)
