"""A hash join on an equality of values, for a step that would otherwise give a cross product.

Different items can be equal, as 1 and 1.0 are, so it joins on a hash that equal values share.
That only proposes pairs. The test itself still follows, and decides.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from leapclient.kinds import instant
from leapd.query.planning.equalities import Equality, Side
from leapd.query.planning.scope import Scope
from leapd.query.running.batches import Batch, concatenated, expand
from leapd.query.running.columns.cells import BULKY, INT, NONE, REAL, TEXT, TIMES, Cells
from leapd.query.running.columns.codebook import hashes_of
from leapd.query.running.columns.evaluating import arguments_of, evaluated
from leapd.query.running.columns.forms import numeric
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Index, paired
from leapd.tasks.aside import computed
from leapd.tasks.pieces import timed_slices
from leaplang.pattern import Term
from leaplang.query.operations import as_time, key_of
from leaplang.query.rdf_terms import value_of

_BUCKETS_FOR_ROW = 2
_REAL = struct.Struct("=d").pack
_BITS = struct.Struct("=q").unpack


class EqualJoin:
    def __init__(
        self, scope: Scope, equality: Equality, given: Sequence[int], matches: Iterable[Batch]
    ) -> None:
        """`matches` are all those of the step's element."""
        self._scope, self._equality, self._given = scope, equality, given
        found = [self._keyed(equality.own, batch) for batch in matches if batch.size]
        size = sum(batch.size for batch, _ in found)
        self._bits = min((_BUCKETS_FOR_ROW * size).bit_length(), 32)

        def build() -> tuple[Batch, Index]:
            buckets = hashes_of([np.concatenate([keys for _, keys in found])], self._bits)
            pairs = np.sort(paired(buckets, np.arange(size, dtype=np.uint32)))
            return concatenated([batch for batch, _ in found]), Index.of(pairs)

        self._built = computed(build, size, scope.check) if size else None

    def of(self, batch: Batch) -> Iterator[Batch]:
        if self._built is None:
            return
        matches, index = self._built
        batch, keys = self._keyed(self._equality.earlier, batch)
        runs = index.runs(hashes_of([keys], self._bits).astype(np.uint32))
        for rows, places in expand(*runs, len(batch.columns)):
            yield batch.take(rows).beside(matches.take(index.targets.take(places)).columns)

    def _keyed(self, side: Side, batch: Batch) -> tuple[Batch, Column]:
        """The rows for which the side has a value, and a number for each that equal ones share."""
        scope, size = self._scope, batch.size
        scope.check()
        read = [slot for slot in side.slots if slot in side.read]
        arguments = arguments_of(scope, batch, read, self._given)
        term = _renumbered(side.term, {side.slots.index(slot): n for n, slot in enumerate(read)})

        def value(*values: Any) -> Any:
            return _value_of(scope, term, values)

        if any(each.has(BULKY) for each in arguments):
            # Its values may be large, so none waits for the others.
            cells = evaluated(scope, None, lambda *a: _key_of(scope, value(*a)), arguments, size)
            keys = cells.numbers
        else:
            cells = evaluated(scope, term, value, arguments, size)
            keys = np.zeros(size, np.int64)
            for rows, part in cells.by_kind():
                keys[rows] = _keys_of(scope, part)
        has_value = cells.kinds != NONE
        return batch.where(has_value), keys[has_value]


def _renumbered(term: Term, places: dict[int, int]) -> Term:
    if term.name == "argument":
        return term._replace(value=places[term.value])
    return term._replace(operands=tuple(_renumbered(each, places) for each in term.operands))


def _value_of(scope: Scope, term: Term, arguments: Sequence[Any]) -> Any:
    if term.name == "argument":
        return arguments[term.value]
    if term.name == "constant":
        return term.value
    return term.value(scope, *(_value_of(scope, each, arguments) for each in term.operands))


def _keys_of(scope: Scope, cells: Cells) -> Column:
    """As `_key_of`, for cells of one kind."""
    if cells.kind in (INT, REAL):
        return (numeric(cells) + 0.0).view(np.int64)
    if cells.kind in TIMES:
        return cells.numbers
    if cells.kind != TEXT:
        return evaluated(scope, None, partial(_key_of, scope), [cells], cells.size).numbers
    keys, texts = np.empty(cells.size, np.int64), cells.objects()
    for piece in timed_slices(cells.size, scope.check):
        some = texts[piece].tolist()
        found = [_key_of(scope, text) if "0" <= text < ":" else hash(text) for text in some]
        keys[piece] = np.array(found, np.int64)
    return keys


def _key_of(scope: Scope, value: Any) -> int | None:
    """A number's nearest real, a time's instant, also if it is written as a text, or a hash."""
    value = value_of(value)
    if value is None:
        return None
    if type(value) in (int, float, Decimal):
        key: int = _BITS(_REAL(float(Decimal(value)) + 0.0))[0]
        return key
    if type(value) is str and not value[:4].isdigit():
        return hash(value)
    time = as_time(value)
    return hash(key_of(scope, value)) if time is None else instant(time)
