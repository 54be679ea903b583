"""Patterns: what a FOREACH asks of the store, in a program and in a query alike.

Elements refer to numbered slots. When a search starts, each slot holds an item, ANY or FREE.
The search finds the distinct ways to fill the FREE slots among the pattern's outputs. Other
FREE slots are existential, and one that occurs only inside a NOT is local to it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from leaplang.errors import Place

FREE = -2
"""In a slot: the search is to bind it. -1 is taken, by the item that SUCCEED passes."""


@dataclass(frozen=True, eq=False)
class TripleElement:
    """`attribute ⊗ object ≡ value`. With `+` or `*` the attribute is never FREE."""

    attribute: int
    object: int
    value: int
    repeat: Literal["", "+", "*"] = ""


@dataclass(frozen=True, eq=False)
class BracketElement:
    """`item` is the bracketed triple `[attribute ⊗ object ≡ value]`."""

    item: int
    attribute: int
    object: int
    value: int


@dataclass(frozen=True, eq=False)
class MemberElement:
    """`item IN {members}`. No member is FREE; in a query a parameter may stand for many."""

    item: int
    members: tuple[int, ...]


class Facts(Protocol):
    """What a test in a query may ask. It deals in values, not in item numbers.

    A value is a str (a named item), an int, float or bool, or some other hashable object
    for a nameless item or a bracketed triple. A list parameter is a list of values.
    """

    @property
    def check(self) -> Callable[[], None]:
        """Lets others run, if it is their turn."""

    def datum(self, item: object) -> object:
        """A number, a str, a set or list of values, another object (an array), or None."""

    def props(self, item: object) -> int: ...

    def parts(self, item: object) -> tuple[object, object, object] | None:
        """The three parts of a bracketed triple; None for other items."""

    def triples(
        self, attribute: object, object_: object, value: object
    ) -> Iterable[tuple[object, object, object]]:
        """The triples that match, where None is the wildcard."""


@dataclass(frozen=True, eq=False)
class TestElement:
    """A parenthesised test, in queries: `holds(facts, *values of the slots)`.

    It has no effects and never raises: what has no value, such as the sum of two names or a
    missing datum, makes its comparison false. So a planner may apply it at any point.
    """

    holds: Callable[..., Any]
    slots: tuple[int, ...]
    text: str
    reads_store: bool
    """Whether it asks `facts` for a datum, PROPS or triples."""


@dataclass(frozen=True, eq=False)
class CallElement:
    """A stored matching procedure, in queries."""

    name: str
    arguments: tuple[int, ...]
    place: Place


@dataclass(frozen=True, eq=False)
class NotElement:
    elements: tuple[Element, ...]


@dataclass(frozen=True, eq=False)
class OrElement:
    branches: tuple[tuple[Element, ...], ...]


Element = (
    TripleElement
    | BracketElement
    | MemberElement
    | TestElement
    | CallElement
    | NotElement
    | OrElement
)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Made once for each FOREACH: plans are cached under its identity.

    The compiler has checked that it is safe, whatever the order of its elements: each output,
    and each FREE slot that a test reads or that a NOT or an OR branch shares with the elements
    around it, is bound by an element outside any NOT (for an OR, by every branch).
    """

    elements: tuple[Element, ...]
    labels: tuple[str, ...]
    """For each slot, how it was written. Only plans show these."""
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class Slot:
    """How a query fills one slot of its pattern.

    `value` is the text of a bare name, the value of a literal, or the name of a parameter.
    """

    kind: Literal["free", "any", "name", "literal", "parameter"]
    value: str | int | float | bool | None
    place: Place


@dataclass(frozen=True)
class Column:
    """One column of a query's result."""

    name: str
    output: int | None
    """An index into the pattern's outputs. None only for COUNT(*)."""
    aggregate: Literal["", "COUNT", "SUM", "MIN", "MAX", "AVG"]
    distinct: bool
    of_datum: bool
    """Whether it is DATUM(variable), and not the variable itself."""
    place: Place


@dataclass(frozen=True, eq=False)
class Query:
    """A compiled query. The pattern's outputs are the listed variables."""

    pattern: Pattern
    slots: tuple[Slot, ...]
    columns: tuple[Column, ...]
    """Those of SELECT, or the listed variables; then any that only ORDER BY needs."""
    shown: int
    """How many of the columns the result has."""
    order: tuple[tuple[int, bool], ...]
    """For each sort key, an index into the columns and whether it descends."""
    limit: int | Slot | None
    offset: int | Slot
    """Like the limit, a constant or a parameter."""
