"""Writes a batch within one of LMDB's write transactions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from typing import Any

import lmdb

from leapd.store.disk import checksums
from leapd.store.disk.lmdb_layout import bucket, entries_of
from leapd.store.model.backend import Batch, Numbers, Table
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Relation, paired, unpaired
from leapd.tasks.aside import computed
from leapd.tasks.pieces import paced, pieces, sorted_pieces

_PUTS_IN_BREATH = 4096
_BYTES_SEALED_AT_ONCE = 2**22


def write_batch(
    batch: Batch,
    indices: Sequence[Any],
    tables: Callable[[Table], Any],
    breathe: Callable[[], None],
) -> None:
    """Takes a cursor on each index, and a function that gives one on a table."""
    if batch.bulk:
        entries, size = _bulk_entries(batch.bulk), sum(map(len, batch.bulk.values()))
        for cursor in indices:
            _put_sorted(cursor, computed(entries.__next__, size, breathe), breathe)
            breathe()
    _change_triples(indices, batch.added, batch.erased, breathe)
    for table, records in batch.records.items():
        _change_records(table, tables(table), records, breathe)


def reorder(batch: Batch, cursor: Any, breathe: Callable[[], None]) -> None:
    for entries in filter(None, batch.ordered):
        append = not cursor.last() or cursor.key() < entries[0]
        cursor.putmulti(zip(entries, repeat(b"")), overwrite=False, append=append)
        breathe()
    for entry in paced(batch.unordered, breathe):
        if cursor.set_key(entry):
            cursor.delete()


def add_checksums(table: Table, cursor: Any) -> None:
    """To every record of a table of format 1."""
    start = b""
    while cursor.set_range(start):
        records, size = [], 0
        for key, record in islice(cursor.iternext(), _PUTS_IN_BREATH):
            records.append((key, record))
            if (size := size + len(record)) > _BYTES_SEALED_AT_ONCE:
                break
        cursor.putmulti(checksums.sealed(table, records))
        start = records[-1][0] + b"\0"


def _change_triples(
    cursors: Sequence[Any],
    added: Iterable[Numbers],
    erased: Iterable[Numbers],
    breathe: Callable[[], None],
) -> None:
    for triples, change in ((added, lmdb.Cursor.put), (erased, _remove_entry)):
        for done, triple in enumerate(triples, 1):
            for cursor, (key, entry) in zip(cursors, entries_of(*triple), strict=True):
                change(cursor, key, entry)
            if not done % 256:
                breathe()


def _remove_entry(cursor: Any, key: bytes, entry: bytes) -> bool:
    return bool(cursor.set_key_dup(key, entry) and cursor.delete())


def _change_records(
    table: Table, cursor: Any, records: Mapping[bytes, bytes | None], breathe: Callable[[], None]
) -> None:
    for keys in pieces(chain.from_iterable(sorted_pieces(records, breathe)), breathe):
        puts = []
        for key in keys:
            record = records[key]
            if record is not None:
                puts.append((key, record))
            elif cursor.set_key(key):
                cursor.delete()
        cursor.putmulti(checksums.sealed(table, puts))


def _bulk_entries(bulk: Mapping[int, Relation]) -> Iterator[tuple[Column, Column]]:
    """For each index in turn, its keys and its entries, in order, as columns of byte strings."""
    order = sorted(bulk)
    pairs = np.concatenate([bulk[attribute].pairs for attribute in order])
    attributes = np.repeat(np.array(order, np.uint32), [len(bulk[each]) for each in order])
    objects, values = unpaired(pairs)

    def as_bytes(column: Column, width: int) -> Column:
        return column.astype(f">u{width}").view(f"V{width}")

    keys = np.empty(len(pairs), dtype=[("attribute", ">u4"), ("bucket", "u1")])
    buckets = bucket(objects.astype(np.uint64))
    ranks = np.argsort(attributes.astype(np.uint64) << np.uint64(8) | buckets, kind="stable")
    keys["attribute"], keys["bucket"] = attributes, buckets[ranks]
    yield keys.view("V5"), as_bytes(pairs[ranks], 8)
    del keys, buckets, pairs

    # Rows are in order of attribute and object, so one stable sort gives each further order.
    ranks = _stable_ranks(values)
    pairs, objects = paired(values, attributes)[ranks], objects[ranks]
    yield as_bytes(pairs, 8), as_bytes(objects, 4)
    ranks = _stable_ranks(objects)
    yield as_bytes(objects[ranks], 4), as_bytes(pairs[ranks], 8)


def _stable_ranks(column: Column) -> Column:
    # Several times faster than a stable argsort.
    return np.sort(paired(column, np.arange(len(column), dtype=np.uint32))).astype(np.uint32)


def _put_sorted(cursor: Any, columns: tuple[Column, Column], breathe: Callable[[], None]) -> None:
    keys, entries = columns
    # Appending packs pages full, but would silently drop an entry that sorts before an old one.
    append = not cursor.last() or cursor.key() < keys[0].tobytes()
    for start in range(0, len(keys), _PUTS_IN_BREATH):
        part = slice(start, start + _PUTS_IN_BREATH)
        cursor.putmulti(
            zip(keys[part].tolist(), entries[part].tolist(), strict=True), append=append
        )
        breathe()
