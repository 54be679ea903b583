"""The records of a commit's items and of their keys, made a piece at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, compress

from leapd.store.model import many
from leapd.store.model.backend import Run, Snapshot, Table
from leapd.store.model.identity import Key
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import run_starts, stable_ranks
from leapd.store.views.draft import Draft
from leapd.store.views.split_map import pairs_in, parts_of
from leapd.tasks.aside import computed, load_module
from leapd.tasks.freeing import LARGE, free_gradually
from leapd.tasks.pieces import PIECE, Pause, paced, pieces, sorted_pieces


def item_runs(changes: Draft, pause: Pause) -> Iterator[Run]:
    """The records of the table of items."""
    records_of = changes.recorder(pause)
    for items in sorted_pieces(changes.items, pause):
        if items:
            yield list(map(many.as_key, items)), records_of(items)


def lone_keys(
    keys: Mapping[Key, int], stored: Snapshot, pause: Pause
) -> tuple[Callable[[Pause], Iterator[Run]], Iterable[tuple[Key, int]]]:
    """The records of the new keys that share their hash with no other, and all the other keys."""
    load_module("numpy", pause)
    hashes, items = (np.empty(len(keys), np.uint32) for _ in range(2))
    start = 0
    for part in parts_of(keys):
        for some, numbers in zip(pieces(part, pause), pieces(part.values(), pause), strict=True):
            hashes[start : start + len(some)] = many.hashes_of(some)
            items[start : start + len(some)] = numbers
            start += len(some)
    places, hashes, items = computed(partial(_by_hash, hashes, items), len(hashes), pause)
    is_lone = run_starts(hashes)
    is_lone[:-1] &= is_lone[1:]
    is_lone &= items != 0
    for start in range(0, len(hashes) if stored.size(Table.LOOKUP) else 0, PIECE):
        pause()
        digests = _as_keys(hashes[start : start + PIECE])
        if taken := dict(stored.get_many(Table.LOOKUP, digests)):
            is_lone[start : start + PIECE] &= [each not in taken for each in digests]
    is_shared = np.zeros(len(places), bool)
    is_shared[places[~is_lone]] = True
    others = compress(pairs_in(keys), paced(is_shared.tobytes(), pause))
    return partial(_runs_of_columns, hashes[is_lone], items[is_lone]), others


def _by_hash(hashes: Column, items: Column) -> tuple[Column, Column, Column]:
    places = stable_ranks(hashes)
    return places, hashes[places], items[places]


def _runs_of_columns(keys: Column, records: Column, pause: Pause) -> Iterator[Run]:
    for start in range(0, len(keys), PIECE):
        pause()
        yield _as_keys(keys[start : start + PIECE]), _as_keys(records[start : start + PIECE])


def _as_keys(numbers: Column) -> Sequence[bytes]:
    keys: list[bytes] = numbers.astype(">u4").view("V4").tolist()
    return keys


class SplitRecords(Mapping[bytes, bytes | None]):
    """For keys that are hashes. Each goes in the part that `key[0] & mask` gives."""

    def __init__(self, size: int) -> None:
        self.mask = 0xFF if size > LARGE else 0
        self.parts: list[dict[bytes, bytes | None]] = [{} for _ in range(self.mask + 1)]
        if self.mask:
            free_gradually(self.parts)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(self.parts)

    def __getitem__(self, key: bytes) -> bytes | None:
        return self.parts[key[0] & self.mask][key]
