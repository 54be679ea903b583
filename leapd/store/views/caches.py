"""What has been read from the backend, kept in memory within fixed budgets.

A cache is right for one snapshot. A commit corrects it, and hands it on to the next.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence
from datetime import datetime, timedelta
from operator import length_hint

from leapclient.kinds import BY_TYPE, DATETIME
from leapclient.values import Item
from leapd.store.model.identity import Bracket, Identity, Key, from_record, keys_of, to_record
from leapd.store.model.patching import MOST_PATCHED, Delta, Patched
from leapd.store.model.relation import Relation
from leapd.store.views.draft import Draft
from leapd.store.views.indexing import Indices
from leapd.store.views.item_columns import ItemColumns
from leapd.store.views.split_map import parts_of
from leapd.tasks.freeing import free_gradually
from leapd.tasks.pieces import Pause, pieces

ITEM_BYTES = 512 * 2**20
RELATION_BYTES = 512 * 2**20
_ITEM_OVERHEAD = 200
_LARGE_MAP, _KEYS_BEHIND = 2**19, 2**16
_MOST_CORRECTED = 2**15
_MOST_SEEDED = 2048
_MOST_COPIED = 2**20
_MOST_NAMELESS_COPIED = 2**16
"""Unlike names and numbers, each is an object that a collection of cycles must visit."""
_MOST_COMPARED = 2**18
_ATTRIBUTES_KEPT = 100_000
_LEAST_PATCHED = 4096
_COPIED = frozenset([Bracket, dict])
_TIME, _TAGGED, _TAGGED_REAL = DATETIME.tag, struct.Struct(">xq"), struct.Struct(">xd")
_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)


class Items:
    def __init__(self) -> None:
        self.values: dict[int, Identity] = {}
        """Those that can go to a caller as they are: all but bracketed triples and documents."""
        self.others: dict[int, Identity] = {}
        self.by_key: dict[Key, int] = {}
        self._document_keys: dict[int, bytes] = {}
        """To make one anew would be slow."""
        self.misses = 0
        self.reads_ahead = False
        self.read_up_to = 0
        """How far reading ahead has come."""
        self.reads_on_at = 0.0
        self.bytes_used = 0

    @property
    def has_room(self) -> bool:
        return self.bytes_used < ITEM_BYTES * 0.9

    def keep_many(self, records: Sequence[tuple[bytes, bytes]]) -> dict[int, Identity]:
        """Takes the keys and records of the table of items. The usual kinds cost no call.

        Times and reals are seldom looked up by their values, so those get no key until they are.
        """
        if self.bytes_used > ITEM_BYTES:
            self.clear()
        values, by_key, number = self.values, self.by_key, int.from_bytes
        # Large maps are slow to grow. One is kept shorter, so that the two never grow at once.
        keeps_names = len(values) < _LARGE_MAP or len(values) - len(by_key) > _KEYS_BEHIND
        found: dict[int, Identity] = {}
        size = _ITEM_OVERHEAD * len(records)
        for key, record in records:
            item, tag = number(key), record[:1]
            size += len(record)
            if tag == b"s":
                found[item] = values[item] = name = record[1:].decode()
                if keeps_names:
                    by_key[name] = item
            elif tag == _TIME and len(record) == _TAGGED.size:
                found[item] = values[item] = _EPOCH + _MICROSECOND * _TAGGED.unpack(record)[0]
            elif tag == b"r":
                found[item] = values[item] = _TAGGED_REAL.unpack_from(record)[0]
            elif tag == b"i":
                found[item] = values[item] = whole = _TAGGED.unpack(record)[0]
                by_key[whole] = item
            else:
                found[item] = self._keep(item, record)
        self.bytes_used += size
        return found

    def keep(self, item: int, record: bytes) -> Identity:
        self.bytes_used += len(record) + _ITEM_OVERHEAD
        if self.bytes_used > ITEM_BYTES:
            self.clear()
        if record[:1] != b"s":
            return self._keep(item, record)
        name = self.values[item] = record[1:].decode()
        self.by_key[name] = item
        return name

    def _keep(self, item: int, record: bytes) -> Identity:
        identity = from_record(item, record)
        (self.others if type(identity) in _COPIED else self.values)[item] = identity
        if type(identity) is dict:
            self._document_keys[item] = record
        # The key of a time or a document is its record, which need not be made again.
        for key in (record,) if type(identity) in BY_TYPE else keys_of(identity):
            self.by_key[key] = item
        return identity

    def clear(self) -> None:
        for each in (self.values, self.others, self.by_key, self._document_keys):
            each.clear()
        self.bytes_used = 0

    def successor(self, changes: Draft, pause: Pause) -> Items | None:
        """A cache of just the items of a load, if they are more than this one has.

        They are the most likely to be read next, and to copy them costs far less than to read them.
        """
        items, keys = changes.items, changes.keys
        is_large = max(_MOST_SEEDED, len(self.values)) < len(items) <= _MOST_COPIED
        if not is_large or changes.destroys:
            return None
        later, nameless = Items(), 0
        later.bytes_used = _ITEM_OVERHEAD * len(items)
        for identities in pieces(items.values(), pause):
            later.bytes_used += sum(map(length_hint, identities))
            kinds = list(map(type, identities))
            nameless += kinds.count(Item)
            if not (later.has_room and _COPIED.isdisjoint(kinds)):
                return None
            if nameless > _MOST_NAMELESS_COPIED:
                return None
        later.values = dict(items)  # type: ignore[arg-type]
        pause()
        later.by_key = dict(keys)
        return later

    def corrected(self, changes: Draft) -> Items:
        """This cache, or a new one if correcting it would take long."""
        if min(len(changes.items), len(self.values) + len(self.others)) <= _MOST_COMPARED:
            stale: set[int] = set()
            for changed in parts_of(changes.items):
                stale.update(
                    changed.keys() & self.values.keys(), changed.keys() & self.others.keys()
                )
            if len(stale) <= _MOST_CORRECTED:
                for item in stale:
                    identity = self.values.pop(item, self.others.pop(item, None))
                    document = self._document_keys.pop(item, None)
                    for key in (document,) if document else keys_of(identity):
                        self.by_key.pop(key, None)
                if len(changes.items) <= _MOST_SEEDED and self.has_room:
                    # What was written last is the most likely to be read next.
                    new = (each for each in changes.items.items() if type(each[1]) not in _COPIED)
                    self.keep_many(
                        [(item.to_bytes(4), to_record(own)) for item, own in new if own is not None]
                    )
                return self
        free_gradually(self)
        return Items()


class Relations:
    """Whole attributes, for joins."""

    def __init__(self) -> None:
        self.counts: dict[int, int] = {}
        self._relations: dict[int, Relation] = {}
        """The least recently used comes first."""
        self._deltas: dict[int, Delta] = {}
        """What checkpoints have changed in them. It is applied when one is next read."""
        self.bytes_used = 0

    def keep_count(self, attribute: int, count: int) -> int:
        if len(self.counts) > _ATTRIBUTES_KEPT:
            self.counts.clear()
        self.counts[attribute] = count
        return count

    def keep(self, attribute: int, relation: Relation) -> None:
        self.take(attribute)
        self._relations[attribute] = relation
        self.bytes_used += _weight(relation)
        while self.bytes_used > RELATION_BYTES and len(self._relations) > 1:
            self.take(next(iter(self._relations)))

    def peek(self, attribute: int) -> Relation | None:
        """None unless it is at hand with no work."""
        return None if attribute in self._deltas else self._relations.get(attribute)

    def current(self, attribute: int, pause: Pause) -> Relation | None:
        relation = self._relations.get(attribute)
        if relation is None or attribute not in self._deltas:
            return relation
        return Patched(relation, self._deltas[attribute]).settled(pause)

    def take(self, attribute: int) -> Relation | None:
        self._deltas.pop(attribute, None)
        relation = self._relations.pop(attribute, None)
        if relation is not None:
            self.bytes_used -= _weight(relation)
        return relation

    def correct(self, changes: Draft) -> None:
        is_small = changes.added.size + changes.erased.size <= MOST_PATCHED
        for attribute in changes.touched_attributes():
            if not (is_small and self._note_delta(attribute, changes)):
                self.take(attribute)
            if attribute in self.counts:
                self.counts[attribute] += (
                    len(changes.bulk.get(attribute, ()))
                    + changes.added.counts.get(attribute, 0)
                    - changes.erased.counts.get(attribute, 0)
                )

    def _note_delta(self, attribute: int, changes: Draft) -> bool:
        """Whether the relation is worth keeping."""
        size = len(self._relations.get(attribute, ()))
        if size < _LEAST_PATCHED or attribute in changes.bulk:
            return False
        delta = Delta.of(changes.added.pairs(attribute), changes.erased.pairs(attribute))
        if attribute in self._deltas:
            delta = self._deltas[attribute].then(delta)
        self._deltas[attribute] = delta
        return delta.size <= MOST_PATCHED


def _weight(relation: Relation) -> int:
    return (len(relation) + 16) * Relation.BYTES_PER_TRIPLE


class Cache:
    def __init__(self) -> None:
        self.items = Items()
        self.columns = ItemColumns()
        self.relations = Relations()
        self.by_object = Indices(by_value=False)
        self.by_value = Indices(by_value=True)

    @property
    def size_in_bytes(self) -> int:
        """An estimate, for the items and the whole attributes."""
        return self.items.bytes_used + self.columns.bytes_used + self.relations.bytes_used

    def correct(self, changes: Draft, items: Items | None) -> None:
        """`items` is the successor of its items, if there is one."""
        if items is not None:
            free_gradually(self.items)
        self.items = items or self.items.corrected(changes)
        self.columns.correct(changes.items.keys())
        for part in (self.relations, self.by_object, self.by_value):
            part.correct(changes)
