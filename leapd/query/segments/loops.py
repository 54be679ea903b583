"""Generates the loop that finds a page's rows in one segment.

The triples must form a tree. Its root is the object of the one that is in order. The root's fields
are columns of the segment, and the triples beyond them are probed for each row.
Nothing that a user wrote gets into the code: only slot numbers do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from leapd.query.narrowing import Ordered
from leapd.query.running.comparisons import is_comparison
from leapd.query.running.loops import compiled_function
from leapd.query.segments.cuts import Unsuited
from leapd.query.segments.segment import ITSELF, UNUSUAL, cell_of
from leapd.store.model.relation import SEVERAL
from leaplang.pattern import OptionalElement, Query, TestElement, TripleElement

Loop = Callable[..., None]
"""It adds to `cells` until they are `wanted` many, and then the rows that tie with the last."""
_PARAMETERS = "view, scope, order, segment, places, constants, given, cells, wanted"


class Branch(NamedTuple):
    triple: TripleElement
    is_optional: bool


class Tree(NamedTuple):
    branches: list[Branch]
    """Each comes after the one that binds its object."""
    tests: list[TestElement]


def tree_of(query: Query, by: Ordered) -> Tree | None:
    """None unless the other elements are comparisons, and triples that lead away from the root."""
    slots, root = query.slots, by.triple.object
    if root == by.slot or slots[root].kind not in ("free", "any"):
        return None
    tree, waiting = Tree([], []), []
    for element in by.narrowed.elements[1:]:
        if isinstance(element, TestElement) and is_comparison(element, slots):
            tree.tests.append(element)
        elif element is not by.triple:
            triple, *others = (
                element.elements if isinstance(element, OptionalElement) else [element]
            )
            if others or not isinstance(triple, TripleElement) or triple.repeat:
                return None
            waiting.append(Branch(triple, triple is not element))
    reached, variables = {root} if slots[root].kind == "free" else set(), {root, by.slot}
    while waiting:
        if (branch := next((b for b in waiting if b.triple.object in reached), None)) is None:
            return None
        attribute, value = branch.triple.attribute, branch.triple.value
        if slots[attribute].kind in ("free", "any") or value in variables:
            return None
        if slots[value].kind == "free":
            variables.add(value)
            reached.update(() if branch.is_optional else [value])
        waiting.remove(branch)
        tree.branches.append(branch)
    return tree


def generate(query: Query, by: Ordered, tree: Tree, outputs: Sequence[int]) -> Loop:
    writer = _Writer(query, by, tree, outputs)
    for n, branch in enumerate(tree.branches):
        (writer.field if branch.triple.object == by.triple.object else writer.link)(n, branch)
    holding = [
        f"if not tests[{n}](scope, {', '.join(f'v{slot}' for slot in test.slots)}): continue"
        for n, test in enumerate(tree.tests)
    ]
    body = [
        *writer.filters,
        f"v{by.slot} = values[place]",
        f"if last is not None and v{by.slot} != last: return",
        *writer.reads,
        *(f"if v{slot} is UNUSUAL: raise Unsuited" for slot in writer.decoded),
        *holding,
        f"cells += {''.join(f'v{slot}, ' for slot in outputs)}",
        f"if len(cells) >= wanted: last = v{by.slot}",
    ]
    lines = [
        f"def loop({_PARAMETERS}):",
        "    values, objects, last = segment.values, segment.objects, None",
        *(f"    {line}" for line in writer.before),
        "    for place in places:",
        *(f"        {line}" for line in body),
        "return loop",
    ]
    source = "def run(tests, cell_of, UNUSUAL, Unsuited):\n"
    make = compiled_function(source + "".join(f"    {line}\n" for line in lines))
    loop: Loop = make([test.holds for test in tree.tests], cell_of, UNUSUAL, Unsuited)
    return loop


class _Writer:
    """In the code, `v3` is the value in slot 3, and `i3` is its item."""

    def __init__(self, query: Query, by: Ordered, tree: Tree, outputs: Sequence[int]) -> None:
        slots, tested = query.slots, [slot for test in tree.tests for slot in test.slots]
        self.before = [f"v{slot} = given[{slot}]" for slot in tested if slots[slot].kind != "free"]
        self.filters: list[str] = []
        """They look only at item numbers, and so come first."""
        self.reads: list[str] = []
        self.decoded: list[int] = []
        self._slots = slots
        self._read = {slot for slot in (*outputs, *tested) if slots[slot].kind == "free"}
        self._objects = {branch.triple.object for branch in tree.branches}
        if by.triple.object in self._read:
            self._decode(by.triple.object, str(ITSELF), is_optional=True)

    def field(self, n: int, branch: Branch) -> None:
        attribute, value = f"constants[{branch.triple.attribute}]", branch.triple.value
        if value in self._read:
            self._decode(value, attribute, branch.is_optional)
        if branch.is_optional or (value in self._read and value not in self._objects):
            return
        self._column(f"items{n}", attribute, False)
        if value in self._objects:
            self.filters.append(f"if not (i{value} := items{n}[place]): continue")
            self.reads.append(f"if i{value} == {SEVERAL}: raise Unsuited")
        elif self._slots[value].kind in ("free", "any"):
            # SEVERAL may stand for values that have all been erased.
            some = f"any_match(view, {attribute}, objects[place], 0)"
            self.filters.append(f"if not (item := items{n}[place]): continue")
            self.filters.append(f"if item == {SEVERAL} and not {some}: continue")
        else:
            self.before.append(f"wanted{n} = constants[{value}]")
            among = f"item == {SEVERAL} and view.has({attribute}, objects[place], wanted{n})"
            differs = f"(item := items{n}[place]) != wanted{n}"
            self.filters.append(f"if {differs} and not ({among}): continue")

    def link(self, n: int, branch: Branch) -> None:
        triple, value = branch.triple, branch.triple.value
        known = f"constants[{triple.attribute}], i{triple.object}"
        if value in self._read or value in self._objects:
            self.reads.append(f"if len(found := view.values({known}, 1)) > 1: raise Unsuited")
            if not branch.is_optional:
                self.reads += ["if not found: continue", f"i{value} = found[0]"]
            if value in self._read:
                self.reads.append(f"v{value} = cell_of(view, found[0]) if found else None")
                self.decoded.append(value)
        elif not branch.is_optional:
            end = "0" if self._slots[value].kind in ("free", "any") else f"constants[{value}]"
            self.reads.append(f"if not any_match(view, {known}, {end}): continue")

    def _decode(self, slot: int, attribute: str, is_optional: bool) -> None:
        self._column(f"cells{slot}", attribute, True)
        self.reads.append(f"v{slot} = cells{slot}[place]")
        if not is_optional:
            self.reads.append(f"if v{slot} is None: continue")
        self.decoded.append(slot)

    def _column(self, name: str, attribute: str, is_decoded: bool) -> None:
        held = f"segment.{'decoded' if is_decoded else 'items'}.get({attribute})"
        read = f"order.field(view, segment, {attribute}, {is_decoded})"
        self.before.append(f"{name} = {held} or {read}")
