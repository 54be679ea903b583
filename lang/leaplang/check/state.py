"""What the parts of the checker share: the function being built, and facts about the program."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeVar

from leaplang import checked
from leaplang.check.probing import Kind, Probing
from leaplang.checked import Call, Constant, Expression, Local, Location
from leaplang.errors import Fault
from leaplang.pausing import pause
from leaplang.problems import Problems
from leaplang.runtime.control import System
from leaplang.runtime.items import Items
from leaplang.symbols import Scope, Variable
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, NOTHING, OPAQUE, TRUTH, Type

T = TypeVar("T")


def integer(value: int) -> Constant:
    return Constant(INTEGER, value)


def opaque(value: object) -> Constant:
    return Constant(OPAQUE, value)


def after(steps: list[Expression], result: Expression) -> Expression:
    return checked.Sequence(result.type, steps, result) if steps else result


def bisected(
    index: Expression, first: int, arms: list[T], choose: Callable[[Expression, T, T], T]
) -> T:
    """Picks the arm for an index by halving. The outer arms take all indices beyond them."""
    if len(arms) == 1:
        return arms[0]
    pause()
    half = len(arms) // 2
    is_below = Call(TRUTH, operator.lt, [index, integer(first + half)])
    below = bisected(index, first, arms[:half], choose)
    return choose(is_below, below, bisected(index, first + half, arms[half:], choose))


@dataclass
class State:
    main: checked.Function
    pdp10: bool
    warn: Callable[[Token, str], None]
    problems: Problems
    began: datetime = field(default_factory=datetime.now)
    maps_interrupts: bool = False
    wants_constant: bool = False
    """While set, what goes wrong in folding is a compile error, not left for the run."""
    writes: bool = False
    counted: dict[Token, int] | None = None
    """For a profile: the number of the counter of each statement, and each arm of an expression."""
    probing: Probing | None = None
    reports_values: bool = False
    """Whether an expression that stands as a statement goes to a debugger, and is not printed."""
    function: checked.Function = field(init=False)
    named_blocks: list[tuple[str, Scope]] = field(default_factory=list)
    """Those that are open."""
    glyphs: set[str] = field(default_factory=set)
    """The characters in strings that `Glyphs` must know of."""
    unlisted: list[tuple[Token, Variable]] = field(default_factory=list)
    """The itemvars that a FOREACH uses and does not list."""
    block_variables: dict[Scope, Local] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.function = self.main

    def temporary(self, type_: Type) -> Local:
        return Local(type_, Variable("", type=type_, home=self.function.procedure))

    def count(self, at: Token) -> list[Expression]:
        if self.counted is None or at.source.is_generated:
            return []
        counter = self.counted.setdefault(at, len(self.counted))
        return [Call(NOTHING, System.count, [integer(counter)])]

    def probe(
        self, at: Token, kind: Kind = "statement", block: Scope | None = None
    ) -> list[Expression]:
        """For a debugger: a site in `block`, which by default is the innermost one."""
        if self.probing is None or at.source.is_generated:
            return []
        return [self.probing.probe(kind, at, self.function, block or self.named_blocks[-1][1])]

    def keep(self, value: Expression, steps: list[Expression]) -> Expression:
        """The value as it is after the steps, fit to be used again."""
        if isinstance(value, Constant):
            return value
        temporary = self.temporary(value.type)
        steps.append(checked.Assign(value.type, temporary, value))
        return temporary

    def pin(self, location: Location, steps: list[Expression]) -> Location:
        """The same variable, with its subscripts and the like evaluated by the steps."""
        match location:
            case checked.Element():
                array = self.keep(location.array, steps)
                subscripts = [self.keep(each, steps) for each in location.subscripts]
                return replace(location, array=array, subscripts=subscripts)
            case checked.Field():
                return replace(location, record=self.keep(location.record, steps))
            case checked.Accessor():
                return replace(
                    location, arguments=[self.keep(a, steps) for a in location.arguments]
                )
            case checked.Indirect() if not isinstance(location.reference, Local):
                return replace(location, reference=self.keep(location.reference, steps))
        return location

    def reference(self, location: Location) -> Expression:
        if isinstance(location, checked.Indirect):
            return location.reference
        if isinstance(location, Local):
            location.variable.is_shared = location.variable.is_set = True
        self.note_change(location)
        return checked.Reference(OPAQUE, location)

    def note_change(self, location: Location) -> None:
        if isinstance(location, checked.Accessor):
            self.writes |= location.store in (Items.set_datum, Items.set_props)

    def block_of(self, scope: Scope) -> Local:
        """Holds the current entry to a block. Only blocks that are asked for keep one."""
        if scope not in self.block_variables:
            variable = Variable("", type=OPAQUE, home=scope.procedure)
            self.block_variables[scope] = Local(OPAQUE, variable)
        return self.block_variables[scope]

    def compute(
        self, type_: Type, function: Callable[..., Any], at: Token, *arguments: Expression
    ) -> Expression:
        """A call of a pure function, or its result if that can be known now."""
        return self.fold(type_, function, at, *arguments) or Call(type_, function, [*arguments], at)

    def fold(
        self, type_: Type, function: Callable[..., Any], at: Token, *arguments: Expression
    ) -> Constant | None:
        values = []
        for each in arguments:
            if not isinstance(each, Constant):
                return None
            values.append(each.value)
        try:
            return Constant(type_, function(*values))
        except (Fault, OverflowError) as fault:
            if self.wants_constant:
                raise at.error(str(fault)) from None
            return None
