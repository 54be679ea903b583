"""The values of RDF's typed literals."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any

from leapclient import kinds
from leapclient.values import INTEGERS
from leapd.files.nesting import is_too_deep
from leapd.files.rdf_names import RDF, XSD

_WHOLE = r"[+-]?[0-9]+"
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_FLOATING = rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF"
_DAY = r"[0-9]{4}-[0-9]{2}-[0-9]{2}"
_ZONE = r"(?:Z|[+-][0-9]{2}:[0-9]{2})?"
_MOMENT = rf"{_DAY}T[0-9]{{2}}:[0-9]{{2}}:[0-9]{{2}}(?:\.[0-9]+)?{_ZONE}"
_INTEGER_TYPES = (
    *("integer", "long", "int", "short", "byte"),
    *("unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte"),
    *("positiveInteger", "nonPositiveInteger", "negativeInteger", "nonNegativeInteger"),
)


def _integer(digits: str) -> int | Decimal:
    return int(digits) if len(digits) < 100 and int(digits) in INTEGERS else Decimal(digits)


def _moment(text: str) -> datetime:
    is_end_of_day = "T24:00:00" in text
    moment = datetime.fromisoformat(text.replace("T24:00:00", "T00:00:00"))
    moment += timedelta(days=is_end_of_day)
    return moment.astimezone(UTC) if moment.tzinfo else moment


def _document(text: str) -> Any:
    return None if is_too_deep(text) else kinds.DOCUMENT.from_text(text)


_READERS: dict[str, tuple[str, Callable[[str], Any]]] = {
    **dict.fromkeys(_INTEGER_TYPES, (_WHOLE, _integer)),
    "decimal": (_DECIMAL, Decimal),
    "double": (_FLOATING, float),
    "float": (_FLOATING, float),
    "boolean": ("true|false|1|0", lambda text: text in ("true", "1")),
    "date": (_DAY + _ZONE, lambda text: date.fromisoformat(text[:10])),
    "dateTime": (_MOMENT, _moment),
    "dateTimeStamp": (_MOMENT, _moment),
    "hexBinary": ("[0-9A-Fa-f]*", bytes.fromhex),
    "base64Binary": (r"[A-Za-z0-9+/=\s]*", base64.b64decode),
}
_TYPES = {XSD + name: (re.compile(form), read) for name, (form, read) in _READERS.items()}
_TYPES[RDF + "JSON"] = re.compile(r"\{.*", re.DOTALL), _document


def value_of(text: str, datatype: str) -> Any:
    """None if leapd has no such kind of value, or the text is not one."""
    if datatype not in _TYPES:
        return None
    form, read = _TYPES[datatype]
    try:
        return read(text) if form.fullmatch(text := text.strip(" \t\r\n")) else None
    except (ValueError, OverflowError):
        return None
