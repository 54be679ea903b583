"""Writes a batch within one of LMDB's write transactions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from typing import Any

import lmdb

from leapd.store.disk import checksums
from leapd.store.disk.lmdb_layout import BUCKETS, bucket, entries_of
from leapd.store.model.backend import Batch, Numbers, Run, Table
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Relation, paired, stable_ranks, unpaired
from leapd.tasks.aside import FEW_ELEMENTS, made_ahead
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
        if size > FEW_ELEMENTS:
            entries = made_ahead(entries, breathe)
        for cursor in indices:
            _put_sorted(cursor, next(entries), breathe)
    _change_triples(indices, batch.added, batch.erased, breathe)
    for table, runs in batch.runs.items():
        _change_records(table, tables(table), runs(breathe))
    for table, records in batch.records.items():
        _change_records(table, tables(table), _runs_of(records, breathe))


def reorder(batch: Batch, cursor: Any, breathe: Callable[[], None]) -> None:
    for entries in filter(None, batch.ordered):
        append = _comes_last(cursor, entries[0])
        cursor.putmulti(zip(entries, repeat(b"")), overwrite=False, append=append)
        breathe()
    for entry in paced(batch.unordered, breathe):
        if cursor.set_key(entry):
            cursor.delete()


def add_checksums(table: Table, cursor: Any) -> None:
    """To every record of a table of format 1."""
    start = b""
    while cursor.set_range(start):
        keys, records, size = [], [], 0
        for key, record in islice(cursor.iternext(), _PUTS_IN_BREATH):
            keys.append(key)
            records.append(record)
            if (size := size + len(record)) > _BYTES_SEALED_AT_ONCE:
                break
        cursor.putmulti(zip(keys, checksums.sealed(table, keys, records), strict=True))
        start = keys[-1] + b"\0"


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


def _runs_of(records: Mapping[bytes, bytes | None], breathe: Callable[[], None]) -> Iterator[Run]:
    for keys in pieces(chain.from_iterable(sorted_pieces(records, breathe)), breathe):
        yield keys, list(map(records.__getitem__, keys))


def _change_records(table: Table, cursor: Any, runs: Iterable[Run]) -> None:
    records: Any
    for keys, records in runs:
        if None in records:
            for key, record in zip(keys, records, strict=True):
                if record is None and cursor.set_key(key):
                    cursor.delete()
            keys = [key for key, record in zip(keys, records, strict=True) if record is not None]
            records = [record for record in records if record is not None]
        if keys:
            sealed = zip(keys, checksums.sealed(table, keys, records), strict=True)
            cursor.putmulti(sealed, append=_comes_last(cursor, keys[0]))


def _comes_last(cursor: Any, key: bytes) -> bool:
    """Appending packs pages full, but would silently drop an entry that sorts before an old one."""
    return not cursor.last() or bool(cursor.key() < key)


def _bulk_entries(bulk: Mapping[int, Relation]) -> Iterator[tuple[Column, Column]]:
    """For each index in turn, its keys and its entries, in order, as columns of byte strings."""
    order = sorted(bulk)
    pairs = np.concatenate([bulk[attribute].pairs for attribute in order])
    sizes = [len(bulk[each]) for each in order]
    attributes = np.repeat(np.array(order, np.uint32), sizes)
    objects, values = unpaired(pairs)

    def as_bytes(column: Column, width: int) -> Column:
        return column.astype(f">u{width}").view(f"V{width}")

    keys = np.empty(len(pairs), dtype=[("attribute", ">u4"), ("bucket", "u1")])
    buckets = bucket(objects).astype(np.uint8)
    firsts = np.arange(len(order), dtype=np.uint32) * BUCKETS
    ranks = stable_ranks(np.repeat(firsts, sizes) | buckets)
    keys["attribute"], keys["bucket"] = attributes, buckets[ranks]
    yield keys.view("V5"), as_bytes(pairs[ranks], 8)
    del keys, buckets, pairs

    # Rows are in order of attribute and object, so one stable sort gives each further order.
    ranks = stable_ranks(values)
    pairs, objects = paired(values, attributes)[ranks], objects[ranks]
    yield as_bytes(pairs, 8), as_bytes(objects, 4)
    ranks = stable_ranks(objects)
    yield as_bytes(objects[ranks], 4), as_bytes(pairs[ranks], 8)


def _put_sorted(cursor: Any, columns: tuple[Column, Column], breathe: Callable[[], None]) -> None:
    keys, entries = columns
    append = _comes_last(cursor, keys[0].tobytes())
    for start in range(0, len(keys), _PUTS_IN_BREATH):
        part = slice(start, start + _PUTS_IN_BREATH)
        cursor.putmulti(
            zip(keys[part].tolist(), entries[part].tolist(), strict=True), append=append
        )
        breathe()
