"""The triples of some attributes as one graph, in which each links its object to its value."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial

from leapd.query.planning.scope import Scope
from leapd.query.running.batches import BATCH_ROWS, expand
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Index
from leapd.store.views.view import FEW
from leapd.tasks.aside import computed
from leapd.tasks.pieces import PIECE, paced

WIDEST_PROBE = 2**16
_WIDE_LEVEL = 256
_PROBES_PER_TRIPLE_READ = 200
# Up to this many attributes are each read through their own index, which the store keeps.
_FEW_ATTRIBUTES = 6

Probe = Callable[[int, int], Sequence[int]]
"""The neighbours of an item. If it gives more than the most that was asked for, ignore them."""


class _Known:
    """What a scope keeps of some Links. It does not refer to the scope, so they form no cycle."""

    __slots__ = ("attributes", "merged", "reached", "size")

    def __init__(self, attributes: Iterable[int]) -> None:
        self.attributes = dict.fromkeys(attributes)
        self.size: int | None = None
        self.merged: dict[bool, Index] = {}
        self.reached: dict[tuple[int, bool], set[int]] = {}


class Links:
    __slots__ = ("_known", "attributes", "reached", "scope")

    def __init__(self, scope: Scope, attributes: Iterable[int], key: Hashable) -> None:
        """In one scope, Links with the same `key` have the same attributes and share work."""
        known: _Known | None = scope.paths.get(key)
        if known is None:
            known = scope.paths[key] = _Known(attributes)
        self.scope = scope
        self.attributes = known.attributes
        self.reached = known.reached
        """A cache of the items reachable from a constant, by (start, is_forward)."""
        self._known = known

    def probe(self, forward: bool) -> Probe:
        # Its methods are looked up at each call, since a program may commit and change its view.
        view, attributes = self.scope.view, self.attributes
        if len(attributes) > _FEW_ATTRIBUTES:
            return partial(self._sift, forward)
        if len(attributes) == 1:
            (only,) = attributes
            if forward:
                return lambda item, most: view.values(only, item, most)
            return lambda item, most: view.objects(only, item, most)

        def of_each(item: int, most: int) -> list[int]:
            found: list[int] = []
            for attribute in attributes:
                found += (view.values if forward else view.objects)(attribute, item, most)
                if len(found) > most:
                    break
            return found

        return of_each

    def _sift(self, forward: bool, item: int, most: int) -> list[int]:
        """One search for all of the item's triples is cheaper than a probe for each attribute."""
        view, wanted = self.scope.view, self.attributes
        triples = view.search(0, item, 0, FEW) if forward else view.search(0, 0, item, FEW)
        if len(triples) <= FEW:
            return [triple[1 + forward] for triple in triples if triple[0] in wanted]
        found: list[int] = []
        for attribute in wanted:
            self.scope.check()
            found += (view.values if forward else view.objects)(attribute, item, most)
            if len(found) > most:
                break
        return found

    def is_wide(self, items: int) -> bool:
        """Whether to read the attributes whole, and not to probe for that many items."""
        if items < _WIDE_LEVEL:
            return False
        if self._known.size is None:
            count, attributes = self.scope.view.count, paced(self.attributes, self.scope.check)
            self._known.size = sum(count(attribute, 0, 0) for attribute in attributes)
        return items * _PROBES_PER_TRIPLE_READ > self._known.size

    def indices(self, forward: bool) -> list[Index]:
        view, pause = self.scope.view, self.scope.check
        if 0 < len(self.attributes) <= _FEW_ATTRIBUTES:
            return [
                view.relation(each, pause).index(not forward, pause) for each in self.attributes
            ]
        if forward not in self._known.merged:
            parts = [np.zeros(0, np.uint64)]
            for attribute in self.attributes:
                pause()
                parts.append(view.relation(attribute, pause).read_pairs(pause))
            merge = partial(Index.of_parts, parts, not forward)
            self._known.merged[forward] = computed(merge, sum(map(len, parts)), pause)
        return [self._known.merged[forward]]

    def steps(self, items: list[int], forward: bool) -> Iterator[tuple[int, int]]:
        """Each of the items with each of its neighbours, perhaps more than once."""
        crowded = items
        if not self.is_wide(len(items)):
            crowded, probe = [], self.probe(forward)
            for item in items:
                self.scope.check()
                found = probe(item, WIDEST_PROBE)
                if len(found) > WIDEST_PROBE:
                    crowded.append(item)
                    continue
                for neighbour in paced(found, self.scope.check) if len(found) > PIECE else found:
                    yield item, neighbour
        for piece in self.scope.pieces(crowded):
            sources = np.array(piece, np.uint32)
            for rows, targets in followed(self.indices(forward), sources):
                pairs = zip(sources[rows].tolist(), targets.tolist(), strict=True)
                yield from paced(pairs, self.scope.check)

    def between(self, object_: int, value: int) -> list[int]:
        """The attributes that link the two."""
        view = self.scope.view
        if len(self.attributes) <= _FEW_ATTRIBUTES:
            return [each for each in self.attributes if view.has(each, object_, value)]
        return [each for each, _, _ in view.search(0, object_, value) if each in self.attributes]


def links_in(scope: Scope, slot: int, item: int) -> Links:
    """Those of a path's attribute slot, which holds the item, or else a list."""
    return Links(scope, scope.attributes_in(slot, item), (slot,) if slot in scope.lists else item)


def followed(indices: Sequence[Index], items: Column) -> Iterator[tuple[Column, Column]]:
    """Yields two columns of a bounded length: places in `items`, and a neighbour of each."""
    rows: list[Column] = []
    targets: list[Column] = []
    for index in indices:
        for found, places in expand(*index.runs(items)):
            if sum(map(len, rows)) + len(found) > BATCH_ROWS and rows:
                yield _joined(rows), _joined(targets)
                rows, targets = [], []
            rows.append(found)
            targets.append(index.targets[places])
    if rows:
        yield _joined(rows), _joined(targets)


def _joined(parts: list[Column]) -> Column:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
