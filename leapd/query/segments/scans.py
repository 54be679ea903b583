"""Finds a page's rows in the segments of the attribute that it reads in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from leapd.query.narrowing import Narrowing
from leapd.query.planning.scope import Scope
from leapd.query.running.comparisons import argument_of
from leapd.query.running.hops import MOST_ROWS, Declined, decline
from leapd.query.running.page_order import sorted_rows
from leapd.query.running.ranges import constant_of
from leapd.query.segments.cuts import BOTTOM, TOP, Unsuited, cuts_of
from leapd.query.segments.loops import Tree, generate, tree_of
from leapd.query.segments.orders import Orders
from leapd.store.views.view import View
from leaplang.pattern import Query

RESTS = 256
"""How many times a scan is passed over, once segments have not suited it."""
_MOST_EXAMINED = 2 * MOST_ROWS
_MOST_BYTES_READ = 2**18
"""What one page may add to the segments. The next one goes on from there."""


def scan_for(
    orders: Orders, query: Query, narrowing: Narrowing, outputs: Sequence[int]
) -> Scan | None:
    tree = tree_of(query, narrowing.by)
    return tree and Scan(orders, query, narrowing, tree, outputs)


class Scan:
    def __init__(
        self, orders: Orders, query: Query, narrowing: Narrowing, tree: Tree, outputs: Sequence[int]
    ) -> None:
        by = narrowing.by
        self._orders = orders
        self._query = query
        self._attribute = by.triple.attribute
        self._bounds = by.bounds
        self._descending = narrowing.descending
        self._width = len(outputs)
        self._loop = generate(query, by, tree, outputs)
        used = {slot: query.slots[slot] for test in tree.tests for slot in test.slots}
        self._arguments = [(slot, each) for slot, each in used.items() if each.kind != "free"]
        self._needs_scope = bool(tree.tests) or any(bound.compute for bound in by.bounds)
        self._may_repeat = not {by.triple.object, by.slot}.issubset(outputs[: query.shown])
        self._rests = 0

    def cells(
        self,
        view: View,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
        stop: int | None,
    ) -> list[Any] | None:
        """The result up to `stop`, row by row. For MIN or MAX, the values that tie for it.

        None if the segments are not at hand. Raises Declined if the work is too much.
        """
        if self._rests:
            self._rests -= 1
            return None
        query, width = self._query, self._width
        is_whole = self._descending is None or stop is None or stop > MOST_ROWS
        wanted = MOST_ROWS + 1 if is_whole else stop or 0
        try:
            cells = self._found(view, constants, parameters, wanted * width)
        except Unsuited:
            self._rests = RESTS
            return None
        if not cells or query.is_grouped:
            return cells
        if len(cells) > MOST_ROWS * width:
            raise Declined
        if query.order:
            keys = cells[query.order[0][0] :: width]
            if self._descending is None or len(set(keys)) < len(keys):
                rows = sorted_rows(list(zip(*[iter(cells)] * width, strict=True)), query.order)
                cells = list(chain.from_iterable(rows[:stop]))
        if width > query.shown or self._may_repeat:
            shown = list(zip(*[cells[n::width] for n in range(query.shown)], strict=True))
            if len(set(shown)) < len(shown):
                raise Declined
            return list(chain.from_iterable(shown))
        return cells

    def _found(
        self, view: View, constants: dict[int, int], parameters: Mapping[str, Any], wanted: int
    ) -> list[Any] | None:
        """`wanted` cells if there are so many, and those of the rows that tie with the last."""
        order = self._orders.of(view, constants[self._attribute])
        if order is None:
            return None
        scope, given = None, {}
        if self._needs_scope:
            scope = Scope(view, decline, MOST_ROWS)
            given = {slot: argument_of(scope, each, parameters) for slot, each in self._arguments}
        low, high = BOTTOM, TOP
        for bound in self._bounds:
            lower, upper = cuts_of(bound, constant_of(scope, bound, parameters), order.family)
            low, high = max(low, lower), min(high, upper)
        cells: list[Any] = []
        examined, weight, descending = 0, order.weight, bool(self._descending)
        try:
            while low < high and len(cells) < wanted:
                if examined > _MOST_EXAMINED:
                    raise Declined
                if order.weight - weight > _MOST_BYTES_READ:
                    return None
                cut = high if descending else low
                if (segment := order.from_cut(cut, descending)) is None:
                    if order.weight == weight and not order.is_worth_reading(view, cut):
                        return None
                    segment = order.read(view, cut, descending)
                start = segment.place_of(low) if segment.low < low else 0
                end = segment.place_of(high) if high < segment.high else len(segment.values)
                examined += end - start + 1
                if descending:
                    places, high = range(end - 1, start - 1, -1), segment.low
                else:
                    places, low = range(start, end), segment.high
                if places:
                    self._loop(view, scope, order, segment, places, constants, given, cells, wanted)
        finally:
            if order.weight != weight:
                self._orders.make_room()
        return cells
