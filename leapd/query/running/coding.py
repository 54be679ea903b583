"""Dictionary encoding of large results: each value is sent once, and each cell as its code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from leapd.query.planning.scope import Scope
from leapd.query.running.columns.cells import Cells, distinct
from leapd.query.running.columns.items import Items
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import sorted_distinct

_MOST_CODES = 2**21
"""The client holds a value for each. Past this the table starts again, so that it can stream."""
_WIDEST_SPAN = 2**24
_DECODED_AT_ONCE = 2**13


class Coder:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._codes = np.zeros(0, np.uint32)
        """Indexed by item number: the item's code plus one, or 0 if it has no code yet."""
        self._count = 0

    def code(self, columns: Sequence[Cells]) -> tuple[list[Any], tuple[int, bytes]]:
        """The values and the coding of a part, as leapclient.rows describes them."""
        scope, size = self._scope, columns[0].size
        if self._count > _MOST_CODES:
            self._codes, self._count = self._codes[:0], 0
        kept, values = self._count, list[Any]()
        codes = np.empty((len(columns), size), "<u4")
        for own, cells in zip(codes, columns, strict=True):
            scope.check()
            if isinstance(cells, Items) and (span := int(cells.items.max()) + 1) <= _WIDEST_SPAN:
                new: Cells = Items(scope, self._code_items(cells.items, span, own))
            else:
                found, firsts = distinct(scope, [cells])
                own[:], new = found + self._count, cells.take(firsts)
            for low in range(0, new.size, _DECODED_AT_ONCE):
                scope.check()
                values += new.take(slice(low, low + _DECODED_AT_ONCE)).values()
            self._count = kept + len(values)
        return values, (kept, codes.tobytes())

    def _code_items(self, items: Column, span: int, codes: Column) -> Column:
        """Fills in the codes, and gives the items that had none."""
        if span > len(self._codes):
            self._codes, earlier = np.zeros(2 * span, np.uint32), self._codes
            self._codes[: len(earlier)] = earlier
        found = self._codes.take(items)
        new = items[:0]
        if not found.all():
            rows = np.flatnonzero(found == 0)
            new = sorted_distinct(lacking := items.take(rows))
            self._codes[new] = np.arange(self._count + 1, self._count + len(new) + 1)
            found[rows] = self._codes.take(lacking)
        np.subtract(found, 1, out=codes)
        return new
