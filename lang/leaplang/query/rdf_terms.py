"""RDF terms, which are stored as names in their N-Triples spelling, and the values of literals."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
LANGUAGE_TAG = r"@[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*(?:--ltr|--rtl)?"

_IRI = r'<[A-Za-z][A-Za-z0-9+.\-]*:(?:[^\0- \x7f-\x9f<>"{}|^`\\%]++|%[0-9A-Fa-f]{2})*+>'
_LITERAL = (
    r'"((?:[^"\\\n\r]++|\\[tbnrf"\\]|\\u(?!D[89A-F])[0-9A-F]{4})*+)"'
    rf"({LANGUAGE_TAG}|\^\^{_IRI})"
)
_ESCAPED = '[\0-\x1f"\\\\\x7f\ufffe\uffff]'
_ESCAPES = dict(zip('\b\t\n\f\r"\\', 'btnfr"\\', strict=True))
DATATYPES: dict[type, str] = {
    str: XSD + "string",
    UUID: XSD + "string",
    int: XSD + "integer",
    float: XSD + "double",
    bool: XSD + "boolean",
    Decimal: XSD + "decimal",
    datetime: XSD + "dateTime",
    date: XSD + "date",
    bytes: XSD + "base64Binary",
    dict: RDF + "JSON",
}
"""The datatype that each kind of value has as a literal."""
_LONGEST_REMEMBERED = 200
_LONGEST_VALUE = 1000

# Compiled at first use, since most commands meet no RDF.
_pattern = functools.cache(re.compile)


class Literal(NamedTuple):
    text: str
    ending: str
    """Its language as `@en`, or its datatype as `^^<iri>`."""
    value: Any
    """A number, a truth value or a time, if the datatype makes the text one. Else the text."""


def is_iri(name: str) -> bool:
    return name[:1] == "<" and _pattern(_IRI).fullmatch(name) is not None


def is_literal(name: str) -> bool:
    """Whether it spells a literal with a language or a datatype, as N-Triples would."""
    return name[:1] == '"' and _pattern(_LITERAL).fullmatch(name) is not None


def quoted(text: str) -> str:
    """With the escapes of canonical N-Triples."""
    return f'"{_pattern(_ESCAPED).sub(_escape, text)}"'


def _escape(found: re.Match[str]) -> str:
    return "\\" + _ESCAPES.get(found[0], f"u{ord(found[0]):04X}")


def of_type(name: str) -> str:
    """The ending of a literal with that datatype of XML Schema."""
    return f"^^<{XSD}{name}>"


def literal_of(item: object) -> Literal | None:
    if type(item) is not str or item[:1] != '"':
        return None
    return _remembered(item) if len(item) <= _LONGEST_REMEMBERED else _parsed(item)


def value_of(item: Any) -> Any:
    """What a literal stands for. Any other item stands for itself."""
    if type(item) is str:
        return item if item[:1] != '"' or (literal := literal_of(item)) is None else literal.value
    return str(item) if type(item) is Verbatim else item


class Verbatim(str):
    """Text that is not to be read as a literal, though it may be spelled like one."""


def item_for(spelling: str) -> str | int:
    """The item that loading a literal makes: a plain text and a plain integer lose their type."""
    literal = literal_of(spelling)
    if literal is None:
        return spelling
    text, ending, value = literal
    if ending == of_type("string") and not (is_iri(text) or is_literal(text)):
        return text
    is_plain = ending == of_type("integer") and type(value) is int and str(value) == text
    return int(text) if is_plain else spelling


def _parsed(name: str) -> Literal | None:
    found = _pattern(_LITERAL).fullmatch(name)
    if found is None:
        return None
    text, ending = found.groups()
    if "\\" in text:
        text = text.encode("latin-1", "backslashreplace").decode("unicode_escape")
    value = read_value(text, ending) if len(text) <= _LONGEST_VALUE else None
    return Literal(text, ending, text if value is None else value)


def read_value(text: str, ending: str) -> Any:
    """The number, truth value or time of a literal. None if it has no such datatype or form."""
    if ending in _READERS:
        form, read = _READERS[ending]
        if _pattern(form).fullmatch(trimmed := text.strip(" \t\r\n")):
            with suppress(ValueError, OverflowError):
                return read(trimmed)
    return None


_remembered = functools.lru_cache(maxsize=4096)(_parsed)


def _integer(text: str) -> int | Decimal:
    return int(text) if len(text) < 100 and -(2**63) <= int(text) < 2**63 else Decimal(text)


def _time(text: str) -> datetime:
    if "T24:00:00" in text:
        return datetime.fromisoformat(text.replace("T24", "T00")) + timedelta(days=1)
    return datetime.fromisoformat(text)


_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_DAY, _ZONE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}", r"(?:Z|[+-][0-9]{2}:[0-9]{2})?"
_INTEGER_TYPES = (
    "integer long int short byte unsignedLong unsignedInt unsignedShort unsignedByte "
    "positiveInteger nonPositiveInteger negativeInteger nonNegativeInteger"
)
_READERS: dict[str, tuple[str, Callable[[str], Any]]] = {
    of_type(name): (form, read)
    for names, form, read in (
        (_INTEGER_TYPES, r"[+-]?[0-9]+", _integer),
        ("decimal", _DECIMAL, Decimal),
        ("double float", rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF", float),
        ("boolean", "true|false|1|0", lambda text: text in ("true", "1")),
        (
            "dateTime dateTimeStamp",
            rf"{_DAY}T[0-9]{{2}}(?::[0-9]{{2}}){{2}}(?:\.[0-9]+)?{_ZONE}",
            _time,
        ),
        ("date", _DAY + _ZONE, lambda text: date.fromisoformat(text[:10])),
    )
    for name in names.split()
}
