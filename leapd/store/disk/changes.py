"""A commit's changes as bytes, for a log."""

from __future__ import annotations

import math
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from leapd.store.model.backend import Numbers, Table
from leapd.store.model.identity import Identity, from_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft


class Changes(NamedTuple):
    items: dict[int, Identity | None]
    added: list[Numbers]
    erased: list[Numbers]
    records: dict[Table, dict[bytes, bytes | None]]


def least_size(changes: Draft) -> int:
    """A quick bound on the length of `encoded`, so that a huge value is not packed in vain."""
    size = 0
    for own in changes.records.values():
        size += sum(map(len, filter(None, own.values())))
    if not changes.items:
        return size
    for identity in changes.items.values():
        if isinstance(identity, str | bytes):
            size += len(identity)
    if dict in map(type, changes.items.values()):
        size += sum(map(len, changes.documents().values()))
    return size


def encoded(changes: Draft) -> bytes:
    """The draft must have no bulk."""
    items = []
    if changes.items:
        numbers = list(changes.items)
        items = list(zip(numbers, changes.recorder()(numbers), strict=True))
    added = list(chain.from_iterable(changes.added)) if changes.added.size else []
    erased = list(chain.from_iterable(changes.erased)) if changes.erased.size else []
    records = {table.value: list(own.items()) for table, own in changes.records.items()}
    return packed([items, added, erased, records])


def decoded(content: bytes) -> Changes:
    return unpacked(msgpack.unpackb(content))


def unpacked(fields: list[Any]) -> Changes:
    items, added, erased, records = fields
    return Changes(
        {item: None if new is None else from_record(item, new) for item, new in items},
        list(zip(added[0::3], added[1::3], added[2::3], strict=True)),
        list(zip(erased[0::3], erased[1::3], erased[2::3], strict=True)),
        {Table(table): dict(own) for table, own in records.items()},
    )


def replay(changes: Changes, draft: Draft, first_new: float = math.inf) -> None:
    """No item from `first_new` on is in the draft's base, which spares a read for each."""
    for item, identity in changes.items.items():
        if identity is None or (item < first_new and draft.identity(item) is not None):
            draft.renames |= identity is not None
            draft.destroy(item)
        if identity is not None:
            draft.create(item, identity)
    for triple in changes.added:
        draft.add(*triple)
    for triple in changes.erased:
        draft.remove(*triple)
    for table, own in changes.records.items():
        for key, record in own.items():
            draft.put(table, key, record)
