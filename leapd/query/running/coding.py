"""Dictionary encoding of large results: each value is sent once, and each cell as its code."""

from __future__ import annotations

from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import sorted_distinct

_MOST_CODES = 2**20
_WIDEST_SPAN = 2**24


class Coder:
    def __init__(self) -> None:
        self._codes = np.zeros(0, np.uint32)
        """Indexed by item number: the item's code plus one, or 0 if it has no code yet."""
        self._count = 0

    def code(self, cells: Column) -> tuple[int, Column, Column]:
        """Gives how many earlier codes stay valid, the newly coded items, and a code per cell."""
        span = int(cells.max()) + 1
        if self._count > _MOST_CODES or span > _WIDEST_SPAN:
            self._codes, self._count = self._codes[:0], 0
        if span > _WIDEST_SPAN:
            return 0, *np.unique(cells, return_inverse=True)
        if span > len(self._codes):
            self._codes, earlier = np.zeros(2 * span, np.uint32), self._codes
            self._codes[: len(earlier)] = earlier
        new = sorted_distinct(cells[self._codes.take(cells) == 0])
        kept, self._count = self._count, self._count + len(new)
        self._codes[new] = np.arange(kept + 1, self._count + 1)
        return kept, new, self._codes.take(cells) - np.uint32(1)
