"""Merges equal rows in the middle of a join, so that the later steps see each of them once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial

from leapclient.errors import LimitExceeded
from leapd.query.planning.scope import Scope
from leapd.query.running.batches import WEIGHT, Batch, RowSet, concatenated, cross
from leapd.query.running.columns.items import dictionary_of
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import paired, run_starts, unpaired
from leapd.tasks.aside import computed
from leapd.tasks.pieces import Pause

MOST_HELD = 2**21
"""To merge is optional, so past this many rows it starts afresh."""
SUMMED_AT_ONCE = 2**19
_TRIAL_ROWS, _USELESS_SHARE = 2**17, 0.9
_SPARSEST_SUMS = 16
_MOST_BINDINGS = 2**63 - 2**32
"""With a margin for the error of a product of floats."""


def with_fewer_repeats(scope: Scope, batches: Iterator[Batch]) -> Iterator[Batch]:
    """It gives up on rows of several columns if hardly any of them repeat."""
    seen, read, passed = None, 0, 0
    for batch in batches:
        if seen is None or len(seen) > min(MOST_HELD, scope.held_rows):
            seen = RowSet(list(batch.columns), scope.check)
        new = seen.add_new(batch)
        if new.size:
            yield new
        read, passed = read + batch.size, passed + new.size
        if len(batch.columns) > 1 and read > _TRIAL_ROWS and passed > _USELESS_SHARE * read:
            break
    del seen
    yield from batches


def multiplied(batch: Batch, counts: Column) -> Batch:
    """Each row now stands for that many times as many bindings. Those with none are left out."""
    weights = batch.columns.get(WEIGHT)
    if weights is None:
        weights = counts.astype(np.int64)
    else:
        if int(weights.max()) * int(counts.max()) > _MOST_BINDINGS:
            _check_total(float((weights.astype(np.float64) * counts).max()))
        weights = weights * counts
    batch = batch.beside({WEIGHT: weights})
    return batch if counts.all() else batch.where(counts != 0)


def bindings_in(batch: Batch) -> int:
    weights = batch.columns.get(WEIGHT)
    if weights is None or not batch.size:
        return batch.size
    if int(weights.max()) * batch.size <= _MOST_BINDINGS:
        return int(weights.sum())
    return (int((weights >> 32).sum()) << 32) + int((weights & 0xFFFFFFFF).sum())


def within_64_bits(batches: Iterable[Batch]) -> Iterator[Batch]:
    """No sum of the weights that it lets through overflows."""
    total = 0
    for batch in batches:
        total += bindings_in(batch)
        _check_total(total)
        yield batch


def _check_total(bindings: float) -> None:
    if bindings > _MOST_BINDINGS:
        raise LimitExceeded("the query has more matches than can be counted in 64 bits")


def with_weights_summed(batches: Iterable[Batch], pause: Pause) -> Iterator[Batch]:
    """For rows of at most two columns beside their weights."""
    waiting: list[Batch] = []
    fresh = held = total = 0
    for batch in batches:
        _check_total(total := total + bindings_in(batch))
        waiting.append(batch := _by_dictionary(batch, pause))
        fresh += batch.size
        if fresh >= max(SUMMED_AT_ONCE, held):
            merged = computed(partial(_summed, waiting), (fresh + held) // 4, pause)
            waiting, fresh, held = [merged], 0, merged.size
            if held > MOST_HELD:
                yield from cross(Batch(1, {}), merged.columns, merged.size)
                waiting, held = [], 0
    if waiting:
        merged = computed(partial(_summed, waiting), (fresh + held) // 4, pause)
        yield from cross(Batch(1, {}), merged.columns, merged.size)


def _by_dictionary(batch: Batch, pause: Pause) -> Batch:
    """One column's rows are counted at once, if its stretch has few items."""
    source = batch.source(next(iter(batch.columns))) if len(batch.columns) == 1 else None
    if source is None or (dictionary := dictionary_of(source, pause)) is None:
        return batch
    counts = np.bincount(source.rows_of(dictionary.codes).astype(np.intp))
    present = np.flatnonzero(counts)
    columns = dict.fromkeys(batch.columns, dictionary.items.take(present))
    return Batch(len(present), {**columns, WEIGHT: counts.take(present)})


def _summed(batches: list[Batch]) -> Batch:
    slots = [slot for slot in batches[0].columns if slot != WEIGHT]
    if not slots:
        return Batch(1, {WEIGHT: np.array([sum(map(bindings_in, batches))], np.int64)})
    if len(slots) == 1 and (summed := _summed_in_table(batches, slots[0])):
        return summed
    whole = concatenated(batches)
    columns = [whole.columns[slot] for slot in slots]
    keys = paired(*columns) if len(slots) == 2 else columns[0]
    keys, sums = _summed_by_sorting(keys, whole.columns.get(WEIGHT))
    items = unpaired(keys) if len(slots) == 2 else [keys]
    return Batch(len(keys), {**dict(zip(slots, items, strict=True)), WEIGHT: sums})


def _summed_in_table(batches: list[Batch], slot: int) -> Batch | None:
    """None if the items lie too far apart. It goes batch by batch, to need no large copies."""
    lowest = min(int(batch.columns[slot].min()) for batch in batches)
    span = max(int(batch.columns[slot].max()) for batch in batches) - lowest + 1
    if span > _SPARSEST_SUMS * min(sum(batch.size for batch in batches), SUMMED_AT_ONCE):
        return None
    sums = np.zeros(span, np.int64)
    for batch in batches:
        places = batch.columns[slot].astype(np.intp)
        places -= lowest
        np.add.at(sums, places, batch.columns.get(WEIGHT, 1))
    present = np.flatnonzero(sums != 0)
    items = present.astype(np.uint32) + np.uint32(lowest)
    return Batch(len(items), {slot: items, WEIGHT: sums.take(present)})


def _summed_by_sorting(keys: Column, weights: Column | None) -> tuple[Column, Column]:
    if weights is None:
        keys = np.sort(keys)
        starts = np.flatnonzero(run_starts(keys))
        return keys.take(starts), np.diff(starts, append=len(keys))
    order = keys.argsort()
    starts = np.flatnonzero(run_starts(keys := keys.take(order)))
    return keys.take(starts), np.add.reduceat(weights.take(order), starts)
