"""The answers to a program's recent probes, since its loops tend to ask the same again and again.

Their items are lent once, when they are read. The walk over the program's variables finds them
here, so they stay lent for as long as they are remembered.
"""

from __future__ import annotations

from collections.abc import Callable

from leapd.host.lent_items import LentItems
from leapd.store.model.relation import ALL
from leapd.store.views.view import View
from leapd.tasks.pieces import PIECE, Pause, pieces

_MOST_ITEMS = 2**17
_ITEMS_FOR_ANSWER = 4
"""An answer itself weighs as much as so many of its items."""
_LONGEST_EXTENDED = 128


class Probed(dict[tuple[int, int], tuple[int, ...]]):
    """For an attribute and one end of its triples, the other ends.

    Its owner adds each triple that is made, and removes all answers at any other change.
    """

    __slots__ = ("_by_value", "_check", "_lend", "_room", "_view")

    def __init__(self, view: View, by_value: bool, lent: LentItems, check: Pause) -> None:
        self._view = view
        self._by_value = by_value
        self._lend: Callable[..., None] = lent.add_all
        self._check = check
        self._room = _MOST_ITEMS

    def __missing__(self, key: tuple[int, int]) -> tuple[int, ...]:
        return self.read(key, ALL) or ()

    def add(self, key: tuple[int, int], end: int) -> None:
        """Call this once a new triple has been made."""
        ends = self.get(key)
        if ends is None:
            return
        if len(ends) < _LONGEST_EXTENDED and self._room > 0:
            self._lend((end,))
            self._room -= 1
            self[key] = ends + (end,)  # noqa: RUF005
        else:
            del self[key]

    def read(self, key: tuple[int, int], most: int) -> tuple[int, ...] | None:
        """Asks the store. None if the ends are more than `most`."""
        self._check()
        probe = self._view.objects if self._by_value else self._view.values
        ends = tuple(probe(key[0], key[1], most))
        if len(ends) > most:
            return None
        if len(ends) > PIECE:
            for piece in pieces(ends, self._check):
                self._lend(piece)
            return ends
        self._lend(ends)
        self._room -= len(ends) + _ITEMS_FOR_ANSWER
        if self._room < 0:
            self.clear()
            self._room = _MOST_ITEMS
        self[key] = ends
        return ends
