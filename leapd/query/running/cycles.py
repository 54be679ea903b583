"""Shares between two cores a step that fans out, and the next, which closes a cycle.

Each core takes its own rows through both steps. To pass rows from one core to the other between
the steps costs more than it saves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import attrgetter

from leapd.query.planning.plan import Plan, Step
from leapd.query.running.batches import Batch
from leapd.query.running.triple_joins import TripleJoin
from leapd.store.model.relation import Relation
from leapd.tasks.aside import has_spare_core, side_by_side
from leapd.tasks.pieces import never
from leaplang.pattern import TripleElement

LEAST_SHARED = 2**21
"""From so many rows between the steps, two cores are quicker than one."""
_PIECES_AT_ONCE = 16


def shared_steps(plan: Plan) -> dict[Step, Step]:
    """For each step that closes such a cycle, the step before it."""
    found, rows = {}, 1.0
    for n, (first, second) in enumerate(pairwise(plan.steps)):
        rows *= first.fan
        if first in plan.merges:
            rows = min(rows, plan.merges[first].rows)
        elif (
            rows >= LEAST_SHARED
            and first.binds
            and first.fan > 1
            and first not in plan.tallies
            and not second.binds
            and (plan.read is None or n != plan.distinct_after)
            and all(_is_plain_join(plan, step) for step in (first, second))
            and has_spare_core()
        ):
            found[second] = first
    return found


def _is_plain_join(plan: Plan, step: Step) -> bool:
    element = step.element
    if not isinstance(element, TripleElement) or element.repeat:
        return False
    return element.attribute in plan.given and not step.known <= plan.given


def on_two_cores(
    batch: Batch, joins: Sequence[TripleJoin], relations: Sequence[Relation]
) -> Iterator[Batch]:
    """Takes the join and the relation of each of the two steps."""
    middle = batch.size // 2
    ours, theirs = (
        Batch(high - low, {slot: column[low:high] for slot, column in batch.columns.items()})
        for low, high in ((0, middle), (middle, batch.size))
    )
    unpaused = [join._replace(pause=never) for join in joins]
    both = _through(ours, joins, relations), _through(theirs, unpaused, relations)
    return side_by_side(*both, _PIECES_AT_ONCE, joins[0].pause)


def _through(
    batch: Batch, joins: Sequence[TripleJoin], relations: Sequence[Relation]
) -> Iterator[Batch]:
    for rows in filter(attrgetter("size"), joins[0].of(batch, relations[0])):
        yield from joins[1].of(rows, relations[1])
