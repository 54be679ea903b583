"""Takes up the program and the graph that an earlier process left.

Others can write to the database too. Their triples are passed over, and a value that VERS has no
object for is read as UND.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

from leapclassics.base.facts import Fact, facts_about, identity
from leapclassics.base.places import Place
from leapclassics.vers.graph.objects import (
    NIL,
    PREDECLARED_HOME,
    UND,
    Failure,
    Home,
    Label,
    Link,
    Node,
    Object,
    Routine,
    Type,
)
from leapclassics.vers.graph.primitives import BUILT_IN, spec_for
from leapclassics.vers.running.program import Block, Program
from leapclassics.vers.storage.mapping import ESCAPE, PROGRAM, Record, stored_form
from leapclassics.vers.syntax.code import Sort
from leapclassics.vers.syntax.tokens import LARGEST, Line
from leapclient import ANY, Database, Item, Triple

_NULLS = {stored_form(each): each for each in (UND, NIL)}
_ATTRIBUTES = {
    f"vers_{word}"
    for word in "type name block retired isa from selector contents member sep".split()  # noqa: SIM905
}


def own_items(db: Database) -> list[Item]:
    typed = (each.object for each in db.triples("vers_type", ANY, ANY))
    return sorted({each for each in typed if isinstance(each, Item)}, key=lambda i: i.number)


def own_text(db: Database) -> list[Fact]:
    return [
        each
        for each in db.triples(ANY, PROGRAM, ANY)
        if each.attribute == "vers_active" or (type(each.attribute), type(each.value)) == (int, str)
    ]


def lines_in(text: list[Fact]) -> list[Line]:
    numbered = sorted(each for each in text if each[0] != "vers_active")
    return [Line(Place("", 0, line)) for _, _, line in numbered]


def is_active(text: list[Fact]) -> bool:
    return ("vers_active", PROGRAM, True) in text


def load(db: Database, program: Program, blocks: list[Block]) -> dict[Object, Record]:
    """Gives a record for each item. `blocks` are the program's, in the stored text's order."""
    items = own_items(db)
    triples = facts_about(db, items)
    with db.pipeline() as batch:
        for item in items:
            batch.datum(item)
    return _Reader(program, blocks, dict(zip(items, batch.results, strict=True)), triples).read()


class _Reader:
    def __init__(
        self, program: Program, blocks: list[Block], datums: dict[Item, Any], triples: list[Triple]
    ) -> None:
        self._program = program
        self._blocks = blocks
        self._orders = {item: d if isinstance(d, list) else [] for item, d in datums.items()}
        self._values: dict[Item, dict[object, Any]] = {item: {} for item in datums}
        self._facts: dict[Item, list[Fact]] = {item: [] for item in datums}
        self._objects: dict[Item, Object] = {}
        selectors = {item: set(map(identity, order)) for item, order in self._orders.items()}
        for each in triples:
            key = identity(each.attribute)
            is_ours = key in _ATTRIBUTES or key in selectors[each.object]
            if is_ours and isinstance(each.value, str | int | Item):
                self._values[each.object][key] = each.value
                self._facts[each.object].append(each)

    def read(self) -> dict[Object, Record]:
        nodes = [item for item, values in self._values.items() if "vers_isa" in values]
        for item, values in self._values.items():
            if "vers_isa" not in values:
                self._objects[item] = self._atom_or_link(values)
        for item in nodes:
            self._objects[item] = self._node(self._values[item])
        for item in nodes:
            self._attach_links(item)
        for item, each in self._objects.items():
            if isinstance(each, Link) and not each.owner:
                each.contents = self._value(self._values[item].get("vers_contents"))
        for node in (self._objects[item] for item in nodes):
            for link in node.links.values():
                # EQ overflows on selectors that are cycles of SEP nodes.
                with suppress(Failure):
                    spec = spec_for(link.selector, node.type)
                    link.allowed = spec.allowed if spec else ()
        records: dict[Object, Record] = {}
        for item, each in self._objects.items():
            # An item that stands for nothing, or for the same as another, is garbage to collect.
            subject = Link(()) if each is None or each in records else each
            records[subject] = Record(item, self._facts[item], self._orders[item], [])
        return records

    def _declared(self, values: dict[object, Any]) -> tuple[str, Home]:
        name, position, blocks = values.get("vers_name"), values.get("vers_block"), self._blocks
        is_declared = type(position) is int and 0 < position <= len(blocks)
        home = blocks[values["vers_block"] - 1] if is_declared else PREDECLARED_HOME
        return (name if isinstance(name, str) else ""), home

    def _static(self, values: dict[object, Any]) -> Object:
        name, home = self._declared(values)
        return (
            home.statics.get(name)
            if isinstance(home, Block) and "vers_retired" not in values
            else None
        )

    def _atom_or_link(self, values: dict[object, Any]) -> Object:
        (name, home), word = self._declared(values), values["vers_type"]
        if word == "LINK":
            static = self._static(values)
            return static if isinstance(static, Link) else self._other_link(name, home)
        if not isinstance(home, Block):
            return BUILT_IN[name] if hasattr(BUILT_IN.get(name), "home") else None
        match word:
            case "TYPE":
                return home.types.setdefault(name, Type(name, home))
            case "LABEL":
                return home.labels.setdefault(name, Label(name, home))
            case "ROUTINE":
                return self._program.routines.setdefault(name, Routine(name, home))
        return None

    def _other_link(self, name: str, home: Home) -> Link:
        """A node's link, or a local that has outlived its activation."""
        declared = home.text.visible.get(name) if isinstance(home, Block) else None
        if isinstance(home, Block) and declared and declared.sort is Sort.LINK:
            return Link(home.types_named(declared.types), name, home)
        return Link((), name, home if name else None)

    def _node(self, values: dict[object, Any]) -> Node:
        if isinstance(static := self._static(values), Node):
            return static
        (name, home), type_ = self._declared(values), self._objects.get(values["vers_isa"])
        type_ = type_ if isinstance(type_, Type) else Type(str(values["vers_type"]))
        return Node(type_, name, home if name else None)

    def _attach_links(self, item: Item) -> None:
        node, values = self._objects[item], self._values[item]
        for selector in self._orders[item]:
            key = identity(selector)
            link = self._pointed_to.pop((item, key), None) or Link(())
            node.add(self._value(selector), link).contents = self._value(values.get(key))

    @cached_property
    def _pointed_to(self) -> dict[object, Link]:
        return {
            (values["vers_from"], identity(values.get("vers_selector"))): link
            for item, values in self._values.items()
            if "vers_from" in values and isinstance(link := self._objects[item], Link)
        }

    def _value(self, stored: Any) -> Object:
        if isinstance(stored, str):
            return _NULLS.get(stored) or stored.removeprefix(ESCAPE)
        if isinstance(stored, int):
            return stored if abs(stored) <= LARGEST else UND
        return (self._objects.get(stored) if isinstance(stored, Item) else None) or UND
