"""A large commit as a stream of parts, each of which is quick to make and to replay.

A part is a journal's record (store/disk/changes.py) of some of the changes, or else an attribute
and some of its bulk, as little-endian pairs.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import msgpack

from leapd.store.disk import changes as coding
from leapd.store.disk.journal_layout import LONGEST_CONTENT
from leapd.store.model.lazy import Column, np
from leapd.store.model.packing import packed
from leapd.store.model.relation import Relation
from leapd.store.store import stored_next_number
from leapd.store.views.draft import Draft
from leapd.tasks.aside import computed, load_module
from leapd.tasks.pieces import PIECE, Pause, pieces

_MOST_IN_ONE_RECORD = 2 * PIECE
_BYTES_IN_PART = 2**17
_PAIRS_IN_PART = 2**16


def as_one_record(changes: Draft) -> bytes | None:
    """None if the commit is large."""
    if changes.bulk or len(changes) > _MOST_IN_ONE_RECORD:
        return None
    return None if coding.least_size(changes) > LONGEST_CONTENT else coding.encoded(changes)


def parts_of(changes: Draft, pause: Pause) -> Iterator[bytes]:
    records_of = changes.recorder(pause)
    for items in pieces(changes.items, pause):
        for some in _by_size(zip(items, records_of(items), strict=True)):
            yield packed([some, [], [], {}])
    for attribute, relation in changes.bulk.items():
        pairs = relation.read_pairs(pause)
        for start in range(0, len(pairs), _PAIRS_IN_PART):
            yield packed([attribute, pairs[start : start + _PAIRS_IN_PART].astype("<u8").tobytes()])
    for triples in pieces(changes.added, pause):
        yield packed([[], list(chain.from_iterable(triples)), [], {}])
    for triples in pieces(changes.erased, pause):
        yield packed([[], [], list(chain.from_iterable(triples)), {}])
    for table, own in list(changes.records.items()):
        for records in pieces(own.items(), pause):
            for some in _by_size(records):
                yield packed([[], [], [], {table.value: some}])


def _by_size(records: Iterable[tuple[Any, bytes | None]]) -> Iterator[list[Any]]:
    some, size = [], 0
    for record in records:
        some.append(record)
        size += len(record[1] or b"")
        if size > _BYTES_IN_PART:
            yield some
            some, size = [], 0
    if some:
        yield some


def replay_record(content: bytes, draft: Draft) -> None:
    coding.replay(coding.decoded(content), draft, stored_next_number(draft))


def replay_parts(stream: Iterable[bytes], draft: Draft, pause: Pause) -> None:
    first_new = stored_next_number(draft)
    bulk: dict[int, list[Column]] = defaultdict(list)
    parts = msgpack.Unpacker(max_buffer_size=0)
    load_module("numpy", pause)
    for piece in stream:
        parts.feed(piece)
        for part in parts:
            if len(part) == 2:
                bulk[part[0]].append(np.frombuffer(part[1], "<u8"))
            else:
                coding.replay(coding.unpacked(part), draft, first_new)
            pause()
    for attribute, columns in bulk.items():
        size = sum(map(len, columns))
        pairs = computed(lambda: np.concatenate(columns, dtype=np.uint64), size, pause)  # noqa: B023
        draft.bulk[attribute] = Relation(pairs)
        pause()
