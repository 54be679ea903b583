"""The part of a draft that writes and reads the records of tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sortedcontainers import SortedDict

from leapclient.kinds import DOCUMENT
from leapd.store.model import many
from leapd.store.model.backend import Table
from leapd.store.model.identity import to_record
from leapd.store.views.draft_items import DraftItems
from leapd.store.views.overlays import overlaid
from leapd.store.views.split_map import pairs_in
from leapd.tasks.pieces import PIECE, Pause, never, paced

_FEW_RECORDS = 64
# To fetch a member of an enumeration takes as long as a call.
_ITEMS, _META = Table.ITEMS, Table.META
QUEUE_TABLES = Table.QUEUES, Table.NOTICES, Table.SET_ASIDE
"""Their readers scan them and cannot pause, so they are sorted before that would take long."""


class DraftRecords(DraftItems):
    records: dict[Table, dict[bytes, bytes | None]]
    """None marks a deleted record."""

    def put(self, table: Table, key: bytes, record: bytes | None) -> None:
        own = self.records.setdefault(table, {})
        own[key] = record
        if len(own) > PIECE and table in QUEUE_TABLES:
            self._in_order(table)

    def _in_order(self, table: Table) -> Any:
        if type(self.records[table]) is dict:
            self.records[table] = SortedDict(self.records[table])
        return self.records[table]

    def get(self, table: Table, key: bytes, pause: Pause = never) -> bytes | None:
        own = self.records.get(table)
        return own[key] if own and key in own else self.base.get(table, key, pause)

    def setting(self, key: bytes) -> bytes | None:
        own = self.records.get(_META)
        return own[key] if own and key in own else self.base.setting(key)

    def size(self, table: Table) -> int:
        if table is _ITEMS:
            changed = [(self.base.identity(item), new) for item, new in self.items.items()]
            return self.base.size(table) + sum((o is None) - (n is None) for o, n in changed)
        own = self.records.get(table, {})
        gains = ((self.base.get(table, key) is None) - (own[key] is None) for key in own)
        return self.base.size(table) + sum(gains)

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        own: Any = dict(self.item_records()) if table is _ITEMS else self.records.get(table)
        if not own:
            return self.base.scan(table, start)
        if len(own) < _FEW_RECORDS or table is _ITEMS:
            keys = sorted([key for key in own if key >= start])
        else:
            # Most tables are never scanned, so only those that are pay for being kept in order.
            own = self._in_order(table)
            keys = own.irange(start)
        beneath = self.base.scan(table, start)
        return overlaid(beneath, keys, own) if keys else beneath

    def documents(self, pause: Pause = never) -> dict[int, bytes]:
        """The records of its documents, which are their keys too. To make one anew is slow."""
        return {
            item: key
            for key, item in paced(pairs_in(self.keys), pause)
            if type(key) is bytes and key.startswith(DOCUMENT.tag) and item
        }

    def recorder(self, pause: Pause = never) -> Callable[[Sequence[int]], list[bytes | None]]:
        """A function that gives the records of some of its items."""
        documents: dict[int, bytes] = {}

        def records_of(items: Sequence[int]) -> list[bytes | None]:
            identities = list(map(self.items.__getitem__, items))
            if dict not in map(type, identities):
                return many.records_of(identities)
            others = many.records_of(None if type(each) is dict else each for each in identities)
            if not documents:
                documents.update(self.documents(pause))
            return list(map(documents.get, items, others))

        return records_of

    def item_records(self) -> Iterator[tuple[bytes, bytes | None]]:
        for item, identity in self.items.items():
            yield item.to_bytes(4), None if identity is None else to_record(identity)
