"""The numpy join of a batch with the triples of one attribute."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan, Step
from leapd.query.planning.scope import Scope
from leapd.query.running import batches
from leapd.query.running.batches import Batch, Source, cross, expand, is_long
from leapd.query.running.columns.items import layers_of
from leapd.query.running.merging import multiplied
from leapd.store.model.lazy import Column, np
from leapd.store.model.patching import reuse_freed_memory
from leapd.store.model.relation import Lookup, Relation, Span, run_starts, unpaired
from leapd.store.views.stretches import Stretches
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause

LEAST_REORDERED = 2**18
_BATCHES_IN_STRETCH = 2


class TripleJoin(NamedTuple):
    plan: Plan
    step: Step
    needed: frozenset[int]
    """No other column is worth copying."""
    column: Callable[[Batch, int], Column]
    """Gives the items in a known slot, which may be a constant."""
    scope: Scope
    """Only a scan, or a batch that has stretches, touches it. Any thread may join another."""
    pause: Pause

    @property
    def _stretches(self) -> Stretches:
        return layers_of(self.scope)[0].cache.columns.stretches

    def of(self, batch: Batch, relation: Relation) -> Iterator[Batch]:
        self.pause()
        _, object_, value = slots_of(self.step.element)
        has_object, has_value = (
            s in self.step.known or s in batch.columns for s in (object_, value)
        )
        if has_object and has_value:
            yield from self._test(batch, relation, object_, value)
        elif has_object or has_value:
            key, target = (object_, value) if has_object else (value, object_)
            yield from self._follow(batch, relation, has_value, key, target)
        elif self._is_plain_scan(batch, relation, object_, value):
            yield from self._read(relation.span(False, None, self.pause), object_, value)
        else:
            yield from cross(batch.only(self.needed), *self._scan(relation, object_, value))

    def _is_plain_scan(self, batch: Batch, relation: Relation, object_: int, value: int) -> bool:
        if not (_is_start(batch) and is_long(len(relation))) or object_ == value:
            return False
        ends = [slot for slot in (object_, value) if slot in self.step.binds]
        return len(ends) == 2 and not self._goes_on_by_value(relation, object_, value)

    def _read(self, span: Span, key: int | None, target: int) -> Iterator[Batch]:
        """The rows of the index go as stretches, which are the same after a small change."""
        reuse_freed_memory()
        index, rows, erased, added = span
        ends = {target: True} if key is None else {key: False, target: True}
        count = -(-len(rows) // (_BATCHES_IN_STRETCH * batches.BATCH_ROWS))
        for n in range(count):
            low, high = (rows.start + len(rows) * m // count for m in (n, n + 1))
            batch = Batch(high - low, {})
            for slot in self.needed.intersection(ends):
                stretch = self._stretches.of_index(index, ends[slot], low, high)
                batch = batch.beside_stretch(slot, Source(stretch, None))
            if len(gone := erased[slice(*erased.searchsorted([low, high]))]):
                marks = np.ones(batch.size, bool)
                marks[gone - low] = False
                batch = batch.where(marks)
            yield batch
        new = unpaired(added)
        yield Batch(len(added), {slot: new[is_target] for slot, is_target in ends.items()})

    def _test(self, batch: Batch, relation: Relation, object_: int, value: int) -> Iterator[Batch]:
        if value in self.plan.given and (lookup := relation.lookup(False, self.pause)):
            wanted = self.column(Batch(1, {}), value)
            for each in self._looked_up(batch, lookup, object_, value):
                yield each.only(self.needed - {value}).where(each.columns[value] == wanted)
        else:
            ends = self.column(batch, object_), self.column(batch, value)
            yield batch.only(self.needed).take(relation.rows_among(*ends, self.pause))

    def _looked_up(self, batch: Batch, lookup: Lookup, key: int, target: int) -> Iterator[Batch]:
        """With a column of the targets, which has 0 where there is none."""
        keys, source = self.column(batch, key), batch.source(key)
        if source is None or not source.is_much:
            yield batch.beside({target: lookup.targets_of(keys)})
            return
        stretch = self._stretches.followed(source.stretch, lookup.original())
        found = batch.beside_stretch(target, Source(stretch, source.rows))
        if len(changed := lookup.changed_rows(keys, source.stretch.highest)):
            yield batch.take(changed).beside({target: lookup.targets_of(keys.take(changed))})
            marks = np.ones(batch.size, bool)
            marks[changed] = False
            found = found.only([*self.needed, target]).where(marks)
        yield found

    def _follow(
        self, batch: Batch, relation: Relation, by_value: bool, key: int, target: int
    ) -> Iterator[Batch]:
        is_tally = self.step in self.plan.tallies
        is_listed = target in self.step.binds and not is_tally
        if is_listed and _is_start(batch):
            span = relation.span(by_value, int(self.column(batch, key)[0]), self.pause)
            if is_long(len(span.rows)):
                yield from self._read(span, None, target)
                return
        if lookup := relation.lookup(by_value, self.pause):
            kept = self.needed if is_listed else self.needed - {target}
            for each in self._looked_up(batch, lookup, key, target):
                found, stretch = each.only(kept), each.stretches.get(target)
                has_all = stretch is not None and stretch.lowest > 0
                yield found if has_all else found.where(each.columns[target] != 0)
            return
        keys, batch = self.column(batch, key), batch.only(self.needed)
        index = relation.index(by_value, self.pause)
        starts, counts = index.runs(keys)
        if is_listed:
            for rows, places in expand(starts, counts, len(batch.columns)):
                yield batch.take(rows).beside({target: index.targets.take(places)})
        else:
            yield multiplied(batch, counts) if is_tally else batch.where(counts != 0)

    def _goes_on_by_value(self, relation: Relation, object_: int, value: int) -> bool:
        """Then a scan in order of values reads the next index in order, and in cache."""
        if len(relation) < LEAST_REORDERED:
            return False
        later = self.plan.steps[self.plan.steps.index(self.step) + 1 :]
        listing = (each for each in later if each.fan > 1 and each not in self.plan.tallies)
        fans_out = any(value in each.known for each in listing)
        return fans_out and not any(object_ in each.known for each in later)

    def _scan(self, relation: Relation, object_: int, value: int) -> tuple[dict[int, Column], int]:
        binds = self.step.binds
        if object_ not in binds and value not in binds:
            return {}, min(1, len(relation))
        if object_ in binds and value in binds:
            if self._goes_on_by_value(relation, object_, value):
                values, objects = relation.columns(True, self.pause)
            else:
                objects, values = relation.columns(False, self.pause)
            if object_ == value:
                objects = values = objects[objects == values]
            return {object_: objects, value: values}, len(objects)
        keys, _ = relation.columns(value in binds, self.pause)
        items = computed(lambda: keys[run_starts(keys)], len(keys) // 8, self.pause)
        return {value if value in binds else object_: items}, len(items)


def _is_start(batch: Batch) -> bool:
    return batch.size == 1 and not batch.columns
