"""Quotes a caller's value in a message. `repr` of a huge one would hold up the daemon."""

from __future__ import annotations

from itertools import islice
from typing import Any


def quoted(value: object, width: int = 80) -> str:
    """The start of the value's `repr`, in a time that does not grow with the value."""
    left = width

    def start_of(part: Any) -> Any:
        # Each part takes at least one character, so those after the first `width` never show.
        nonlocal left
        left -= 1
        if left < 0:
            return None
        kind = type(part)
        if kind in (str, bytes):
            return part[:width]
        if kind is dict:
            return {start_of(key): start_of(each) for key, each in islice(part.items(), width)}
        if kind in (list, tuple):
            return kind(map(start_of, part[:width]))
        if kind in (set, frozenset) and len(part) > width:
            return kind(map(start_of, islice(part, width)))
        if isinstance(part, tuple):
            return tuple.__new__(kind, map(start_of, part))
        return part

    return repr(start_of(value))[:width]
