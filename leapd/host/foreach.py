"""The FOREACH loops of one program, whose bodies may erase what their searches have found.

For speed, a loop iterates directly over runs of rows, called pieces. When a triple may have been
erased, the unread rows are taken back out of every piece. From then on each row is checked against
the store just before its loop gets it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from leapd.host.lent_items import LentItems
from leapd.host.probed import Probed
from leapd.host.shortcuts import Shortcut, shortcut_for
from leapd.query.planning.plan import Plan
from leapd.query.planning.scope import Scope
from leapd.query.running.probes import Row
from leapd.query.search import Search, Searches
from leapd.store.editing.naming import NOTHING
from leapd.store.model.numbering import LAST_NUMBER
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause
from leaplang.host import ANY
from leaplang.pattern import FREE, Pattern, TripleElement

# The sizes of a loop's pieces. They start small, because many loops end at their first row.
_PIECES = (1, 32, 512)
_MOST_DIRECT_LOOPS = 64
_SHORTCUTS_KEPT = 1024
_WORK_FOR_PLAN, _WORK_TO_START = 4096, 16
"""A shortcut does about so much work, and then the store may call for another plan."""
_MOST_TRUST = 16
"""Each time that the same plan comes again its shortcut lasts twice as long, up to this factor."""


class _Rows(chain[Row]):
    """The iterator of one loop. A program that can reach it has the items that it is to give."""

    __slots__ = ("loop",)
    loop: _Loop


class _Loop:
    __slots__ = ("_began", "_loops", "_pattern", "held", "is_direct", "slots", "unread")
    held: list[object]
    """The items that its search has found, and that it has yet to give."""
    unread: Iterator[Row]
    """The rest of the present piece."""

    def __init__(self, loops: Loops, pattern: Pattern, slots: Sequence[int]) -> None:
        self._loops = loops
        self._pattern = pattern
        self.slots = slots
        self._began = loops.upheavals
        self.is_direct = True
        """Whether it gets whole pieces, and not one row at a time."""

    def take_back(self) -> None:
        self.is_direct = False
        self._loops.direct.discard(self)
        if hasattr(self, "unread"):
            self.unread = iter(list(self.unread))

    def checked(self) -> Iterator[Row]:
        """The unread rows, less those that have gone by the time their turn comes."""
        pattern, loops, found = self._pattern, self._loops, list(self.slots)
        for row in self.unread:
            if loops.upheavals != self._began:
                for slot, item in zip(pattern.outputs, row, strict=True):
                    found[slot] = item
                if not loops.holds(pattern, found):
                    continue
            yield row

    def pieces(self, rows: Iterator[Row], lent: LentItems) -> Iterator[Iterable[Row]]:
        sizes = iter(_PIECES)
        while piece := list(islice(rows, next(sizes, _PIECES[-1]))):
            lent.add_all(chain.from_iterable(piece))
            self.held, self.unread = [piece], iter(piece)
            if self.is_direct:
                yield self.unread
            if not self.is_direct:
                yield self.checked()
        self.end()

    def end(self) -> None:
        self.held = []
        self._loops.direct.discard(self)


class Loops:
    def __init__(
        self,
        searches: Searches,
        scope: Callable[[], Scope],
        view: View,
        lent: LentItems,
        check: Pause,
    ) -> None:
        self._searches = searches
        self._scope = scope
        self._view = view
        self._lent = lent
        self._check = check
        self.upheavals = 0
        self.direct: set[_Loop] = set()
        self._values = Probed(view, False, lent, check)
        self._objects = Probed(view, True, lent, check)
        self._shortcuts: dict[Pattern, Shortcut] = {}
        self._uses_left: dict[Pattern, int] = {}
        self._trusted: dict[Pattern, tuple[Plan, int]] = {}

    def made(self, attribute: int, object_: int, value: int) -> None:
        if self._values:
            self._values.add((attribute, object_), value)
        if self._objects:
            self._objects.add((attribute, value), object_)

    def upheave(self) -> None:
        """Call this when a triple may have been erased, or when others are about to write."""
        self.upheavals += 1
        self.forget_probes()
        self._take_back()

    def forget_probes(self) -> None:
        self._values.clear()
        self._objects.clear()

    def _take_back(self) -> None:
        while self.direct:
            self.direct.pop().take_back()

    def search(self, pattern: Pattern, slots: Sequence[int]) -> Iterator[Row]:
        if len(self.direct) > _MOST_DIRECT_LOOPS:
            # A loop that is left early does not say so, and stays listed until now.
            self._take_back()
        loop, pieces = _Loop(self, pattern, slots), None
        if uses_left := self._uses_left.get(pattern):
            self._uses_left[pattern] = uses_left - 1
            pieces = self._shortcuts[pattern](loop, slots)
        rows: Any = _Rows.from_iterable(pieces or self._planned(loop, pattern))
        rows.loop = loop
        self.direct.add(loop)
        return rows  # type: ignore[no-any-return]

    def _planned(self, loop: _Loop, pattern: Pattern) -> Iterator[Iterable[Row]]:
        slots = [
            item if item == FREE or 0 <= item < LAST_NUMBER else NOTHING for item in loop.slots
        ]
        loop.slots = slots
        outputs = tuple([slot for slot in pattern.outputs if slots[slot] != ANY])
        search = self._prepare(pattern, slots, outputs)
        if not search.by_joins:
            self._learn(pattern, slots, search.plan)
        rows = search.rows()
        if outputs != pattern.outputs:
            by_slot = (dict(zip(outputs, row, strict=True)) for row in rows)
            rows = (tuple([row.get(slot, ANY) for slot in pattern.outputs]) for row in by_slot)
        return loop.pieces(rows, self._lent)

    def _learn(self, pattern: Pattern, slots: list[int], plan: Plan) -> None:
        """A FOREACH that runs only once gets no shortcut."""
        if pattern not in self._uses_left:
            if len(self._uses_left) >= _SHORTCUTS_KEPT:
                self._uses_left, self._shortcuts, self._trusted = {}, {}, {}
            self._uses_left[pattern] = 0
            return
        probed = self._values, self._objects
        if shortcut := shortcut_for(pattern, slots, plan, self._view, probed, self._check):
            self._shortcuts[pattern] = shortcut
            earlier, trust = self._trusted.get(pattern, (None, 1))
            trust = min(2 * trust, _MOST_TRUST) if plan is earlier else 1
            self._trusted[pattern] = plan, trust
            self._uses_left[pattern] = trust * int(_WORK_FOR_PLAN / (plan.work + _WORK_TO_START))

    def holds(self, pattern: Pattern, slots: list[int]) -> bool:
        """Whether some binding of the slots that are still FREE satisfies the pattern."""
        for element in pattern.elements:
            if type(element) is not TripleElement or element.repeat:
                break
            parts = slots[element.attribute], slots[element.object], slots[element.value]
            if min(parts) <= ANY:
                break
            if not self._view.has(*parts):
                self._check()
                return False
        else:
            return True
        return next(self._prepare(pattern, slots, (), wanted=0).rows(), None) is not None

    def _prepare(
        self, pattern: Pattern, slots: list[int], outputs: Row, wanted: int | None = None
    ) -> Search:
        scope = self._scope()
        if pattern.lists:
            slots = list(slots)
            for slot, members in pattern.lists:
                scope.lists[slot] = [slots[member] for member in members]
                slots[slot] = scope.lend_list([])
        return self._searches.prepare(scope, pattern, slots, outputs, wanted)
