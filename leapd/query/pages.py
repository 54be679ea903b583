"""Answers a sorted page, a range, a MIN or a MAX that is asked again and again.

As with shortcuts.py, binding and planning would cost several times the search. A page keeps the
last plan, and runs each of its steps for all the rows at once, on plain lists, unless segments/
has the rows in memory. It declines whatever is out of the ordinary, and the query then goes the
usual way. Its work is bounded: it never pauses.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any

from leapclient.errors import LeapError
from leapclient.values import plain_scalar
from leapd.query.answer import Answer, span_of
from leapd.query.narrowing import Narrowing, first_key
from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan
from leapd.query.planning.scope import Scope
from leapd.query.running.comparisons import argument_of, is_comparison
from leapd.query.running.hops import (
    MOST_ROWS,
    Columns,
    Declined,
    Hop,
    decline,
    hop_of,
    hopped,
    kept,
)
from leapd.query.running.ordering import row_key, total_key
from leapd.query.running.page_order import are_plain, is_strictly_sorted
from leapd.query.running.ranges import Walk, range_of
from leapd.query.segments.orders import Orders
from leapd.query.segments.scans import scan_for
from leapd.store.editing.naming import values_at_once
from leapd.store.model.identity import Key, key_of
from leapd.store.views.view import View, any_match
from leaplang.pattern import Query, Slot, TestElement, TripleElement

_SPARE = 1.15


def _key(value: Any) -> Key:
    is_own = type(value) is int or (type(value) is str and value.isascii())
    return value if is_own else key_of(plain_scalar(value))


def page_for(answer: Answer, orders: Orders) -> Page | None:
    """From a query that went the usual way, if it is of a form that a page can answer."""
    query, narrowing, plan = answer.query, answer.narrowing, answer.plan
    if not _has_suitable_clauses(query):
        return None
    if narrowing and plan.steps[0].element is not narrowing.by.narrowed.elements[0]:
        return None
    steps: list[Hop | TestElement] = []
    for step in plan.steps[bool(narrowing) :]:
        element = step.element
        if isinstance(element, TestElement) and (
            element.bounds or is_comparison(element, query.slots)
        ):
            steps.append(element)
        elif hop := hop_of(step, plan.given):
            steps.append(hop)
        else:
            return None
    may_be_none = {hop.target for hop in steps if isinstance(hop, Hop) and hop.does == "may bind"}
    if any(not may_be_none.isdisjoint(step.known) for step in plan.steps):
        return None
    in_triples = {slot for hop in steps if isinstance(hop, Hop) for slot in hop[:3]}
    # A bare name is taken on trust, and only a triple that matches shows that it was right.
    if any(slot.kind == "name" and n not in in_triples for n, slot in enumerate(query.slots)):
        return None
    return Page(query, plan, narrowing, steps, orders)


def _has_suitable_clauses(query: Query) -> bool:
    if query.relations or query.having:
        return False
    if query.is_grouped:
        is_whole = query.limit is None and not query.offset
        return is_whole and len(query.columns) == 1 and first_key(query) is not None
    is_determined = bool(query.order) or query.limit is None
    return is_determined and all(column.output is not None for column in query.columns)


class Page:
    def __init__(
        self,
        query: Query,
        plan: Plan,
        narrowing: Narrowing | None,
        steps: list[Hop | TestElement],
        orders: Orders,
    ) -> None:
        self._query = query
        self._steps = steps
        hops = [step for step in steps if isinstance(step, Hop)]
        used = {slot for hop in hops for slot in hop[:3]}
        sources = [(slot, query.slots[slot]) for slot in used & plan.given]
        self._given = [(n, str(each.value)) for n, each in sources if each.kind == "parameter"]
        self._keys = [(n, _key(each.value)) for n, each in sources if each.kind != "parameter"]
        every = [each for each in (*query.slots, query.limit, query.offset) if type(each) is Slot]
        self._parameters = {each.value for each in every if each.kind == "parameter"}
        self._outputs = [query.pattern.outputs[column.output or 0] for column in query.columns]
        self._may_repeat = plan.repeats or query.may_repeat
        self._by = narrowing and narrowing.by
        self._descending = narrowing and narrowing.descending
        self._values_for_row = 1.0
        """How many values the walk has lately needed for each row."""
        self._row_key = row_key(query.order)
        is_fixed = Slot not in (type(query.limit), type(query.offset))
        self._span = span_of(query, {}) if is_fixed else None
        self._scan = narrowing and scan_for(orders, query, narrowing, self._outputs)
        self._optional = [hop.attribute for hop in hops if hop.does == "may bind"]

    def cells(self, view: View, parameters: Mapping[str, Any]) -> list[Any] | None:
        """The whole result, row by row."""
        if parameters.keys() != self._parameters:
            return None
        query = self._query
        try:
            start, stop = self._span or span_of(query, parameters)
            stop = 1 if query.is_grouped else stop
            constants = self._find(view, parameters)
            cells = self._scan.cells(view, constants, parameters, stop) if self._scan else None
            if cells is None:
                cells = self._probed(view, constants, parameters, start, stop)
            elif start:
                del cells[: start * query.shown]
            if not cells:
                return self._empty(view, constants, parameters)
        except (Declined, LeapError):
            return None
        return self._extreme(cells) if query.is_grouped and len(cells) > 1 else cells

    def _probed(
        self,
        view: View,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
        start: int,
        stop: int | None,
    ) -> list[Any]:
        """The cells from the view itself. For MIN or MAX, values among which it is."""
        found = self._search(Scope(view, decline, MOST_ROWS), constants, parameters, stop)
        if found is None:
            return []
        columns = [found[slot] for slot in self._outputs]
        if self._query.is_grouped:
            return values_at_once(view, columns[0])
        return self._shaped(view, columns, start, stop)

    def _empty(
        self, view: View, constants: dict[int, int], parameters: Mapping[str, Any]
    ) -> list[Any] | None:
        """It declines what may have a row all the same, or deserve an error or a warning."""
        query = self._query
        if query.is_grouped or any(slot.complaint for slot in query.slots):
            return None
        # The search may have ended before it came to a test.
        for value in parameters.values():
            plain_scalar(value)
        triples = (each for each in query.pattern.elements if isinstance(each, TripleElement))
        searches = ([constants.get(slot, 0) for slot in slots_of(each)] for each in triples)
        return [] if all(any_match(view, *each) for each in searches) else None

    def _extreme(self, values: list[Any]) -> list[Any]:
        return [(max if self._query.columns[0].aggregate == "MAX" else min)(values, key=total_key)]

    def _find(self, view: View, parameters: Mapping[str, Any]) -> dict[int, int]:
        found, find = {}, view.find
        for slot, key in self._keys:
            found[slot] = find(key)
        for slot, name in self._given:
            found[slot] = find(_key(parameters[name]))
        if 0 in found.values():
            raise Declined
        # No row would show that the name of such an attribute has gone out of use.
        for slot in self._optional:
            if not view.count(found[slot], 0, 0):
                raise Declined
        return found

    def _search(
        self,
        scope: Scope,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
        wanted: int | None,
    ) -> Columns | None:
        by = self._by
        if by is None:
            found, size = self._joined(scope, {}, 1, constants, parameters)
        elif (within := range_of(scope, by.bounds, parameters)) is None:
            raise Declined
        else:
            walk = Walk(scope, constants[by.triple.attribute], within, bool(self._descending))
            is_whole = self._descending is None or wanted is None
            found, size, taken = {}, 0, 0
            while not walk.is_done and (is_whole or size < (wanted or 0)):
                count = MOST_ROWS if is_whole else self._values_for((wanted or 0) - size, taken)
                if taken + count > MOST_ROWS or (values := walk.take(count)) is None:
                    raise Declined
                more, rows = self._joined(
                    scope, {by.slot: values}, len(values), constants, parameters
                )
                if rows:
                    found = {slot: found[slot] + more[slot] for slot in more} if size else more
                size, taken = size + rows, taken + count
            if size and not is_whole:
                self._values_for_row += (taken / size - self._values_for_row) / 2
        return found if size else None

    def _values_for(self, rows: int, taken: int) -> int:
        """Each further step of a walk costs as much as some dozen values, so it asks for spares."""
        spare = _SPARE if self._values_for_row > 1 else 1
        return math.ceil(rows * self._values_for_row * spare) + taken // 4

    def _joined(
        self,
        scope: Scope,
        columns: Columns,
        size: int,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
    ) -> tuple[Columns, int]:
        view = scope.view
        for step in self._steps:
            if not size:
                break
            if isinstance(step, Hop):
                columns, size = hopped(view, step, columns, size, constants)
            else:
                columns, size = kept(columns, self._marks(scope, step, columns, size, parameters))
        return columns, size

    def _marks(
        self,
        scope: Scope,
        test: TestElement,
        columns: Columns,
        size: int,
        parameters: Mapping[str, Any],
    ) -> list[bool]:
        """Which rows pass."""
        view, slots = scope.view, self._query.slots
        if test.bounds:
            if (within := range_of(scope, test.bounds, parameters)) is None:
                raise Declined
            return list(map(within.holds, values_at_once(view, columns[test.bounds[0].slot])))
        arguments = [
            values_at_once(view, columns[slot])
            if slot in columns
            else repeat(argument_of(scope, slots[slot], parameters))
            for slot in test.slots
        ]
        return list(map(bool, map(test.holds, repeat(scope, size), *arguments)))

    def _shaped(
        self, view: View, columns: list[list[int]], start: int, stop: int | None
    ) -> list[Any]:
        query = self._query
        if query.order:
            keys = self._values(view, columns[query.order[0][0]])
            if self._descending is None or not is_strictly_sorted(keys, self._descending):
                places = self._in_order(view, columns, keys, stop)
                columns = [list(map(column.__getitem__, places)) for column in columns]
        rows = list(zip(*columns[: query.shown], strict=True))[:stop]
        if self._may_repeat and len(set(rows)) < len(rows):
            raise Declined
        return self._values(view, list(chain.from_iterable(rows[start:])))

    def _values(self, view: View, items: list[int]) -> list[Any]:
        if not self._optional or 0 not in items:
            return values_at_once(view, items)
        stored = iter(values_at_once(view, list(filter(None, items))))
        return [next(stored) if item else None for item in items]

    def _in_order(
        self, view: View, columns: list[list[int]], keys: list[Any], stop: int | None
    ) -> list[int]:
        """The places of the first rows. `keys` has the values of the first sort key."""
        places = list(range(len(keys)))
        if are_plain(keys):
            places.sort(key=keys.__getitem__, reverse=self._query.order[0][1])
            end = len(places) if stop is None else min(stop, len(places))
            while 0 < end < len(places) and keys[places[end]] == keys[places[end - 1]]:
                end += 1
            del places[end:]
            if len({keys[place] for place in places}) == end:
                return places
        chosen = [self._values(view, [column[place] for place in places]) for column in columns]
        ranked = sorted(zip(map(self._row_key, zip(*chosen, strict=True)), places, strict=True))
        return [place for _, place in ranked[:stop]]
