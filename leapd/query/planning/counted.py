"""What the groups and aggregates of a query need to know of its bindings."""

from __future__ import annotations

from typing import NamedTuple

from leapd.query.planning.elements import slots_of
from leaplang.pattern import Query, TripleElement


class Needs(NamedTuple):
    read: frozenset[int]
    """The outputs whose items matter."""
    counts: bool
    """Whether it matters how many bindings there are with those items."""


ONLY_THE_COUNT = Needs(frozenset(), True)


def needs_of(query: Query) -> Needs:
    listed = query.pattern.outputs
    triples = (each for each in query.pattern.elements if isinstance(each, TripleElement))
    never_none = {slot for each in triples if not each.repeat for slot in slots_of(each)}
    read: set[int] = set()
    counts = False
    for column in (each for each in query.columns if not each.is_derived):
        counts |= column.aggregate not in ("", "MIN", "MAX") and not column.distinct
        if column.formula is not None:
            read.update(column.formula.slots)
        elif column.output is not None:
            slot = listed[column.output]
            if column.aggregate != "COUNT" or column.distinct or slot not in never_none:
                read.add(slot)
    return Needs(frozenset(read.intersection(listed)), counts)
