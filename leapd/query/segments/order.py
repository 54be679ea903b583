"""The segments of one attribute: which are at hand, when to read another, and their correction."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter, itemgetter
from typing import Any

from leapd.query.segments.cuts import AFTER, BEFORE, BOTTOM, TOP, Cut, Unsuited, family_of
from leapd.query.segments.segment import (
    ITSELF,
    NUMBER_BYTES,
    Segment,
    Source,
    values_of,
    weight_of,
)
from leapd.store.model.order import place_of
from leapd.store.model.relation import SEVERAL
from leapd.store.views.view import View

ROWS = 256
"""How many a new segment has, unless many tie."""
_GROWTH = 8
"""One that has grown to so many times that is dropped, and read again in parts."""
LEAST_MISSES = 256
"""Before any is read ahead."""
_MOST_READ_AHEAD = 500_000
"""The triples of an attribute that can be expected to fit whole."""
_STARTS_REMEMBERED = 4096
_SEGMENT_BYTES = 1000
_END = b"\xff" * 5
_LOW, _HIGH = attrgetter("low"), attrgetter("high")


class Order:
    def __init__(self, view: View, attribute: int) -> None:
        self.attribute = attribute
        self.family = _family_in(view, attribute)
        self.segments: list[Segment] = []
        """Ascending. They do not overlap, and may have gaps between them."""
        self.attributes = {attribute}
        """Its own, and the fields of which some segment may have a column."""
        self.weight = 0
        """Roughly, in bytes."""
        self.idle_commits = 0
        """How many have corrected it since it was last read."""
        self._missed: set[int] = set()
        """The hashes of cuts, which themselves may be long."""
        self._misses = 0

    def from_cut(self, cut: Cut, descending: bool) -> Segment | None:
        """The one that has the values next beyond the cut, if it is at hand."""
        segments = self.segments
        if descending:
            place = bisect_left(segments, cut, key=_LOW) - 1
            return segments[place] if place >= 0 and cut <= segments[place].high else None
        place = bisect_right(segments, cut, key=_HIGH)
        return segments[place] if place < len(segments) and segments[place].low <= cut else None

    def is_worth_reading(self, view: View, cut: Cut) -> bool:
        """A segment costs as much as some ten pages, so a place that is asked for once gets none.

        Once an attribute has had a miss for each segment that it could have, every miss reads one.
        """
        if hash(cut) in self._missed or cut in (BOTTOM, TOP):
            return True
        if len(self._missed) >= _STARTS_REMEMBERED:
            self._missed.clear()
        self._missed.add(hash(cut))
        self._misses += 1
        worth = min(self._misses * ROWS, _MOST_READ_AHEAD)
        return self._misses > LEAST_MISSES and view.count(self.attribute, 0, 0) <= worth

    def read(self, view: View, cut: Cut, descending: bool) -> Segment:
        """Where `from_cut` has none. It ends at the next segment, if not sooner."""
        segments, place = self.segments, bisect_right(self.segments, cut, key=_HIGH)
        low = segments[place - 1].high if place else BOTTOM
        high = segments[place].low if place < len(segments) else TOP
        segment = self._between(view, *((low, cut) if descending else (cut, high)), descending)
        is_joined = segment.low == low if descending else segment.high == high
        if is_joined and 2 * len(segment.values) < ROWS and low < cut < high:
            # A bound that creeps, as the present time does, would leave a trail of tiny ones.
            segment = self._between(view, low, high, not descending)
            if not segment.low <= cut <= segment.high:
                raise Unsuited
        self.weight += _weight_of(segment)
        segments.insert(place, segment)
        return segment

    def _between(self, view: View, low: Cut, high: Cut, descending: bool) -> Segment:
        """It starts at one of the two, and reaches the other if that is near enough."""
        items, objects, is_whole = _triples(view, self.attribute, low, high, descending)
        values = values_of(view, items)
        if not {self.family}.issuperset(map(family_of, values)):
            raise Unsuited
        rows = sorted(zip(values, objects, strict=True), key=itemgetter(0))
        rows = [row for row in rows if low <= (1, row[0], BEFORE) < high]
        if not is_whole:
            if not rows:
                raise Unsuited
            low, high = (
                ((1, rows[0][0], BEFORE), high) if descending else (low, (1, rows[-1][0], AFTER))
            )
        return Segment(low, high, [value for value, _ in rows], [each for _, each in rows])

    def field(self, view: View, segment: Segment, attribute: int, is_decoded: bool) -> Any:
        """Reads a column that the segment lacks."""
        if attribute != ITSELF:
            self.attributes.add(attribute)
        if not is_decoded:
            self.weight += NUMBER_BYTES * len(segment.values)
            return segment.read_items(view, attribute)
        self.weight += weight_of(cells := segment.read_decoded(view, attribute))
        return cells

    def remove(self, object_: int, values: Iterable[Any]) -> None:
        for value in values:
            if segment := self._segment_with(value):
                self.weight -= segment.remove(value, object_)
                if not segment.values:
                    self._give_to_neighbour(segment)

    def _give_to_neighbour(self, empty: Segment) -> None:
        """Or else each page would go through all that the oldest records have left empty."""
        for other in (self.from_cut(empty.low, True), self.from_cut(empty.high, False)):
            if other is not None:
                self._drop(empty)
                self.weight -= _weight_of(other)
                other.low, other.high = min(other.low, empty.low), max(other.high, empty.high)
                self.weight += _weight_of(other)
                return

    def insert(self, view: View, object_: int, values: Iterable[Any], source: Source) -> int:
        """Gives the weight of the new rows."""
        added = 0
        for value in values:
            if segment := self._segment_with(value):
                added += segment.insert(view, value, object_, source)
                if len(segment.values) > _GROWTH * ROWS:
                    self._drop(segment)
        self.weight += added
        return added

    def _drop(self, segment: Segment) -> None:
        self.segments.remove(segment)
        self.weight -= _weight_of(segment)

    def _segment_with(self, value: Any) -> Segment | None:
        if family_of(value) is not self.family:
            raise Unsuited
        return self.from_cut((1, value, BEFORE), False)


def _weight_of(segment: Segment) -> int:
    """Its cuts count too, since they may hold a caller's long text."""
    cells = [*segment.low, *segment.high], segment.values, *segment.decoded.values()
    numbers = len(segment.items) * len(segment.values)
    return _SEGMENT_BYTES + NUMBER_BYTES * numbers + sum(map(weight_of, cells))


def _entries(view: View, span: tuple[bytes, bytes], count: int, descending: bool) -> list[bytes]:
    if (found := view.in_order(span, count, descending)) is None:
        raise Unsuited
    return found


def _family_in(view: View, attribute: int) -> object:
    """That of its first value. All must have the same rank, and each segment checks its own."""
    whole = (prefix := attribute.to_bytes(4)), prefix + _END
    ends = _entries(view, whole, 1, False) + _entries(view, whole, 1, True)
    if len({entry[4] for entry in ends}) != 1:
        raise Unsuited
    if (family := family_of(view.identity(int.from_bytes(ends[0][-4:])))) is None:
        raise Unsuited
    return family


def _triples(
    view: View, attribute: int, low: Cut, high: Cut, descending: bool
) -> tuple[list[int], list[int], bool]:
    """The values and objects of the first whole places between two cuts, and whether that is all.

    Places are coarse, so some values at either end may be beyond the cuts.
    """
    prefix = attribute.to_bytes(4)
    start = prefix if low == BOTTOM else prefix + place_of(low[1])
    end = prefix + _END if high == TOP else prefix + place_of(high[1]) + _END
    entries = _entries(view, (start, end), ROWS + 1, descending)
    is_whole = len(entries) <= ROWS
    if not is_whole:
        entries = [entry for entry in entries if entry[:-4] != entries[-1][:-4]]
    items = [int.from_bytes(entry[-4:]) for entry in entries]
    values: list[int] = []
    objects: list[int] = []
    for n, sole in enumerate(view.sole_targets(attribute, items, True)):
        # The first place may be the cut's own, whose values another segment has.
        if len(objects) > ROWS and n > 1 and entries[n][:-4] != entries[n - 1][:-4]:
            return values, objects, False
        found = view.objects(attribute, items[n], 2 * ROWS) if sole == SEVERAL else [sole]
        if len(found) > 2 * ROWS or len(objects) > 4 * ROWS:
            raise Unsuited
        if sole:
            values += [items[n]] * len(found)
            objects += found
    return values, objects, is_whole
