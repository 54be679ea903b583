"""Expressions as they were written. The elements of a FOREACH are expressions too.

Two nodes are equal when they are spelled alike, wherever they stand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar, dataclass_transform

from leaplang.pausing import pause
from leaplang.syntax.tokens import Token
from leaplang.types import NOTHING, Type

T = TypeVar("T")


@dataclass(eq=False)
class Symbol:
    """What a name refers to. `leaplang.symbols` has the kinds."""

    name: str
    """As it was spelled."""
    at: Token | None = None
    type: Type = NOTHING
    qualifiers: frozenset[str] = frozenset()
    definition: Symbol | None = None
    """What an EXTERNAL declaration has been linked to."""
    first_use: Token | None = None


@dataclass_transform(field_specifiers=(field,))
def _node(kind: type[T]) -> type[T]:
    """A dataclass with less generated code, since a process's first query waits for all of it."""
    kind.__doc__ = kind.__doc__ or kind.__name__
    return dataclass(slots=True, repr=False, eq=False)(kind)


@_node
class Node:
    at: Token = field(compare=False)

    def _parts(self) -> list[object]:
        names: tuple[str, ...] = self.__match_args__
        return [getattr(self, name) for name in names[1:]]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._parts() == other._parts()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._parts()))})"


@_node
class Literal(Node):
    value: int | float | str | bool


@_node
class Name(Node):
    word: str
    symbol: Symbol | None = None
    """None in a query."""


@_node
class Parameter(Node):
    name: str


@_node
class Infinity(Node):
    """∞, the length of the string or list that is being subscripted."""


@_node
class Prefix(Node):
    """-, +, NOT, LNOT or ABS; or BIND, ? or VALUE before an argument."""

    operator: str
    operand: Node


@_node
class Operator(Node):
    kind: str
    repeat: str = ""
    """The + or * of a closure."""


@_node
class Chain(Node):
    """Operands with operators of one precedence between them. Types decide how they group."""

    operands: list[Node]
    operators: list[Operator]

    @property
    def kind(self) -> str:
        return self.operators[0].kind

    def part(self, start: int, stop: int | None = None) -> Node:
        operands = self.operands[start:stop]
        operators = self.operators[start : start + len(operands) - 1]
        return Chain(operands[0].at, operands, operators) if operators else operands[0]


@_node
class Parenthesised(Node):
    inner: Node


@_node
class Conditional(Node):
    arms: list[tuple[Node, Node]]
    otherwise: Node


@_node
class Choice(Node):
    """A CASE expression."""

    index: Node
    values: list[Node]
    numbers: list[list[Node]] = field(default_factory=list)
    """Those of each value, if they are numbered. The value after ELSE has none."""


@_node
class Assignment(Node):
    target: Node
    value: Node


@_node
class Call(Node):
    callee: Name
    arguments: list[Node]


@_node
class Subscript(Node):
    base: Node
    subscripts: list[Node]


@_node
class Substring(Node):
    base: Node
    first: Node
    second: Node
    counts: bool
    """Whether `second` is a length (FOR) and not a position (TO)."""


@_node
class Collection(Node):
    is_list: bool
    members: list[Node]


@_node
class Bracket(Node):
    triple: Node


@_node
class Remembered(Node):
    """`context : variable`."""

    context: Node
    variable: Node


@_node
class Field(Node):
    """`class : name [pointer]`."""

    record_class: Name
    name: str
    pointer: Node


@_node
class Memory(Node):
    address: Node
    type: Type


class Triple(NamedTuple):
    """A triple or, with None for the part that is asked for, a derived set."""

    attribute: Node | None
    object: Node | None
    value: Node | None
    repeat: str


OF = ("XOR", "OF")
IS = ("EQV", "IS")
ASSOCIATIVE = (*OF, *IS, "ASSOC")
RELATIONS = ("=", "≠", "<", "≤", ">", "≥", "IN")


def bare(node: Node) -> Node:
    # Every pass over a query comes here for each node.
    pause()
    while isinstance(node, Parenthesised):
        node = node.inner
    return node


def as_triple(node: Node) -> Triple | None:
    """Reads a chain of ⊗, ≡ and ` as associations. `a OF b OF c` is `a OF (b OF c)`."""
    if not isinstance(node, Chain) or any(o.kind not in ASSOCIATIVE for o in node.operators):
        return None
    first, rest, repeat = node.operands[0], node.part(1), node.operators[0].repeat
    if node.kind in IS:
        return Triple(None, first, rest, "")
    if node.kind == "ASSOC":
        return Triple(first, None, rest, repeat)
    for index, operator in enumerate(node.operators):
        if operator.kind in IS:
            return Triple(first, node.part(1, index + 1), node.part(index + 1), repeat)
    return Triple(first, rest, None, repeat)


def is_whole(triple: Triple | None) -> bool:
    return triple is not None and None not in triple


def walk(node: Node) -> Iterator[Node]:
    """The node and all under it, from left to right."""
    waiting: list[object] = [node]
    while waiting:
        each = waiting.pop()
        if isinstance(each, Node):
            pause()
            yield each
            waiting.extend(getattr(each, name) for name in reversed(each.__match_args__[1:]))
        elif type(each) in (list, tuple):
            waiting.extend(reversed(each))  # type: ignore[call-overload]
