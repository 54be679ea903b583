"""The numpy join of a batch with the triples of one attribute."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan, Step
from leapd.query.running.batches import Batch, cross, expand
from leapd.query.running.merging import multiplied
from leapd.store.model.lazy import Column
from leapd.store.model.relation import Relation, run_starts
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause

LEAST_REORDERED = 2**18


class TripleJoin(NamedTuple):
    plan: Plan
    step: Step
    needed: frozenset[int]
    """No other column is worth copying."""
    column: Callable[[Batch, int], Column]
    """Gives the items in a known slot, which may be a constant."""
    pause: Pause

    def of(self, batch: Batch, relation: Relation) -> Iterator[Batch]:
        self.pause()
        _, object_, value = slots_of(self.step.element)
        has_object, has_value = (
            s in self.step.known or s in batch.columns for s in (object_, value)
        )
        kept = batch.only(self.needed)
        if has_object and has_value:
            ends = self.column(batch, object_), self.column(batch, value)
            yield kept.take(relation.rows_among(*ends, self.pause))
        elif has_object:
            yield from self._follow(kept, relation, False, self.column(batch, object_), value)
        elif has_value:
            yield from self._follow(kept, relation, True, self.column(batch, value), object_)
        else:
            yield from cross(kept, *self._scan(relation, object_, value))

    def _follow(
        self, batch: Batch, relation: Relation, by_value: bool, keys: Column, target: int
    ) -> Iterator[Batch]:
        is_tally = self.step in self.plan.tallies
        is_listed = target in self.step.binds and not is_tally
        if lookup := relation.lookup(by_value, self.pause):
            targets = lookup.targets_of(keys)
            found = batch.beside({target: targets}) if is_listed else batch
            yield found if targets.all() else found.where(targets != 0)
            return
        index = relation.index(by_value, self.pause)
        starts, counts = index.runs(keys)
        if is_listed:
            for rows, places in expand(starts, counts, len(batch.columns)):
                yield batch.take(rows).beside({target: index.targets.take(places)})
        else:
            yield multiplied(batch, counts) if is_tally else batch.where(counts != 0)

    def _goes_on_by_value(self, object_: int, value: int) -> bool:
        """Then a scan in order of values reads the next index in order, and in cache."""
        later = self.plan.steps[self.plan.steps.index(self.step) + 1 :]
        listing = (each for each in later if each.fan > 1 and each not in self.plan.tallies)
        fans_out = any(value in each.known for each in listing)
        return fans_out and not any(object_ in each.known for each in later)

    def _scan(self, relation: Relation, object_: int, value: int) -> tuple[dict[int, Column], int]:
        binds = self.step.binds
        if object_ not in binds and value not in binds:
            return {}, min(1, len(relation))
        if object_ in binds and value in binds:
            if len(relation) >= LEAST_REORDERED and self._goes_on_by_value(object_, value):
                values, objects = relation.columns(True, self.pause)
            else:
                objects, values = relation.columns(False, self.pause)
            if object_ == value:
                objects = values = objects[objects == values]
            return {object_: objects, value: values}, len(objects)
        keys, _ = relation.columns(value in binds, self.pause)
        items = computed(lambda: keys[run_starts(keys)], len(keys) // 8, self.pause)
        return {value if value in binds else object_: items}, len(items)
