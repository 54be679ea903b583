"""What one search runs against: a view of the store, its limits, and temporary item numbers.

A search works on item numbers. A query may mention a value that is not stored, so the scope lends
it a number above those of all stored items, which lasts as long as the scope.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, cast

from leapclient.errors import InvalidValue, LimitExceeded
from leapclient.kinds import BY_TYPE, instant
from leapclient.values import ANY, Array, Item, Triple
from leapd.query.planning.call_costs import CallCosts
from leapd.store.editing import datums, naming
from leapd.store.editing.datum_values import datum_of
from leapd.store.model.identity import Bracket, is_constant, is_own_datum, key_of
from leapd.store.model.numbering import LAST_NUMBER
from leapd.store.views.view import View, matches
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import paced, pieces
from leaplang.pattern import CallElement, Slot

if TYPE_CHECKING:
    from leaplang.query.parser import ParsedRule

T = TypeVar("T")


class Relations(Protocol):
    """Stored rules and matching procedures, as a query sees them."""

    def version_of_rules(self, view: View, name: str) -> bytes | None:
        """Equal for equal definitions, in any database. None if no rule has that name."""

    def rules(self, view: View, name: str) -> Sequence[ParsedRule]: ...

    def names(self, view: View) -> list[str]: ...

    def is_defined(self, view: View, name: str) -> bool:
        """Whether a procedure of that name is stored, and is a matching one."""

    def inputs(self, view: View, call: CallElement) -> tuple[bool, ...]:
        """For each argument, whether it must be bound. Raises QueryError if the call is wrong."""

    def costs(self, view: View, call: CallElement) -> CallCosts:
        """Those of the procedure's present definition. `match` adds to them."""

    def match(
        self, view: View, call: CallElement, arguments: list[Any], exact_names: bool
    ) -> Iterator[Sequence[Any]]:
        """Calls the procedure, with None for free arguments. Yields them all at each SUCCEED."""


class Derived(Protocol):
    """The rows that rules have given for one relation."""

    def __len__(self) -> int: ...

    def estimate(self, known: tuple[int, ...]) -> tuple[float, float]:
        """The rows and the work of one probe that knows the items in those places."""

    def matching(
        self, arguments: tuple[int, ...], pause: Callable[[], None]
    ) -> Iterable[tuple[int, ...]]:
        """The rows that agree with the arguments, of which 0 matches any item."""


def typed(value: Any) -> Hashable:
    """A key under which 1, 1.0 and True differ, as items do, and any datum can be hashed."""
    kind = type(value)
    if kind is str or kind is int:
        return value  # type: ignore[no-any-return]
    if kind is float:
        return float, value.hex()
    if kind in BY_TYPE:
        return key_of(value)
    if kind is set:
        return set, frozenset(map(typed, value))
    if kind in (list, tuple, Triple, Array):
        return kind, *map(typed, value)
    return cast(Hashable, (kind, value))


class Scope:
    def __init__(
        self,
        view: View,
        check: Callable[[], None],
        held_rows: float,
        relations: Relations | None = None,
        exact_names: bool = False,
    ) -> None:
        self.view = view
        self.check = check
        self.relations = relations
        self.held_rows = held_rows
        self.exact_names = exact_names
        """Whether a bare name must have the case of the item's name."""
        self.respelled: list[tuple[Slot, str]] = []
        """The bare names that matched only because case was ignored, and what each matched."""
        self.lists: dict[int, list[int]] = {}
        """The items of each slot that holds a list parameter, or the attributes of a path."""
        self.paths: dict[Hashable, Any] = {}
        """What running/links.py has found out so far about the attributes of each path."""
        self.tables: dict[str, Derived] = {}
        self.lent: list[Any] = []
        """Values without an item, numbered from LAST_NUMBER up."""
        self._lent_numbers: dict[Hashable, int] = {}
        self._members: dict[tuple[int, ...], dict[int, None]] = {}

    def hold(self, rows: int, purpose: str) -> None:
        """Raises LimitExceeded if the query may not keep that many rows in memory."""
        if rows > self.held_rows:
            raise LimitExceeded(
                f"the query needs to hold more than {self.held_rows:,.0f} rows {purpose}; "
                "narrow it, or raise the limit held_rows"
            )

    def number_of(self, value: Any) -> int:
        """The value's item number. If it is not stored, a lent number that matches no triple."""
        item = naming.find(self.view, value)
        return self.lend(value) if item == naming.NOTHING else item

    def number_for(self, result: Any) -> int:
        """As `number_of`, for what a formula gave, which may be None or a list."""
        item = naming.NOTHING if result is None else self.stored(result)
        if item != naming.NOTHING:
            return item
        self.hold(len(self.lent), "of computed values")
        return self.lend(result)

    def lend(self, value: Any) -> int:
        key = typed(value)
        if key not in self._lent_numbers:
            self._lent_numbers[key] = self._lend_anew(value)
        return self._lent_numbers[key]

    def _lend_anew(self, value: Any) -> int:
        if (number := LAST_NUMBER + len(self.lent)) == 2**32:
            raise LimitExceeded(
                "the query has over a million values that are not items, "
                "which is the most of those that the limit held_rows allows"
            )
        self.lent.append(value)
        return number

    def lent_number(self, value: Any) -> int | None:
        return self._lent_numbers.get(typed(value))

    def lend_list(self, members: list[Any]) -> int:
        """Each list gets a number of its own, since comparing two may take long."""
        free_if_large(members)
        return self._lend_anew(members)

    def attributes_in(self, slot: int, item: int) -> Iterable[int]:
        """Those of a triple whose attribute slot holds the item. Only a path's can hold a list."""
        if slot not in self.lists:
            return (item,)
        return (each for each in paced(self.lists[slot], self.check) if 0 < each < LAST_NUMBER)

    def set_list(self, slot: int, items: list[int]) -> None:
        self.lists[slot] = items
        self._members.pop((slot,), None)

    def pieces(self, elements: Iterable[T]) -> Iterator[list[T]]:
        return pieces(elements, self.check)

    def is_item(self, number: int) -> bool:
        """Every name and number is an item, stored or not. None, or a deleted Item, is not."""
        if number < LAST_NUMBER:
            return number > naming.NOTHING
        return is_constant(self.lent[number - LAST_NUMBER])

    def value(self, number: int) -> Any:
        if number >= LAST_NUMBER:
            return self.lent[number - LAST_NUMBER]
        value = naming.value_of(self.view, number)
        if type(value) is dict:
            self.check()
        return value

    def values(self, numbers: Sequence[int]) -> list[Any]:
        if self.lent and max(numbers, default=0) >= LAST_NUMBER:
            stored = iter(
                naming.values_of(self.view, [n for n in numbers if n < LAST_NUMBER], self.check)
            )
            return [
                next(stored) if n < LAST_NUMBER else self.lent[n - LAST_NUMBER] for n in numbers
            ]
        return naming.values_of(self.view, numbers, self.check)

    def members(self, slots: tuple[int, ...], given: Sequence[int]) -> dict[int, None]:
        """The distinct items of a membership element, in order."""
        if slots in self._members:
            return self._members[slots]
        members: dict[int, None] = {}
        items = (item for slot in slots for item in self.lists.get(slot, [given[slot]]))
        for piece in self.pieces(items):
            members.update(dict.fromkeys(filter(self.is_item, piece)))
        if all(slot in self.lists for slot in slots):
            self._members[slots] = members
            free_if_large(members)
        return members

    # The protocol leaplang.pattern.Facts, through which a query's tests read the store.

    def key(self, value: object) -> Hashable:
        return typed(value)

    def instant(self, time: date) -> int:
        return instant(time)

    def text(self, value: object) -> str | None:
        kind = BY_TYPE.get(type(value))
        return None if kind is None else kind.text(value)

    def is_nameless(self, item: object) -> bool:
        return isinstance(item, Item)

    def members_of(self, item: object) -> Iterator[object]:
        datum = datums.read_live(self.view, self.stored(item), self.check)
        for piece in self.pieces(datums.members_of(datum)):
            yield from self.values(piece)

    def datum(self, item: object) -> object:
        if is_own_datum(item):
            return item
        # Each reading makes a copy, which may be large.
        self.check()
        return datum_of(self.view, self.stored(item), self.check)

    def props(self, item: object) -> int:
        return datums.props_of(self.view, self.stored(item), self.check)

    def parts(self, item: object) -> tuple[object, object, object] | None:
        identity = self.view.identity(self.stored(item))
        return Triple(*self.values(identity.parts)) if isinstance(identity, Bracket) else None

    def triples(
        self, attribute: object, object_: object, value: object
    ) -> Iterator[tuple[object, object, object]]:
        parts = attribute, object_, value
        first, second, third = (0 if part in (None, ANY) else self.stored(part) for part in parts)
        for found in matches(self.view, first, second, third, self.check):
            for triple in found:
                self.check()
                yield Triple(*self.values(triple))

    def stored(self, value: object) -> int:
        """The value's item number, or NOTHING."""
        try:
            return naming.find(self.view, value)
        except (InvalidValue, LimitExceeded):
            # A test may have computed something that is no item at all.
            return naming.NOTHING
