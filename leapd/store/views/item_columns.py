"""What items are, in columns that numpy can look up by the thousand."""

from __future__ import annotations

from collections.abc import Collection
from itertools import chain

from leapd.store.model.lazy import Column, np
from leapd.store.views.stretches import Stretches

MOST_BYTES = 256 * 2**20
SPAN = 2**25
"""Items with higher numbers are not kept."""
_ENTRY_BYTES = 100
_MARGIN = 8
"""So that a whole word can be read wherever a text starts or ends."""
_MOST_CORRECTED = 2**18


class ItemColumns:
    """Each item that has been asked for has an entry: its kind, and a number or an object.

    An entry never changes, so whoever has found its place may read it after a pause. Place 0
    stands for no entry.
    """

    def __init__(self) -> None:
        self.stretches = Stretches()
        self.stamp = object()
        """It is replaced whenever an item loses its entry."""
        self._entry_bytes = 0
        self._count = 1
        self._places: Column | None = None
        self.fields: tuple[Column, ...] = ()
        """Those that `keep` was given, and then where each entry's text ends in the last.

        That one is not by entry: it has the UTF-8 of all their texts, end to end.
        """
        self._text_bytes = 0

    @property
    def bytes_used(self) -> int:
        return self._entry_bytes + self.stretches.bytes_used

    def places_of(self, items: Column) -> Column:
        if self._places is None:
            return np.zeros(len(items), np.int32)
        return self._places.take(items.astype(np.intp, copy=False), mode="clip")

    def keep(self, items: Column, fields: tuple[Column, ...], texts: list[bytes]) -> None:
        """The items must be below SPAN. Each has a text, which may be empty."""
        if self._entry_bytes > MOST_BYTES:
            self._clear()
        start, stop = self._count, self._count + len(items)
        # The last place stays 0, for all the numbers beyond it.
        self._places = _with_room(self._places, int(items.max()) + 2, np.int32)
        ends = np.fromiter(map(len, texts), np.int64, len(texts)).cumsum()
        text = np.frombuffer(b"".join(texts), np.uint8)
        additions = [(start, new) for new in (*fields, ends + self._text_bytes)]
        longer = []
        for n, (low, new) in enumerate([*additions, (self._text_bytes, text)]):
            # Each grows by another factor, since new memory is slow to map and this cannot pause.
            old = self.fields[n] if self.fields else None
            field = _with_room(old, low + len(new) + _MARGIN, new.dtype, 1.3 + n / 11)
            field[low : low + len(new)] = new
            longer.append(field)
        self._places[items] = np.arange(start, stop)
        self.fields, self._count = tuple(longer), stop
        self._text_bytes += len(text)
        # A text is also kept as an object.
        self._entry_bytes += 2 * len(text) + _ENTRY_BYTES * len(items)

    def correct(self, changed: Collection[int]) -> None:
        if len(changed) > _MOST_CORRECTED:
            self._clear()
        elif changed and self._places is not None:
            items = as_column([changed])
            if len(items := items[self.places_of(items) > 0]):
                self._places[items], self.stamp = 0, object()

    def _clear(self) -> None:
        self._entry_bytes = self._text_bytes = 0
        self.stamp = object()
        self._count, self._places, self.fields = 1, None, ()


def as_column(collections: list[Collection[int]]) -> Column:
    return np.fromiter(chain.from_iterable(collections), np.int64, sum(map(len, collections)))


def _with_room(
    column: Column | None, size: int, kind: np.typing.DTypeLike, growth: float = 1.5
) -> Column:
    if column is not None and len(column) >= size:
        return column
    longer = np.zeros(int(size * growth), kind)
    if column is not None:
        longer[: len(column)] = column
    return longer
