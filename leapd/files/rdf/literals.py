"""The values of RDF's typed literals."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable
from typing import Any

from leapclient import kinds
from leapd.files.nesting import is_too_deep
from leapd.files.rdf_names import RDF, XSD
from leaplang.query.rdf_terms import read_value


def _document(text: str) -> Any:
    return None if is_too_deep(text) else kinds.DOCUMENT.from_text(text)


# Those that loading reads beyond the ones that queries do.
_TYPES: dict[str, tuple[re.Pattern[str], Callable[[str], Any]]] = {
    XSD + "hexBinary": (re.compile("[0-9A-Fa-f]*"), bytes.fromhex),
    XSD + "base64Binary": (re.compile(r"[A-Za-z0-9+/=\s]*"), base64.b64decode),
    RDF + "JSON": (re.compile(r"\{.*", re.DOTALL), _document),
}


def value_of(text: str, datatype: str) -> Any:
    """None if leapd has no such kind of value, or the text is not one."""
    if datatype not in _TYPES:
        return read_value(text, f"^^<{datatype}>")
    form, read = _TYPES[datatype]
    try:
        return read(text) if form.fullmatch(text := text.strip(" \t\r\n")) else None
    except (ValueError, OverflowError):
        return None
