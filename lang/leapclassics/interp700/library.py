"""The library of saved workspaces, PROCs and variables, which is the database."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from leapclassics.base import facts
from leapclassics.interp700.editor import integer_in
from leapclassics.interp700.messages import Fault, Message
from leapclassics.interp700.tokens import is_name
from leapclassics.interp700.values import MAX_CELLS, MAX_DIMENSIONS, Value, shared, type_of
from leapclassics.interp700.workspace import DIGITS, LINE_NUMBERS, WIDTHS, Proc, Workspace
from leapclient import ANY, Database, Item, Triple

Saved = Workspace | Proc | Value

_LIBRARY = "i700_library"
_CLASSES: dict[str, type] = {"INTEGER": int, "REAL": float, "BOOLEAN": bool, "STRING": str}


class Library:
    """Make one on the `tx` of each command's transaction."""

    def __init__(self, tx: Database) -> None:
        self._tx = tx
        self._entries = self._members(_LIBRARY)

    def kinds(self) -> dict[str, str]:
        found = facts.facts_about(self._tx, self._entries.values(), "i700_kind")
        kinds = {each.object: each.value for each in found}
        return {name: str(kinds.get(item, "")) for name, item in self._entries.items()}

    def read(self, name: str) -> Saved:
        return self._read(name, self._entry(name))

    def drop(self, names: Iterable[str]) -> None:
        self._delete([self._entry(name) for name in names])

    def _delete(self, items: list[Item]) -> None:
        members = [each for item in items for each in self._members(item).values()]
        facts.delete_items(self._tx, [*members, *items])

    def save(self, things: Mapping[str, Saved]) -> None:
        self._save(things, _LIBRARY, self._entries)

    def _entry(self, name: str) -> Item:
        if name not in self._entries:
            raise Fault(Message.ILLEGAL_ARGUMENT, f"the library has no {name}")
        return self._entries[name]

    def _members(self, owner: Item | str) -> dict[str, Item]:
        within = [each.object for each in self._tx.triples("i700_in", ANY, owner)]
        names = facts.facts_about(self._tx, within, "i700_name")
        return {str(each.value): each.object for each in names if isinstance(each.object, Item)}

    def _save(self, things: Mapping[str, Saved], owner: Item | str, saved: dict[str, Item]) -> None:
        """What is saved already, as a thing of the same kind, keeps its item."""
        tx = self._tx
        for name, thing in things.items():
            about = [("i700_name", name), ("i700_in", owner), *_about(thing)]
            item = saved.get(name)
            if not (item and tx.has("i700_kind", item, _kind(thing))):
                self._delete([item] if item else [])
                (item,) = facts.new_items(tx, 1)
                tx.make_many((attribute, item, value) for attribute, value in about)
            else:
                old = filter(_is_own, tx.triples(ANY, item, ANY))
                facts.rewrite(tx, old, ((attribute, item, value) for attribute, value in about))
            if isinstance(thing, Workspace):
                objects, members = thing.objects, self._members(item)
                self._delete([each for key, each in members.items() if key not in objects])
                self._save(objects, item, members)

    def _read(self, name: str, item: Item, is_member: bool = False) -> Saved:
        """Others can write to the database too, so everything is checked."""
        triples = filter(_is_own, self._tx.triples(ANY, item, ANY))
        known = {attribute: value for attribute, _, value in triples}
        kind = known.get("i700_kind") if is_name(name) else None
        thing: Saved | None = None
        if kind == "PROC":
            thing = _proc(name, known)
        elif kind == "VARIABLE":
            thing = _value(known)
        elif kind == "WORKSPACE" and not is_member:
            thing = self._workspace(item, known)
        if thing is None:
            raise Fault(
                Message.ILLEGAL_ARGUMENT, f"the triples of {name} are not as )SAVE left them"
            )
        return thing

    def _workspace(self, item: Item, known: dict[Any, Any]) -> Workspace | None:
        name, digits, width = (str(known.get(f"i700_{e}", "")) for e in ("wsid", "digits", "width"))
        if not (is_name(name) and integer_in(digits, DIGITS) and integer_in(width, WIDTHS)):
            return None
        workspace = Workspace(name, int(digits), int(width))
        for member, each in self._members(item).items():
            content = self._read(member, each, is_member=True)
            assert not isinstance(content, Workspace)
            workspace.put(member, content)
        return workspace


def _is_own(fact: Triple) -> bool:
    attribute = fact.attribute
    return type(attribute) is int or (isinstance(attribute, str) and attribute.startswith("i700_"))


def _kind(thing: Saved) -> str:
    if isinstance(thing, Workspace):
        return "WORKSPACE"
    return "PROC" if isinstance(thing, Proc) else "VARIABLE"


def _about(thing: Saved) -> Iterator[tuple[Any, Any]]:
    yield "i700_kind", _kind(thing)
    if isinstance(thing, Workspace):
        yield "i700_wsid", thing.name
        yield from [("i700_digits", thing.digits), ("i700_width", thing.width)]
    elif isinstance(thing, Proc):
        yield from ((number, line.text) for number, line in thing.lines.items())
        try:
            compiled = thing.compiled()
        except Fault:
            return
        yield from (("i700_calls", name) for name in compiled.calls)
        yield from (("i700_global", n) for n, scope in compiled.scopes.items() if scope == "GLOBAL")
    else:
        yield "i700_type", type_of(thing)
        if isinstance(thing, np.ndarray):
            yield "i700_shape", " ".join(map(str, thing.shape))
            yield from enumerate(thing.ravel().tolist(), 1)
        else:
            yield "i700_value", thing


def _proc(name: str, known: dict[Any, Any]) -> Proc | None:
    proc = Proc(name)
    for number, text in known.items():
        if isinstance(number, int) and number in LINE_NUMBERS and isinstance(text, str):
            proc.put(number, text)
    return proc if proc.lines else None


def _value(known: dict[Any, Any]) -> Value | None:
    class_ = _CLASSES.get(str(known.get("i700_type")))

    def fits(cell: Any) -> bool:
        return type(cell) is class_ and cell not in (math.inf, -math.inf)

    if "i700_shape" not in known:
        return known["i700_value"] if fits(known.get("i700_value")) else None
    sizes = [integer_in(each, range(MAX_CELLS + 1)) for each in str(known["i700_shape"]).split()]
    shape = [size for size in sizes if size is not None]
    if shape != sizes or not 1 <= len(shape) <= MAX_DIMENSIONS or math.prod(shape) > len(known):
        return None
    cells = [known.get(index + 1) for index in range(math.prod(shape))]
    if class_ is str or not all(map(fits, cells)):
        return None
    return shared(np.array(cells, class_ if cells else int).reshape(shape))
