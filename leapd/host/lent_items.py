"""The items that a running program may still have, which the sweeper must not drop.

The host lends an item in the same step in which it looks the item up, so the sweeper cannot come
in between. An item stays lent until a trim finds that the program can no longer reach its number.
A trim happens only at a safe point: a place where all that the program has is in its variables.
"""

from __future__ import annotations

from collections.abc import Callable
from inspect import currentframe
from itertools import filterfalse
from types import FrameType

from leapd.host.reach import Reach
from leapd.host.swept_items import SweptItems
from leapd.tasks.pieces import pieces

FEWEST_TO_TRIM = 10_000
_LOANS_FOR_EACH_VALUE_WALKED = 2


class LentItems:
    def __init__(
        self, reach: Reach, pause: Callable[[], None], note_swept: Callable[[SweptItems], None]
    ) -> None:
        self.note_swept = note_swept
        """The sweeper calls it as it drops items, and again when that is settled."""
        self.numbers: set[int] = set()
        self.add_all = self.numbers.update
        self._reach = reach
        self._pause = pause
        self._allowance = 0
        """Grows with the program's data, so that trims cost a constant for each item lent."""
        self._stopped_at: FrameType | None = None

    def lend(self, item: int) -> int:
        self.numbers.add(item)
        return item

    def at_safe_point(self, wait: Callable[[], object]) -> None:
        """Calls `wait`, which must run none of the program. Meanwhile any task may trim."""
        self._stopped_at = currentframe()
        try:
            if len(self.numbers) > self._allowance + FEWEST_TO_TRIM:
                self.trim()
            wait()
        finally:
            self._stopped_at = None

    def trim(self) -> None:
        """Does nothing unless the program stays at one safe point from start to finish."""
        frame, lent = self._stopped_at, self.numbers
        if frame is None or not lent:
            return
        reached: set[object] = set()
        walked = 0
        for group in self._reach.values(frame):
            # Any number counts, since CVN and CVI convert between items and integers.
            reached.update([each for each in group if type(each) in (int, float) and each in lent])
            walked += len(group)
            self._pause()
            if self._stopped_at is not frame:
                return
        for piece in pieces(list(lent), self._pause):
            if self._stopped_at is not frame:
                return
            lent.difference_update(filterfalse(reached.__contains__, piece))
        self._allowance = 2 * len(lent) + walked * _LOANS_FOR_EACH_VALUE_WALKED
