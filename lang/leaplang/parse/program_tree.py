"""Statements and declarations as they were written, with their names resolved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from leaplang import symbols
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.tree import Name, Node


@dataclass(slots=True)
class Statement:
    """On its own, the empty statement."""

    at: Token


@dataclass(slots=True)
class VariableDeclaration:
    """Of a variable, an array or an item."""

    at: Token
    variable: symbols.Variable
    bounds: list[tuple[Node, Node]]
    preload: list[tuple[Node | None, Node]]
    """Values, each with how often it repeats."""


@dataclass(slots=True)
class ProcedureDeclaration:
    at: Token
    procedure: symbols.Procedure
    body: Statement


@dataclass(slots=True)
class Cleanup:
    at: Token
    procedures: list[Name]


Declaration = VariableDeclaration | ProcedureDeclaration | Cleanup


@dataclass(slots=True)
class Block(Statement):
    name: str | None
    scope: symbols.Scope
    declarations: list[Declaration]
    statements: list[Statement]
    end: Token


@dataclass(slots=True)
class Evaluate(Statement):
    """An assignment or a call."""

    expression: Node


@dataclass(slots=True)
class Show(Statement):
    """In a shell, an expression whose value is printed, if it has one."""

    expression: Node


@dataclass(slots=True)
class Swap(Statement):
    left: Node
    right: Node


@dataclass(slots=True)
class If(Statement):
    arms: list[tuple[Node, Statement]]
    otherwise: Statement | None


@dataclass(slots=True)
class Case(Statement):
    index: Node
    arms: list[tuple[list[Node], Statement]]
    """Each with its numbers, if the arms are numbered."""
    otherwise: Statement | None
    name: str | None


@dataclass(slots=True)
class Loop(Statement):
    body: Statement
    needs_next: bool


class ForElement(NamedTuple):
    first: Node
    step: Node | None = None
    limit: Node | None = None
    condition: Node | None = None


@dataclass(slots=True)
class For(Loop):
    variable: Node
    elements: list[ForElement]


@dataclass(slots=True)
class While(Loop):
    condition: Node


@dataclass(slots=True)
class DoUntil(Loop):
    condition: Node


@dataclass(slots=True)
class Group(Node):
    """`(c, n | elements)` in a FOREACH. Its itemvars have words that no other itemvar has."""

    variables: list[Node]
    elements: Node


@dataclass(slots=True)
class Foreach(Loop):
    variables: list[Node]
    optional: list[bool]
    """For each variable, whether it has a `?`."""
    elements: Node


@dataclass(slots=True)
class LoopJump(Statement):
    """DONE, CONTINUE or NEXT."""

    block_name: Token | None


@dataclass(slots=True)
class GoTo(Statement):
    label: symbols.Label


@dataclass(slots=True)
class Labelled(Statement):
    label: symbols.Label
    statement: Statement


@dataclass(slots=True)
class Return(Statement):
    value: Node | None


@dataclass(slots=True)
class Verdict(Statement):
    """SUCCEED or FAIL."""


@dataclass(slots=True)
class Put(Statement):
    item: Node
    target: Node
    side: Token | None
    """BEFORE or AFTER."""
    position: Node | None


@dataclass(slots=True)
class Remove(Statement):
    what: Node
    target: Node
    every: bool


@dataclass(slots=True)
class Associate(Statement):
    """MAKE or ERASE."""

    triple: Node


@dataclass(slots=True)
class Backtrack(Statement):
    """REMEMBER, RESTORE or FORGET. With no variables, of ALL."""

    variables: list[Node]
    context: Node


@dataclass(slots=True)
class MachineCode(Statement):
    labels: list[symbols.Label]
    only_halts: bool


@dataclass(slots=True)
class Polled(Statement):
    """A statement under REQUIRE POLLING_INTERVAL."""

    interval: int
    statement: Statement


@dataclass
class Module:
    """One file, with those that it takes in by SOURCE_FILE."""

    sources: list[Source]
    is_entry: bool = False
    exact_names: bool = False
    """Whether the names of its items never ignore case."""
    block: Block = field(init=False)
    externals: list[symbols.Symbol] = field(default_factory=list)
    internals: list[symbols.Symbol] = field(default_factory=list)
    initializations: list[tuple[int, Name]] = field(default_factory=list)
    """Each with its phase."""
    loads: list[tuple[Token, str, bool]] = field(default_factory=list)
    """The files that it asks for, and whether each is a LIBRARY."""
    version: tuple[Token, int] | None = None
    maps_interrupts: bool = False
