"""Patterns: what a FOREACH asks of the store, in a program and in a query alike.

Elements refer to numbered slots. When a search starts, each slot holds an item, ANY or FREE.
The search finds the distinct ways to fill the FREE slots among the pattern's outputs. Other
FREE slots are existential, and one that occurs only inside a NOT is local to it. In a query, a
slot may also be bound to None: by an OPTIONAL without a match, or a formula without a value.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from leaplang.errors import Place

if TYPE_CHECKING:
    from datetime import date

FREE = -2
"""In a slot: the search is to bind it. -1 is taken, by the item that SUCCEED passes."""


@dataclass(frozen=True, eq=False)
class TripleElement:
    """`attribute ⊗ object ≡ value`. With `+` or `*` the attribute is never FREE.

    It may then be a list of attributes, and each step is along any of them.
    """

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


class ItemSet(dict[Hashable, Any]):
    """A set in a query's expression: its members by their keys, since 1 and 1.0 are two items."""


class Facts(Protocol):
    """What an expression in a query may ask. It deals in values, not in item numbers.

    A value is a str (a named item), a number, a truth value, a value of another kind such as a
    date, or some other object for a nameless item or a bracketed triple. A list parameter is a
    list of values.
    """

    @property
    def check(self) -> Callable[[], None]:
        """Lets others run, if it is their turn."""

    def key(self, value: object) -> Hashable:
        """Equal for two values exactly if they are one item."""

    def text(self, value: object) -> str | None:
        """That of a time, Decimal, UUID, bytes or document. None for any other value."""

    def instant(self, time: date) -> int:
        """A number by which dates and times compare."""

    def is_nameless(self, item: object) -> bool: ...

    def members_of(self, item: object) -> Iterable[object]:
        """Those of the item's datum, which is a set."""

    def datum(self, item: object) -> object:
        """A number, a str, a set or list of values, another object (an array), or None."""

    def props(self, item: object) -> int: ...

    def parts(self, item: object) -> tuple[object, object, object] | None:
        """The three parts of a bracketed triple; None for other items."""

    def triples(
        self, attribute: object, object_: object, value: object
    ) -> Iterable[tuple[object, object, object]]:
        """The triples that match, where None is the wildcard."""


class Bound(NamedTuple):
    """A variable beside a constant, such as `t < $before`: `holds(facts, t, constant)`."""

    slot: int
    relation: Literal["<", ">", "=", "prefix"]
    is_strict: bool
    """Whether it leaves out the constant itself."""
    holds: Callable[..., Any]
    sources: tuple[Slot, ...]
    """Literals and parameters. The constant is the only one, or else `compute(facts, *them)`."""
    compute: Callable[..., Any] | None


class Term(NamedTuple):
    """An expression as a tree, for an engine that computes many rows at once."""

    name: str
    """Of an operator or a function, or "argument", "constant", "truth" or "IF"."""
    value: Any
    """An argument's place among the slots, a constant, or the function that computes one row.

    AND, OR, NOT and IF have none.
    """
    operands: tuple[Term, ...] = ()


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
    term: Term | None = None
    bounds: tuple[Bound, ...] = field(default=(), kw_only=True)
    """If it has any, they are all of one variable, and say all that it says."""
    implied: tuple[Bound, ...] = field(default=(), kw_only=True)
    """In place of those: bounds that hold wherever it does, but say less."""


class Formula(NamedTuple):
    """An expression, in queries: `compute(facts, *values of the slots)`.

    Like a test it has no effects and never raises. It gives None where there is no value.
    """

    compute: Callable[..., Any]
    slots: tuple[int, ...]
    """In HAVING and in a derived column, a negative one `~n` stands for column `n`."""
    text: str
    reads_store: bool
    term: Term | None = None
    """It has one only if its value is never much larger than its arguments."""


@dataclass(frozen=True, eq=False)
class AssignElement:
    """`item := formula`. If another element binds the item, the two must agree."""

    item: int
    formula: Formula


@dataclass(frozen=True, eq=False)
class CallElement:
    """A stored matching procedure, in queries."""

    name: str
    arguments: tuple[int, ...]
    place: Place


@dataclass(frozen=True, eq=False)
class RuleElement:
    """The arguments are a row of a relation that rules define. It can bind any of them."""

    relation: str
    """A key of `Query.relations`, which plans show as it is."""
    arguments: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class NotElement:
    elements: tuple[Element, ...]


@dataclass(frozen=True, eq=False)
class OrElement:
    branches: tuple[tuple[Element, ...], ...]


@dataclass(frozen=True, eq=False)
class OptionalElement:
    """Binds its own slots by each match of its elements, or else once, all to None."""

    elements: tuple[Element, ...]
    own: tuple[int, ...]
    """They are FREE, and no element beside it may bind them. It waits for its other slots."""


Element = (
    TripleElement
    | BracketElement
    | MemberElement
    | TestElement
    | AssignElement
    | CallElement
    | RuleElement
    | NotElement
    | OrElement
    | OptionalElement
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
    lists: tuple[tuple[int, tuple[int, ...]], ...] = ()
    """In a program, each slot that stands for a list, with its members. A query has `Slot`s."""


@dataclass(frozen=True)
class Slot:
    """How a query fills one slot of its pattern.

    `value` is the text of a bare name, the value of a literal, or the name of a parameter. An RDF
    literal whose datatype has a prefix counts as a name.
    """

    kind: Literal["free", "any", "name", "literal", "parameter", "list"]
    value: str | int | float | bool | None
    place: Place
    complaint: Callable[[object], str | None] | None = None
    """For a parameter that must be of some form: says what is wrong with a value."""
    is_stored: bool = False
    """Whether it stands in a stored rule."""
    exact_names: bool = False
    """Whether that rule was defined with exact names."""
    members: tuple[int, ...] = ()
    """For a list, such as the attributes of `{a, b}+`: earlier slots, which are constants."""


class Column(NamedTuple):
    """One column of a query's result: a variable or a formula, or an aggregate of one."""

    name: str
    output: int | None
    """The variable, as an index into the pattern's outputs. None for a formula and COUNT(*)."""
    aggregate: Literal["", "COUNT", "SUM", "MIN", "MAX", "AVG", "LIST"]
    distinct: bool
    place: Place
    formula: Formula | None = None
    is_derived: bool = False
    """Whether its formula reads other columns, after grouping. Any derived ones come before it."""


@dataclass(frozen=True, eq=False)
class Rule:
    """Each match of the elements gives a row. It is as safe as a Pattern with those outputs."""

    head: tuple[int, ...]
    """At least one slot, each a variable or a constant. A variable may come twice."""
    elements: tuple[Element, ...]


@dataclass(frozen=True, eq=False)
class Summary:
    """A relation with aggregates. It groups the rows of another, as SELECT groups bindings."""

    source: str
    columns: tuple[Column, ...]
    """None has a formula, and `output` is a place in the source's rows."""


Definition = tuple[Rule, ...] | Summary
"""A relation is the union of some rules, or a summary."""


@dataclass(frozen=True, eq=False)
class Query:
    """A compiled query. The pattern's outputs are the listed variables."""

    pattern: Pattern
    slots: tuple[Slot, ...]
    columns: tuple[Column, ...]
    """Those of SELECT, or the listed variables; then any that only other clauses need."""
    shown: int
    """How many of the columns the result has."""
    order: tuple[tuple[int, bool], ...]
    """For each sort key, an index into the columns and whether it descends."""
    limit: int | Slot | None
    offset: int | Slot
    """Like the limit, a constant or a parameter."""
    having: Formula | None
    relations: Mapping[str, Definition] = field(default_factory=dict)
    """Those that the pattern calls, directly or not. Their rules use the query's slots and labels.

    No two rules share a FREE slot. No relation depends on itself through NOT, OPTIONAL or an
    aggregate other than MIN and MAX.
    """
    spare_parameters: frozenset[str] = frozenset()
    """Those in rules that are never called. A caller may give them or not."""

    @cached_property
    def all_elements(self) -> tuple[Element, ...]:
        """Those of the pattern, and of every rule."""
        unions = (each for each in self.relations.values() if not isinstance(each, Summary))
        bodies = (element for rules in unions for rule in rules for element in rule.elements)
        return (*self.pattern.elements, *bodies)

    @cached_property
    def is_grouped(self) -> bool:
        return any(column.aggregate for column in self.columns)

    @cached_property
    def is_plain(self) -> bool:
        """Whether its rows are the search's bindings, with nothing computed or sorted."""
        computes = self.having or any(column.formula for column in self.columns)
        return not (computes or self.order or self.is_grouped)

    @cached_property
    def outputs(self) -> tuple[int, ...]:
        """The slots that the search must give: for a plain query, one for each column."""
        listed = self.pattern.outputs
        if self.is_grouped:
            return listed
        outputs = [listed[column.output] for column in self.columns if column.output is not None]
        formulas = (c.formula for c in self.columns if c.formula and not c.is_derived)
        read = {slot for formula in formulas for slot in formula.slots}
        return (*outputs, *sorted(read.intersection(listed).difference(outputs)))

    @cached_property
    def may_repeat(self) -> bool:
        """Whether two bindings may give one row, as when they differ in what is not shown."""
        listed, columns = self.pattern.outputs, self.columns[: self.shown]
        shown = {listed[column.output] for column in columns if column.output is not None}
        return not (self.is_grouped or shown.issuperset(self.outputs))
