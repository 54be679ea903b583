"""Answers a sorted page, a range, a MIN or a MAX that is asked again and again.

As with shortcuts.py, binding and planning would cost several times the search. A page keeps the
last plan, and runs each of its steps for all the rows at once, on plain lists. It declines whatever
is out of the ordinary, and the query then goes the usual way. Its work is bounded: it never pauses.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date, datetime
from itertools import compress, repeat
from operator import attrgetter, eq, gt, lt, ne
from typing import Any, NamedTuple

from leapclient.errors import LeapError
from leapclient.values import plain_scalar
from leapd.query.answer import Answer, span_of
from leapd.query.narrowing import Narrowing, first_key
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import row_key, total_key
from leapd.query.running.ranges import Walk, range_of
from leapd.store.editing.naming import values_at_once
from leapd.store.model.identity import key_of
from leapd.store.model.relation import SEVERAL
from leapd.store.views.view import View, any_match
from leaplang.pattern import Bound, Query, Slot, TestElement, TripleElement

MOST_ROWS = 2048
_SPARE = 1.15
_ZONE = attrgetter("tzinfo")

_Columns = dict[int, list[int]]
"""By slot, the item in each row."""


class _Hop(NamedTuple):
    """A triple element, from a known end to the other."""

    attribute: int
    source: int
    target: int
    backward: bool
    does: str
    """Whether it "binds" the target, "tests" it, or only needs "any"."""


class _Declined(Exception):
    pass


def _decline() -> None:
    """In place of a pause."""
    raise _Declined


def page_for(answer: Answer) -> Page | None:
    """From a query that went the usual way, if it is of a form that a page can answer."""
    query, narrowing, plan = answer.query, answer.narrowing, answer.plan
    is_extreme = len(query.columns) == 1 and query.is_grouped and first_key(query) is not None
    is_plain = all(column.output is not None and not column.aggregate for column in query.columns)
    if query.relations or query.having or not (is_plain or is_extreme):
        return None
    if (is_extreme and (query.limit or query.offset)) or (
        query.limit is not None and not query.order
    ):
        return None
    steps = plan.steps
    if narrowing is not None:
        if steps[0].element is not narrowing.by.narrowed.elements[0]:
            return None
        steps = steps[1:]
    hops = list(map(_hop, steps))
    in_triples = {slot for hop in hops if isinstance(hop, _Hop) for slot in hop[:3]}
    is_understood = all(
        slot.kind != "name" or index in in_triples for index, slot in enumerate(query.slots)
    )
    return (
        Page(query, plan, narrowing, list(filter(None, hops)))
        if all(hops) and is_understood
        else None
    )


def _hop(step: Step) -> _Hop | tuple[Bound, ...] | None:
    element = step.element
    if isinstance(element, TestElement):
        return element.bounds
    if not isinstance(element, TripleElement) or element.repeat:
        return None
    backward = element.object not in step.known
    source, target = (
        (element.value, element.object) if backward else (element.object, element.value)
    )
    if source not in step.known or element.attribute not in step.known:
        return None
    does = "tests" if target in step.known else "binds" if step.binds else "any"
    return _Hop(element.attribute, source, target, backward, does)


class Page:
    def __init__(
        self,
        query: Query,
        plan: Plan,
        narrowing: Narrowing | None,
        steps: list[_Hop | tuple[Bound, ...]],
    ) -> None:
        self._query = query
        self._steps = steps
        used = {slot for step in steps if isinstance(step, _Hop) for slot in step[:3]}
        self._constants = [(slot, query.slots[slot]) for slot in used & plan.given]
        every = (
            each for each in (*query.slots, query.limit, query.offset) if isinstance(each, Slot)
        )
        self._parameters = {each.value for each in every if each.kind == "parameter"}
        self._outputs = [query.pattern.outputs[column.output or 0] for column in query.columns]
        self._may_repeat = plan.repeats or query.may_repeat
        self._by = narrowing and narrowing.by
        self._descending = narrowing and narrowing.descending
        self._values_for_row = 1.0
        """How many values the walk has lately needed for each row."""
        self._row_key = row_key(query.order)

    def cells(self, view: View, parameters: Mapping[str, Any]) -> list[Any] | None:
        """The whole result, row by row. It declines an empty one, which may need a warning."""
        if parameters.keys() != self._parameters:
            return None
        scope = Scope(view, _decline, MOST_ROWS)
        try:
            start, stop = span_of(self._query, parameters)
            constants = self._find(scope.view, parameters)
            if self._query.is_grouped:
                items = self._search(scope, constants, parameters, 1)[self._outputs[0]]
                values, is_last = (
                    values_at_once(scope.view, items),
                    self._query.columns[0].aggregate == "MAX",
                )
                return (
                    values
                    if len(values) == 1
                    else [(max if is_last else min)(values, key=total_key)]
                )
            found = self._search(scope, constants, parameters, stop)
            return (
                self._shaped(scope.view, [found[slot] for slot in self._outputs], start, stop)
                or None
            )
        except (_Declined, LeapError):
            return None

    def _find(self, view: View, parameters: Mapping[str, Any]) -> dict[int, int]:
        found = {}
        for slot, source in self._constants:
            value: Any = (
                parameters[str(source.value)] if source.kind == "parameter" else source.value
            )
            is_key = type(value) is int or (type(value) is str and value.isascii())
            if not (item := view.find(value if is_key else key_of(plain_scalar(value)))):
                raise _Declined
            found[slot] = item
        return found

    def _search(
        self,
        scope: Scope,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
        wanted: int | None,
    ) -> _Columns:
        by = self._by
        if by is None:
            found, size = self._joined(scope, {}, 1, constants, parameters)
        elif (within := range_of(scope, by.bounds, parameters)) is None:
            raise _Declined
        else:
            walk = Walk(scope, constants[by.triple.attribute], within, bool(self._descending))
            is_whole = self._descending is None or wanted is None
            found, size, taken = {}, 0, 0
            while not walk.is_done and (is_whole or size < (wanted or 0)):
                count = MOST_ROWS if is_whole else self._values_for((wanted or 0) - size, taken)
                if taken + count > MOST_ROWS or (values := walk.take(count)) is None:
                    raise _Declined
                more, rows = self._joined(
                    scope, {by.slot: values}, len(values), constants, parameters
                )
                if rows:
                    found = {slot: found[slot] + more[slot] for slot in more} if size else more
                size, taken = size + rows, taken + count
            if size and not is_whole:
                self._values_for_row += (taken / size - self._values_for_row) / 2
        if not size:
            raise _Declined
        return found

    def _values_for(self, rows: int, taken: int) -> int:
        """Each further step of a walk costs as much as some dozen values, so it asks for spares."""
        spare = _SPARE if self._values_for_row > 1 else 1
        return math.ceil(rows * self._values_for_row * spare) + taken // 4

    def _joined(
        self,
        scope: Scope,
        columns: _Columns,
        size: int,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
    ) -> tuple[_Columns, int]:
        view = scope.view
        for step in self._steps:
            if not size:
                break
            if isinstance(step, _Hop):
                columns, size = _hopped(view, step, columns, size, constants)
            elif (within := range_of(scope, step, parameters)) is None:
                raise _Declined
            else:
                marks = list(map(within.holds, values_at_once(view, columns[step[0].slot])))
                columns, size = _kept(columns, marks)
        return columns, size

    def _shaped(
        self, view: View, columns: list[list[int]], start: int, stop: int | None
    ) -> list[Any]:
        query, decoded = self._query, {}
        if query.order:
            first = query.order[0][0]
            decoded[first] = keys = values_at_once(view, columns[first])
            if self._descending is None or not _is_strictly_sorted(keys, self._descending):
                places = self._in_order(view, columns, keys, stop)
                columns, decoded = [[column[n] for n in places] for column in columns], {}
        shown = [column[:stop] for column in columns[: query.shown]]
        if self._may_repeat and len(set(zip(*shown, strict=True))) < len(shown[0]):
            raise _Declined
        cells: list[Any] = [None] * (len(shown) * max(len(shown[0]) - start, 0))
        for place, column in enumerate(shown):
            values = (
                decoded[place][start:stop]
                if place in decoded
                else values_at_once(view, column[start:])
            )
            cells[place :: len(shown)] = values
        return cells

    def _in_order(
        self, view: View, columns: list[list[int]], keys: list[Any], stop: int | None
    ) -> list[int]:
        """The places of the first rows. `keys` has the values of the first sort key."""
        places = list(range(len(keys)))
        if _are_plain(keys):
            places.sort(key=keys.__getitem__, reverse=self._query.order[0][1])
            end = len(places) if stop is None else min(stop, len(places))
            while 0 < end < len(places) and keys[places[end]] == keys[places[end - 1]]:
                end += 1
            del places[end:]
            if len({keys[place] for place in places}) == end:
                return places
        chosen = [values_at_once(view, [column[place] for place in places]) for column in columns]
        ranked = sorted(zip(map(self._row_key, zip(*chosen, strict=True)), places, strict=True))
        return [place for _, place in ranked[:stop]]


def _are_plain(values: list[Any]) -> bool:
    """Whether Python compares them as ORDER BY does."""
    kinds = set(map(type, values))
    if kinds == {datetime}:
        return len(set(map(_ZONE, values))) == 1
    if kinds == {str}:
        return not any(map(str.startswith, values, repeat('"')))
    return kinds <= {int, float} or kinds == {date}


def _is_strictly_sorted(values: list[Any], descending: bool) -> bool:
    return _are_plain(values) and all(map(gt if descending else lt, values, values[1:]))


def _hopped(
    view: View, hop: _Hop, columns: _Columns, size: int, constants: dict[int, int]
) -> tuple[_Columns, int]:
    attribute, keys = (
        constants.get(hop.attribute),
        columns.get(hop.source) or [constants[hop.source]] * size,
    )
    if attribute is None:
        raise _Declined
    targets = view.sole_targets(attribute, keys, hop.backward) if size > 1 else [SEVERAL]
    if hop.does == "binds":
        if SEVERAL in targets:
            rows, targets = _all_targets(view, attribute, hop.backward, keys, targets)
            columns = {slot: [column[row] for row in rows] for slot, column in columns.items()}
        columns[hop.target] = targets
        return (columns, len(targets)) if all(targets) else _kept(columns, list(map(bool, targets)))
    wanted = [0] * size
    if hop.does == "tests":
        wanted = columns.get(hop.target) or [constants[hop.target]] * size
    marks = list(map(eq if hop.does == "tests" else ne, targets, wanted))
    for row in range(size) if SEVERAL in targets else ():
        if targets[row] == SEVERAL:
            ends = (wanted[row], keys[row]) if hop.backward else (keys[row], wanted[row])
            marks[row] = any_match(view, attribute, *ends)
    return (columns, size) if all(marks) else _kept(columns, marks)


def _all_targets(
    view: View, attribute: int, backward: bool, keys: list[int], sole: list[int]
) -> tuple[list[int], list[int]]:
    """Which key each target is of, and the targets."""
    probe, rows, targets = view.objects if backward else view.values, list[int](), list[int]()
    for row, target in enumerate(sole):
        found = probe(attribute, keys[row], MOST_ROWS) if target == SEVERAL else [target]
        rows += [row] * len(found)
        targets += found
        if len(targets) > MOST_ROWS:
            raise _Declined
    return rows, targets


def _kept(columns: _Columns, marks: list[bool]) -> tuple[_Columns, int]:
    return {slot: list(compress(column, marks)) for slot, column in columns.items()}, sum(marks)
