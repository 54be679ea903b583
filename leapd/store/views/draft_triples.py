"""The part of a draft that adds, removes and searches triples."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress, islice

from leapd.store.model.backend import Numbers
from leapd.store.model.patching import MOST_PATCHED, Delta, Patched
from leapd.store.model.relation import ALL, SEVERAL, Relation, unpaired
from leapd.store.views.draft_items import DraftItems
from leapd.store.views.own_order import MOST_ORDERED, OwnOrder
from leapd.store.views.triple_set import TripleSet
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, Pause, never, paced

_SAMPLE = 32
_FEW_RENAMED = 64
# Probing for each incoming triple beats reading an attribute that is this many times larger.
_PROBE_RATIO = 40


class DraftTriples(DraftItems):
    """Its triples are those of the base and `bulk`, less `erased`, plus `added`."""

    added: TripleSet
    erased: TripleSet
    bulk: dict[int, Relation]
    _relations: dict[int, Relation]
    _orders: dict[int, OwnOrder]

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
            len(self.renamed) > _FEW_RENAMED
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
