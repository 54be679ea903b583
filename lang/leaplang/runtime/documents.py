"""FIELD, which reads a JSON document. A program has a document as its text."""

from __future__ import annotations

from typing import Any

from leaplang.errors import Fault
from leaplang.runtime.allowance import charge

# Python's objects for a JSON text take several times its size.
_BYTES_PER_CHARACTER = 20


def field(document: str, keys: list[str | int]) -> str:
    """Text as it is, and any other part as JSON. NULL if there is no such part, or it is null."""
    import json

    charge(_BYTES_PER_CHARACTER * len(document))
    try:
        part: Any = json.loads(document or "null")
        for key in keys:
            if type(part) is dict:
                part = part.get(key)
            else:
                is_there = type(part) is list and type(key) is int and -len(part) <= key < len(part)
                part = part[key] if is_there else None
        if part is None or type(part) is str:
            return part or ""
        return json.dumps(part, ensure_ascii=False, separators=(",", ":"))
    except (ValueError, RecursionError):
        raise Fault(f"FIELD needs a JSON document, not {document!r:.80}") from None
