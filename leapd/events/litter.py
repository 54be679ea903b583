"""Finds the notices of deleted items, which stay in their tables until something removes them.

Notices are not indexed by item, since that would slow every CAUSE. So it takes a scan to find
them, and its result is kept until a commit deletes an item.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from leapd.events import headers, notices
from leapd.store.model.backend import Table
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

Place = tuple[Table, bytes]

_SCANNED_WITHOUT_PAUSE = 5000
_RECORDS_IN_STEP = 500


def of_deleted_items(view: View, pause: Callable[[], None]) -> Iterator[Place]:
    """The table and key of each notice whose item is gone."""
    for table in (Table.NOTICES, Table.SET_ASIDE):
        records = view.scan(table, b"")
        while some := list(islice(records, _RECORDS_IN_STEP)):
            identities = view.identities([notices.item_in(record)[0] for _, record in some])
            for (key, _), identity in zip(some, identities, strict=True):
                if identity is None:
                    yield table, key
            pause()


def discard(draft: Draft, table: Table, key: bytes) -> None:
    """Removes a notice that `of_deleted_items` gave, if it is still there."""
    header = draft.get(Table.QUEUES, key[: headers.DIGEST_SIZE])
    if table is Table.SET_ASIDE:
        draft.put(table, key, None)
    elif header is not None and (notice := notices.find(draft, headers.decoded(header).type, key)):
        notices.remove(draft, notice)


class Litter:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._found: set[Place] = set()
        self._deletions = 0
        self._found_after = -1
        """How many commits may have deleted an item when the scan for `_found` began."""
        store.listeners.append(self._committed)

    def _committed(self, changes: Draft, after: View) -> None:
        if changes.destroys:
            self._deletions += 1

    def places(self, view: View, pause: Callable[[], None]) -> set[Place]:
        """The view must be pinned."""
        # A store that is open read-only is told of no commits.
        if self._store.readonly or view is not self._store.durable.view:
            return set(of_deleted_items(view, pause))
        deletions = self._deletions
        if deletions == self._found_after:
            found = set()
            for place in self._found:
                pause()
                if view.get(*place) is not None:
                    found.add(place)
        else:
            found = set(of_deleted_items(view, pause))
        self._found, self._found_after = found, deletions
        return found

    def counts(self, view: View, pause: Callable[[], None] | None) -> Counter[Table]:
        """A caller that cannot pause gets the last scan's answer, unless the queues are short."""
        if pause or view.size(Table.NOTICES) + view.size(Table.SET_ASIDE) < _SCANNED_WITHOUT_PAUSE:
            return Counter(table for table, _ in self.places(view, pause or (lambda: None)))
        return Counter(table for table, key in self._found if view.get(table, key) is not None)
