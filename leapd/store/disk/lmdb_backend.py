"""The backend on LMDB: opens it, writes to it, and hands out its snapshots."""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import lmdb

from leapclient.errors import LimitExceeded, StorageError
from leapd.store.disk.lmdb_layout import INDICES, bucket, entries_of
from leapd.store.disk.lmdb_snapshot import LmdbSnapshot
from leapd.store.model.backend import Batch, Numbers, Table
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Relation, paired, unpaired

DATA_FILE = "data.mdb"

# Address space only. It cannot grow later, since resizing the map would kill open readers.
_MAP_SIZE = 2**40
_SCRATCH_MAP_SIZE = 2**36
_SMALLEST_MAP_SIZE = 2**26
_READERS = 4096
_PUTS_IN_BREATH = 4096
_CUT_SHORT = f"{DATA_FILE} has been cut short; restore it from a backup"
_READ_EVERY_PAGE = """import lmdb, os, sys
path, lock = sys.argv[1], sys.argv[2] == "True"
writes = os.access(path, os.W_OK)
opened = lmdb.open(path, readonly=not writes, lock=lock, max_dbs=64, lib_version=0)
with opened.begin(write=writes) as transaction:
    for name, _ in list(transaction.cursor()):
        sum(1 for _ in transaction.cursor(opened.open_db(name, transaction, create=False)))
    if writes:  # Only a write reads the list of free pages.
        transaction.put(b"probe", bytes(2**20))
    transaction.abort()"""


class LmdbBackend:
    def __init__(self, path: str, *, create: bool = False, **options: Any) -> None:
        """The options are LMDB's own."""
        self._path = path
        refusal = f"cannot open the database in {path}: "
        if not create and not os.path.getsize(os.path.join(path, DATA_FILE)):
            raise StorageError(refusal + _CUT_SHORT)
        try:
            self._environment = _open_environment(path, options)
        except lmdb.Error as error:
            raise StorageError(refusal + _cause(error)) from None
        try:
            if not create and self._is_cut_short(options.get("lock", True)):
                raise StorageError(refusal + _CUT_SHORT)
            self._open_tables(create)
            self._environment.reader_check()
        except BaseException as error:
            self._environment.close()
            if isinstance(error, lmdb.Error):
                raise StorageError(refusal + _cause(error)) from None
            raise

    @classmethod
    def scratch(cls) -> LmdbBackend:
        """A database in files that have no name, so that nothing is left however we end."""
        try:
            with tempfile.TemporaryDirectory(prefix="leapd-") as directory:
                return cls(directory, create=True, sync=False, map_size=_SCRATCH_MAP_SIZE)
        except OSError as error:
            raise StorageError(f"cannot make a scratch store: {error}") from None

    def _is_cut_short(self, locks: bool) -> bool:
        used = self.disk_bytes()
        size = os.path.getsize(os.path.join(self._path, DATA_FILE))
        if size >= used:
            return False
        if size % self._environment.stat()["psize"]:
            return True
        # The last pages may be free ones that were never written. If not, to read them is a bus
        # error, so another process tries.
        import subprocess

        command = [sys.executable, "-c", _READ_EVERY_PAGE, self._path, str(locks)]
        return subprocess.run(command, capture_output=True, check=False).returncode != 0

    def _open_tables(self, create: bool) -> None:
        environment = self._environment
        transaction = environment.begin(write=True) if create else None
        self._indices = [
            environment.open_db(
                name.encode(), transaction, dupsort=True, dupfixed=True, create=create
            )
            for name in INDICES
        ]
        self._tables = {
            table: environment.open_db(table.value.encode(), transaction, create=create)
            for table in Table
        }
        if transaction is not None:
            transaction.commit()

    def snapshot(self) -> LmdbSnapshot:
        try:
            return LmdbSnapshot(self._environment.begin(), self._indices, self._tables)
        except lmdb.ReadersFullError:
            raise LimitExceeded(f"more than {_READERS} snapshots are open") from None

    def apply(self, batch: Batch, breathe: Callable[[], None]) -> None:
        try:
            with self._environment.begin(write=True) as transaction:
                cursors = [transaction.cursor(index) for index in self._indices]
                if batch.bulk:
                    for cursor, entries in zip(cursors, _bulk_entries(batch.bulk), strict=True):
                        _put_sorted(cursor, entries, breathe)
                        breathe()
                _change_triples(cursors, batch.added, batch.erased, breathe)
                for table, records in batch.records.items():
                    _change_records(transaction.cursor(self._tables[table]), records, breathe)
        except lmdb.Error as error:
            raise StorageError(f"the write was refused: {_cause(error)}") from None

    def disk_bytes(self) -> int:
        environment = self._environment
        return int((environment.info()["last_pgno"] + 1) * environment.stat()["psize"])

    def copy_to(self, path: str) -> None:
        descriptor = os.open(os.path.join(path, DATA_FILE), os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            # Not compact: py-lmdb 3.0 crashes when it compacts a large set of fixed duplicates.
            self._environment.copyfd(descriptor)
            os.fsync(descriptor)
        except lmdb.Error as error:
            raise StorageError(f"the backup failed: {_cause(error)}") from None
        finally:
            os.close(descriptor)

    def close(self) -> None:
        self._environment.close()


def _open_environment(path: str, options: dict[str, Any]) -> lmdb.Environment:
    size = options.pop("map_size", _MAP_SIZE)
    while True:
        try:
            return lmdb.open(
                path,
                map_size=size,
                create=False,
                mode=0o600,
                max_readers=_READERS,
                max_dbs=len(INDICES) + len(Table),
                lib_version=0,
                **options,
            )
        except lmdb.MemoryError:
            # Address space is capped; settle for less.
            size //= 4
            if size < _SMALLEST_MAP_SIZE:
                raise


def _cause(error: lmdb.Error) -> str:
    if isinstance(error, lmdb.NotFoundError | lmdb.IncompatibleError):
        return "it is not one of leapd's"
    if isinstance(error, lmdb.InvalidError):
        return f"{DATA_FILE} is damaged, or is not one of leapd's"
    if "already open" in str(error):
        return "this process has it open already"
    return str(error).rpartition(": ")[2]


def _change_triples(
    cursors: Sequence[Any],
    added: Sequence[Numbers],
    erased: Sequence[Numbers],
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
    cursor: Any, records: Mapping[bytes, bytes | None], breathe: Callable[[], None]
) -> None:
    keys = sorted(records)
    for start in range(0, len(keys), _PUTS_IN_BREATH):
        puts = []
        for key in keys[start : start + _PUTS_IN_BREATH]:
            record = records[key]
            if record is not None:
                puts.append((key, record))
            elif cursor.set_key(key):
                cursor.delete()
        cursor.putmulti(puts)
        if start:
            breathe()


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
