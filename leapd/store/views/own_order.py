"""The entries that a draft adds to the index of values in order, kept sorted as it grows."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

from leapd.store.model.identity import Identity
from leapd.store.model.order import entry_of

MOST_ORDERED = 4096


class OwnOrder:
    __slots__ = ("_entries", "unplaced")

    def __init__(self, values: list[int]) -> None:
        self.unplaced = values
        """Those that have been added since the last reading."""
        self._entries: list[bytes] = []

    def merged_into(
        self,
        found: list[bytes],
        span: tuple[bytes, bytes],
        count: int,
        descending: bool,
        identity: Callable[[int], Identity | None],
    ) -> list[bytes]:
        """`found` is what the draft's base gave for the same question."""
        entries = self._entries
        while self.unplaced:
            if (known := identity(value := self.unplaced[-1])) is not None:
                entry = entry_of(int.from_bytes(span[0][:4]), value, known)
                place = bisect_left(entries, entry)
                if entries[place : place + 1] != [entry]:
                    entries.insert(place, entry)
            self.unplaced.pop()
        start, end = bisect_left(entries, span[0]), bisect_left(entries, span[1])
        if start >= end:
            return found
        own = (
            entries[max(start, end - count) : end][::-1]
            if descending
            else entries[start : min(end, start + count)]
        )
        if found and (own[-1] > found[0] if descending else own[-1] < found[0]):
            return (own + found)[:count]
        return sorted({*own, *found}, reverse=descending)[:count] if found else own
