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
from leapd.tasks.freeing import LARGE, free_gradually

_STEPS_IN_TURN = 64
# One dict of millions of items would hold up other tasks whenever it grew.
_SHARDS = 31
_ONE_STEP = 2**32


class _Side:
    def __init__(self, links: Links, origin: int, directions: tuple[bool, ...]) -> None:
        self.reached: list[dict[int, int]] = [{} for _ in range(_SHARDS)]
        """For each item, the one that it was reached from, plus `depth` as it was then."""
        self.reached[origin % _SHARDS][origin] = 0
        self.size = 1
        self.unfinished = [origin]
        """The level that is being found."""
        self.depth = 0
        """That level's distance from the origin, times _ONE_STEP."""
        self.work = 0
        self._links = links
        self._directions = directions
        self.next_level()

    def next_level(self) -> None:
        level, self.unfinished = self.unfinished, []
        self.depth += _ONE_STEP
        self.steps = chain(*(self._links.steps(level, forward) for forward in self._directions))

    def way_back(self, item: int) -> Iterator[int]:
        while item:
            yield item
            item = self.reached[item % _SHARDS][item] % _ONE_STEP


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
            if side.size > LARGE:
                free_gradually(side.reached, side.unfinished)


def _meeting(links: Links, ahead: _Side, behind: _Side) -> int:
    """An item on a shortest path, which both sides have reached. 0 if there is none."""
    scope, candidate = links.scope, 0
    while True:
        scope.check()
        side, other = (ahead, behind) if ahead.work <= behind.work else (behind, ahead)
        steps = list(islice(side.steps, _STEPS_IN_TURN))
        side.work += len(steps) + 1
        for item, found in steps:
            shard = found % _SHARDS
            if found not in side.reached[shard]:
                side.reached[shard][found] = side.depth + item
                side.unfinished.append(found)
                side.size += 1
                if found in other.reached[shard]:
                    if other.reached[shard][found] < other.depth:
                        return found
                    candidate = found
        scope.hold(side.size + other.size, "to find a path")
        if len(steps) < _STEPS_IN_TURN:
            if candidate or not side.unfinished:
                return candidate
            side.next_level()


def _triple(links: Links, item: int, next_item: int) -> Numbers:
    links.scope.check()
    if attributes := links.between(item, next_item):
        return attributes[0], item, next_item
    return links.between(next_item, item)[0], next_item, item
