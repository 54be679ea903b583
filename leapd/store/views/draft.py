"""Changes held in memory over another view.

A transaction is a draft, a savepoint is a draft over that, and the commits that await the disk are
a draft beneath it. To roll back is to drop a draft; to commit is to merge it into its base.
"""

from __future__ import annotations

from collections.abc import Callable

from leapd.store.views.draft_records import QUEUE_TABLES, DraftRecords
from leapd.store.views.draft_triples import DraftTriples
from leapd.store.views.overlays import merged
from leapd.store.views.split_map import parts_of
from leapd.store.views.triple_set import TripleSet
from leapd.store.views.view import View
from leapd.tasks.freeing import LARGE, free_gradually, free_if_large
from leapd.tasks.pieces import PIECE, Pause, never, paced, pieces

_OUTCOMES_IN_STEP = 64


class Draft(DraftTriples, DraftRecords):
    """Its parts read and change it. Here is what concerns the whole: merging, and the outcome."""

    def __init__(self, base: View) -> None:
        self.base = base
        self.clear()

    def clear(self) -> None:
        self.added = TripleSet()
        self.erased = TripleSet()
        self.bulk = {}
        self.items, self.keys, self._folded = {}, {}, None
        self.renames, self.renamed, self.destroys = False, set(), False
        self.records = {}
        self.outcomes: dict[Callable[[bool], None], None] = {}
        self._relations, self._orders = {}, {}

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
            if len(own) > PIECE and table in QUEUE_TABLES:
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
