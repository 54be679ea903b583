"""The objects of VERS. Integers, Booleans and strings are Python's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

Object = Any
"""An int, bool, str, Null, Type, Label, Routine, Primitive, Link or Node."""


class Null(Enum):
    UND = "UND"
    NIL = "NIL"


UND, NIL = Null.UND, Null.NIL


class Failure(Exception):
    """A run-time error. `cause` is the report's own wording, for the four that have one."""

    def __init__(self, message: str, cause: str = "", is_catchable: bool = True) -> None:
        super().__init__(message)
        self.cause = cause
        self.is_catchable = is_catchable


def overflow(message: str) -> Failure:
    return Failure(message, "STACK OVERFLOW", is_catchable=False)


@dataclass(eq=False)
class Home:
    """What an object knows of the block that declares it."""

    position: int = 0
    scope: dict[str, Object] = field(default_factory=dict)
    """All that the block can name, but for the locals of a routine."""
    trapped_links: set[str] = field(default_factory=set)


PREDECLARED_HOME = Home()


class Initial(NamedTuple):
    """The code of an initial value, and the block whose names it uses."""

    code: list[Any]
    home: Home


class Spec(NamedTuple):
    """One selector line of a node type. It has either `selectors` or a `selector_type`."""

    selectors: Sequence[Object]
    selector_type: Type | None
    allowed: Sequence[Type]
    initial: Initial | None = None
    is_permanent: bool = True


@dataclass(eq=False)
class Type:
    """An edit changes a type in place, so that it governs the nodes that exist."""

    name: str
    home: Home = PREDECLARED_HOME
    members: Sequence[Type] = ()
    specs: Sequence[Spec] = ()
    is_separate: bool = False
    covers: set[Type] = field(default_factory=set)
    """The types and kinds whose objects belong to it."""

    def __post_init__(self) -> None:
        self.covers = self.covers or {self}

    def includes(self, value: Object) -> bool:
        return type_of(value) in self.covers or kind_of(value) in self.covers


@dataclass(eq=False)
class Label:
    name: str
    home: Home = PREDECLARED_HOME


@dataclass(eq=False)
class Routine:
    """Its home is its own block, unless it has only a forward declaration."""

    name: str
    home: Home


@dataclass(eq=False)
class Primitive:
    name: str
    parameters: Sequence[type]
    function: Callable[..., Object]
    gives_link: bool = False
    needs_console: bool = False
    home: Home = PREDECLARED_HOME


class Link:
    """A static link has a name and a home. A node's link has an owner, until it is detached."""

    __slots__ = ("allowed", "changes", "contents", "home", "name", "owner", "selector")

    def __init__(self, allowed: Sequence[Type], name: str = "", home: Home | None = None) -> None:
        self.allowed = allowed
        """Empty for any type."""
        self.name = name
        self.home = home
        self.contents: Object = UND
        self.owner: Node | None = None
        self.selector: Object = UND
        self.changes: set[Object] | None = None
        """Once it is in the database, where to say that it has changed."""

    def set(self, value: Object) -> None:
        self.contents = value
        self.touch()

    def touch(self) -> None:
        if self.owner:
            self.owner.touch()
        elif self.changes is not None:
            self.changes.add(self)


class Node:
    __slots__ = ("changes", "home", "index", "indexed_by", "links", "name", "type")

    def __init__(self, type_: Type, name: str = "", home: Home | None = None) -> None:
        self.type = type_
        self.name = name
        self.home = home
        self.links: dict[object, Link] = {}
        """By `key_of` their selectors, in the order of attachment."""
        self.changes: set[Object] | None = None
        self.index: dict[object, list[Link]] | None = None
        """The links whose selectors are SEP nodes, by a digest of what those hold."""
        self.indexed_by: list[Node] | None = None

    def add(self, selector: Object, link: Link) -> Link:
        link.owner, link.selector = self, selector
        self.links[key_of(selector)] = link
        self.touch()
        return link

    def remove(self, link: Link) -> None:
        del self.links[key_of(link.selector)]
        link.owner, link.selector = None, UND
        link.touch()
        self.touch()

    def touch(self) -> None:
        if self.changes is not None:
            self.changes.add(self)
        while self.indexed_by:
            self.indexed_by.pop().index = None


def key_of(value: Object) -> object:
    """Equal for identical objects alone. To Python, TRUE is 1."""
    return (value,) if type(value) is bool else value


INTEGER, BOOLEAN, STRING, LABEL = Type("INTEGER"), Type("BOOLEAN"), Type("STRING"), Type("LABEL")
TYPE, NULL, ROUTINE = Type("TYPE"), Type("NULL"), Type("ROUTINE")
LINK, NODE, ATOM = Type("LINK"), Type("NODE"), Type("ATOM")
ANY = Type("ANY", covers={LINK, NODE, ATOM})
LISTEL, SEQ = Type("LISTEL"), Type("SEQ")
LISTEL.specs = [Spec(["C"], None, ()), Spec(["N"], None, [LISTEL])]
SEQ.specs = [Spec(["FIRST"], None, [LISTEL]), Spec(["LAST"], None, [LISTEL])]
TYPES = (INTEGER, BOOLEAN, STRING, LABEL, TYPE, NULL, ROUTINE, LINK, NODE, ATOM, ANY, LISTEL, SEQ)
BREAK, RETURN, ERROR = Label("BREAK"), Label("RETURN."), Label("ERROR")

_TYPE_OF_CLASS = {
    int: INTEGER,
    bool: BOOLEAN,
    str: STRING,
    Label: LABEL,
    Type: TYPE,
    Null: NULL,
    Routine: ROUTINE,
    Primitive: ROUTINE,
    Link: LINK,
}


def type_of(value: Object) -> Type:
    return value.type if type(value) is Node else _TYPE_OF_CLASS[type(value)]


def kind_of(value: Object) -> Type:
    return NODE if type(value) is Node else LINK if type(value) is Link else ATOM


def name_of(value: Object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | str):
        return str(value)
    return value.name or kind_of(value).name
