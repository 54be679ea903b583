"""Transitive closure, for `+` and `*`: follows an attribute by breadth-first search."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from leapd.query.planning.scope import Scope
from leapd.query.running.batches import BATCH_ROWS, KeySet, expand
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Index, paired, sorted_distinct, unpaired
from leapd.store.views.view import any_match
from leapd.tasks.aside import computed
from leapd.tasks.freeing import free_if_large

_WIDE_LEVEL = 256
_WIDEST_PROBE = 2**16
_PROBES_PER_TRIPLE_READ = 200


def levels(scope: Scope, attribute: int, start: int, forward: bool) -> Iterator[list[int]]:
    """The items one or more steps from `start`, each once, nearest first, in short lists."""
    view = scope.view
    seen: set[int] = set()
    level = [start]
    while level:
        wide = len(level) >= _WIDE_LEVEL
        if wide and len(level) * _PROBES_PER_TRIPLE_READ > view.count(attribute, 0, 0):
            index = view.relation(attribute, scope.check).index(not forward, scope.check)
            yield from _wide_levels(scope, index, level, seen)
            return
        # Fetched afresh, since a program may have committed and changed its view at the yield.
        neighbours = view.values if forward else view.objects
        previous, level = level, []
        for item in previous:
            scope.check()
            next_ones = neighbours(attribute, item, _WIDEST_PROBE)
            if len(next_ones) > _WIDEST_PROBE:
                index = view.relation(attribute, scope.check).index(not forward, scope.check)
                yield level
                yield from _wide_levels(scope, index, previous + level, seen)
                return
            for found in next_ones:
                if found not in seen:
                    seen.add(found)
                    level.append(found)
        yield level


def _wide_levels(
    scope: Scope, index: Index, last: list[int], seen: set[int]
) -> Iterator[list[int]]:
    reached = KeySet(scope.check)
    reached.add_new(np.fromiter(seen, np.uint32, len(seen)))
    level = np.array(last, np.uint32)
    while len(level):
        parts = [level[:0]]
        for _, places in expand(*index.runs(level)):
            scope.check()
            parts.append(reached.add_new(index.targets[places]))
            yield parts[-1].tolist()
        level = np.concatenate(parts)


def pairs_from(scope: Scope, index: Index, sources: Column) -> Iterator[tuple[Column, Column]]:
    """Yields two columns: indices into `sources`, and items one or more steps from that source.

    It follows a group of sources at a time, and sizes the next group by how much this one reached.
    """
    done, width = 0, 16
    while done < len(sources):
        reached = KeySet(scope.check)
        ends = sources[done : done + width]
        origins = np.arange(done, done + len(ends), dtype=np.uint32)
        done += len(ends)
        while len(ends):
            parts = [np.zeros(0, np.uint64)]
            for rows, places in expand(*index.runs(ends)):
                scope.check()
                parts.append(reached.add_new(paired(origins[rows], index.targets[places])))
            origins, ends = unpaired(np.concatenate(parts))
            yield origins, ends
        width = width * 4 if len(reached) < 2**17 else max(1, width // 2)


def paths(
    scope: Scope, attribute: int, object_: int, value: int, star: bool, fixed: tuple[bool, bool]
) -> Iterator[tuple[int, int]]:
    """The (object, value) pairs that a path joins, where 0 leaves an end open.

    `fixed` tells which ends are constants. `star` also allows a path of no steps. That joins a
    constant to itself, or if both ends are variables, any object or value of a triple to itself.
    """
    if not (object_ or value):
        for start in _starts(scope, attribute, star):
            scope.check()
            yield from paths(scope, attribute, start, 0, star, (True, False))
        return
    start = object_ or value
    stays = star and (scope.is_item(start) if any(fixed) else _is_node(scope, start))
    if object_ and value:
        if (stays and object_ == value) or _reaches(scope, attribute, object_, value, fixed):
            yield object_, value
        return
    if stays:
        yield start, start
    for end in chain.from_iterable(levels(scope, attribute, start, bool(object_))):
        if end != start or not stays:
            yield (start, end) if object_ else (end, start)


def _reaches(
    scope: Scope, attribute: int, object_: int, value: int, fixed: tuple[bool, bool]
) -> bool:
    if fixed[0] == fixed[1]:
        return any(value in level for level in levels(scope, attribute, object_, True))
    start, end = (object_, value) if fixed[0] else (value, object_)
    key = attribute, start, fixed[0]
    if key not in scope.reached:
        reached: set[int] = set()
        for level in levels(scope, *key):
            reached.update(level)
        scope.reached[key] = reached
        free_if_large(reached)
    return end in scope.reached[key]


def _is_node(scope: Scope, item: int) -> bool:
    return any_match(scope.view, 0, item, 0) or any_match(scope.view, 0, 0, item)


def _starts(scope: Scope, attribute: int, star: bool) -> Iterator[int]:
    view, pause = scope.view, scope.check
    nodes = KeySet(pause)
    found = [np.zeros(0, np.uint32)]
    for each in view.attributes(pause) if star else [attribute]:
        pause()
        objects, values = unpaired(view.relation(each, pause).pairs)
        found.append(nodes.add_new(np.concatenate([objects, values]) if star else objects))
    starts = computed(lambda: sorted_distinct(np.concatenate(found)), len(nodes), pause)
    for low in range(0, len(starts), BATCH_ROWS):
        yield from starts[low : low + BATCH_ROWS].tolist()
