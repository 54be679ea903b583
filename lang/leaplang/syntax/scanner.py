"""Reads one token at a time. Which words are reserved is for the caller to say."""

from __future__ import annotations

import functools
import math
import re

from leaplang.syntax.tokens import STANFORD_GLYPHS, Source, Token

_KINDS = {
    **{symbol: symbol for symbol in "()[]{},;:+-*/%&<>=?|←↑"},
    "∧": "AND",
    "∨": "OR",
    "¬": "NOT",
    "⊗": "XOR",
    "≡": "EQV",
    "`": "ASSOC",
    "∞": "INF",
    "ε": "IN",
    "∈": "IN",
    "∪": "UNION",
    "∩": "INTER",
    "↔": "SWAP",
    "≠": "≠",
    "≤": "≤",
    "≥": "≥",
    "<>": "≠",
    "!=": "≠",
    "<=": "≤",
    ">=": "≥",
    ":=": "←",
    "_": "←",
    "^": "↑",
    "**": "↑",
}
WORDS_FOR_SYMBOLS = {"NEQ": "≠", "LEQ": "≤", "GEQ": "≥", "SETO": "{", "SETC": "}"}

_STRING = r'(?P<string>"[^"]*+(?:""[^"]*+)*+")'
_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_OCTAL = r"(?P<octal>'[0-9]+)"
_QUERY = rf"""(?:\s++|\#[^\n]*)*+(?:
    (?P<name>(?!ε\b)(?:[^\W\d]\w*)?:\w(?:[\w.\-]*\w)?|(?!ε\b)[^\W\d]\w*)
  | (?P<iri><[A-Za-z][\w+.\-]*:[^\s<>"]*>)
  | (?P<number>{_DECIMAL}(?:[@eE][+-]?[0-9]+)?) | {_OCTAL} | {_STRING}
  | (?P<parameter>\$\w+)
  | (?P<symbol><=|>=|<>|!=|\*\*(?!\s*[⊗])|.) | (?P<end>\Z))"""
_PROGRAM = rf"""[ \t-\r\x7f\x85\xa0\u2000-\u200b\u3000\ufeff]*+(?:
    (?P<name>(?:[^\W\dαβεπλUNDERSCORE]|[!$\x18])
        (?:[^\WαβεπλUNDERSCORE]++|[!$\x18]|\.(?=[A-Za-z]))*+)
  | (?P<iri><(?:[A-Za-z][\w+.\-]*://|urn:|mailto:)[^\s<>"]*>)
  | (?P<number>{_DECIMAL}(?:@@?[+-]?[0-9]+)?|@@?[+-]?[0-9]+) | {_OCTAL} | {_STRING}
  | (?P<symbol>:=|<=|>=|<>|\*\*|.) | (?P<end>\Z))"""
_SPELLINGS = str.maketrans({**STANFORD_GLYPHS, "!": "_"})
_LONGEST_NUMBER = 400


@functools.cache
def _grammar(is_query: bool, is_archive: bool) -> re.Pattern[str]:
    text = _QUERY if is_query else _PROGRAM.replace("UNDERSCORE", "_" * is_archive)
    return re.compile(text, re.VERBOSE | re.DOTALL)


def spelled(identifier: str) -> str:
    """An identifier with its underscores and glyphs in one spelling, however they were typed."""
    return identifier if identifier.isalnum() else identifier.translate(_SPELLINGS)


def scan(source: Source, offset: int, is_query: bool = False) -> Token:
    """The first token from that offset on. It ends at `token.offset + len(token.text)`."""
    found = _grammar(is_query, source.is_archive).match(source.text, offset)
    assert found is not None and found.lastgroup is not None
    kind = found.lastgroup
    text = found[kind]
    if kind == "name":
        return Token(kind, text, spelled(text).upper(), source, found.start(kind))
    if text in _KINDS:
        return Token(_KINDS[text], text, None, source, found.start(kind))
    token = Token(kind, text, None, source, found.start(kind))
    if kind == "symbol":
        glyph = "}" if text == "~" and source.is_archive else STANFORD_GLYPHS.get(text, text)
        token.kind = _KINDS.get(glyph, "stray")
        if token.kind == "stray":
            token.value = glyph
    elif kind == "string":
        token.value = text[1:-1].replace('""', '"')
        if not is_query:
            token.value = token.value.replace("\r\n", "\n").replace("\n", "\r\n")
    elif kind == "iri":
        token.kind, token.value = "string", text
    elif kind == "parameter":
        token.value = text[1:]
    elif kind != "end":
        token.kind, token.value = "number", _number(text)
    return token


def _number(text: str) -> int | float | str:
    """Gives the complaint for a bad one, which is no error in text that is skipped."""
    if len(text) > _LONGEST_NUMBER:
        return "this number has too many digits"
    if text.startswith("'"):
        if "8" in text or "9" in text:
            return "an octal constant has only the digits 0 to 7"
        word = int(text[1:], 8)
        if word >= 2**36:
            return "an octal constant must fit in 36 bits"
        return word - 2**36 if word >= 2**35 else word
    if text.isdigit():
        return int(text)
    real = float(
        ("1" + text if text.startswith("@") else text).replace("@@", "@").replace("@", "e")
    )
    return real if math.isfinite(real) else "this number is too large for a REAL"
