"""The rows between OFFSET and LIMIT, as rows come and go.

It holds the first rows in order, with some to spare, and knows nothing of those beyond. If so many
go that the spare ones run out, it is filled again with more room, so that happens ever more rarely.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Hashable, Iterator
from itertools import count
from typing import Any

from sortedcontainers import SortedKeyList

from leapd.query.planning.scope import typed
from leapd.query.running.ordering import Values, row_key
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import Query


class _Entry:
    """A row as it is shown. Several whole rows may give it, and the first decides its place."""

    __slots__ = ("name", "ways")

    def __init__(self, name: Hashable) -> None:
        self.name = name
        self.ways: list[tuple[Any, Values]] = []


def _first_key(entry: _Entry) -> Any:
    return entry.ways[0][0]


def _key(way: tuple[Any, Values]) -> Any:
    return way[0]


class Window:
    def __init__(self, query: Query, start: int, stop: int | None, spare: int) -> None:
        self.note: Callable[[Values, int], None] | None = None
        """Is told of each row that enters the window, with 1, or leaves it, with -1."""
        self._shown = query.shown
        self._key_of = row_key(query.order) if query.order else None
        self._arrivals = count()
        self._start, self._stop = start, stop
        self._room = math.inf if stop is None else stop + spare
        self._entries: dict[Hashable, _Entry] = {}
        self._in_order = SortedKeyList(key=_first_key)
        self._edge: Any = None
        """The key from which on rows are not held, once some are not."""

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def is_depleted(self) -> bool:
        return self._edge is not None and len(self._entries) < (self._stop or 0)

    def rows(self) -> Iterator[Values]:
        return (entry.ways[0][1] for entry in self._in_order.islice(self._start, self._stop))

    def wants_more(self) -> bool:
        """Without ORDER BY any rows will do, so the search may stop once there is no room."""
        if self._key_of is None and len(self._entries) >= self._room:
            self._edge = math.inf
            return False
        return True

    def count(self, row: Values, sign: int) -> None:
        key: Any = None if self._key_of is None else self._key_of(row)
        if key is not None and self._edge is not None and key >= self._edge:
            return
        entry = self._entries.get(name := typed(row[: self._shown]))
        if entry is None and sign < 0:
            return
        if entry is None:
            entry = _Entry(name)
        else:
            self._leave(entry)
        if key is None:
            key = _first_key(entry) if entry.ways else next(self._arrivals)
        if sign > 0:
            insort(entry.ways, (key, row), key=_key)
        else:
            del entry.ways[bisect_left(entry.ways, key, key=_key)]
        if entry.ways and (
            self._key_of is None or self._edge is None or _first_key(entry) < self._edge
        ):
            self._enter(entry)

    def _enter(self, entry: _Entry) -> None:
        self._entries[entry.name] = entry
        self._in_order.add(entry)
        self._tell(entry, 1)
        if len(self._entries) > self._room:
            last = self._in_order.pop()
            del self._entries[last.name]
            self._edge = _first_key(last)
        free_if_large(self._entries)

    def _leave(self, entry: _Entry) -> None:
        self._tell(entry, -1)
        del self._entries[entry.name]
        self._in_order.remove(entry)

    def _tell(self, entry: _Entry, sign: int) -> None:
        """An entry pushes later ones a place on, so one may enter the window and one leave it."""
        if self.note is None:
            return
        rows, place, stop = self._in_order, self._in_order.index(entry), self._stop
        if stop is None or place < stop:
            for pushed, change in ((max(place, self._start), sign), (stop, -sign)):
                if pushed is not None and pushed < len(rows):
                    self.note(rows[pushed].ways[0][1], change)
