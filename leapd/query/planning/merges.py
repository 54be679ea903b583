"""Finds where a plan can merge rows, because it is done with a variable that told them apart.

Rows that differ only in a hidden variable, one that is no output, are repeats: removing them turns
a chain of joins into semi-joins. Rows that differ only in outputs that are merely counted become
one row with a weight, so that counting does not enumerate (variable elimination). A weight counts
distinct bindings only once the repeats are gone, so weighing begins after the last hidden variable.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from leapd.query.planning.plan import Merge, Plan, Step
from leaplang.pattern import TripleElement

_MOST_ROWS = 1e30
_MERGING_WORK = 0.5
_WORTHWHILE_SHARE = 0.5
_ABOUT_ONE = 1.05


def plan_merges(
    plan: Plan, items_in: Callable[[int], float], keys_in: Callable[[Step, int], float]
) -> None:
    """Gives the plan its merges and tallies, and the rows and work to expect with them.

    `items_in` estimates how many different items a slot can hold, and `keys_in` how many one
    step alone allows there.
    """
    kept, distinct_after = plan.kept_slots(), plan.distinct_after
    is_weighed = [plan.read is not None and n > distinct_after for n in range(len(kept))]
    plan.tallies = frozenset(
        step
        for step, slots, weighed in zip(plan.steps, kept, is_weighed, strict=True)
        if weighed and can_tally(step) and slots.isdisjoint(step.binds)
    )
    last_to_bind = max(
        (n for n, step in enumerate(plan.steps) if step.binds and step not in plan.tallies),
        default=-1,
    )
    bindings, rows, work = 1.0, 1.0, 0.0
    apart: frozenset[int] = frozenset()
    keys: set[int] = set()  # Each of these slots seems to tell all the rows apart by itself.
    for n, step in enumerate(plan.steps):
        is_tally = step in plan.tallies
        work += rows * (1 if is_tally else step.work) + step.listed
        rows = min(rows * (min(step.fan, 1) if is_tally else step.fan), _MOST_ROWS)
        bindings = min(bindings * step.fan, _MOST_ROWS)
        apart = apart.union(() if is_tally else step.binds)
        if n == 0 and step.equality is None:
            keys = {slot for slot in step.binds if step.fan <= _ABOUT_ONE * keys_in(step, slot)}
        elif step.fan > _ABOUT_ONE and not is_tally:
            keys.clear()
        left = apart & kept[n]
        if left == apart or n + 1 == len(kept):
            continue
        most = math.prod(map(items_in, left))
        is_surely_fewer = most < rows * _WORTHWHILE_SHARE
        if not keys.isdisjoint(left) and (plan.read is None or n != distinct_after):
            is_merged = False
        elif is_weighed[n]:
            is_merged = len(left) <= 2 and (is_surely_fewer or (len(left) < 2 and n < last_to_bind))
        elif plan.read is not None and n == distinct_after:
            is_merged = True
        else:
            is_merged = n < last_to_bind and (len(left) <= 2 or is_surely_fewer)
        if is_merged:
            work += rows * _MERGING_WORK
            rows, apart = min(rows, most), left
            bindings = bindings if is_weighed[n] else rows
            plan.merges[step] = Merge(tuple(sorted(left)), rows, is_weighed[n])
    plan.rows, plan.work = bindings, work


def can_tally(step: Step) -> bool:
    """Whether an index tells how many matches the step has for a row, without listing them."""
    element = step.element
    if not isinstance(element, TripleElement) or element.repeat or len(step.binds) != 1:
        return False
    ends = element.object in step.known, element.value in step.known
    return element.attribute in step.known and any(ends)
