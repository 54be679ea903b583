"""The checked tree: a program with its types settled, in a handful of constructs.

Operators, conversions and built-in routines have all become calls of Python functions. Loops,
CASE, FOREACH and NEXT have become plain loops, tests and jumps.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from itertools import count
from typing import Any

from leaplang.pausing import pause
from leaplang.symbols import Procedure, Variable
from leaplang.syntax.tokens import Token
from leaplang.types import Type

_PLAIN_FIELDS = ("type", "at", "function", "is_quiet", "bounds", "procedure", "next", "exit")


@dataclass(slots=True, eq=False)
class Expression:
    type: Type


@dataclass(slots=True, eq=False)
class Constant(Expression):
    value: Any
    """Any object. A method of a runtime service stands for that method, bound."""


@dataclass(slots=True, eq=False)
class Location(Expression):
    """Something that can be assigned to."""


@dataclass(slots=True, eq=False)
class Local(Location):
    variable: Variable


@dataclass(slots=True, eq=False)
class Element(Location):
    array: Expression
    subscripts: list[Expression]
    at: Token
    bounds: tuple[tuple[int, int], ...] | None


@dataclass(slots=True, eq=False)
class Field(Location):
    record: Expression
    """Already checked to be of the right class."""
    index: int


@dataclass(slots=True, eq=False)
class Indirect(Location):
    reference: Expression


@dataclass(slots=True, eq=False)
class Accessor(Location):
    """Read by `fetch(*arguments)`, and set by `store(*arguments, value)`."""

    fetch: Callable[..., Any]
    store: Callable[..., Any]
    arguments: list[Expression]
    at: Token


@dataclass(slots=True, eq=False)
class Reference(Expression):
    location: Location


@dataclass(slots=True, eq=False)
class Assign(Expression):
    target: Location
    value: Expression


@dataclass(slots=True, eq=False)
class Call(Expression):
    function: Callable[..., Any] | str
    """A string names a method of the first argument."""
    arguments: list[Expression]
    at: Token | None = None
    is_quiet: bool = True
    """Whether it runs none of the program and changes none of its variables."""


@dataclass(slots=True, eq=False)
class Invoke(Expression):
    procedure: Procedure
    arguments: list[Expression]
    at: Token


@dataclass(slots=True, eq=False)
class Conditional(Expression):
    arms: list[tuple[Expression, Expression]]
    otherwise: Expression


@dataclass(slots=True, eq=False)
class Logical(Expression):
    is_and: bool
    operands: list[Expression]


@dataclass(slots=True, eq=False)
class Sequence(Expression):
    steps: list[Expression]
    result: Expression


@dataclass(slots=True, eq=False)
class ListOf(Expression):
    """A Python list."""

    values: list[Expression]


@dataclass(slots=True, eq=False)
class Lambda(Expression):
    parameters: list[Variable]
    body: Expression


@dataclass(slots=True, eq=False)
class Target:
    """Where a jump lands."""

    is_far: bool = False
    """Whether an inner procedure jumps to it."""


@dataclass(slots=True, eq=False)
class Statement:
    at: Token


@dataclass(slots=True, eq=False)
class Do(Statement):
    expression: Expression


@dataclass(slots=True, eq=False)
class If(Statement):
    arms: list[tuple[Expression, list[Statement]]]
    otherwise: list[Statement] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Repeat(Statement):
    body: list[Statement]
    next: Target
    """The end of the body."""
    exit: Target


@dataclass(slots=True, eq=False)
class Counting:
    """A quicker way to run a FOR, whose variable, step and limit only the loop changes."""

    variable: Local
    step: Expression
    limit: Expression
    is_light: bool = False
    """Whether a turn is so short that thousands may pass between pauses."""
    in_bounds: list[object] = field(default_factory=list)
    conditions: list[Expression] = field(default_factory=list)
    """If these hold at the start, the subscripts of `in_bounds` need no checking."""
    fill: Expression | None = None
    """If they hold, this does all that the loop would."""


@dataclass(slots=True, eq=False)
class Loop(Repeat):
    test: Expression | None
    step: list[Statement]
    """Comes after `next`."""
    counting: Counting | None = None


@dataclass(slots=True, eq=False)
class Iterate(Repeat):
    targets: Local | list[Local]
    values: Expression


@dataclass(slots=True, eq=False)
class Guarded(Statement):
    """However the body is left, short of an error, the functions are called, last first."""

    functions: list[Expression]
    body: list[Statement]
    end: Token


@dataclass(slots=True, eq=False)
class Mark(Statement):
    target: Target


@dataclass(slots=True, eq=False)
class Jump(Statement):
    target: Target
    leaves_blocks: bool = True
    """False for NEXT, which comes back."""


@dataclass(slots=True, eq=False)
class Settle(Statement):
    """Leaves the blocks that a NEXT did not come back to."""


@dataclass(slots=True, eq=False)
class Return(Statement):
    value: Expression | None


@dataclass(slots=True, eq=False)
class Function:
    """A procedure, or with None the whole program."""

    at: Token
    procedure: Procedure | None
    parameters: list[Variable] = field(default_factory=list)
    prologue: list[Statement] = field(default_factory=list)
    body: list[Statement] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)


@functools.cache
def _inner_fields(kind: Any) -> tuple[str, ...]:
    """Those that may hold expressions or statements."""
    return tuple(each.name for each in fields(kind) if each.name not in _PLAIN_FIELDS)


def walk(*roots: object) -> Iterator[Expression | Statement]:
    """All the expressions and statements in these, or in these lists."""
    waiting = list(roots)
    for turn in count(1):
        if not waiting:
            return
        if not turn % 256:
            pause()
        each = waiting.pop()
        if isinstance(each, (Expression, Statement)):
            yield each
            if not isinstance(each, (Constant, Local)):
                kind: Any = type(each)
                for name in _inner_fields(kind):
                    waiting.append(getattr(each, name))
        elif isinstance(each, (list, tuple)):
            waiting += each


def runs_program(each: object) -> bool:
    return isinstance(each, Invoke) or (isinstance(each, Call) and not each.is_quiet)


def may_change_anything(each: object) -> bool:
    if isinstance(each, Assign):
        return isinstance(each.target, Indirect | Accessor)
    return runs_program(each)


def has_effects(*roots: object) -> bool:
    return any(
        runs_program(each) or not all(map(is_temporary, _written_by(each))) for each in walk(*roots)
    )


def _written_by(each: object) -> list[Location]:
    if isinstance(each, Iterate):
        return [*each.targets] if isinstance(each.targets, list) else [each.targets]
    return [each.target] if isinstance(each, Assign) else []


def is_temporary(location: Location) -> bool:
    return isinstance(location, Local) and location.variable.at is None


def changed_variables(*roots: object) -> set[Variable]:
    """The simple variables that these assign to, bind in a loop, or give away a reference to."""
    locations: list[Location] = []
    for each in walk(*roots):
        locations += [each.location] if isinstance(each, Reference) else _written_by(each)
    return {each.variable for each in locations if isinstance(each, Local)}
