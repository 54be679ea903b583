"""Rows as notices. A notice is an item, so a row is stored as a document, which is JSON.

A cell that JSON has no type for is stored as its text, or as a list of its parts, which is how SAIL
programs read it. The key KINDS then tells how to get the values back, for clients.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from leapclient import kinds
from leapclient.errors import InvalidValue
from leapclient.values import ANY, Array, Item, Triple, plain_scalar, set_of
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.model.identity import key_of
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never, paced

KINDS = "$kinds"

Document = dict[str, Any]

_IN_JSON = frozenset([str, int, bool, type(None)])
_FROM_TEXT: dict[str, Any] = {
    **{kind.name: kind.from_text for kind in kinds.KINDS},
    "real": float,
    "nameless": lambda text: Item(int(text[1:])),
    "any": lambda _: ANY,
}
_FROM_PARTS: dict[str, Any] = {
    "list": list,
    "set": set_of,
    "triple": Triple._make,
    "array": lambda parts: Array(parts[0], tuple(map(tuple, parts[1])), parts[2]),
}
_MALFORMED = ValueError, TypeError, LookupError, ArithmeticError, AttributeError, InvalidValue


def document_of(row: Mapping[str, Any], pause: Pause = never) -> Document:
    """Equal rows give equal documents. It may be larger than a client's document may be."""
    document, its_kinds = {}, {}
    for column, value in row.items():
        document[column], kind = _in_json(value, pause, 0)
        if kind is not None:
            its_kinds[column] = kind
    return {**document, KINDS: its_kinds} if its_kinds else document


def row_in(document: Document, pause: Pause = never) -> dict[str, Any]:
    """The inverse of `document_of`. Any other document comes back as it is."""
    if not document.get(KINDS):
        return document
    row = document.copy()
    try:
        for column, kind in row.pop(KINDS).items():
            row[column] = _from_json(row[column], kind, pause)
    except _MALFORMED:
        return document
    return row


def notice_value(view: View, item: int) -> Any:
    """A notice as a client gets it."""
    value = naming.value_of(view, item)
    return row_in(value) if type(value) is dict else value


def find_notice(view: View, value: Any) -> int:
    """As `naming.find`, for what `notice_value` gave."""
    if not _is_row(value):
        return naming.find(view, value)
    return view.find(key_of(document_of(value))) or naming.NOTHING


def intern_notice(editor: Editor, value: Any) -> int:
    """As `naming.intern`, for what `notice_value` gave."""
    return editor.intern(document_of(value)) if _is_row(value) else naming.intern(editor, value)


def _is_row(value: object) -> bool:
    return isinstance(value, dict) and all(type(key) is str for key in value)


def _in_json(value: Any, pause: Pause, depth: int) -> tuple[Any, Any]:
    """The JSON for a value, and its kind, or None if JSON has that."""
    if type(value) in _IN_JSON:
        return value, None
    if isinstance(value, float):
        return (float(value), None) if math.isfinite(value) else (str(float(value)), "real")
    if value is ANY:
        return "ANY", "any"
    if isinstance(value, Item):
        return f"#{value.number}", "nameless"
    if isinstance(value, list | tuple | set | frozenset):
        return _parts_in_json(value, pause, depth)
    plain = plain_scalar(value)
    kind = kinds.BY_TYPE.get(type(plain), kinds.DOCUMENT)
    return (plain, None) if kind is kinds.DOCUMENT else (kind.text(plain), kind.name)


def _parts_in_json(whole: Iterable[Any], pause: Pause, depth: int) -> tuple[Any, Any]:
    if depth >= kinds.MAX_DOCUMENT_DEPTH:
        raise InvalidValue("a value is nested too deeply")
    parts = [_in_json(part, pause, depth + 1) for part in paced(whole, pause)]
    if isinstance(whole, set | frozenset):
        name = "set"
        parts.sort(key=repr)
    else:
        name = "triple" if type(whole) is Triple else "array" if type(whole) is Array else "list"
    its_kinds = [kind for _, kind in parts]
    kind = [name, *its_kinds] if any(its_kinds) else None if name == "list" else [name]
    return [part for part, _ in parts], kind


def _from_json(stored: Any, kind: Any, pause: Pause) -> Any:
    if kind is None:
        return stored
    if type(kind) is str:
        return _FROM_TEXT[kind](stored)
    name, *its_kinds = kind
    if its_kinds:
        both = paced(zip(stored, its_kinds, strict=True), pause)
        stored = [_from_json(*each, pause) for each in both]
    return _FROM_PARTS[name](stored)
