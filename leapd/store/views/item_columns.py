"""What items are, in columns that numpy can look up by the thousand."""

from __future__ import annotations

from collections.abc import Collection
from itertools import chain

from leapd.store.model.lazy import Column, np

MOST_BYTES = 256 * 2**20
SPAN = 2**25
"""Items with higher numbers are not kept."""
_ENTRY_BYTES = 100
_MOST_CORRECTED = 2**18


class ItemColumns:
    """Each item that has been asked for has an entry: its kind, and a number or an object.

    An entry never changes, so whoever has found its place may read it after a pause. Place 0
    stands for no entry.
    """

    def __init__(self) -> None:
        self.bytes_used = 0
        self._count = 1
        self._places: Column | None = None
        self.fields: tuple[Column, ...] = ()

    def places_of(self, items: Column) -> Column:
        if self._places is None:
            return np.zeros(len(items), np.int32)
        return self._places.take(items, mode="clip")

    def keep(self, items: Column, fields: tuple[Column, ...], text_bytes: int) -> None:
        """The items must be below SPAN."""
        if self.bytes_used > MOST_BYTES:
            self._clear()
        start, stop = self._count, self._count + len(items)
        # The last place stays 0, for all the numbers beyond it.
        self._places = _with_room(self._places, int(items.max()) + 2, np.int32)
        self.fields = tuple(
            _with_room(self.fields[n] if self.fields else None, stop, new.dtype)
            for n, new in enumerate(fields)
        )
        for field, new in zip(self.fields, fields, strict=True):
            field[start:stop] = new
        self._places[items] = np.arange(start, stop)
        self._count = stop
        self.bytes_used += text_bytes + _ENTRY_BYTES * len(items)

    def correct(self, changed: Collection[int]) -> None:
        if len(changed) > _MOST_CORRECTED:
            self._clear()
        elif changed and self._places is not None:
            items = as_column([changed])
            self._places[items[items < len(self._places)]] = 0

    def _clear(self) -> None:
        self.bytes_used, self._count, self._places, self.fields = 0, 1, None, ()


def as_column(collections: list[Collection[int]]) -> Column:
    return np.fromiter(chain.from_iterable(collections), np.int64, sum(map(len, collections)))


def _with_room(column: Column | None, size: int, kind: np.typing.DTypeLike) -> Column:
    if column is not None and len(column) >= size:
        return column
    longer = np.zeros(size + size // 2, kind)
    if column is not None:
        longer[: len(column)] = column
    return longer
