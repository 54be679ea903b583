"""Indices in memory, by object or by value, for the attributes that are probed most."""

from __future__ import annotations

from collections import Counter

from leapd.store.model.backend import PARTS, Snapshot
from leapd.store.model.lazy import Column
from leapd.store.model.relation import Index, Relation
from leapd.store.views.draft import Draft
from leapd.tasks.aside import Aside

INDEX_BYTES = 256 * 2**20
_STALE_SHARE = 1 / 16
_ATTRIBUTES_KEPT = 100_000
_BUILT_AT_ONCE = 4
_MOST_NOTED = 2**16


class _Build:
    """The index of a large attribute. A probe cannot pause, so each does one short step of it.

    Its parts may come from different snapshots, since they differ only at the `changed` keys.
    """

    def __init__(self, attribute: int, by_value: bool, size: int) -> None:
        self.size = size
        self.changed: set[int] = set()
        self._attribute = attribute
        self._by_value = by_value
        self._parts: list[Column] = []
        self._sorting: Aside[Index] | None = None

    def step(self, snapshot: Snapshot) -> Index | None:
        """Gives the index, once it is ready."""
        parts, by_value = self._parts, self._by_value
        if len(parts) < PARTS:
            parts.append(snapshot.pairs(self._attribute, range(len(parts), len(parts) + 1)))
        elif self._sorting is None:
            self._sorting = Aside(lambda: Index.of_parts(parts, by_value))
        elif self._sorting.has_ended:
            return self._sorting.result()
        return None


class Indices:
    """An index outlasts small commits: only the keys that they change go to the backend again."""

    def __init__(self, by_value: bool) -> None:
        self.hot: dict[int, tuple[Index, set[int]]] = {}
        """With each index, the keys for which it is out of date."""
        self.probes: Counter[int] = Counter()
        self.builds: dict[int, _Build] = {}
        self._by_value = by_value

    def keep(self, attribute: int, relation: Relation) -> None:
        """For one that is small, or has the index already."""
        self._keep(attribute, relation.index(self._by_value), set())

    def is_quick_from(self, relation: Relation | None) -> bool:
        return relation is not None and relation.ready_index(self._by_value) is not None

    def begin(self, attribute: int, size: int) -> None:
        if len(self.builds) == _BUILT_AT_ONCE:
            del self.builds[next(iter(self.builds))]
        self.builds[attribute] = _Build(attribute, self._by_value, size)

    def go_on(self, attribute: int, snapshot: Snapshot) -> None:
        build = self.builds[attribute]
        if (index := build.step(snapshot)) is not None:
            del self.builds[attribute]
            self._keep(attribute, index, build.changed)

    def _keep(self, attribute: int, index: Index, changed: set[int]) -> None:
        self.hot[attribute] = index, changed
        del self.probes[attribute]
        used = sum(each.size_in_bytes for each, _ in self.hot.values())
        while used > INDEX_BYTES / 2 and len(self.hot) > 1:
            used -= self.hot.pop(next(iter(self.hot)))[0].size_in_bytes

    def correct(self, changes: Draft) -> None:
        if len(self.probes) > _ATTRIBUTES_KEPT:
            self.probes.clear()
        for attribute in changes.touched_attributes():
            if attribute in self.hot:
                index, changed = self.hot[attribute]
                if not self._outlasts(changes, attribute, changed, len(index.keys)):
                    del self.hot[attribute]
            build = self.builds.get(attribute)
            if build and not self._outlasts(changes, attribute, build.changed, build.size):
                del self.builds[attribute], self.probes[attribute]

    def _outlasts(self, changes: Draft, attribute: int, changed: set[int], size: int) -> bool:
        """Notes the keys that have changed, unless they are too many."""
        sets = changes.added, changes.erased
        if attribute in changes.bulk or sum(s.count(attribute, 0, 0) for s in sets) > _MOST_NOTED:
            return False
        for triples in sets:
            changed.update(pair[self._by_value] for pair in triples.pairs(attribute))
        return len(changed) <= size * _STALE_SHARE
