"""What a line compiles to.

A line's code depends on its own text alone. Names are looked up as it runs, and it reaches other
lines through links that are set again after each edit. So a stopped line can go on, whatever was
changed around it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import Any

from leapclassics.vers.syntax.tokens import Line, Token

CONTENTS, ITSELF = -1, -2


class Op(IntEnum):
    CONSTANT = auto()
    NAME = auto()
    CURRENT_ROUTINE = auto()
    APPLY = auto()
    """Calls the primitive that the operand names, as an operator does."""
    CALL = auto()
    """The operand counts the arguments. The routine is under them."""
    DISCARD = auto()
    GO_IF_LABEL = auto()
    SKIP = auto()
    """The operand counts instructions, and may be negative."""
    SKIP_IF = auto()
    NEXT_LINE = auto()
    TO_PARTNER = auto()
    PAST_PARTNER = auto()
    REPEAT = auto()
    RETURN = auto()
    SEQUENCE_START = auto()
    SEQUENCE_IS_OVER = auto()
    SEQUENCE_ELEMENT = auto()
    SEQUENCE_STEP = auto()
    PERFORM = auto()
    """Takes the steps that the operand holds, such as those that initialise the data blocks."""
    GIVE_VALUE = auto()
    FINISH = auto()


@dataclass(slots=True)
class Instruction:
    op: Op
    token: Token
    operand: Any = None
    wants: int = CONTENTS
    """Of a link: its CONTENTS, or ITSELF. From 0, it is that argument, and the routine decides."""
    guard: Token | None = None


Code = list[Instruction]


class Sort(Enum):
    LINK = auto()
    REFERENCE = auto()
    INSTANCE = auto()
    """`T X`: a static node, or a forward declaration if T is LABEL, ROUTINE or TYPE."""
    CONSTANT = auto()
    IMPLIED_STRING = auto()
    COMPOUND_TYPE = auto()
    NODE_TYPE = auto()
    LABEL = auto()
    ROUTINE = auto()


@dataclass(eq=False)
class Declaration:
    name: Token
    sort: Sort
    types: list[Token] = field(default_factory=list)
    initial: Code | None = None
    value: int | str = 0
    is_separate: bool = False


@dataclass(eq=False)
class SelectorLine:
    first: Token
    last: Token | None
    is_type: bool
    types: list[Token]
    initial: Code | None
    is_permanent: bool


@dataclass
class Head:
    routine: Declaration
    parameters: list[Declaration]
    result: Declaration
    has_result: bool


class Kind(Enum):
    BLANK = auto()
    DATA = auto()
    ROUTINE = auto()
    END = auto()
    DECLARATION = auto()
    SELECTOR = auto()
    PLAIN = auto()
    IF = auto()
    ELSE = auto()
    ENDIF = auto()
    FOR = auto()
    ENDFOR = auto()


@dataclass(eq=False)
class Statement:
    """Any one line of a program, with its continuations."""

    lines: tuple[Line, ...]
    first: Token
    kind: Kind = Kind.PLAIN
    code: Code = field(default_factory=list)
    step: int = 0
    """Where in a FOR's code the next pass starts."""
    label: Declaration | None = None
    declarations: list[Declaration] = field(default_factory=list)
    selector: SelectorLine | None = None
    head: Head | None = None
    audience: list[Token] | None = None
    """A block's IN list."""

    # These change with the text around it.
    where: str = ""
    next: Statement = field(init=False)
    partner: Statement = field(init=False)
    """An IF's ELSE or ENDIF, an ELSE's ENDIF, a FOR's ENDFOR, and an ENDFOR's FOR."""
