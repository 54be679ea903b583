"""Changes held in memory over another view.

A transaction is a draft, a savepoint is a draft over that, and the commits that await the disk are
a draft beneath it. To roll back is to drop a draft; to commit is to merge it into its base.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from itertools import compress, islice
from typing import Any

from sortedcontainers import SortedDict

from leapclient.kinds import DOCUMENT
from leapd.store.model import many
from leapd.store.model.backend import Numbers, Table
from leapd.store.model.identity import Identity, Key, keys_of, to_record
from leapd.store.model.patching import MOST_PATCHED, Delta, Patched
from leapd.store.model.relation import ALL, SEVERAL, Relation, unpaired
from leapd.store.views.overlays import merged, overlaid
from leapd.store.views.own_order import MOST_ORDERED, OwnOrder
from leapd.store.views.split_map import MOST_IN_PART, pairs_in, parts_of, with_room
from leapd.store.views.triple_set import TripleSet
from leapd.store.views.view import View
from leapd.tasks.freeing import LARGE, free_gradually, free_if_large
from leapd.tasks.pieces import PIECE, Pause, never, paced, pieces

_SAMPLE = 32
_NAMES_NOTED_AT_ONCE = 2**14
_FEW_RECORDS = 64
_OUTCOMES_IN_STEP = 64
_QUEUE_TABLES = Table.QUEUES, Table.NOTICES, Table.SET_ASIDE
"""Their readers scan them and cannot pause, so they are sorted before that would take long."""
# Probing for each incoming triple beats reading an attribute that is this many times larger.
_PROBE_RATIO = 40


class Draft:
    """Its triples are those of the base and `bulk`, less `erased`, plus `added`."""

    def __init__(self, base: View) -> None:
        self.base = base
        self.clear()

    def clear(self) -> None:
        self.added = TripleSet()
        self.erased = TripleSet()
        self.bulk: dict[int, Relation] = {}
        self.items: MutableMapping[int, Identity | None] = {}
        """None marks a deleted item."""
        self.keys: MutableMapping[Key, int] = {}
        """0 marks a key that no longer finds anything."""
        self.renames = False
        """Whether an item of the base may have another name here."""
        self.renamed: set[int] = set()
        """The items that have had another identity, in the base or here."""
        self.destroys = False
        """Whether an item may have been deleted."""
        self.records: dict[Table, dict[bytes, bytes | None]] = {}
        self.outcomes: dict[Callable[[bool], None], None] = {}
        self._folded: dict[str, tuple[str, ...]] | None = None
        """The names that have capitals, by their folded case. A small draft waits to be asked."""
        self._relations: dict[int, Relation] = {}
        self._orders: dict[int, OwnOrder] = {}

    def twin(self) -> Draft:
        """A shallow copy, which shares its sets and maps with this draft."""
        twin = object.__new__(Draft)
        twin.become(self)
        return twin

    def become(self, other: Draft) -> None:
        """Takes the other's base and changes in place of its own, and shares them with it."""
        # Once `__dict__` is touched, Python reads that object's attributes more slowly.
        self.base = other.base
        self.added, self.erased, self.bulk = other.added, other.erased, other.bulk
        self.items, self.keys, self._folded = other.items, other.keys, other._folded
        self.renames, self.renamed, self.destroys = other.renames, other.renamed, other.destroys
        self.records, self.outcomes = other.records, other.outcomes
        self._relations, self._orders = other._relations, other._orders

    def __len__(self) -> int:
        """How many changes it holds, but for the bulk."""
        records = sum(map(len, self.records.values())) if self.records else 0
        return self.added.size + self.erased.size + len(self.items) + records

    def __bool__(self) -> bool:
        return bool(self.changes_triples or self.items or self.records or self.outcomes)

    @property
    def changes_triples(self) -> bool:
        return bool(self.added.counts or self.erased.counts or self.bulk)

    def touched_attributes(self) -> set[int]:
        return {*self.added.counts, *self.erased.counts, *self.bulk}

    def absorb(self, upper: Draft, pause: Pause = never) -> None:
        """Takes over the changes of a draft whose base this is. That draft is then spent.

        Of two large collections, the smaller goes into the larger. `pause` must not raise.
        """
        if self.changes_triples:
            for attribute, relation in upper.bulk.items():
                self._add_new_bulk(attribute, relation, pause)
            added, erased = upper.added, upper.erased
            # Adding and erasing cancel each other in either order.
            if added.size + erased.size > PIECE + self.added.size + self.erased.size:
                self.added, self.erased, added, erased = added, erased, self.added, self.erased
                self._relations, self._orders = {}, {}
            self._replay(added, erased, pause)
        else:
            self.added, self.erased, self.bulk = upper.added, upper.erased, upper.bulk
            self._relations, self._orders = {}, {}
        if not self.items:
            self.items, self.keys, self._folded = upper.items, upper.keys, upper._folded
        elif upper.items:
            self.items = merged(self.items, upper.items, pause, True)
            fewer = upper.keys
            self.keys, lower = merged(self.keys, fewer, pause, True), self.keys
            if parts_of(self.keys)[0] is parts_of(fewer)[0]:
                self._folded, fewer = upper._folded, lower
            for piece in pieces(fewer, pause):
                self._note_names(piece)
        for table, records in upper.records.items():
            own = self.records.get(table)
            own = self.records[table] = merged(own, records, pause) if own else records
            if len(own) > PIECE and table in _QUEUE_TABLES:
                self._in_order(table)
        self.renames |= upper.renames
        self.renamed |= upper.renamed
        self.destroys |= upper.destroys
        self.outcomes |= upper.outcomes

    def include(self, upper: Draft) -> None:
        """As `absorb`, but it copies the changes, and leaves the outcomes with `upper`."""
        for attribute, relation in upper.bulk.items():
            self._add_new_bulk(attribute, relation, never)
        self._replay(upper.added, upper.erased, never)
        self.destroys |= upper.destroys
        if upper.items:
            self.items.update(upper.items)
            self.renamed |= upper.renamed
            self.keys.update(upper.keys)
            self._note_names(upper.keys)
        for table, records in upper.records.items():
            self.records.setdefault(table, {}).update(records)

    def _replay(self, added: TripleSet, erased: TripleSet, pause: Pause) -> None:
        if added.size:
            for triple in added if added.size < PIECE else paced(added, pause):
                self.add(*triple)
        if erased.size:
            for triple in erased if erased.size < PIECE else paced(erased, pause):
                self.remove(*triple)

    def forget_relations(self) -> None:
        self._relations = {}

    def on_outcome(self, outcome: Callable[[bool], None]) -> None:
        """It is called with True when the changes are on disk, or False when they are dropped.

        Of those that are equal, only the first is called.
        """
        self.outcomes[outcome] = None

    def report(self, durable: bool, pause: Pause = never) -> None:
        if len(self) > LARGE:
            free_gradually(self.added, self.erased, self.items, self.keys, self._folded or {})
            free_gradually(*self.records.values())
        if self.outcomes:
            outcomes, self.outcomes = self.outcomes, {}
            free_if_large(outcomes)
            for done, outcome in enumerate(outcomes, 1):
                outcome(durable)
                if not done % _OUTCOMES_IN_STEP:
                    pause()

    # Triples

    def add(self, attribute: int, object_: int, value: int) -> None:
        """The triple must be absent."""
        if not (self.erased.counts and self.erased.discard(attribute, object_, value)):
            self.added.add(attribute, object_, value)
            if self._orders and attribute in self._orders:
                self._orders[attribute].unplaced.append(value)
        if self._relations:
            self._relations.pop(attribute, None)

    def remove(self, attribute: int, object_: int, value: int) -> None:
        """The triple must be present."""
        if not self.added.discard(attribute, object_, value):
            self.erased.add(attribute, object_, value)
        self._relations.pop(attribute, None)

    def add_bulk(self, attribute: int, incoming: Relation, pause: Pause = never) -> int:
        """Adds those that are absent, and tells how many they were."""
        present = self.count(attribute, 0, 0)
        if present > _PROBE_RATIO * len(incoming):
            absent = []
            for pair in incoming.search(0, 0):
                pause()
                if not self.has(attribute, *pair):
                    absent.append(pair)
            incoming = Relation.of(absent, pause)
        elif present:
            incoming = incoming.without(self.relation(attribute, pause), pause)
        self._add_new_bulk(attribute, incoming, pause)
        return len(incoming)

    def _add_new_bulk(self, attribute: int, incoming: Relation, pause: Pause) -> None:
        self._relations.pop(attribute, None)
        if attribute in self.erased.counts:
            revived = []
            for start in range(0, len(incoming), PIECE):
                pairs = Relation(incoming.pairs[start : start + PIECE]).search(0, 0)
                revived += [pair for pair in pairs if self.erased.discard(attribute, *pair)]
                pause()
            free_if_large(revived)
            incoming = incoming.without(Relation.of(revived, pause), pause)
        if len(incoming):
            earlier = self.bulk.get(attribute)
            self.bulk[attribute] = incoming if earlier is None else earlier.union(incoming, pause)

    def has(self, attribute: int, object_: int, value: int) -> bool:
        if attribute in self.added.counts and self.added.has(attribute, object_, value):
            return True
        if attribute in self.erased.counts and self.erased.has(attribute, object_, value):
            return False
        if attribute in self.bulk and self.bulk[attribute].has(object_, value):
            return True
        return self.base.has(attribute, object_, value)

    def values(self, attribute: int, object_: int, most: int = ALL) -> list[int]:
        found = self.base.values(attribute, object_, most)
        if attribute in self.bulk:
            found += self.bulk[attribute].targets(False, object_)[: most + 1].tolist()
        if attribute in self.erased.counts and len(found) <= most:
            gone = self.erased.values(attribute, object_)
            found = [value for value in found if value not in gone] if gone else found
        if attribute in self.added.counts:
            own = self.added.values(attribute, object_)
            found += own if len(own) <= most else islice(own, most + 1)
        return found

    def objects(self, attribute: int, value: int, most: int = ALL) -> list[int]:
        found = self.base.objects(attribute, value, most)
        if attribute in self.bulk:
            found += self.bulk[attribute].targets(True, value)[: most + 1].tolist()
        if attribute in self.erased.counts and len(found) <= most:
            gone = self.erased.values_by_object(attribute)
            found = [each for each in found if each not in gone or value not in gone[each]]
        if attribute in self.added.counts:
            found += self.added.objects(attribute, value, most)
        return found

    def sole_targets(self, attribute: int, keys: list[int], backward: bool) -> list[int]:
        if attribute in self.bulk:
            return [SEVERAL] * len(keys)
        found = self.base.sole_targets(attribute, keys, backward)
        if attribute in self.erased.counts:
            gone = self.erased.values_by_object(attribute)
            objects, values = (found, keys) if backward else (keys, found)
            for place in compress(range(len(keys)), map(gone.__contains__, objects)):
                if values[place] in gone[objects[place]]:
                    found[place] = 0
        if attribute in self.added.counts:
            self.added.add_sole_targets(attribute, keys, backward, found)
        return found

    def in_order(
        self, span: tuple[bytes, bytes], count: int, descending: bool
    ) -> list[bytes] | None:
        found, attribute = self.base.in_order(span, count, descending), int.from_bytes(span[0][:4])
        added = self.added.counts.get(attribute, 0)
        if found is None or attribute in self.bulk or added > MOST_ORDERED:
            return None
        if self.renamed and (
            len(self.renamed) > _FEW_RECORDS
            or any(self.count(attribute, 0, n) for n in self.renamed)
        ):
            return None
        if not added:
            return found
        own = self._orders.get(attribute)
        if own is None or self.renamed or len(own.unplaced) > MOST_ORDERED:
            own = self._orders[attribute] = OwnOrder([v for _, v in self.added.pairs(attribute)])
        return own.merged_into(found, span, count, descending, self.identity)

    def search(self, attribute: int, object_: int, value: int, most: int = ALL) -> list[Numbers]:
        found = self.base.search(attribute, object_, value, most)
        for each, relation in self._bulk_of(attribute) if self.bulk else ():
            if len(found) <= most:
                found += [(each, *pair) for pair in relation.search(object_, value, most)]
        if self.erased.counts and len(found) <= most:
            found = [triple for triple in found if not self.erased.has(*triple)]
        if self.added.counts:
            found += self.added.search(attribute, object_, value, most)
        return found

    def relation(self, attribute: int, pause: Pause = never) -> Relation:
        relation = self._relations.get(attribute)
        if relation is None:
            # During a pause, the draft of pending commits may be written and cleared.
            added, erased, bulk = self.added, self.erased, self.bulk
            relation = unchanged = self.base.relation(attribute, pause)
            if attribute in bulk:
                relation = relation.union(bulk[attribute], pause)
            changes = added.counts.get(attribute, 0) + erased.counts.get(attribute, 0)
            if changes > MOST_PATCHED:
                relation = relation.without(Relation.of(erased.pairs(attribute), pause), pause)
                relation = relation.union(Relation.of(added.pairs(attribute), pause), pause)
            elif changes:
                delta = Delta.of(added.pairs(attribute), erased.pairs(attribute))
                relation = Patched(relation, delta)
            if relation is not unchanged and added is self.added:
                self._relations[attribute] = relation
        return relation

    def attributes(self, pause: Pause = never) -> list[int]:
        own, erased = {*self.added.counts, *self.bulk}, self.erased.counts
        found = self.base.attributes(pause)
        if own:
            found = sorted(own.union(found))
        if not erased:
            return found
        return [a for a in paced(found, pause) if a not in erased or self.count(a, 0, 0)]

    def count(self, attribute: int, object_: int, value: int) -> int:
        count = self.base.count(attribute, object_, value)
        for _, relation in self._bulk_of(attribute):
            count += relation.count(object_, value)
        count += self.added.count(attribute, object_, value)
        return count - self.erased.count(attribute, object_, value)

    def sample(self, attribute: int) -> list[tuple[int, int]]:
        found = self.base.sample(attribute)
        found += islice(self.added.pairs(attribute), _SAMPLE)
        for _, relation in self._bulk_of(attribute):
            objects, values = unpaired(relation.pairs[:: len(relation) // _SAMPLE + 1])
            found += zip(objects.tolist(), values.tolist(), strict=True)
        return found

    def _bulk_of(self, attribute: int) -> Sequence[tuple[int, Relation]]:
        if not attribute:
            return list(self.bulk.items())
        return [(attribute, self.bulk[attribute])] if attribute in self.bulk else ()

    # Items

    def create(self, item: int, identity: Identity, keys: tuple[Key, ...] = ()) -> None:
        """Stores an item that has no identity yet. Its keys, if not given here, are found. They
        must be free.
        """
        if item in self.items:
            self.renamed.add(item)
        self.items[item] = identity
        keys = keys or keys_of(identity)
        for key in keys:
            self.keys[key] = item
        self._note_names(keys)
        if len(self.items) >= MOST_IN_PART or len(self.keys) >= MOST_IN_PART:
            self._make_room()

    def _make_room(self) -> None:
        self.items, self.keys = with_room(self.items), with_room(self.keys)

    def create_many(
        self, items: Sequence[int], constants: Sequence[Identity], keys: Sequence[Key], pause: Pause
    ) -> None:
        # The maps grow at the same moment, and each is slow to grow when it is large.
        self.keys.update(zip(keys, items, strict=True))
        pause()
        self.items.update(zip(items, constants, strict=True))
        self._make_room()
        pause()
        self._note_names(keys)

    def destroy(self, item: int) -> None:
        for key in keys_of(self.identity(item)):
            # In a replay, the name may have passed to another item already.
            if self.keys.get(key, item) == item:
                self.keys[key] = 0
        self.items[item] = None
        self.destroys = True

    def identity(self, item: int) -> Identity | None:
        return self.items[item] if item in self.items else self.base.identity(item)

    def known_values(self, items: Sequence[int]) -> list[Any]:
        if self.items and not self.items.keys().isdisjoint(items):
            raise KeyError
        return self.base.known_values(items)

    def identities(self, items: Sequence[int], pause: Pause = never) -> list[Identity | None]:
        own = self.items
        if not own or own.keys().isdisjoint(items):
            return self.base.identities(items, pause)
        others = iter(self.base.identities([item for item in items if item not in own], pause))
        return [own[item] if item in own else next(others) for item in items]

    def find(self, key: Key) -> int:
        item = self.keys.get(key)
        return self.base.find(key) if item is None else item

    def find_many(self, keys: Sequence[Key]) -> list[int]:
        own = self.keys
        if not own:
            return self.base.find_many(keys)
        first, *later = parts_of(own)
        found = list(map(first.get, keys))
        for part in later:
            found = list(map(part.get, keys, found))
        if found.count(None) == len(keys):
            return self.base.find_many(keys)
        missing = [key for key, item in zip(keys, found, strict=True) if item is None]
        others = iter(self.base.find_many(missing))
        return [next(others) if item is None else item for item in found]

    def spellings(self, name: str) -> dict[str, int]:
        found = self.base.spellings(name)
        if not self.keys:
            return found
        if self._folded is None:
            self._folded = {}
            self._note_names(self.keys)
        folded = name.casefold()
        for spelling in (folded, *self._folded.get(folded, ())):
            if spelling in self.keys and spelling.casefold() == folded:
                found[spelling] = self.keys[spelling]
        return {spelling: item for spelling, item in found.items() if item}

    def _note_names(self, keys: Iterable[Key]) -> None:
        if self._folded is None:
            if len(self.keys) <= _NAMES_NOTED_AT_ONCE:
                return
            self._folded, keys = {}, self.keys
        noted = self._folded
        for key in keys:
            if type(key) is str and (folded := key.casefold()) != key:
                others = noted.get(folded, ())
                noted[folded] = others if key in others else (*others, key)

    # Records

    def put(self, table: Table, key: bytes, record: bytes | None) -> None:
        own = self.records.setdefault(table, {})
        own[key] = record
        if len(own) > PIECE and table in _QUEUE_TABLES:
            self._in_order(table)

    def _in_order(self, table: Table) -> Any:
        if type(self.records[table]) is dict:
            self.records[table] = SortedDict(self.records[table])
        return self.records[table]

    def get(self, table: Table, key: bytes, pause: Pause = never) -> bytes | None:
        own = self.records.get(table)
        return own[key] if own and key in own else self.base.get(table, key, pause)

    def setting(self, key: bytes) -> bytes | None:
        own = self.records.get(Table.META) if self.records else None
        return own[key] if own and key in own else self.base.setting(key)

    def size(self, table: Table) -> int:
        if table is Table.ITEMS:
            changed = [(self.base.identity(item), new) for item, new in self.items.items()]
            return self.base.size(table) + sum((o is None) - (n is None) for o, n in changed)
        own = self.records.get(table, {})
        gains = ((self.base.get(table, key) is None) - (own[key] is None) for key in own)
        return self.base.size(table) + sum(gains)

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        own: Any = dict(self.item_records()) if table is Table.ITEMS else self.records.get(table)
        if not own:
            return self.base.scan(table, start)
        if len(own) < _FEW_RECORDS or table is Table.ITEMS:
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
