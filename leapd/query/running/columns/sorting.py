"""ORDER BY on columns, in the order of running/ordering.py.

Each key is read only for the rows that the keys before it have left tied.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from leapd.query.planning.scope import Scope
from leapd.query.running.columns.cells import (
    INT,
    NONE,
    REAL,
    TEXT,
    TIMES,
    Cells,
    Computed,
    distinct,
)
from leapd.query.running.columns.items import Items
from leapd.query.running.ordering import sort_key, total_key
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import run_starts
from leapd.tasks.aside import computed
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, sorted_pieces, timed_slices

SAMPLE = 256
_LAST, _EXACT_AS_REAL = 2**63 - 1, 2**53
_SORTED_AT_ONCE = 2**10
_BYTES_IN_ROUND = 32
_LOOKED_UP_AT_ONCE, _PASSED_FOR_SORTED = 2**17, 4

T = TypeVar("T")
Order = Sequence[tuple[int, bool]]


class _Key(NamedTuple):
    cells: Cells
    descends: bool
    is_total: bool
    """Whether it also orders items that are equal as values, such as 1 and 1.0."""


def _keys(columns: Sequence[Cells], order: Order) -> Iterator[_Key]:
    yield from (_Key(columns[place], descends, False) for place, descends in order)
    yield from (_Key(column, False, True) for column in columns)


def sorted_rows(scope: Scope, columns: Sequence[Cells], order: Order) -> Column:
    sort = _Sort(scope, columns[0].size)
    for key in _keys(columns, order):
        if not len(sort.tied):
            break
        sort.refine(_ranks(scope, key, sort.tied))
    return sort.rows


class _Sort:
    """A sort by one key after another."""

    def __init__(self, scope: Scope, size: int) -> None:
        self._scope = scope
        self.rows = _passed(scope, size, lambda: np.arange(size))
        self.tied = self._places = _passed(scope, size, self.rows.copy)
        """The rows that the next key has to order, and where they are."""
        self._runs: Column | None = None

    def refine(self, ranks: Column) -> None:
        """Takes a rank for each of the rows that are tied."""
        computed(partial(self._refine, ranks), len(ranks), self._scope.check)

    def _refine(self, ranks: Column) -> None:
        runs, span = self._runs, int(ranks.max()) - int(ranks.min()) + 1
        if span == 1:
            return
        if runs is None:
            order = np.argsort(ranks)
        elif span * (int(runs[-1]) + 1) <= _LAST:
            order = np.argsort(runs * span + (ranks - ranks.min()))
        else:
            # Two quick sorts take less than one `lexsort`.
            places = np.empty(len(ranks), np.int64)
            places[np.argsort(ranks)] = np.arange(len(ranks))
            order = np.argsort(runs * len(ranks) + places)
        self.rows[self._places] = tied = self.tied[order]
        starts = run_starts(ranks[order])
        if runs is not None:
            starts |= run_starts(runs)
        left = np.flatnonzero(~(starts & np.append(starts[1:], True)))
        self.tied, self._places, self._runs = tied[left], self._places[left], starts.cumsum()[left]


def _passed(scope: Scope, size: int, work: Callable[[], T]) -> T:
    """For a few passes over that many rows."""
    return computed(work, size // _PASSED_FOR_SORTED, scope.check)


def leading_rows(scope: Scope, columns: Sequence[Cells], order: Order, wanted: int) -> Column:
    """The rows that would come first, in no order."""
    tied, found = np.arange(columns[0].size), []
    for key in _keys(columns, order):
        if not 0 < wanted < len(tied):
            break
        tied = _hopeful(scope, key, tied, wanted)
        ranks = _ranks(scope, key, tied)
        last = computed(partial(np.partition, ranks, wanted - 1), len(tied), scope.check)[
            wanted - 1
        ]
        found.append(tied[ranks < last])
        tied, wanted = tied[ranks == last], wanted - len(found[-1])
    return np.concatenate([*found, tied[:wanted]])


def _hopeful(scope: Scope, key: _Key, rows: Column, wanted: int) -> Column:
    """Texts are slow to rank. This drops most, by their bytes or by comparing with a sample."""
    if len(rows) < 4 * max(SAMPLE, wanted) or (cells := key.cells.take(rows)).kind != TEXT:
        return rows
    if isinstance(cells, Items) and (texts := cells.cached_texts(2 * wanted)) is not None:
        return rows[texts.leading(wanted, key.descends, scope.check)]
    step = len(rows) // SAMPLE
    sample = cells.take(slice(None, None, step)).values()
    if len(set(sample)) < len(sample) // 2:
        return rows
    bound = sorted(sample, reverse=key.descends)[min(2 * wanted // step + 2, len(sample) - 1)]
    objects, marks = cells.objects(), np.empty(len(rows), bool)
    for piece in timed_slices(len(rows), scope.check):
        # As an array, or numpy would drop the NULs at its end.
        marks[piece] = (np.greater_equal if key.descends else np.less_equal)(
            objects[piece], np.array([bound], object)
        )
    return rows[marks] if np.count_nonzero(marks) >= wanted else rows


def in_order_of_reals(bits: Column) -> Column:
    """From the bits of reals to integers in the same order, and back."""
    if bits.min(initial=0) >= 0:
        return bits
    ordered: Column = bits ^ ((bits >> 63) & _LAST)
    return ordered


def _ranks(scope: Scope, key: _Key, rows: Column) -> Column:
    """Integers that are ordered as those rows are."""
    pieces = []
    for low in range(0, len(rows), _LOOKED_UP_AT_ONCE):
        scope.check()
        cells = key.cells.take(rows[low : low + _LOOKED_UP_AT_ONCE])
        pieces.append((cells.kinds, cells.numbers))

    def by_numbers() -> tuple[Column | None, int, Column | None]:
        some: Cells = Computed(*map(np.concatenate, zip(*pieces, strict=True)))
        present = some.present()
        some = some if present is None else some.take(present)
        return present, some.kind, _of_numbers(some, key.is_total)

    present, kind, ranks = _passed(scope, len(rows), by_numbers)
    if ranks is None or (present is not None and len(present) and _reaches_the_ends(ranks)):
        cells = _passed(
            scope, len(rows), lambda: key.cells.take(rows if present is None else rows[present])
        )
        ranks = _of_objects(scope, cells, kind, key.is_total)
    if key.descends:
        ranks = ~ranks
    if present is None:
        return ranks
    with_none = np.full(len(rows), _LAST)
    with_none[present] = ranks
    return with_none


def _reaches_the_ends(ranks: Column) -> bool:
    return bool(ranks.max() == _LAST or ranks.min() == ~_LAST)


def _of_numbers(cells: Cells, is_total: bool) -> Column | None:
    if NONE <= cells.kind < TEXT and cells.kind != REAL:
        return cells.numbers
    if is_total:
        return in_order_of_reals(cells.numbers) if cells.kind == REAL else None
    lowest, highest = cells.kinds.min(), cells.kinds.max()
    if lowest in TIMES and highest in TIMES:
        return cells.numbers
    if highest != REAL:
        return None
    reals, is_whole = cells.numbers.view(np.float64), cells.kinds == INT
    if is_whole.any():
        if abs(cells.numbers[is_whole].astype(float)).max() >= _EXACT_AS_REAL:
            return None
        reals = np.where(is_whole, cells.numbers, reals)
    # The two zeros are tied.
    return in_order_of_reals((reals + 0.0).view(np.int64))


def _of_objects(scope: Scope, cells: Cells, kind: int, is_total: bool) -> Column:
    codes, firsts = distinct(scope, [cells])
    cells, ranks = cells.take(firsts), np.empty(len(firsts), np.int64)
    if kind == TEXT:
        ranks[_sorted_texts(scope, cells)] = np.arange(cells.size)
        return _passed(scope, len(codes), lambda: ranks[codes])
    keys: list[Any] = []
    for piece in timed_slices(cells.size, scope.check):
        keys += map(total_key if is_total else sort_key, cells.take(piece).values())
    free_if_large(keys)
    rank, last = 0, None
    for pairs in sorted_pieces(zip(keys, range(len(keys)), strict=True), scope.check):
        found = [rank := rank + (last != (last := key)) for key, _ in pairs]
        ranks[[place for _, place in pairs]] = found
    return _passed(scope, len(codes), lambda: ranks[codes])


def _sorted_texts(scope: Scope, cells: Cells) -> Column:
    """A radix sort of their UTF-8, which is in the same order, eight bytes at a time."""
    if cells.size <= _SORTED_AT_ONCE:
        return np.array(sorted(range(cells.size), key=cells.values().__getitem__), np.intp)
    sort, start = _Sort(scope, cells.size), 0
    heads, lengths = np.zeros(cells.size, f"S{_BYTES_IN_ROUND}"), np.ones(cells.size, np.int64)

    def ranks_in(words: Column) -> Any:
        return (words[sort.tied] ^ np.uint64(2**63)).view(np.int64)

    while len(sort.tied) and lengths[sort.tied].max() > start:
        for low in range(0, len(sort.tied), PIECE):
            scope.check()
            some = sort.tied[low : low + PIECE]
            heads[some], lengths[some] = _heads_of(cells.take(some).values(), start)
        for words in heads.view(">u8").reshape(cells.size, -1).T:
            if len(sort.tied):
                sort.refine(_passed(scope, len(sort.tied), partial(ranks_in, words)))
        start += _BYTES_IN_ROUND
    if len(sort.tied):
        # They differ only in the NULs at their ends.
        sort.refine(lengths[sort.tied])
    return sort.rows


def _heads_of(texts: list[Any], start: int) -> tuple[list[Any], list[int]]:
    """Their UTF-8 from that byte on, and how many bytes they have in all."""
    if not "".join(texts).isascii():
        texts = [text.encode("utf-8", "surrogatepass") for text in texts]
    heads = [text[start : start + _BYTES_IN_ROUND] for text in texts] if start else texts
    return heads, list(map(len, texts))
