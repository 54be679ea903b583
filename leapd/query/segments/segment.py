"""All of an attribute's triples whose values lie between two cuts, as columns."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Sequence
from itertools import compress
from operator import length_hint
from typing import Any

from leapclient.values import Triple
from leapd.query.segments.cuts import BEFORE, Cut, Unsuited
from leapd.store.editing import naming
from leapd.store.model.identity import Bracket
from leapd.store.model.relation import SEVERAL
from leapd.store.views.view import View

ITSELF = 0
"""In place of an attribute, for the column of the objects themselves."""
UNUSUAL = object()
"""A cell for several values, or for one of which each caller needs a copy."""
NUMBER_BYTES, _CELL_BYTES = 8, 64
MOST_TEXT = 2**20
"""How many characters one column may read, or one commit may add to an order."""
_READ_AT_ONCE = 32
_COPIED = frozenset([dict, Triple, Bracket])

Source = Callable[[int, int], Collection[int]]
"""Gives the values of an attribute and an object, or several if there are many."""


class Segment:
    """A field is the values that another attribute has for its objects. It is read on demand."""

    __slots__ = ("decoded", "high", "items", "low", "objects", "values")

    def __init__(self, low: Cut, high: Cut, values: list[Any], objects: list[int]) -> None:
        self.low, self.high = low, high
        self.values = values
        """Ascending. Those that tie are in no order."""
        self.objects = array("q", objects)
        self.items: dict[int, array[int]] = {}
        """Fields as item numbers, with 0 for no value, or SEVERAL."""
        self.decoded: dict[int, list[Any]] = {}
        """Fields as callers get them, with None for no value, or UNUSUAL."""

    def place_of(self, cut: Cut) -> int:
        return (bisect_left if cut[2] == BEFORE else bisect_right)(self.values, cut[1])

    def read_items(self, view: View, attribute: int) -> array[int]:
        found = self.items[attribute] = array("q", _items(view, attribute, self.objects.tolist()))
        return found

    def read_decoded(self, view: View, attribute: int) -> list[Any]:
        objects = self.objects.tolist()
        items = objects if attribute == ITSELF else _items(view, attribute, objects)
        found = self.decoded[attribute] = _decoded(view, items)
        return found

    def remove(self, value: Any, object_: int) -> int:
        """Takes out the object's rows whose values tie with that one, and gives their weight."""
        start, end = bisect_left(self.values, value), bisect_right(self.values, value)
        weight = 0
        while object_ in self.objects[start:end]:
            place, end = self.objects.index(object_, start, end), end - 1
            for numbers in (self.objects, *self.items.values()):
                del numbers[place]
            cells = [column.pop(place) for column in (self.values, *self.decoded.values())]
            weight += weight_of(cells) + NUMBER_BYTES * len(self.items)
        return weight

    def insert(self, view: View, value: Any, object_: int, source: Source) -> int:
        """Gives the weight of the new row."""
        place, cells = bisect_right(self.values, value), [value]
        self.values.insert(place, value)
        self.objects.insert(place, object_)
        for attribute, numbers in self.items.items():
            numbers.insert(place, _sole(source(attribute, object_)))
        for attribute, column in self.decoded.items():
            item = object_ if attribute == ITSELF else _sole(source(attribute, object_))
            if item > 0 and type(view.identity(item)) is dict:
                # It adds no weight, so nothing else would limit how many are decoded.
                raise Unsuited
            cells.append(cell_of(view, item) if item > 0 else UNUSUAL if item else None)
            column.insert(place, cells[-1])
        return weight_of(cells) + NUMBER_BYTES * len(self.items)


def cell_of(view: View, item: int) -> Any:
    identity = view.identity(item)
    return UNUSUAL if type(identity) in _COPIED else identity


def values_of(view: View, items: Sequence[int]) -> list[Any]:
    """It reads about a page's worth at a time, to give up early if they are long."""
    values: list[Any] = []
    length = 0
    for start in range(0, len(items), _READ_AT_ONCE):
        try:
            some = naming.values_at_once(view, items[start : start + _READ_AT_ONCE])
        except naming.MustPause:
            raise Unsuited from None
        length += sum(map(length_hint, some))
        if length > MOST_TEXT:
            raise Unsuited
        values += some
    return values


def weight_of(cells: list[Any]) -> int:
    """Roughly, in bytes."""
    return _CELL_BYTES * len(cells) + sum(map(length_hint, cells))


def _sole(items: Collection[int]) -> int:
    (item,) = items if len(items) == 1 else (SEVERAL if items else 0,)
    return item


def _items(view: View, attribute: int, objects: list[int]) -> list[int]:
    found = view.sole_targets(attribute, objects, False)
    for place in compress(range(len(found)), map(SEVERAL.__eq__, found)):
        found[place] = _sole(view.values(attribute, objects[place], 1))
    return found


def _decoded(view: View, items: list[int]) -> list[Any]:
    cells = values_of(view, [item for item in items if item > 0])
    if not _COPIED.isdisjoint(map(type, cells)):
        cells = [UNUSUAL if type(cell) in _COPIED else cell for cell in cells]
    if len(cells) == len(items):
        return cells
    sole = iter(cells)
    return [next(sole) if item > 0 else UNUSUAL if item else None for item in items]
