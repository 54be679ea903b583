"""The backend on LMDB. Three hashed indices answer all eight forms of search:

    by attribute    (attribute, hash of object) → (object, value)
    by value        (value, attribute)          → object
    by object       object                      → (value, attribute)

Numbers are four bytes, big-endian, and each index keeps its entries as sorted duplicates.
"""

from __future__ import annotations

import struct
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import lmdb

from leapclient.errors import LimitExceeded, StorageError
from leapd.store.backend import Batch, Numbers, Table
from leapd.store.lazy import Column, np
from leapd.store.relation import Relation, paired, unpaired

DATA_FILE = "data.mdb"
FILES = (DATA_FILE, "lock.mdb")

_INDICES = (b"by-attribute", b"by-value", b"by-object")
_BUCKETS = 64
_MIX = 0x9E3779B1
# Address space only. It cannot grow later, since resizing the map would kill open readers.
_MAP_SIZE = 2**40
_SCRATCH_MAP_SIZE = 2**36
_SMALLEST_MAP_SIZE = 2**26
_READERS = 4096
_PUTS_IN_BREATH = 4096
_ENTRIES_WORTH_COUNTING = 256

_one = struct.Struct(">I").pack
_two = struct.Struct(">II").pack
_bucket_key = struct.Struct(">IB").pack
_unpack_two = struct.Struct(">II").unpack
_number = int.from_bytes


def _bucket(object_: Any) -> Any:
    """The top six bits of a multiplicative hash, of one number or of a uint64 column."""
    return (object_ * _MIX & 0xFFFFFFFF) >> 26


class LmdbBackend:
    def __init__(self, path: str, *, readonly: bool = False, scratch: bool = False) -> None:
        self._path = path
        try:
            self._environment = _open_environment(path, readonly, scratch)
        except lmdb.Error as error:
            raise StorageError(f"cannot open the database in {path}: {_cause(error)}") from None
        try:
            self._open_tables(create=not readonly and not self._environment.stat()["entries"])
            self._environment.reader_check()
        except lmdb.Error as error:
            self._environment.close()
            missing = isinstance(error, lmdb.NotFoundError | lmdb.IncompatibleError)
            cause = "it is not one of leapd's" if missing else _cause(error)
            raise StorageError(f"cannot open the database in {path}: {cause}") from None

    @classmethod
    def scratch(cls) -> LmdbBackend:
        """A database in files that have no name, so that nothing is left however we end."""
        try:
            with tempfile.TemporaryDirectory(prefix="leapd-") as directory:
                return cls(directory, scratch=True)
        except OSError as error:
            raise StorageError(f"cannot make a scratch store: {error}") from None

    def _open_tables(self, create: bool) -> None:
        environment = self._environment
        transaction = environment.begin(write=True) if create else None
        self._indices = [
            environment.open_db(name, transaction, dupsort=True, dupfixed=True, create=create)
            for name in _INDICES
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

    def close(self) -> None:
        self._environment.close()


def _open_environment(path: str, readonly: bool, scratch: bool) -> lmdb.Environment:
    size = _SCRATCH_MAP_SIZE if scratch else _MAP_SIZE
    while True:
        try:
            return lmdb.open(
                path,
                map_size=size,
                readonly=readonly,
                create=False,
                mode=0o600,
                sync=not scratch,
                max_readers=_READERS,
                max_dbs=len(_INDICES) + len(Table),
                lib_version=0,
            )
        except lmdb.MemoryError:
            # Address space is capped; settle for less.
            size //= 4
            if size < _SMALLEST_MAP_SIZE:
                raise


def _cause(error: lmdb.Error) -> str:
    return str(error).rpartition(": ")[2]


def _change_triples(
    cursors: Sequence[Any],
    added: Sequence[Numbers],
    erased: Sequence[Numbers],
    breathe: Callable[[], None],
) -> None:
    by_attribute, by_value, by_object = cursors
    for triples, change in ((added, lmdb.Cursor.put), (erased, _remove_entry)):
        for done, (attribute, object_, value) in enumerate(triples, 1):
            change(by_attribute, _bucket_key(attribute, _bucket(object_)), _two(object_, value))
            pair, single = _two(value, attribute), _one(object_)
            change(by_value, pair, single)
            change(by_object, single, pair)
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
    buckets = _bucket(objects.astype(np.uint64))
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


class LmdbSnapshot:
    """A number that does not fit four bytes raises struct.error, which means no match."""

    def __init__(
        self, transaction: Any, indices: Sequence[Any], tables: Mapping[Table, Any]
    ) -> None:
        self._transaction = transaction
        self._tables = tables
        self._any_index = indices[0]
        self._by_attribute, self._by_value, self._by_object = map(transaction.cursor, indices)
        self.version: int = transaction.id()

    def has(self, attribute: int, object_: int, value: int) -> bool:
        try:
            found: bool = self._by_value.set_key_dup(_two(value, attribute), _one(object_))
        except struct.error:
            return False
        return found

    def values(self, attribute: int, object_: int) -> list[int]:
        cursor = self._by_attribute
        found = []
        try:
            key = _bucket_key(attribute, (object_ * _MIX & 0xFFFFFFFF) >> 26)
            if cursor.set_range_dup(key, _two(object_, 0)):
                for entry in cursor.iternext_dup():
                    owner, value = _unpack_two(entry)
                    if owner != object_:
                        break
                    found.append(value)
        except struct.error:
            pass
        return found

    def objects(self, attribute: int, value: int) -> list[int]:
        cursor = self._by_value
        try:
            key = _two(value, attribute)
        except struct.error:
            return []
        if not cursor.set_key(key):
            return []
        if cursor.count() < 64:
            return list(map(_number, cursor.iternext_dup()))
        entries = cursor.getmulti([key], dupdata=True, dupfixed_bytes=4, keyfixed=True)
        return [object_ for (object_,) in struct.iter_unpack(">8xI", entries)]

    def search(self, attribute: int, object_: int, value: int) -> list[Numbers]:
        if (attribute | object_ | value) >> 32:
            return []
        if attribute and object_ and value:
            return [(attribute, object_, value)] if self.has(attribute, object_, value) else []
        if attribute and object_:
            return [(attribute, object_, found) for found in self.values(attribute, object_)]
        if attribute and value:
            return [(attribute, found, value) for found in self.objects(attribute, value)]
        if attribute:
            return list(struct.iter_unpack(">IxII", self._entries_of(attribute)))
        if object_:
            return self._about(object_, value)
        return [
            (attribute, found, value)
            for attribute in self._attributes_to(value)
            for found in self.objects(attribute, value)
        ]

    def relation(self, attribute: int) -> Relation:
        entries = b"" if attribute >> 32 else self._entries_of(attribute)
        pairs = np.frombuffer(entries, dtype=[("key", "V5"), ("pair", ">u8")])["pair"]
        return Relation(np.sort(pairs.astype(np.uint64)))

    def attributes(self) -> list[int]:
        cursor = self._by_attribute
        found: list[int] = []
        start = _bucket_key(0, 0)
        while cursor.set_range(start):
            found.append(_number(cursor.key()[:4]))
            start = _bucket_key(found[-1], _BUCKETS)
        return found

    def count(self, attribute: int, object_: int, value: int) -> int:
        if (attribute | object_ | value) >> 32:
            return 0
        if attribute and object_:
            return self.has(attribute, object_, value) if value else self._fan(attribute, object_)
        if attribute and value:
            return _entries_at(self._by_value, _two(value, attribute))
        if attribute:
            return sum(cursor.count() for cursor in self._buckets_of(attribute))
        if object_:
            return _entries_at(self._by_object, _one(object_))
        if value:
            return sum(self._by_value.count() for _ in self._attributes_to(value))
        return int(self._transaction.stat(self._any_index)["entries"])

    def sample(self, attribute: int) -> list[tuple[int, int]]:
        found = []
        for turn, cursor in enumerate(self._buckets_of(attribute)):
            key, first = cursor.item()
            cursor.last_dup()
            low, high = _number(first[:4]), _number(cursor.value()[:4])
            cursor.set_range_dup(key, _two(low + (high - low) * turn // _BUCKETS, 0))
            found.append(_unpack_two(cursor.value()))
        return found

    def get(self, table: Table, key: bytes) -> bytes | None:
        record: bytes | None = self._transaction.get(key, None, self._tables[table])
        return record

    def get_many(self, table: Table, keys: Sequence[bytes]) -> list[tuple[bytes, bytes]]:
        cursor = self._transaction.cursor(self._tables[table])
        records: list[tuple[bytes, bytes]] = cursor.getmulti(keys)
        return records

    def scan(self, table: Table, start: bytes, limit: int) -> list[tuple[bytes, bytes]]:
        cursor = self._transaction.cursor(self._tables[table])
        return list(islice(cursor.iternext(), limit)) if cursor.set_range(start) else []

    def _entries_of(self, attribute: int) -> Any:
        keys = [_bucket_key(attribute, bucket) for bucket in range(_BUCKETS)]
        return self._by_attribute.getmulti(keys, dupdata=True, dupfixed_bytes=8, keyfixed=True)

    def _buckets_of(self, attribute: int) -> Iterator[Any]:
        return _keys_with_prefix(self._by_attribute, _one(attribute))

    def _attributes_to(self, value: int) -> Iterator[int]:
        start = prefix = _one(value)
        cursor = self._by_value
        while cursor.set_range(start) and (key := cursor.key()).startswith(prefix):
            yield _number(key[4:])
            start = key + b"\0"

    def _about(self, object_: int, value: int) -> list[Numbers]:
        cursor = self._by_object
        found = []
        if cursor.set_range_dup(_one(object_), _two(value, 0)):
            for entry in cursor.iternext_dup():
                its_value, attribute = _unpack_two(entry)
                if value and its_value != value:
                    break
                found.append((attribute, object_, its_value))
        return found

    def _fan(self, attribute: int, object_: int) -> int:
        cursor = self._by_attribute
        prefix = _one(object_)
        count = 0
        if cursor.set_range_dup(_bucket_key(attribute, _bucket(object_)), prefix + bytes(4)):
            for entry in cursor.iternext_dup():
                if not entry.startswith(prefix):
                    break
                count += 1
                if count == _ENTRIES_WORTH_COUNTING:
                    return min(int(cursor.count()), _entries_at(self._by_object, prefix))
        return count


def _entries_at(cursor: Any, key: bytes) -> int:
    return int(cursor.count()) if cursor.set_key(key) else 0


def _keys_with_prefix(cursor: Any, prefix: bytes) -> Iterator[Any]:
    """Stands the cursor on each such key in turn."""
    more = cursor.set_range(prefix)
    while more and cursor.key().startswith(prefix):
        yield cursor
        more = cursor.next_nodup()
