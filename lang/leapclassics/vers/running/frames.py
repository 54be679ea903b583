"""What is in progress, and how a routine's activation begins."""

from __future__ import annotations

from dataclasses import dataclass, field

from leapclassics.vers.graph.objects import (
    NIL,
    UND,
    Failure,
    Home,
    Initial,
    Link,
    Object,
    Primitive,
)
from leapclassics.vers.graph.primitives import Steps, described, store
from leapclassics.vers.running.program import Block
from leapclassics.vers.syntax.code import Code, Sort, Statement
from leapclassics.vers.syntax.tokens import Slot


@dataclass(eq=False, slots=True)
class Frame:
    """An activation of a routine, an immediate statement, or a primitive that needs initial values.

    The last two borrow the routine and the locals of the activation under them, if there is one.
    """

    routine: Block | None
    locals: dict[str, Object]
    home: Home
    """With `names`, what the running code sees. An initial value may be from another block."""
    names: dict[str, Object]
    statement: Statement
    code: Code
    depth: int
    """How many activations there are, up to this frame."""
    is_immediate: bool = False
    primitive: Primitive | None = None
    steps: Steps | None = None
    """Set while the frame only evaluates initial values. An error there is its caller's."""
    counter: int = 0
    stack: list[Object] = field(default_factory=list)
    sequences: dict[Slot, tuple[Object, Object]] = field(default_factory=dict)
    """The current and the last element of each FOR ... IN."""
    can_continue: bool = True
    has_met_trap: bool = False
    """It stopped before a store, which must go through when it continues."""

    @property
    def slot(self) -> Slot:
        return self.statement.lines[0].slot


def new_locals(block: Block) -> dict[str, Object]:
    head = block.text.header.head
    assert head
    result = Link(block.types_named(head.result.types), "RESULT", block)
    result.contents = UND if head.has_result else NIL
    return {each.name.text: block.incarnate(each) for each in block.variables} | {"RESULT": result}


def prologue(block: Block, names: dict[str, Object], arguments: list[Object]) -> Steps:
    """Passes an argument to each parameter, and initialises the other locals."""
    for index, each in enumerate(block.variables):
        name = each.name.text
        if index >= len(arguments):
            yield from block.initialise(each, names[name])
            continue
        value = arguments[index]
        if value is UND and each.initial:
            value = yield Initial(each.initial, block)
        if each.sort is Sort.LINK:
            store(names[name], value)
        elif isinstance(value, Link):
            names[name] = value
        else:
            raise Failure(f"the parameter @{name} needs a link, and not {described(value)}")
    return NIL
