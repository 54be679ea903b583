"""A shortest path between two items, by breadth-first search from both ends.

The two searches take turns, so a crowded end costs no more than the other needs. Once each has
finished its levels up to some depth without a meeting, every path is longer than the two depths
together. So a step onto a finished level of the other search gives a shortest path. A step onto its
unfinished level gives one that may be a step too long, until either search finishes a level.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice, pairwise

from leapd.query.running.links import Links
from leapd.store.model.backend import Numbers
from leapd.tasks.freeing import free_if_large

_STEPS_IN_TURN = 64


class _Side:
    def __init__(self, links: Links, origin: int, directions: tuple[bool, ...]) -> None:
        self.came_from = {origin: 0}
        self.unfinished = {origin: None}
        """The level that is being found."""
        self.work = 0
        self._links = links
        self._directions = directions
        self.next_level()

    def next_level(self) -> None:
        level = list(self.unfinished)
        self.unfinished = {}
        self.steps = chain(*(self._links.steps(level, forward) for forward in self._directions))

    def way_back(self, item: int) -> Iterator[int]:
        while item:
            yield item
            item = self.came_from[item]


def shortest_path(links: Links, start: int, end: int, both_ways: bool) -> list[Numbers] | None:
    """The triples as they are stored, in order from the start."""
    if start == end:
        return []
    ahead = _Side(links, start, (True, False) if both_ways else (True,))
    behind = _Side(links, end, (False, True) if both_ways else (False,))
    try:
        meeting = _meeting(links, ahead, behind)
        if not meeting:
            return None
        items: list[int] = []
        for side in (ahead, behind):
            items.reverse()
            del items[-1:]
            for piece in links.scope.pieces(side.way_back(meeting)):
                items += piece
        return [_triple(links, *ends) for ends in pairwise(items)]
    finally:
        for side in (ahead, behind):
            free_if_large(side.came_from)
            free_if_large(side.unfinished)


def _meeting(links: Links, ahead: _Side, behind: _Side) -> int:
    """An item on a shortest path, which both sides have reached. 0 if there is none."""
    scope, candidate = links.scope, 0
    while True:
        scope.check()
        side, other = (ahead, behind) if ahead.work <= behind.work else (behind, ahead)
        steps = list(islice(side.steps, _STEPS_IN_TURN))
        side.work += len(steps) + 1
        came_from = side.came_from
        for item, found in steps:
            if found not in came_from:
                came_from[found] = item
                side.unfinished[found] = None
                if found in other.came_from:
                    if found not in other.unfinished:
                        return found
                    candidate = found
        scope.hold(len(came_from) + len(other.came_from), "to find a path")
        if len(steps) < _STEPS_IN_TURN:
            if candidate or not side.unfinished:
                return candidate
            side.next_level()


def _triple(links: Links, item: int, next_item: int) -> Numbers:
    links.scope.check()
    if attributes := links.between(item, next_item):
        return attributes[0], item, next_item
    return links.between(next_item, item)[0], next_item, item
