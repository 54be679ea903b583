"""A backend's snapshot, with items decoded and reads cached."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter
from time import monotonic
from typing import Any

from leapclient.errors import StorageError
from leapclient.kinds import DOCUMENT
from leapd.store.model import many
from leapd.store.model.backend import PARTS, Batch, Run, Snapshot, Table
from leapd.store.model.identity import LONG_RECORD, Identity, Key, hash_of, keys_of, name_of
from leapd.store.model.relation import ALL, Relation
from leapd.store.views.batch_records import SplitRecords, item_runs, lone_keys
from leapd.store.views.caches import Cache, Items
from leapd.store.views.draft import Draft
from leapd.store.views.indexing import Indices
from leapd.store.views.reordering import reordered
from leapd.store.views.split_map import pairs_in
from leapd.store.views.view import FEW
from leapd.tasks import aside
from leapd.tasks.pieces import Pause, never

WARM_UP = 512
"""Reads from the backend after which it is worth reading more than was asked for."""
_TRIPLES_READ_IN_PROBE = 16, 100
_FEW_ITEMS, _FEW_MISSING = 64, 6
_ITEMS_READ_IN_MISS = 24
_ITEMS_READ_AHEAD = 64
_LONGEST_READ_AHEAD = 2**12
_ITEMS_IN_BREATH = 2048
_DATUMS_IN_SCAN = 32
_RECORD = itemgetter(1)
# To fetch a member of an enumeration takes as long as a call.
_ITEMS, _LOOKUP = Table.ITEMS, Table.LOOKUP


class Committed:
    def __init__(self, snapshot: Snapshot) -> None:
        self.version = snapshot.version
        self.revocation: str | None = None
        """Why its readers have lost it, if they have."""
        self._next_items: tuple[Draft, Items | None] | None = None
        """Made with the batch for those changes, since `followed_by` cannot pause."""
        self._settings: dict[bytes, bytes | None] = {}
        self.read_from(snapshot)
        self._use(Cache())

    def read_from(self, snapshot: Snapshot) -> None:
        """Takes a snapshot of the same version, in place of one that was closed."""
        self.snapshot = snapshot
        self.search = snapshot.search
        self.attributes = snapshot.attributes
        self.sample = snapshot.sample
        self.in_order = snapshot.in_order
        self.get = snapshot.get
        self.size = snapshot.size

    def _use(self, cache: Cache) -> None:
        self.cache = cache
        self._values, self._by_key = cache.items.values, cache.items.by_key
        self._by_object, self._by_value = cache.by_object.hot, cache.by_value.hot

    def followed_by(self, snapshot: Snapshot, changes: Draft) -> Committed:
        """The view after a checkpoint. It takes over this view's cache, corrected."""
        later, cache = Committed(snapshot), self.cache
        self._use(later.cache)
        prepared, self._next_items = self._next_items, None
        cache.correct(changes, prepared[1] if prepared and prepared[0] is changes else None)
        later._use(cache)
        return later

    # Triples

    def has(self, attribute: int, object_: int, value: int) -> bool:
        hot = self._by_object.get(attribute)
        if hot is not None and object_ not in hot[1]:
            return hot[0].has(object_, value)
        must_probe = hot is not None or self._must_probe(self.cache.by_object, attribute)
        return must_probe and self.snapshot.has(attribute, object_, value)

    def values(self, attribute: int, object_: int, most: int = ALL) -> list[int]:
        hot = self._by_object.get(attribute)
        if hot is not None and object_ not in hot[1]:
            run = hot[0].run_of(object_)
            return (run if len(run) <= most else run[: most + 1]).tolist()
        must_probe = hot is not None or self._must_probe(self.cache.by_object, attribute)
        return self.snapshot.values(attribute, object_, most) if must_probe else []

    def objects(self, attribute: int, value: int, most: int = ALL) -> list[int]:
        hot = self._by_value.get(attribute)
        if hot is not None and value not in hot[1]:
            run = hot[0].run_of(value)
            return (run if len(run) <= most else run[: most + 1]).tolist()
        must_probe = hot is not None or self._must_probe(self.cache.by_value, attribute)
        return self.snapshot.objects(attribute, value, most) if must_probe else []

    def sole_targets(self, attribute: int, keys: list[int], backward: bool) -> list[int]:
        indices = self.cache.by_value if backward else self.cache.by_object
        if (hot := indices.hot.get(attribute)) is None:
            if not self._must_probe(indices, attribute, len(keys)):
                return [0] * len(keys)
            return self.snapshot.sole_targets(attribute, keys, backward)
        found, changed = hot[0].sole_targets(keys), hot[1]
        if not changed.isdisjoint(keys):
            stale = [key for key in keys if key in changed]
            read = dict(
                zip(stale, self.snapshot.sole_targets(attribute, stale, backward), strict=True)
            )
            return list(map(read.get, keys, found))
        return found

    def _must_probe(self, indices: Indices, attribute: int, count: int = 1) -> bool:
        """Whether an attribute with no index in memory may have triples in the backend.

        It builds the index once the probes so far have cost about as much as building it would.
        """
        if self.cache.relations.counts.get(attribute) == 0:
            return False
        probes = indices.probes[attribute] = indices.probes[attribute] + count
        if attribute in indices.builds:
            indices.go_on(attribute, self.snapshot)
        elif probes % WARM_UP < count and _is_worth_reading(
            size := self.count(attribute, 0, 0), probes
        ):
            known = self.cache.relations.peek(attribute)
            if size <= aside.FEW_ELEMENTS or indices.is_quick_from(known):
                indices.keep(attribute, self.relation(attribute))
            elif known is None:
                indices.begin(attribute, size)
        return True

    def relation(self, attribute: int, pause: Pause = never) -> Relation:
        relation = self.cache.relations.current(attribute, pause)
        if relation is None:
            aside.load_module("numpy", pause)
            step = PARTS if self.count(attribute, 0, 0) <= aside.FEW_ELEMENTS else 1
            parts = [self.snapshot.pairs(attribute, range(step))]
            for first in range(step, PARTS):
                pause()
                parts.append(self.snapshot.pairs(attribute, range(first, first + 1)))
            relation = Relation.of_parts(parts, pause)
        self.cache.relations.keep(attribute, relation)
        return relation

    def count(self, attribute: int, object_: int, value: int) -> int:
        relations = self.cache.relations
        count = relations.counts.get(attribute)
        if count != 0 and (object_ or value or not attribute):
            return self.snapshot.count(attribute, object_, value)
        if count is None:
            return relations.keep_count(attribute, self.snapshot.count(attribute, 0, 0))
        return count

    # Items

    def known_values(self, items: Sequence[int]) -> list[Any]:
        return list(map(self._values.__getitem__, items))

    def identity(self, item: int) -> Identity | None:
        identity = self._values.get(item)
        if identity is not None or item >> 32:
            return identity
        cache = self.cache.items
        if item in cache.others:
            return cache.others[item]
        record = self.get(_ITEMS, item.to_bytes(4))
        if record is None:
            return None
        cache.misses += 1
        if cache.reads_ahead or not cache.misses % (4 * WARM_UP):
            self._read_ahead()
        return cache.keep(item, record)

    def identities(self, items: Sequence[int], pause: Pause = never) -> list[Identity | None]:
        found = list(map(self._values.get, items))
        # For a few, the code that has just found a key is quicker, being in the processor's cache.
        if len(found) <= _FEW_ITEMS and found.count(None) <= _FEW_MISSING:
            last: Identity | None = None
            used = self.cache.items.bytes_used
            for place, known in enumerate(found):
                if known is None:
                    if type(last) is dict and self.cache.items.bytes_used - used > LONG_RECORD:
                        pause()
                        used = self.cache.items.bytes_used
                    found[place] = last = self.identity(items[place])
            return found
        missing = sorted(set(items).difference(self._values))
        if not missing:
            return found
        cache, read = self.cache.items, {}
        if cache.others:
            read = {item: cache.others[item] for item in missing if item in cache.others}
            missing = [item for item in missing if item not in read]
        keys = list(map(many.as_key, missing[: bisect_left(missing, 2**32)]))
        records = self.snapshot.get_many(_ITEMS, keys)
        if sum(map(len, map(_RECORD, records))) <= LONG_RECORD:
            read |= cache.keep_many(records)
        else:
            for place, portion in enumerate(_in_portions(records)):
                if place:
                    pause()
                read |= self.cache.items.keep_many(portion)
        cache.misses += bool(records)
        if records and (cache.reads_ahead or not cache.misses % (4 * WARM_UP)):
            self._read_ahead()
        return list(map(read.get, items, found))

    def _read_ahead(self) -> None:
        """Reads a few more items in order at each miss, which warms the cache without a stall.

        It starts once the misses so far have cost about as much as reading all items would.
        """
        cache = self.cache.items
        if not cache.misses % (4 * WARM_UP):
            cache.reads_ahead = cache.misses * _ITEMS_READ_IN_MISS > self.size(Table.ITEMS)
        if cache.reads_ahead and cache.has_room and cache.read_up_to < 2**32:
            if (began := monotonic()) < cache.reads_on_at:
                return
            start = cache.read_up_to.to_bytes(4)
            try:
                records = self.snapshot.scan(Table.ITEMS, start, _ITEMS_READ_AHEAD)
            except StorageError:
                # Nobody has asked for the item that is damaged.
                cache.read_up_to += _ITEMS_READ_AHEAD
                return
            cache.keep_many([each for each in records if len(each[1]) < _LONGEST_READ_AHEAD])
            last = int.from_bytes(records[-1][0]) if records else 0
            cache.read_up_to = last + 1 if len(records) == _ITEMS_READ_AHEAD else 2**32
            # It takes half of the time at most, so a run of misses is not much longer for it.
            cache.reads_on_at = 2 * monotonic() - began

    def find(self, key: Key) -> int:
        return self._by_key.get(key) or self.look_up(key)

    def find_many(self, keys: Sequence[Key]) -> list[int]:
        found = list(map(self._by_key.get, keys, repeat(0)))
        if all(found) or not self.size(Table.LOOKUP):
            return found
        unknown = [place for place, item in enumerate(found) if not item]
        digests = list(map(many.as_key, many.hashes_of(map(keys.__getitem__, unknown))))
        listed = dict(self.snapshot.get_many(Table.LOOKUP, digests))
        for place, digest in zip(unknown, digests, strict=True):
            if digest in listed:
                found[place] = self._among(listed[digest], keys[place])
        return found

    def spellings(self, name: str) -> dict[str, int]:
        folded = name.casefold()
        found = {}
        for item in _numbers_in(self.get(Table.LOOKUP, hash_of(name))):
            spelling = name_of(self.identity(item))
            if spelling is not None and spelling.casefold() == folded:
                found[spelling] = item
        return found

    def setting(self, key: bytes) -> bytes | None:
        if key not in self._settings:
            self._settings[key] = self.get(Table.META, key)
        return self._settings[key]

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        limit = 2
        while True:
            try:
                records = self.snapshot.scan(table, start, limit)
            except StorageError:
                if limit == 1:
                    raise
                # The caller may stop before it comes to the record that is damaged.
                limit = 1
                continue
            yield from records
            if not records or (len(records) < limit and table is not Table.DATUMS):
                return
            start, limit = (
                records[-1][0] + b"\0",
                min(4 * limit, _DATUMS_IN_SCAN if table is Table.DATUMS else 4096),
            )

    def look_up(self, key: Key) -> int:
        """As `find`, but it skips the cache of keys and reads the table of names."""
        record = self.get(_LOOKUP, hash_of(key))
        if record is None:
            return 0
        if type(key) is str and len(record) == 4 and self.identity(int.from_bytes(record)) == key:
            item = self._by_key[key] = int.from_bytes(record)
            return item
        return self._among(record, key)

    def _among(self, record: bytes | None, key: Key) -> int:
        for item in _numbers_in(record):
            if type(key) is bytes and len(key) > LONG_RECORD:
                # Such a key is the item's record, which then need not be decoded.
                if self.get(Table.ITEMS, item.to_bytes(4)) == key:
                    return item
            elif key in keys_of(self.identity(item)):
                self._by_key[key] = item
                return item
        return 0

    def batch_for(self, changes: Draft, breathe: Callable[[], None]) -> Batch:
        """What the backend must store for a draft over this view."""
        records: dict[Table, Mapping[bytes, bytes | None]] = dict(changes.records)
        runs: dict[Table, Callable[[Pause], Iterable[Run]]] = {}
        if changes.items:
            runs[Table.ITEMS] = partial(item_runs, changes)
            keys: Iterable[tuple[Key, int]] = pairs_in(changes.keys)
            if len(changes.keys) > FEW:
                runs[Table.LOOKUP], keys = lone_keys(changes.keys, self.snapshot, breathe)
            records[Table.LOOKUP] = self._lookup_records(changes, keys, breathe)
        entries = reordered(self, changes, breathe, is_first=self.snapshot.format == 1)
        self._next_items = changes, self.cache.items.successor(changes, breathe)
        return Batch(changes.bulk, changes.added, changes.erased, records, *entries, runs)

    def _lookup_records(
        self, changes: Draft, keys: Iterable[tuple[Key, int]], breathe: Pause
    ) -> SplitRecords:
        split = SplitRecords(len(changes.keys))
        for done, (key, item) in enumerate(keys, 1):
            digest = hash_of(key)
            records = split.parts[digest[0] & split.mask]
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
        return split

    def _keeps_hash(self, changes: Draft, item: int, digest: bytes) -> bool:
        keys = keys_of(self.identity(item))
        return any(key not in changes.keys and hash_of(key) == digest for key in keys)


def _is_worth_reading(triples: int, probes: int) -> bool:
    """The longer an attribute has been probed, the more probes are likely to come."""
    least, most = _TRIPLES_READ_IN_PROBE
    return 0 < triples < probes * min(max(least, 8 * probes // WARM_UP), most)


def _in_portions(records: list[tuple[bytes, bytes]]) -> Iterator[list[tuple[bytes, bytes]]]:
    """Each is quick to decode, or ends with one long record."""
    start = size = 0
    for end, (_, record) in enumerate(records, 1):
        if record[:1] == DOCUMENT.tag and (size := size + len(record)) > LONG_RECORD:
            yield records[start:end]
            start, size = end, 0
    if start < len(records):
        yield records[start:]


def _numbers_in(record: bytes | None) -> list[int]:
    if record is None:
        return []
    if len(record) == 4:
        return [int.from_bytes(record)]
    return [int.from_bytes(record[start : start + 4]) for start in range(0, len(record), 4)]
