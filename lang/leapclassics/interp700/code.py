"""What a PROC or a line of input compiles to: instructions for a stack."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Any, NamedTuple

from leapclassics.interp700.tokens import Line, Token


class Op(IntEnum):
    START = auto()
    """Begins a statement or a test. Traces, breakpoints and Ctrl-C act here."""
    CONSTANT = auto()
    LOAD = auto()
    BORROW = auto()
    """Loads a variable only to index it, so its array does not become shared."""
    ASSIGN = auto()
    ASSIGN_CELLS = auto()
    INDEX = auto()
    UNARY = auto()
    BINARY = auto()
    SWAP = auto()
    CHECK_CALL = auto()
    ARGUMENT = auto()
    """Loads a bare variable for a call, unless its parameter is OUT."""
    CALL = auto()
    RETURN = auto()
    WRITE = auto()
    READ = auto()
    DISCARD = auto()
    JUMP = auto()
    JUMP_UNLESS = auto()
    GOTO = auto()
    FINISH = auto()


@dataclass(slots=True)
class Instruction:
    op: Op
    token: Token
    """Where an error is shown. An instruction on a variable has its name here."""
    operand: Any = None


class Call(NamedTuple):
    name: str
    variables: list[str | None]
    """For each argument, its name if it is a bare variable."""
    needs_result: bool = True


@dataclass
class Statement:
    line: Line
    start: int
    is_first_on_line: bool
    variables: set[str] = field(default_factory=set)


@dataclass
class Compiled:
    code: list[Instruction] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    scopes: dict[str, str] = field(default_factory=dict)
    """IN, LOCAL, GLOBAL and so on, for every variable that a PROC mentions."""
    calls: set[str] = field(default_factory=set)
