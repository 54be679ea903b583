"""Finds a page's rows in segments, where all its triples are of one object and one is in order.

The loop over a segment is generated. Nothing that a user wrote gets into it: only slot numbers do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from leapd.query.narrowing import Ordered
from leapd.query.planning.scope import Scope
from leapd.query.running.comparisons import argument_of, is_comparison
from leapd.query.running.hops import MOST_ROWS, Declined
from leapd.query.running.loops import compiled_function
from leapd.query.running.ranges import constant_of
from leapd.query.segments.cuts import BOTTOM, TOP, Unsuited, cuts_of
from leapd.query.segments.orders import Orders
from leapd.query.segments.segment import ITSELF, UNUSUAL
from leapd.store.model.relation import SEVERAL
from leapd.store.views.view import View
from leaplang.pattern import Query, TestElement, TripleElement

_MOST_EXAMINED = 2 * MOST_ROWS
_MOST_BYTES_READ = 2**18
"""What one page may add to the segments. The next one goes on from there."""


def scan_for(orders: Orders, query: Query, by: Ordered, outputs: Sequence[int]) -> Scan | None:
    """None unless each other element is a field of the ordered triple's object, or a comparison."""
    slots, object_ = query.slots, by.triple.object
    fields, tests = [], []
    variables = {object_, by.slot}
    if object_ == by.slot or slots[object_].kind not in ("free", "any"):
        return None
    for element in by.narrowed.elements[1:]:
        if isinstance(element, TestElement) and is_comparison(element, slots):
            tests.append(element)
        elif element is not by.triple:
            if not isinstance(element, TripleElement) or element.repeat:
                return None
            is_field = element.object == object_ and slots[object_].kind == "free"
            is_constant = slots[element.attribute].kind not in ("free", "any")
            if not (is_field and is_constant) or element.value in variables:
                return None
            if slots[element.value].kind == "free":
                variables.add(element.value)
            fields.append(element)
    return Scan(orders, query, by, tests, _generate(query, by, fields, tests, outputs))


class Scan:
    def __init__(
        self,
        orders: Orders,
        query: Query,
        by: Ordered,
        tests: list[TestElement],
        loop: Callable[..., None],
    ) -> None:
        self._orders = orders
        self._attribute = by.triple.attribute
        self._bounds = by.bounds
        self._loop = loop
        used = {slot: query.slots[slot] for test in tests for slot in test.slots}
        self._arguments = [(slot, each) for slot, each in used.items() if each.kind != "free"]
        self.needs_scope = bool(tests) or any(bound.compute for bound in by.bounds)

    def cells(
        self,
        view: View,
        scope: Scope | None,
        constants: dict[int, int],
        parameters: Mapping[str, Any],
        descending: bool,
        wanted: int,
    ) -> list[Any] | None:
        """Those of the outputs, row by row: `wanted` cells, and any rows that tie with the last.

        None if the segments are not at hand. Raises Unsuited if they will not be soon.
        """
        order = self._orders.of(view, constants[self._attribute])
        if order is None:
            return None
        low, high = BOTTOM, TOP
        for bound in self._bounds:
            lower, upper = cuts_of(bound, constant_of(scope, bound, parameters), order.family)
            low, high = max(low, lower), min(high, upper)
        given: dict[int, Any] = {}
        if scope is not None:
            given = {slot: argument_of(scope, each, parameters) for slot, each in self._arguments}
        cells: list[Any] = []
        examined, weight = 0, order.weight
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


def _generate(
    query: Query,
    by: Ordered,
    fields: list[TripleElement],
    tests: list[TestElement],
    outputs: Sequence[int],
) -> Callable[..., None]:
    slots, object_ = query.slots, by.triple.object
    tested = [slot for test in tests for slot in test.slots]
    read = {*outputs, *tested}
    before = [f"v{slot} = given[{slot}]" for slot in tested if slots[slot].kind != "free"]
    filters, reads, unusual = [], [], []

    def column(name: str, attribute: str, is_decoded: bool) -> None:
        held = f"segment.{'decoded' if is_decoded else 'items'}.get({attribute})"
        before.append(f"{name} = {held} or order.field(view, segment, {attribute}, {is_decoded})")

    def decode(slot: int, attribute: str) -> None:
        column(f"cells{slot}", attribute, True)
        reads.append(f"if (v{slot} := cells{slot}[place]) is None: continue")
        unusual.append(f"if v{slot} is UNUSUAL: raise Unsuited")

    for n, field in enumerate(fields):
        attribute, value = f"constants[{field.attribute}]", field.value
        if slots[value].kind == "free" and value in read:
            decode(value, attribute)
            continue
        column(f"items{n}", attribute, False)
        if slots[value].kind in ("free", "any"):
            # SEVERAL may stand for values that have all been erased.
            filters.append(f"if not (item := items{n}[place]): continue")
            some = f"any_match(view, {attribute}, objects[place], 0)"
            filters.append(f"if item == {SEVERAL} and not {some}: continue")
        else:
            before.append(f"wanted{n} = constants[{value}]")
            among = f"item == {SEVERAL} and view.has({attribute}, objects[place], wanted{n})"
            filters.append(f"if (item := items{n}[place]) != wanted{n} and not ({among}): continue")
    if object_ in read:
        decode(object_, str(ITSELF))
    holding = [
        f"if not tests[{n}](scope, {', '.join(f'v{slot}' for slot in test.slots)}): continue"
        for n, test in enumerate(tests)
    ]
    body = [
        *filters,
        f"v{by.slot} = values[place]",
        f"if last is not None and v{by.slot} != last: return",
        *reads,
        *unusual,
        *holding,
        f"cells += {''.join(f'v{slot}, ' for slot in outputs)}",
        f"if len(cells) >= wanted: last = v{by.slot}",
    ]
    lines = [
        "def loop(view, scope, order, segment, places, constants, given, cells, wanted):",
        "    values, objects, last = segment.values, segment.objects, None",
        *(f"    {line}" for line in before),
        "    for place in places:",
        *(f"        {line}" for line in body),
        "return loop",
    ]
    source = "def run(tests, UNUSUAL, Unsuited):\n" + "".join(f"    {line}\n" for line in lines)
    loop: Callable[..., None] = compiled_function(source)(
        [test.holds for test in tests], UNUSUAL, Unsuited
    )
    return loop
