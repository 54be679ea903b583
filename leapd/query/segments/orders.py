"""The orders of a store. They are right for its latest commit, since each commit corrects them."""

from __future__ import annotations

from operator import attrgetter

from leapclient.errors import LeapError
from leapd.query.segments.cuts import Unsuited
from leapd.query.segments.order import Order
from leapd.query.segments.segment import MOST_TEXT, Source
from leapd.store.disk.log import Position
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks.freeing import free_gradually

MOST_BYTES = 256 * 2**20
MOST_CORRECTED = 256
"""How many objects one commit corrects, over all orders. It drops those that need more."""
MOST_IDLE_COMMITS = 1024
"""Correcting an order that nobody reads soon costs more than reading it again would."""
_WEIGHT = attrgetter("weight")
_MOST_ORDERS = 64
_MOST_VALUES = 8
"""Of one object, in the attribute that is in order."""
_IDLE_COMMITS_FOR_A_SEGMENT = 32


class Orders:
    def __init__(self, store: Store) -> None:
        self._durable = store.durable
        self._orders: dict[int, Order] = {}
        self._commit: Position | None = store.durable.log.end
        """The one that they are right for. None while they are being corrected."""
        store.listeners.append(self._on_commit)

    @property
    def size_in_bytes(self) -> int:
        return sum(map(_WEIGHT, self._orders.values()))

    def of(self, view: View, attribute: int) -> Order | None:
        """None unless the view is the latest, and they have kept up with it."""
        durable = self._durable
        if view is not durable.view:
            return None
        if self._commit != durable.log.end:
            # Nobody is told of another process's commits. While those keep coming, none is read.
            self.clear()
            self._commit = durable.log.end
            return None
        if (order := self._orders.get(attribute)) is None:
            if len(self._orders) >= _MOST_ORDERS:
                self._drop(next(iter(self._orders)))
            order = self._orders[attribute] = Order(view, attribute)
        order.idle_commits = 0
        return order

    def make_room(self) -> None:
        """For whoever has made one grow."""
        while self.size_in_bytes > MOST_BYTES:
            self._drop(max(self._orders.values(), key=_WEIGHT).attribute)

    def clear(self) -> None:
        for attribute in list(self._orders):
            self._drop(attribute)

    def _drop(self, attribute: int) -> None:
        free_gradually(self._orders.pop(attribute).segments)

    def _on_commit(self, changes: Draft, view: View) -> None:
        commit = self._durable.log.end
        before, self._commit = self._commit, None
        if before != commit and self._orders:
            if before is None or before.number != commit.number - 1 or changes.renamed:
                self.clear()
            elif changes.changes_triples:
                self._correct_all(changes, view)
        self._commit = commit

    def _correct_all(self, changes: Draft, view: View) -> None:
        left = MOST_CORRECTED
        for order in list(self._orders.values()):
            if (objects := _changed_objects(changes, order.attributes, left)) is None:
                self._drop(order.attribute)
            elif objects:
                left -= len(objects)
                order.idle_commits += 1
                idle = order.idle_commits - _IDLE_COMMITS_FOR_A_SEGMENT * len(order.segments)
                if idle > MOST_IDLE_COMMITS or not _corrected(order, objects, changes, view):
                    self._drop(order.attribute)
        self.make_room()


def _changed_objects(changes: Draft, attributes: set[int], most: int) -> set[int] | None:
    """None if they are too many."""
    if changes.bulk and not attributes.isdisjoint(changes.bulk):
        return None
    objects: set[int] = set()
    for triples in (changes.added, changes.erased):
        for attribute in attributes.intersection(triples.counts):
            if len(objects) + triples.counts[attribute] > 2 * most:
                return None
            objects.update(triples.values_by_object(attribute))
    return objects if len(objects) <= most else None


def _corrected(order: Order, objects: set[int], changes: Draft, view: View) -> bool:
    """Replaces the rows of those objects. False if it cannot, and has left the order half done."""

    def stored(attribute: int, object_: int) -> list[int]:
        return view.values(attribute, object_, _MOST_VALUES)

    added = 0
    try:
        for object_ in objects:
            # All the triples of a new item are in the commit, which is quicker to ask.
            is_new = object_ in changes.items
            source: Source = changes.added.values if is_new else stored
            if len(items := source(order.attribute, object_)) > _MOST_VALUES:
                return False
            values = list(map(view.identity, items))
            if lost := changes.erased.values(order.attribute, object_):
                order.remove(object_, map(changes.base.identity, lost))
            if not is_new:
                order.remove(object_, values)
            added += order.insert(view, object_, values, source)
            if added > MOST_TEXT:
                return False
    except (Unsuited, LeapError):
        return False
    return True
