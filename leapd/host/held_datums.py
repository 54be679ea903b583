"""Stored datums as a program holds them.

A program changes a set, list or array in place, so each that it has fetched is kept here and
written back, if it differs, before anyone else can look. After that a set or a list is dropped,
since the program fetches it afresh for each change. An array may still be in use, as a parameter
for example. If so it is read again, into the same object.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from decimal import Decimal
from types import FrameType
from typing import Any

from leapclient.kinds import text_of
from leapclient.values import INTEGERS, checked_text
from leapd.host.access import Access
from leapd.host.lent_items import LentItems
from leapd.host.reach import Reach
from leapd.store.editing import datums
from leapd.store.editing.datums import Compound, Stored
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, Pause, never, paced, pieces
from leaplang.errors import Fault
from leaplang.runtime.values import Array, ItemList, ItemSet

_COLLECTIONS: dict[str, Any] = {"set": ItemSet, "list": ItemList}


def is_storable(datum: object) -> bool:
    if isinstance(datum, Array):
        return datum.kind in ("integer", "real", "string", "item", "set", "list")
    return datum is None or isinstance(datum, int | float | str | ItemSet | ItemList)


def scalar_for_program(value: object) -> object:
    """SAIL has only numbers and strings: TRUE is -1, a Decimal a real, and the rest their text."""
    if isinstance(value, bool):
        return -value
    return float(value) if isinstance(value, Decimal) else text_of(value)


def _for_program(stored: Stored, pause: Pause) -> object:
    if not isinstance(stored, Compound):
        return scalar_for_program(stored)
    kind, bounds, cells = stored
    if bounds is None:
        return _COLLECTIONS[kind](paced(cells, pause))
    if kind in _COLLECTIONS:
        cells = [_COLLECTIONS[kind](paced(cell, pause)) for cell in paced(cells, pause)]
    return Array(kind, tuple((low, high) for low, high in bounds), list(paced(cells, pause)))


def _for_store(datum: Any, members: Callable[[Iterable[int]], list[int]], pause: Pause) -> Stored:
    if isinstance(datum, ItemSet | ItemList):
        return Compound("set" if isinstance(datum, ItemSet) else "list", None, members(datum))
    if not isinstance(datum, Array):
        return _scalar(datum)
    cells: list[Any] = []
    for piece in pieces(datum.cells, pause):
        if datum.kind == "item":
            cells += [next(iter(members([cell])), 0) for cell in piece]
        elif datum.kind in _COLLECTIONS:
            cells += map(members, piece)
        else:
            cells += piece if _are_plain_numbers(piece) else map(_scalar, piece)
    free_if_large(cells)
    return Compound(datum.kind, [list(pair) for pair in datum.bounds], cells)


def _are_plain_numbers(cells: list[Any]) -> bool:
    kinds = set(map(type, cells))
    return kinds == {float} or (
        kinds == {int} and min(cells) in INTEGERS and max(cells) in INTEGERS
    )


def _are_equal(one: Stored, other: Stored, pause: Pause) -> bool:
    if not (isinstance(one, Compound) and isinstance(other, Compound)) or len(one.cells) <= PIECE:
        return one == other
    if one[:2] != other[:2] or len(one.cells) != len(other.cells):
        return False
    return all(map(operator.eq, pieces(one.cells, pause), pieces(other.cells, never)))


def _scalar(datum: Any) -> Stored:
    if isinstance(datum, int):
        if datum not in INTEGERS:
            raise Fault("integer overflow: a stored integer must fit in 64 bits")
        return int(datum)
    return checked_text(datum) if isinstance(datum, str) else datum


class HeldDatums:
    def __init__(
        self, access: Access, store_members: Callable[[Iterable[int]], list[int]], lent: LentItems
    ) -> None:
        """`store_members` stores any private items it is given, and leaves out deleted ones."""
        self._access = access
        self._pause = access.store.tasks.check
        self._lent = lent
        self._store_members = store_members
        self._held: dict[int, Any] = {}
        self._as_stored: dict[int, Stored] = {}
        self._stale: set[int] = set()
        """Arrays from before a commit, which the program may still refer to."""

    def get(self, item: int) -> object:
        if item in self._held and item not in self._stale:
            return self._held[item]
        stored = datums.read_live(self._access.view, item, self._pause)
        for members in pieces(datums.members_of(stored), self._pause):
            self._lent.add_all(members)
        datum = _for_program(stored, self._pause)
        if item in self._stale:
            earlier = self._held[item]
            unchanged = _are_equal(stored, self._as_stored[item], self._pause)
            self.drop(item)
            if unchanged:
                datum = earlier
            elif isinstance(datum, Array) and datum.bounds == earlier.bounds:
                earlier.kind, earlier.cells[:] = datum.kind, datum.cells
                datum = earlier
        if isinstance(stored, Compound):
            self._held[item], self._as_stored[item] = datum, stored
        return datum

    def refresh(self, reach: Reach, frame: FrameType | None, private: object) -> None:
        """Reads again the stale arrays that the program can reach, and drops the others."""
        if not self._stale:
            return
        arrays = [self._held[item] for item in self._stale]
        in_use = reach.arrays_among(arrays, frame, [self, private])
        for item in list(self._stale):
            if self._held[item] in in_use:
                self.get(item)
            else:
                self.drop(item)

    def put(self, item: int, datum: object) -> None:
        self.drop(item)
        if isinstance(datum, ItemSet | ItemList | Array):
            self._access.edit().set_datum(item, None)
            self._held[item], self._as_stored[item] = datum, None
            if isinstance(datum, Array):
                datum.has_escaped = True
        else:
            self._access.edit().set_datum(item, _scalar(datum))

    def drop(self, item: int) -> None:
        if self._held.pop(item, None) is not None:
            del self._as_stored[item]
            self._stale.discard(item)

    def close(self) -> None:
        """This object is on a cycle, where large datums must not wait for the collector."""
        self._held, self._as_stored, self._stale = {}, {}, set()

    def write_back(self) -> None:
        done: set[int] = set()
        # Storing a private member adds that member's datum to `_held`.
        while todo := self._held.keys() - done:
            done |= todo
            for item in todo:
                self._write(item)
        for item, datum in list(self._held.items()):
            if isinstance(datum, Array) and datum.has_escaped:
                self._stale.add(item)
            else:
                self.drop(item)

    def _write(self, item: int) -> None:
        datum, pause = self._held[item], self._pause
        pause()
        if not _are_equal(_for_store(datum, list, pause), self._as_stored[item], pause):
            pause()
            editor = self._access.edit()
            stored = self._as_stored[item] = _for_store(datum, self._store_members, pause)
            if isinstance(stored, Compound) and stored.kind == "string":
                # The cells may all be one string, of which the record has a copy for each.
                self._access.reserve(sum(map(len, paced(stored.cells, pause))))
            if editor.draft.identity(item) is not None:
                editor.set_datum(item, stored)
