"""The items in the datums and notices that are written while a sweep goes on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable

from leapd.events import notices
from leapd.store.editing import datums
from leapd.store.model.backend import Table
from leapd.store.views.draft import Draft
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import Pause, pieces

ITEMS_IN: dict[Table, Callable[[bytes, Pause], Iterable[int]]] = {
    Table.DATUMS: datums.members_in,
    Table.NOTICES: lambda record, _: notices.item_in(record),
    Table.SET_ASIDE: lambda record, _: notices.item_in(record),
}


class Mentions:
    """A commit cannot pause, so it only hands over its records. The sweep's task reads them."""

    def __init__(self) -> None:
        self.items: set[int] = set()
        self._unread: deque[tuple[Table, list[bytes | None]]] = deque()

    def note(self, changes: Draft) -> None:
        for table in ITEMS_IN.keys() & changes.records.keys():
            # In any order: that of a sorted table would be slow to follow.
            records = list(dict.values(changes.records[table]))
            free_if_large(records)
            self._unread.append((table, records))

    def catch_up(self, pause: Pause) -> None:
        """When it returns, `items` has all that was noted, also during its pauses."""
        while self._unread:
            table, records = self._unread.popleft()
            for record in filter(None, records):
                pause()
                for piece in pieces(ITEMS_IN[table](record, pause), pause):
                    self.items.update(piece)
            free_if_large(self.items)
