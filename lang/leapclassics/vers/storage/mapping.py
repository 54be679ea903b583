"""The facts that stand for each object."""

from typing import Any, NamedTuple

from leapclassics.base.facts import Fact
from leapclassics.vers.graph.objects import (
    Label,
    Link,
    Node,
    Null,
    Object,
    Primitive,
    Routine,
    Type,
    type_of,
)
from leapclassics.vers.running.program import Block, Program
from leapclient import Item

PREFIX, ESCAPE, PROGRAM = "vers_", "vers_text_", "vers_program"
HAS_ITEM = (Node, Link, Type, Routine, Primitive, Label)


class Description(NamedTuple):
    """Atoms are in their stored form. Other objects stand for their items, which may not exist."""

    facts: list[tuple[Any, Any]]
    """Attributes and values."""
    selectors: list[Any] | None
    """A node's datum."""

    def references(self) -> list[Object]:
        return [part for fact in self.facts for part in fact if isinstance(part, HAS_ITEM)]


class Record(NamedTuple):
    """What the database has for an object."""

    item: Item
    facts: list[Fact]
    selectors: list[Any] | None
    references: list[Object]


def stored_form(value: Object) -> Any:
    if isinstance(value, Null):
        return PREFIX + value.name
    return ESCAPE + value if isinstance(value, str) and value.startswith(PREFIX) else value


def describe(subject: Object) -> Description:
    facts: list[tuple[Any, Any]] = [("vers_type", type_of(subject).name)]
    selectors = None
    if subject.name:
        facts += [("vers_name", subject.name), ("vers_block", subject.home.position)]
    if _is_retired(subject):
        facts.append(("vers_retired", True))
    if isinstance(subject, Node):
        links = [(stored_form(e.selector), stored_form(e.contents)) for e in subject.links.values()]
        facts += [("vers_isa", subject.type), *links]
        selectors = [selector for selector, _ in links]
    elif isinstance(subject, Link) and subject.owner:
        facts += [("vers_from", subject.owner), ("vers_selector", stored_form(subject.selector))]
    elif isinstance(subject, Link):
        facts.append(("vers_contents", stored_form(subject.contents)))
    elif isinstance(subject, Type):
        facts += [("vers_member", member) for member in subject.members]
        facts += [("vers_sep", True)] if subject.is_separate else []
    return Description(facts, selectors)


def _is_retired(subject: Object) -> bool:
    """A data block's link or node that an edit has displaced, and that something points to."""
    home = subject.home
    is_static = isinstance(subject, Link | Node) and isinstance(home, Block) and home.is_data
    return is_static and home.statics.get(subject.name) is not subject


def program_facts(program: Program) -> list[Fact]:
    lines = [(number, PROGRAM, line.text) for number, line in enumerate(program.lines, 1)]
    return [*lines, ("vers_active", PROGRAM, program.is_active)]
