"""The numpy join of a batch with the rows that rules have derived."""

from __future__ import annotations

from collections.abc import Iterator

from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Step
from leapd.query.planning.scope import Scope
from leapd.query.running.batches import Batch, RowSet
from leapd.query.running.tables import Table
from leapd.store.model.lazy import Column, np

_ORIGIN = -1
"""The slot of a column that tells which row of the batch a match is for."""


def joined(
    scope: Scope, table: Table, step: Step, batch: Batch, known: dict[int, Column]
) -> Iterator[Batch]:
    has_wildcards = not step.known.union(step.binds).issuperset(slots_of(step.element))
    seen = RowSet([_ORIGIN, *step.binds], scope.check)
    for found in _matches(scope, table, step, batch.size, known):
        if has_wildcards:
            found = seen.add_new(found)
        yield batch.take(found.columns[_ORIGIN]).beside(found.only(step.binds).columns)


def _matches(
    scope: Scope, table: Table, step: Step, count: int, known: dict[int, Column]
) -> Iterator[Batch]:
    arguments = slots_of(step.element)
    places = tuple(place for place, slot in enumerate(arguments) if slot in known)
    probes = [known[arguments[place]] for place in places]
    for run in table.runs(scope.check):
        for origins, columns in run.join(places, probes, count, scope.check):
            scope.check()
            found = {slot: columns[arguments.index(slot)] for slot in step.binds}
            agree = [
                column == found[slot]
                for slot, column in zip(arguments, columns, strict=True)
                if found.get(slot, column) is not column
            ]
            matches = Batch(len(origins), {_ORIGIN: origins.astype(np.uint32), **found})
            yield matches.where(np.logical_and.reduce(agree)) if agree else matches
