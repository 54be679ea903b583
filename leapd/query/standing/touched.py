"""What some commits changed, as far as one standing query cares."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field

from leapd.query.standing import topics
from leapd.store.model.backend import Numbers, Table
from leapd.store.views.draft import Draft

MOST_FOLLOWED = 5000


@dataclass
class Touched:
    triples: dict[int, dict[Numbers, bool]] = field(default_factory=dict)
    """By attribute: whether each was made, or else erased."""
    items: set[int] = field(default_factory=set)
    """Those that were created or deleted."""
    datums: set[int] = field(default_factory=set)
    names: bool = False
    """Whether a constant of the query may have come to mean another item."""
    programs: bool = False
    everything: bool = False
    """Whether it is better to start afresh. The other fields are then incomplete."""
    _size: int = 0

    def add(self, changes: Draft, heard: Collection[Hashable] | None) -> None:
        """Adds the next commit. `heard` has the topics that it shares with the query, if known."""
        if heard is None:
            heard = topics.topics_of_commit(changes)
        self.everything |= topics.RENAMING in heard
        self.names |= any(map(topics.is_key, heard))
        self.programs |= topics.PROGRAMS in heard
        if topics.ANY_ITEM in heard and self._has_room(len(changes.items)):
            self.items.update(changes.items)
        records = changes.records.get(Table.DATUMS, ())
        if topics.ANY_DATUM in heard and self._has_room(len(records)):
            self.datums.update(map(int.from_bytes, records))
        attributes = changes.touched_attributes()
        for attribute in (
            attributes if topics.ANY_TRIPLE in heard else attributes.intersection(heard)
        ):
            added, erased, bulk = changes.added, changes.erased, changes.bulk.get(attribute)
            size = added.count(attribute, 0, 0) + erased.count(attribute, 0, 0) + len(bulk or ())
            if not self._has_room(size):
                return
            if bulk is not None:
                self._note(attribute, ((attribute, *pair) for pair in bulk.search(0, 0)), True)
            self._note(attribute, erased.search(attribute, 0, 0), False)
            self._note(attribute, added.search(attribute, 0, 0), True)

    def _has_room(self, size: int) -> bool:
        self._size += size
        self.everything |= self._size > MOST_FOLLOWED
        return not self.everything

    def _note(self, attribute: int, triples: Iterable[Numbers], is_made: bool) -> None:
        noted = self.triples.setdefault(attribute, {})
        for triple in triples:
            if noted.pop(triple, is_made) == is_made:
                noted[triple] = is_made
