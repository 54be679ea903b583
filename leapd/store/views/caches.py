"""What has been read from the backend, kept in memory within fixed budgets.

A cache is right for one snapshot. A commit corrects it, and hands it on to the next.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from leapd.store.model.identity import Bracket, Identity, Key, from_record, keys_of, names_among
from leapd.store.model.relation import Index, Relation
from leapd.store.views.draft import Draft

ITEM_BYTES = 512 * 2**20
RELATION_BYTES = 512 * 2**20
INDEX_BYTES = 256 * 2**20
_ITEM_OVERHEAD = 200
_STALE_SHARE = 1 / 16
_ATTRIBUTES_KEPT = 100_000


class Items:
    def __init__(self) -> None:
        self.values: dict[int, Identity] = {}
        """Those that can go to a caller as they are: all but bracketed triples and documents."""
        self.others: dict[int, Identity] = {}
        self.by_key: dict[Key, int] = {}
        self.misses = 0
        self.read_up_to = 0
        """How far reading ahead has come."""
        self.bytes_used = 0

    @property
    def has_room(self) -> bool:
        return self.bytes_used < ITEM_BYTES * 0.9

    def keep(self, item: int, record: bytes) -> Identity:
        self.bytes_used += len(record) + _ITEM_OVERHEAD
        if self.bytes_used > ITEM_BYTES:
            self.clear()
        return self._keep(item, record)

    def _keep(self, item: int, record: bytes) -> Identity:
        identity = from_record(item, record)
        (self.others if isinstance(identity, Bracket | dict) else self.values)[item] = identity
        for key in keys_of(identity):
            self.by_key[key] = item
        return identity

    def keep_many(self, records: Sequence[tuple[bytes, bytes]]) -> dict[int, Identity]:
        """Takes the keys and records of the table of items."""
        self.bytes_used += sum([len(record) for _, record in records]) + _ITEM_OVERHEAD * len(
            records
        )
        if self.bytes_used > ITEM_BYTES:
            self.clear()
        found: dict[int, Any] = dict(names_among(records))
        self.values.update(found)
        self.by_key.update(zip(found.values(), found, strict=True))
        if len(found) < len(records):
            for key, record in records:
                if (item := int.from_bytes(key)) not in found:
                    found[item] = self._keep(item, record)
        return found

    def clear(self) -> None:
        for each in (self.values, self.others, self.by_key):
            each.clear()
        self.bytes_used = 0

    def correct(self, changes: Draft) -> None:
        if self.values or self.others:
            for item in changes.items:
                for key in keys_of(self.values.pop(item, self.others.pop(item, None))):
                    self.by_key.pop(key, None)


class Relations:
    """Whole attributes, for joins."""

    def __init__(self) -> None:
        self.counts: dict[int, int] = {}
        self._relations: dict[int, Relation] = {}
        """The least recently used comes first."""
        self.bytes_used = 0

    def keep_count(self, attribute: int, count: int) -> int:
        if len(self.counts) > _ATTRIBUTES_KEPT:
            self.counts.clear()
        self.counts[attribute] = count
        return count

    def keep(self, attribute: int, relation: Relation) -> None:
        self._relations[attribute] = relation
        self.bytes_used += _weight(relation)
        while self.bytes_used > RELATION_BYTES and len(self._relations) > 1:
            self.take(next(iter(self._relations)))

    def take(self, attribute: int) -> Relation | None:
        relation = self._relations.pop(attribute, None)
        if relation is not None:
            self.bytes_used -= _weight(relation)
        return relation

    def correct(self, changes: Draft) -> None:
        for attribute in changes.touched_attributes():
            self.take(attribute)
            if attribute in self.counts:
                self.counts[attribute] += (
                    len(changes.bulk.get(attribute, ()))
                    + changes.added.counts.get(attribute, 0)
                    - changes.erased.counts.get(attribute, 0)
                )


def _weight(relation: Relation) -> int:
    return (len(relation) + 16) * Relation.BYTES_PER_TRIPLE


class Indices:
    """Indices in memory, by object or by value, for the attributes that are probed most.

    An index outlasts small commits: only the keys that they change go to the backend again.
    """

    def __init__(self, by_value: bool) -> None:
        self.hot: dict[int, tuple[Index, set[int]]] = {}
        """With each index, the keys for which it is out of date."""
        self.probes: Counter[int] = Counter()
        self._by_value = by_value

    def keep(self, attribute: int, relation: Relation) -> None:
        index = relation.by_value if self._by_value else relation.by_object
        self.hot[attribute] = index, set()
        del self.probes[attribute]
        used = sum(each.size_in_bytes for each, _ in self.hot.values())
        while used > INDEX_BYTES / 2 and len(self.hot) > 1:
            used -= self.hot.pop(next(iter(self.hot)))[0].size_in_bytes

    def correct(self, changes: Draft) -> None:
        if len(self.probes) > _ATTRIBUTES_KEPT:
            self.probes.clear()
        for attribute in changes.touched_attributes() & self.hot.keys():
            index, changed = self.hot[attribute]
            for triples in (changes.added, changes.erased):
                changed.update(pair[self._by_value] for pair in triples.pairs(attribute))
            if attribute in changes.bulk or len(changed) > len(index.keys) * _STALE_SHARE:
                del self.hot[attribute]


class Cache:
    def __init__(self) -> None:
        self.items = Items()
        self.relations = Relations()
        self.by_object = Indices(by_value=False)
        self.by_value = Indices(by_value=True)

    @property
    def size_in_bytes(self) -> int:
        """An estimate, for the items and the whole attributes."""
        return self.items.bytes_used + self.relations.bytes_used

    def correct(self, changes: Draft) -> None:
        for part in (self.items, self.relations, self.by_object, self.by_value):
            part.correct(changes)
