"""The FOREACH loops of one program, whose bodies may erase what their searches have found.

For speed, a loop iterates directly over lists of rows, called pieces. When a triple may have been
erased, the unread rows are taken back out of every piece. From then on each row is checked against
the store just before its loop gets it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import cast

from leapd.host.lent_items import LentItems
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row
from leapd.query.search import Searches
from leapd.store.editing.naming import NOTHING
from leapd.store.model.numbering import LAST_NUMBER
from leaplang.host import ANY
from leaplang.pattern import FREE, Pattern

# The sizes of a loop's pieces. They start small, because many loops end at their first row.
_PIECES = (1, 32, 512)
_MOST_UNREAD_PIECES = 64


class _Rows(chain[Row]):
    """The iterator of one loop. A program that can reach it has the items that it is to give."""

    __slots__ = ("in_flight",)
    in_flight: list[object]


class Loops:
    def __init__(self, searches: Searches, scope: Callable[[], Scope], lent: LentItems) -> None:
        self._searches = searches
        self._scope = scope
        self._lent = lent
        self._upheavals = 0
        self._unread: dict[Iterator[Row], list[Row]] = {}

    def upheave(self) -> None:
        """Call this when a triple may have been erased, or when others are about to write."""
        self._upheavals += 1
        if self._unread:
            self._take_back()

    def _take_back(self) -> None:
        while self._unread:
            rows, taken_back = self._unread.popitem()
            taken_back += rows

    def search(self, pattern: Pattern, slots: Sequence[int]) -> Iterator[Row]:
        given = [item if item == FREE or 0 <= item < LAST_NUMBER else NOTHING for item in slots]
        if len(self._unread) > _MOST_UNREAD_PIECES:
            # A loop that is left early does not say so, and its piece stays listed until now.
            self._take_back()
        in_flight: list[object] = [given]
        rows = cast(_Rows, _Rows.from_iterable(self._pieces(pattern, given, in_flight)))
        rows.in_flight = in_flight
        return rows

    def _pieces(
        self, pattern: Pattern, slots: list[int], in_flight: list[object]
    ) -> Iterator[Iterable[Row]]:
        outputs = tuple([slot for slot in pattern.outputs if slots[slot] != ANY])
        began = self._upheavals
        rows = self._search(pattern, slots, outputs)
        sizes = iter(_PIECES)
        while piece := list(islice(rows, next(sizes, _PIECES[-1]))):
            self._lent.add_all(chain.from_iterable(piece))
            in_flight[:] = slots, piece
            if self._upheavals == began and len(outputs) == len(pattern.outputs):
                unread, piece = iter(piece), []
                self._unread[unread] = piece
                yield unread
                self._unread.pop(unread, None)
            if piece:
                yield self._checked(pattern, slots, outputs, piece, began)
        in_flight.clear()

    def _checked(
        self, pattern: Pattern, slots: list[int], outputs: Row, rows: list[Row], began: int
    ) -> Iterator[Row]:
        found = list(slots)
        for row in rows:
            for slot, item in zip(outputs, row, strict=True):
                found[slot] = item
            if self._upheavals == began or self._holds(pattern, found):
                yield tuple([found[slot] for slot in pattern.outputs])

    def _holds(self, pattern: Pattern, slots: list[int]) -> bool:
        return next(self._search(pattern, slots, (), wanted=0), None) is not None

    def _search(
        self, pattern: Pattern, slots: list[int], outputs: Row, wanted: int | None = None
    ) -> Iterator[Row]:
        scope = self._scope()
        if pattern.lists:
            slots = list(slots)
            for slot, members in pattern.lists:
                scope.lists[slot] = [slots[member] for member in members]
                slots[slot] = scope.lend_list([])
        return self._searches.prepare(scope, pattern, slots, outputs, wanted).rows()
