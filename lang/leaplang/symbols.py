"""What an identifier can be declared as, and the scopes that declarations go in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.syntax.tree import Symbol as Symbol
from leaplang.syntax.words import RESERVED
from leaplang.types import Type


@dataclass(eq=False)
class Variable(Symbol):
    """Also an array, a formal parameter, or a temporary of the compiler's."""

    home: Procedure | None = None
    """Each call of that procedure has its own. With None there is one for the whole run."""
    by_reference: bool = False
    default: Node | None = None
    bounds: tuple[tuple[int, int], ...] | None = None
    """Those of an array, if they are constants."""
    declared_in: Procedure | None = None
    is_shared: bool = False
    """Whether, so far, it has been passed by reference or changed by an inner procedure."""
    is_set: bool = False
    """Whether, so far, it has been assigned to or passed by reference."""


@dataclass(eq=False)
class DeclaredItem(Variable):
    """Compiled code keeps its number in a variable."""


@dataclass(eq=False)
class MentionedItem(DeclaredItem):
    """One that a shell's input uses without declaring it. Its name is exact."""


@dataclass(eq=False)
class Procedure(Symbol):
    formals: list[Variable] = field(default_factory=list)
    scope: Scope | None = None
    """The block that declares it."""

    @property
    def is_matching(self) -> bool:
        return "MATCHING" in self.qualifiers


@dataclass(eq=False)
class Predeclared(Symbol):
    """A built-in routine, constant or form."""

    is_later: bool = False
    """Such a name gives way to a stored procedure and, in a shell, to an item."""


@dataclass(eq=False)
class Label(Symbol):
    pass


@dataclass(eq=False)
class RecordClass(Symbol):
    fields: dict[str, Type] = field(default_factory=dict)

    @property
    def shape(self) -> str:
        """What its records are marked with. Files that declare a class alike share it."""
        return f"{self.name.upper()}({', '.join(map(str, self.fields.values()))})"


@dataclass(eq=False)
class Synonym(Symbol):
    word: str = ""
    """The kind of a reserved word or a symbol, or the spelling of a word that is not reserved."""


@dataclass(eq=False)
class Macro(Symbol):
    formal_count: int = 0
    pieces: list[str | int] = field(default_factory=list)
    """Its body: text, and the positions of formals."""
    is_archive: bool = False


class Scope:
    def __init__(self, outer: Scope | None, procedure: Procedure | None) -> None:
        self.outer = outer
        self.procedure = procedure
        """The one whose body this is in."""
        self.symbols: dict[str, Symbol] = {}
        self.is_lasting = False
        """Whether its block is never left, as in a shell."""
        self.reworded: list[str] = []
        """The names to which it gives another meaning for the expansion of macros."""
        self.on_reword: Callable[[str], None] | None = outer.on_reword if outer else None

    def find(self, word: str) -> Symbol | None:
        scope: Scope | None = self
        while scope is not None:
            if word in scope.symbols:
                return scope.symbols[word]
            scope = scope.outer
        return None

    def declare(self, token: Token, symbol: Symbol) -> None:
        earlier = self.symbols.get(token.value)
        if earlier is not None and earlier.at is not None and "EXTERNAL" not in earlier.qualifiers:
            if "EXTERNAL" in symbol.qualifiers and "INTERNAL" in earlier.qualifiers:
                return
            place = earlier.at.place
            raise token.error(
                f"{symbol.name} is declared twice in this block",
                [f"  first declared at {place.file}:{place.line}"],
            )
        if (
            isinstance(symbol, Macro | Synonym | Predeclared)
            or token.value in RESERVED
            or isinstance(self.find(token.value), Macro | Synonym | Predeclared)
        ):
            self.reworded.append(token.value)
            if self.on_reword is not None:
                self.on_reword(token.value)
        self.symbols[token.value] = symbol

    def visible_names(self) -> Iterator[str]:
        scope: Scope | None = self
        while scope is not None:
            yield from (symbol.name for symbol in scope.symbols.values())
            scope = scope.outer
