"""Joins of few rows, on plain lists: each step is one call of the view for all the rows."""

from __future__ import annotations

from itertools import compress
from operator import eq, ne
from typing import Literal, NamedTuple

from leapd.query.planning.plan import Step
from leapd.store.model.relation import SEVERAL
from leapd.store.views.view import View, any_match
from leaplang.pattern import OptionalElement, TripleElement

MOST_ROWS = 2048

Columns = dict[int, list[int]]
"""By slot, the item in each row."""


class Declined(Exception):
    """The work is too much to do without a pause, or is out of the ordinary."""


def decline() -> None:
    """In place of a pause."""
    raise Declined


class Hop(NamedTuple):
    """A triple element, from a known end to the other."""

    attribute: int
    source: int
    target: int
    backward: bool
    does: Literal["binds", "tests", "needs any", "may bind"]
    """One that may bind gives 0 where there is no match."""


def hop_of(step: Step, constants: frozenset[int]) -> Hop | None:
    element = step.element
    if isinstance(element, OptionalElement):
        is_one = bool(step.binds) and len(element.elements) == 1
        hop = hop_of(step.inner[0].steps[0], constants) if is_one else None
        if not hop or hop.does != "binds" or step.binds != (hop.target,) or hop.source in constants:
            return None
        return hop._replace(does="may bind")
    if not isinstance(element, TripleElement) or element.repeat:
        return None
    backward = element.object not in step.known
    source, target = (element.object, element.value)[:: -1 if backward else 1]
    if source not in step.known or element.attribute not in constants:
        return None
    if target in step.known:
        return Hop(element.attribute, source, target, backward, "tests")
    return Hop(element.attribute, source, target, backward, "binds" if step.binds else "needs any")


def hopped(
    view: View, hop: Hop, columns: Columns, size: int, constants: dict[int, int]
) -> tuple[Columns, int]:
    """The rows after the hop, and how many they are."""
    attribute = constants[hop.attribute]
    keys = columns.get(hop.source) or [constants[hop.source]] * size
    targets = view.sole_targets(attribute, keys, hop.backward) if size > 1 else [SEVERAL]
    if hop.does in ("binds", "may bind"):
        if SEVERAL in targets:
            rows, targets = _all_targets(view, attribute, hop.backward, keys, targets)
            columns = {slot: [column[row] for row in rows] for slot, column in columns.items()}
        columns[hop.target] = targets
        if hop.does == "may bind" or all(targets):
            return columns, len(targets)
        return kept(columns, list(map(bool, targets)))
    wanted = [0] * size
    if hop.does == "tests":
        wanted = columns.get(hop.target) or [constants[hop.target]] * size
    marks = list(map(eq if hop.does == "tests" else ne, targets, wanted))
    for row in range(size) if SEVERAL in targets else ():
        if targets[row] == SEVERAL:
            ends = (wanted[row], keys[row]) if hop.backward else (keys[row], wanted[row])
            marks[row] = any_match(view, attribute, *ends)
    return (columns, size) if all(marks) else kept(columns, marks)


def _all_targets(
    view: View, attribute: int, backward: bool, keys: list[int], sole: list[int]
) -> tuple[list[int], list[int]]:
    """Which key each target is of, and the targets. A key that has none gets a 0."""
    probe, rows, targets = view.objects if backward else view.values, list[int](), list[int]()
    for row, target in enumerate(sole):
        found = (probe(attribute, keys[row], MOST_ROWS) or [0]) if target == SEVERAL else [target]
        rows += [row] * len(found)
        targets += found
        if len(targets) > MOST_ROWS:
            raise Declined
    return rows, targets


def kept(columns: Columns, marks: list[bool]) -> tuple[Columns, int]:
    return {slot: list(compress(column, marks)) for slot, column in columns.items()}, sum(marks)
