"""Expressions as they were written. The elements of a FOREACH are expressions too.

Two nodes are equal when they are spelled alike, wherever they stand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from leaplang.pausing import pause
from leaplang.syntax.tokens import Token
from leaplang.types import NOTHING, Type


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


@dataclass(slots=True)
class Node:
    at: Token = field(compare=False)


@dataclass(slots=True)
class Literal(Node):
    value: int | float | str | bool


@dataclass(slots=True)
class Name(Node):
    word: str
    symbol: Symbol | None = None
    """None in a query."""


@dataclass(slots=True)
class Parameter(Node):
    name: str


@dataclass(slots=True)
class Infinity(Node):
    """∞, the length of the string or list that is being subscripted."""


@dataclass(slots=True)
class Prefix(Node):
    """-, +, NOT, LNOT or ABS; or BIND, ? or VALUE before an argument."""

    operator: str
    operand: Node


@dataclass(slots=True)
class Operator(Node):
    kind: str
    repeat: str = ""
    """The + or * of a closure."""


@dataclass(slots=True)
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


@dataclass(slots=True)
class Parenthesised(Node):
    inner: Node


@dataclass(slots=True)
class Conditional(Node):
    arms: list[tuple[Node, Node]]
    otherwise: Node


@dataclass(slots=True)
class Choice(Node):
    """A CASE expression."""

    index: Node
    values: list[Node]
    numbers: list[list[Node]] = field(default_factory=list)
    """Those of each value, if they are numbered. The value after ELSE has none."""


@dataclass(slots=True)
class Assignment(Node):
    target: Node
    value: Node


@dataclass(slots=True)
class Call(Node):
    callee: Name
    arguments: list[Node]


@dataclass(slots=True)
class Subscript(Node):
    base: Node
    subscripts: list[Node]


@dataclass(slots=True)
class Substring(Node):
    base: Node
    first: Node
    second: Node
    counts: bool
    """Whether `second` is a length (FOR) and not a position (TO)."""


@dataclass(slots=True)
class Collection(Node):
    is_list: bool
    members: list[Node]


@dataclass(slots=True)
class Bracket(Node):
    triple: Node


@dataclass(slots=True)
class Remembered(Node):
    """`context : variable`."""

    context: Node
    variable: Node


@dataclass(slots=True)
class Field(Node):
    """`class : name [pointer]`."""

    record_class: Name
    name: str
    pointer: Node


@dataclass(slots=True)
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
