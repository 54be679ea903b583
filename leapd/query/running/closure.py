"""Transitive closure, for `+` and `*`: follows some attributes by breadth-first search."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from leapd.query.planning.scope import Scope
from leapd.query.running.batches import BATCH_ROWS, KeySet
from leapd.query.running.links import WIDEST_PROBE, Links, followed
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import paired, run_starts, sorted_distinct, unpaired
from leapd.store.views.view import any_match
from leapd.tasks.aside import computed
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import paced


def levels(links: Links, start: int, forward: bool) -> Iterator[list[int]]:
    """The items one or more steps from `start`, each once, nearest first, in short lists."""
    check, neighbours = links.scope.check, links.probe(forward)
    seen: set[int] = set()
    level = [start]
    while level:
        if links.is_wide(len(level)):
            yield from _wide_levels(links, forward, level, seen)
            return
        previous, level = level, []
        for item in previous:
            check()
            next_ones = neighbours(item, WIDEST_PROBE)
            if len(next_ones) > WIDEST_PROBE:
                yield level
                yield from _wide_levels(links, forward, previous + level, seen)
                return
            for found in next_ones:
                if found not in seen:
                    seen.add(found)
                    level.append(found)
        yield level


def _wide_levels(
    links: Links, forward: bool, last: list[int], seen: set[int]
) -> Iterator[list[int]]:
    check, indices = links.scope.check, links.indices(forward)
    reached = KeySet(check)
    reached.add_new(np.fromiter(seen, np.uint32, len(seen)))
    level = np.array(last, np.uint32)
    while len(level):
        parts = [level[:0]]
        for _, targets in followed(indices, level):
            check()
            parts.append(reached.add_new(targets))
            yield parts[-1].tolist()
        level = np.concatenate(parts)


def sources_of(links: Links, forward: bool) -> Column:
    """The items that have a neighbour in that direction."""
    indices = links.indices(forward)

    def find() -> Column:
        parts = [index.keys[run_starts(index.keys)] for index in indices]
        return parts[0] if len(parts) == 1 else sorted_distinct(np.concatenate(parts))

    return computed(find, sum(len(index.keys) for index in indices), links.scope.check)


def nodes_of(scope: Scope) -> Column:
    """The objects and values of all triples."""
    view, nodes = scope.view, KeySet(scope.check)
    found = [np.zeros(0, np.uint32)]
    for attribute in view.attributes(scope.check):
        pairs = view.relation(attribute, scope.check).read_pairs(scope.check)
        for low in range(0, len(pairs), BATCH_ROWS):
            scope.check()
            found.append(nodes.add_new(np.concatenate(unpaired(pairs[low : low + BATCH_ROWS]))))
    return computed(lambda: np.sort(np.concatenate(found)), len(nodes), scope.check)


def are_nodes(scope: Scope, items: Column) -> Column:
    distinct, places = np.unique(items, return_inverse=True)
    answers = [_is_node(scope, item) for item in paced(distinct.tolist(), scope.check)]
    return np.array(answers, bool).take(places)


def pairs_from(
    links: Links, forward: bool, sources: Column, star: bool
) -> Iterator[tuple[Column, Column]]:
    """Yields two columns: indices into `sources`, and items one or more steps from that source.

    With `star`, each source is also paired with itself.
    It follows a group of sources at a time, and sizes the next group by how much this one reached.
    """
    scope, indices = links.scope, links.indices(forward)
    done, width = 0, 16
    while done < len(sources):
        reached = KeySet(scope.check)
        ends = sources[done : done + width]
        origins = np.arange(done, done + len(ends), dtype=np.uint32)
        done += len(ends)
        if star:
            reached.add_new(paired(origins, ends))
            yield origins, ends
        while len(ends):
            parts = [np.zeros(0, np.uint64)]
            for rows, targets in followed(indices, ends):
                scope.check()
                parts.append(reached.add_new(paired(origins[rows], targets)))
            origins, ends = unpaired(np.concatenate(parts))
            yield origins, ends
        width = width * 4 if len(reached) < 2**17 else max(1, width // 2)


def paths(
    links: Links, object_: int, value: int, star: bool, fixed: tuple[bool, bool]
) -> Iterator[tuple[int, int]]:
    """The (object, value) pairs that a path joins, where 0 leaves an end open.

    `fixed` tells which ends are constants. `star` also allows a path of no steps. That joins a
    constant to itself, or if both ends are variables, any object or value of a triple to itself.
    """
    scope = links.scope
    if not (object_ or value):
        for start in _starts(links, star):
            scope.check()
            yield from paths(links, start, 0, star, (True, False))
        return
    start = object_ or value
    stays = star and (scope.is_item(start) if any(fixed) else _is_node(scope, start))
    if object_ and value:
        if (stays and object_ == value) or _reaches(links, object_, value, fixed):
            yield object_, value
        return
    if stays:
        yield start, start
    for end in chain.from_iterable(levels(links, start, bool(object_))):
        if end != start or not stays:
            yield (start, end) if object_ else (end, start)


def _reaches(links: Links, object_: int, value: int, fixed: tuple[bool, bool]) -> bool:
    if fixed[0] == fixed[1]:
        return any(value in level for level in levels(links, object_, True))
    start, end = (object_, value) if fixed[0] else (value, object_)
    key = start, fixed[0]
    if key not in links.reached:
        reached: set[int] = set()
        for level in levels(links, *key):
            reached.update(level)
        links.reached[key] = reached
        free_if_large(reached)
    return end in links.reached[key]


def _is_node(scope: Scope, item: int) -> bool:
    return any_match(scope.view, 0, item, 0) or any_match(scope.view, 0, 0, item)


def _starts(links: Links, star: bool) -> Iterator[int]:
    starts = nodes_of(links.scope) if star else sources_of(links, True)
    for low in range(0, len(starts), BATCH_ROWS):
        yield from starts[low : low + BATCH_ROWS].tolist()
