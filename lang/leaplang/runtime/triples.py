"""MAKE, ERASE and the searches of the associative store."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter

from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT
from leaplang.pattern import FREE, BracketElement, Pattern, TripleElement
from leaplang.runtime.allowance import paced
from leaplang.runtime.items import Items
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.procedures import ProcedureValue
from leaplang.runtime.references import Argument, location_of
from leaplang.runtime.routines import routine
from leaplang.runtime.values import ItemSet

_PARTS = ("attribute", "object", "value")
_ONE_TRIPLE = Pattern((TripleElement(0, 1, 2),), _PARTS, (0, 1, 2))
_ONE_BRACKET = Pattern((BracketElement(3, 0, 1, 2),), (*_PARTS, "item"), (3,))
_Hook = Callable[[int, int, int], object]


class Triples(Service):
    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._items = machine.host.items
        self._before_make: _Hook | None = None
        self._before_erase: _Hook | None = None

    @routine("BRKMAK(PROCEDURE breakpoint)")
    def break_on_make(self, procedure: ProcedureValue) -> None:
        self._before_make = procedure.taking("item", "item", "item", purpose="BRKMAK")

    @routine("BRKERS(PROCEDURE breakpoint)")
    def break_on_erase(self, procedure: ProcedureValue) -> None:
        self._before_erase = procedure.taking("item", "item", "item", purpose="BRKERS")

    @routine("BRKOFF")
    def stop_breaking(self) -> None:
        self._before_make = self._before_erase = None

    def make(self, attribute: int, object_: int, value: int) -> None:
        if attribute <= BINDIT or object_ <= BINDIT or value <= BINDIT:
            raise Fault("MAKE needs three items, and cannot use ANY or BINDIT")
        if self._before_make is not None:
            self._before_make(attribute, object_, value)
        self._items.make(attribute, object_, value)

    def make_bracketed(self, attribute: int, object_: int, value: int) -> int:
        self.make(attribute, object_, value)
        return self._items.bracket(attribute, object_, value)

    def erase(self, attribute: int, object_: int, value: int) -> None:
        items = self._items
        if self._before_erase is None and min(attribute, object_, value) > BINDIT:
            if items.has(attribute, object_, value):
                items.erase(attribute, object_, value)
            return
        # In a variable, so that the host sees these items while a breakpoint procedure runs.
        doomed = self._matches(attribute, object_, value)
        for found in doomed:
            if self._before_erase is not None and items.has(*found):
                self._before_erase(found[0], found[1], found[2])
            items.erase(*found)

    def _matches(self, *parts: int) -> list[tuple[int, int, int]]:
        return self._items.triples(*parts) if min(parts) >= ANY else []

    def has(self, attribute: int, object_: int, value: int) -> bool:
        return min(attribute, object_, value) >= ANY and self._items.has(attribute, object_, value)

    def derived(self, asked: int, attribute: int, object_: int, value: int) -> ItemSet:
        matches = self._matches(attribute, object_, value)
        return ItemSet(map(itemgetter(asked), paced(matches, len(matches))))

    def bind(self, *parts: int | Argument) -> bool:
        """A binding boolean, some of whose parts are itemvars with BIND or ?."""
        known, free = [], {}
        for index, part in enumerate(parts):
            if isinstance(part, int):
                known.append(part)
            elif part.binding == "BIND" or part.reference.cell_contents == BINDIT:
                known.append(ANY)
                free[index] = part
            else:
                known.append(part.reference.cell_contents)
        locations = {index: location_of(part.reference) for index, part in free.items()}
        for found in self._lazily(known):
            if len({(where, found[index]) for index, where in locations.items()}) == len(
                set(locations.values())
            ):
                for index, (type_, variable, _) in free.items():
                    if type_.is_checked and type_.of is not None:
                        self.machine.service(Items).checked(found[index], type_.of.datum_kind)
                    variable.cell_contents = found[index]
                return True
        return False

    def _lazily(self, parts: list[int]) -> Iterable[Sequence[int]]:
        if parts.count(ANY) < 2:
            return self._matches(*parts)
        return self._items.search(_ONE_TRIPLE, [part or FREE for part in parts])

    def bracketed(self, attribute: int, object_: int, value: int) -> int:
        for (item,) in self._items.search(_ONE_BRACKET, [attribute, object_, value, FREE]):
            return item
        raise Fault("there is no such bracketed triple; a MAKE with it in brackets creates one")

    def search(self, pattern: Pattern, slots: list[int]) -> Iterator[tuple[int, ...]]:
        return self._items.search(pattern, slots)

    def finds_any(self, pattern: Pattern, slots: list[int]) -> bool:
        return next(self._items.search(pattern, slots), None) is not None

    def found_set(self, pattern: Pattern, slots: list[int]) -> ItemSet:
        return ItemSet(row[0] for row in self._items.search(pattern, slots))

    @routine("BOOLEAN ISTRIPLE(ITEM item)", quiet=True)
    def is_bracketed(self, item: int) -> bool:
        return item > BINDIT and self._items.parts(item) is not None

    def _parts(self, item: int, name: str) -> tuple[int, int, int]:
        parts = self._items.parts(item) if item > BINDIT else None
        if parts is None:
            raise Fault(f"{name} needs a bracketed triple, and this item is not one")
        return parts

    @routine("ITEM FIRST(ITEM triple)", quiet=True)
    def first(self, item: int) -> int:
        return self._parts(item, "FIRST")[0]

    @routine("ITEM SECOND(ITEM triple)", quiet=True)
    def second(self, item: int) -> int:
        return self._parts(item, "SECOND")[1]

    @routine("ITEM THIRD(ITEM triple)", quiet=True)
    def third(self, item: int) -> int:
        return self._parts(item, "THIRD")[2]
