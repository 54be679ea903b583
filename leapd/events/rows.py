"""Rows and other dicts as notices. A notice is an item, so each is stored as a document: JSON.

A cell that JSON has no type for is stored as its text, or as a list of its parts, which is how SAIL
programs read it. The key KINDS then tells how to get the values back, for clients.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeGuard

from leapclient import kinds
from leapclient.errors import InvalidValue, LimitExceeded
from leapclient.values import ANY, Array, Item, Triple, plain_scalar, set_of
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.model.identity import key_of
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never, paced
from leapd.tasks.quoting import quoted

KINDS = "$kinds"

Document = dict[str, Any]

_DEEPEST = 2 * kinds.MAX_DOCUMENT_DEPTH
"""A cell may hold documents within lists and triples."""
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
    document, its_kinds = _members_in_json(row, pause, 0)
    return dict(sorted({**document, KINDS: its_kinds}.items())) if its_kinds else document


def as_item(notice: object, pause: Pause) -> object:
    """What to store for a caller's notice. A dict that has KINDS is in that form already."""
    return document_of(notice, pause) if _is_row(notice) and KINDS not in notice else notice


def as_given(stored: Any) -> Any:
    """The inverse of `as_item`."""
    return row_in(stored) if type(stored) is dict else stored


def row_in(document: Document, pause: Pause = never) -> dict[str, Any]:
    """The inverse of `document_of`. Any other document comes back as it is."""
    if not document.get(KINDS):
        return document
    row = document.copy()
    try:
        return _members_from_json(row, row.pop(KINDS), pause)
    except _MALFORMED:
        return document


def notice_value(view: View, item: int) -> Any:
    """A notice as a client gets it."""
    return as_given(naming.value_of(view, item))


def find_notice(view: View, value: Any) -> int:
    """As `naming.find`, for what `notice_value` gave."""
    if not _is_row(value):
        return naming.find(view, value)
    return view.find(key_of(document_of(value))) or naming.NOTHING


def intern_notice(editor: Editor, value: Any) -> int:
    """As `naming.intern`, for what `notice_value` gave."""
    return editor.intern(document_of(value)) if _is_row(value) else naming.intern(editor, value)


def _is_row(value: object) -> TypeGuard[dict[str, Any]]:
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
    if isinstance(value, dict | list | tuple | set | frozenset):
        if depth >= _DEEPEST:
            raise LimitExceeded("a value is nested too deeply")
        if isinstance(value, dict):
            return _members_in_json(value, pause, depth + 1)
        return _parts_in_json(value, pause, depth + 1)
    plain = plain_scalar(value)
    kind = kinds.BY_TYPE.get(type(plain))
    return (plain, None) if kind is None else (kind.text(plain), kind.name)


def _members_in_json(whole: Mapping[Any, Any], pause: Pause, depth: int) -> tuple[Document, Any]:
    if not all(isinstance(key, str) for key in paced(whole, pause)):
        raise InvalidValue("the keys of a dict must be text")
    members, its_kinds = {}, {}
    # In the order that it has when it is read from disk.
    for key in paced(sorted(whole), pause):
        try:
            members[key], kind = _in_json(whole[key], pause, depth)
        except InvalidValue as error:
            raise InvalidValue(f"under the key {quoted(key)}: {error.message}") from None
        if kind is not None:
            its_kinds[key] = kind
    return members, its_kinds or None


def _parts_in_json(whole: Iterable[Any], pause: Pause, depth: int) -> tuple[Any, Any]:
    parts = [_in_json(part, pause, depth) for part in paced(whole, pause)]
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
    if type(kind) is dict:
        return _members_from_json(stored, kind, pause)
    name, *its_kinds = kind
    if its_kinds:
        both = paced(zip(stored, its_kinds, strict=True), pause)
        stored = [_from_json(*each, pause) for each in both]
    return _FROM_PARTS[name](stored)


def _members_from_json(stored: Document, its_kinds: dict[str, Any], pause: Pause) -> Document:
    changed = paced(its_kinds.items(), pause)
    return stored | {key: _from_json(stored[key], kind, pause) for key, kind in changed}
