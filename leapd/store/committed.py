"""What is on disk: a backend's snapshot, with items decoded and recent reads cached."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from leapd.store.backend import Batch, Snapshot, Table
from leapd.store.draft import Draft
from leapd.store.identity import Identity, Key, from_record, hash_of, keys_of, name_of, to_record
from leapd.store.relation import Relation

_ITEM_BUDGET = 256 * 2**20
_ITEM_OVERHEAD = 200
_RELATION_BUDGET = 512 * 2**20
_COUNTS_KEPT = 100_000
_ITEMS_IN_BREATH = 2048


class _Cache:
    """Right for one snapshot. A commit corrects it and hands it on to the next."""

    def __init__(self) -> None:
        self.identities: dict[int, Identity] = {}
        self.items: dict[Key, int] = {}
        self.item_bytes = 0
        self.counts: dict[int, int] = {}
        self.relations: dict[int, Relation] = {}
        """The least recently used comes first."""
        self.relation_bytes = 0

    def keep_item(self, item: int, record: bytes) -> Identity:
        self.item_bytes += len(record) + _ITEM_OVERHEAD
        if self.item_bytes > _ITEM_BUDGET:
            self.identities.clear()
            self.items.clear()
            self.item_bytes = 0
        identity = self.identities[item] = from_record(item, record)
        return identity

    def keep_relation(self, attribute: int, relation: Relation) -> None:
        self.relations[attribute] = relation
        self.relation_bytes += _weight(relation)
        while self.relation_bytes > _RELATION_BUDGET and len(self.relations) > 1:
            self.drop_relation(next(iter(self.relations)))

    def drop_relation(self, attribute: int) -> Relation | None:
        relation = self.relations.pop(attribute, None)
        if relation is not None:
            self.relation_bytes -= _weight(relation)
        return relation

    def correct(self, changes: Draft) -> None:
        for attribute in changes.touched_attributes():
            self.drop_relation(attribute)
            if attribute in self.counts:
                self.counts[attribute] += (
                    len(changes.bulk.get(attribute, ()))
                    + changes.added.counts.get(attribute, 0)
                    - changes.erased.counts.get(attribute, 0)
                )
        if self.identities:
            for item in changes.items:
                for key in keys_of(self.identities.pop(item, None)):
                    self.items.pop(key, None)


def _weight(relation: Relation) -> int:
    return (len(relation) + 16) * Relation.BYTES_PER_TRIPLE


class Committed:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._cache = _Cache()
        self.version = snapshot.version
        self.has = snapshot.has
        self.values = snapshot.values
        self.objects = snapshot.objects
        self.search = snapshot.search
        self.attributes = snapshot.attributes
        self.sample = snapshot.sample
        self.get = snapshot.get
        self.size = snapshot.size

    def followed_by(self, snapshot: Snapshot, changes: Draft) -> Committed:
        later = Committed(snapshot)
        later._cache, self._cache = self._cache, later._cache
        later._cache.correct(changes)
        return later

    def relation(self, attribute: int) -> Relation:
        relation = self._cache.drop_relation(attribute)
        if relation is None:
            relation = self.snapshot.relation(attribute)
        self._cache.keep_relation(attribute, relation)
        return relation

    def count(self, attribute: int, object_: int, value: int) -> int:
        if object_ or value or not attribute:
            return self.snapshot.count(attribute, object_, value)
        counts = self._cache.counts
        if attribute not in counts:
            if len(counts) > _COUNTS_KEPT:
                counts.clear()
            counts[attribute] = self.snapshot.count(attribute, 0, 0)
        return counts[attribute]

    def identity(self, item: int) -> Identity | None:
        identity = self._cache.identities.get(item)
        if identity is not None or item >> 32:
            return identity
        record = self.get(Table.ITEMS, item.to_bytes(4))
        return None if record is None else self._cache.keep_item(item, record)

    def identities(self, items: Sequence[int]) -> list[Identity | None]:
        cache = self._cache
        found = list(map(cache.identities.get, items))
        if None not in found:
            return found
        missing = {item for item, known in zip(items, found, strict=True) if known is None}
        keys = [item.to_bytes(4) for item in sorted(missing) if not item >> 32]
        read = {}
        for key, record in self.snapshot.get_many(Table.ITEMS, keys):
            item = int.from_bytes(key)
            read[item] = cache.keep_item(item, record)
        return list(map(read.get, items, found))

    def find(self, key: Key) -> int:
        item = self._cache.items.get(key)
        if item is not None:
            return item
        return self._among(key, self.get(Table.LOOKUP, hash_of(key)))

    def find_many(self, keys: Sequence[Key]) -> list[int]:
        if not self.snapshot.scan(Table.LOOKUP, b"", 1):
            return [0] * len(keys)
        return list(map(self.find, keys))

    def spellings(self, name: str) -> dict[str, int]:
        folded = name.casefold()
        found = {}
        for item in _numbers_in(self.get(Table.LOOKUP, hash_of(name))):
            spelling = name_of(self.identity(item))
            if spelling is not None and spelling.casefold() == folded:
                found[spelling] = item
        return found

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        limit = 2
        while True:
            records = self.snapshot.scan(table, start, limit)
            yield from records
            if len(records) < limit:
                return
            start, limit = records[-1][0] + b"\0", min(4 * limit, 4096)

    def _among(self, key: Key, candidates: bytes | None) -> int:
        for item in _numbers_in(candidates):
            if key in keys_of(self.identity(item)):
                self._cache.items[key] = item
                return item
        return 0

    def batch_for(self, changes: Draft, breathe: Callable[[], None]) -> Batch:
        """What the backend must store for a draft over this view."""
        records = dict(changes.records)
        if changes.items:
            records[Table.ITEMS] = _item_records(changes, breathe)
            records[Table.LOOKUP] = self._lookup_records(changes, breathe)
        return Batch(changes.bulk, list(changes.added), list(changes.erased), records)

    def _lookup_records(
        self, changes: Draft, breathe: Callable[[], None]
    ) -> dict[bytes, bytes | None]:
        records: dict[bytes, bytes | None] = {}
        for done, (key, item) in enumerate(changes.keys.items(), 1):
            digest = hash_of(key)
            entry = item.to_bytes(4) if item else b""
            if digest in records:
                entry += records[digest] or b""
            elif stored := self.get(Table.LOOKUP, digest):
                entry += b"".join(
                    other.to_bytes(4)
                    for other in _numbers_in(stored)
                    if self._keeps_hash(changes, other, digest)
                )
            records[digest] = entry or None
            if not done % _ITEMS_IN_BREATH:
                breathe()
        return records

    def _keeps_hash(self, changes: Draft, item: int, digest: bytes) -> bool:
        keys = keys_of(self.identity(item))
        return any(key not in changes.keys and hash_of(key) == digest for key in keys)


def _item_records(changes: Draft, breathe: Callable[[], None]) -> dict[bytes, bytes | None]:
    records: dict[bytes, bytes | None] = {}
    for item, identity in changes.items.items():
        records[item.to_bytes(4)] = None if identity is None else to_record(identity)
        if not len(records) % _ITEMS_IN_BREATH:
            breathe()
    return records


def _numbers_in(record: bytes | None) -> list[int]:
    if record is None:
        return []
    return [int.from_bytes(record[start : start + 4]) for start in range(0, len(record), 4)]
