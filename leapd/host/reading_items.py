"""The items of a program that cannot write, which must leave no trace in the store's numbering.

Its new items and unstored names get numbers of its own. If a writer stores such a name later, the
item has two numbers: the program goes on using its own, and they are exchanged at this boundary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from leapclient.values import plain_scalar
from leapd.host.access import Access
from leapd.host.held_datums import HeldDatums
from leapd.host.items import JobItems
from leapd.host.rules import Stored
from leapd.query.running.probes import Row
from leapd.query.search import Searches
from leapd.store.editing.editor import Constant
from leapd.store.model.backend import Numbers
from leapd.store.model.identity import Key, key_of
from leapd.store.model.numbering import Numbering
from leaplang.pattern import Pattern
from leaplang.runtime.values import Array, ItemList, ItemSet


class ReadingItems(JobItems):
    def __init__(
        self, access: Access, stored: Stored, searches: Searches, held_rows: float
    ) -> None:
        super().__init__(access, stored, searches, held_rows)
        self._numbering = Numbering.private()
        self.search = self._search
        self._stored_as: dict[int, int] = {}
        self._known_as: dict[int, int] = {}
        self._unchecked: list[int] = []
        """The promised items that have not been looked for in the present snapshot."""
        self._exact: set[int] = set()

    def declare(self, name: str, datum: object, is_exact: bool) -> int:
        item = super().declare(name, datum, is_exact)
        if is_exact:
            self._exact.add(item)
        return item

    def _reserve(self, key: Key) -> int:
        self._unchecked.append(item := self._numbering.reserve(key))
        self._reservations[key] = item
        return item

    def _promise(self, item: int, constant: Constant) -> None:
        super()._promise(item, constant)
        self._unchecked.append(item)

    def committed(self) -> None:
        self._promise_swept()
        self._unchecked = list(self._reservations.values())

    def roll_back(self) -> None:
        """For a shell, which goes on after a failure. It forgets the changes that were refused."""
        self.access.rollback()
        self._datums = HeldDatums(self.access, self._store_members, self.lent)
        self.committed()

    def _aliases(self) -> dict[int, int]:
        """The stored number of each promised item that has got one."""
        while self._unchecked:
            self.access.store.tasks.check()
            own = self._unchecked[-1]
            stored, earlier = self._find(own, self._promised[own]), self._stored_as.pop(own, 0)
            self._known_as.pop(earlier, None)
            # An item that the program knows by its stored number already must keep that.
            if stored and (stored == earlier or stored not in self.lent.numbers):
                self._stored_as[own], self._known_as[stored] = stored, own
            self._unchecked.pop()
        return self._stored_as

    def _find(self, own: int, value: Constant) -> int:
        found = self._view.find(key_of(value))
        if (
            not found
            and own in self._declared
            and own not in self._exact
            and isinstance(value, str)
        ):
            # A declaration ignores case.
            spellings = list(self._view.spellings(value))
            return self._view.find(spellings[0]) if len(spellings) == 1 else 0
        return found

    def _stored(self, item: int) -> int:
        return self._aliases().get(item, item)

    def _known(self, item: int) -> int:
        return self._known_as.get(item, item) if self._aliases() else item

    def _all_known(self, items: Numbers) -> Numbers:
        attribute, object_, value = map(self._known, items)
        return attribute, object_, value

    def constant(self, value: Constant) -> int:
        own = self._reservations.get(key_of(plain_scalar(value)))
        if own:
            return own
        item = super().constant(value)
        return self._known_as.get(item, item)

    def named(self, name: str) -> int | None:
        self._aliases()
        item = super().named(name)
        return item and self._known(item)

    def known_identity(self, item: int) -> object:
        return super().known_identity(self._stored_as.get(item, item))

    def datum(self, item: int) -> object:
        if not self._aliases() or item in self._roles or item in self._private:
            return super().datum(item)
        datum = super().datum(self._stored(item))
        return self._declared.get(item) if datum is None else self._with_known_members(datum)

    def _with_known_members(self, datum: object) -> object:
        if isinstance(datum, ItemSet | ItemList):
            is_plain = self._known_as.keys().isdisjoint(datum.members)
            return datum if is_plain else type(datum)(map(self._known, datum))
        if isinstance(datum, Array) and datum.kind in ("item", "set", "list"):
            known = self._known if datum.kind == "item" else self._with_known_members
            cells = list(map(known, datum.cells))
            return datum if cells == datum.cells else Array(datum.kind, datum.bounds, cells)
        return datum

    def props(self, item: int) -> int:
        return super().props(self._stored(item))

    def parts(self, item: int) -> Numbers | None:
        self._aliases()
        parts = super().parts(item)
        return parts and self._all_known(parts)

    def bracket(self, attribute: int, object_: int, value: int) -> int:
        return super().bracket(*map(self._stored, (attribute, object_, value)))

    def has(self, attribute: int, object_: int, value: int) -> bool:
        if self._aliases():
            attribute, object_, value = map(self._stored, (attribute, object_, value))
        return super().has(attribute, object_, value)

    def triples(self, attribute: int, object_: int, value: int) -> list[Numbers]:
        if not self._aliases():
            return super().triples(attribute, object_, value)
        found = super().triples(*map(self._stored, (attribute, object_, value)))
        return list(map(self._all_known, found))

    def _search(self, pattern: Pattern, slots: Sequence[int]) -> Iterator[Row]:
        if not self._aliases():
            return self._loops.search(pattern, slots)
        rows = self._loops.search(pattern, list(map(self._stored, slots)))
        return _KnownRows(rows, self._known_as)


class _KnownRows(Iterator[Row]):
    """A class, since the walk over a program's variables does not look into generators."""

    def __init__(self, rows: Iterator[Row], known_as: dict[int, int]) -> None:
        self._rows = rows
        self._known_as = known_as

    def __next__(self) -> Row:
        row = next(self._rows)
        return tuple(map(self._known_as.get, row, row))
