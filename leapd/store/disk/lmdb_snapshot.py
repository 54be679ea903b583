"""Reads from one of LMDB's read transactions."""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from io import BytesIO
from itertools import islice, takewhile
from typing import Any, Concatenate, NoReturn, ParamSpec, TypeVar

from leapclient.errors import LimitExceeded, StorageError
from leapd.store.disk import checksums, lmdb_layout
from leapd.store.disk.lmdb_errors import Error
from leapd.store.disk.lmdb_layout import (
    BUCKETS,
    INDICES,
    MIX,
    bucket,
    bucket_key,
    number,
    one,
    two,
    unpack_two,
)
from leapd.store.disk.lmdb_spares import no_fork
from leapd.store.model.backend import FORMAT_KEY, Numbers, Table
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import ALL, SEVERAL
from leapd.tasks.pieces import PIECE, Pause, never

P = ParamSpec("P")
T = TypeVar("T")

_ENTRIES_WORTH_COUNTING = 256
_LONG_RUN = 4096
_HUGE_RECORD = 2**20
_READ_IN_BULK = 8
"""How many entries numpy reads in the time that Python reads one."""


def _reading(
    method: Callable[Concatenate[LmdbSnapshot, P], T],
) -> Callable[Concatenate[LmdbSnapshot, P], T]:
    """Turns LMDB's errors into ours. The commonest probes do it themselves, to spare a call."""

    @functools.wraps(method)
    def translating(self: LmdbSnapshot, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return method(self, *arguments, **keywords)
        except Error as error:
            raise self._failure(error) from None

    return translating


class _Closed:
    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __getattr__(self, name: str) -> NoReturn:
        raise LimitExceeded(self._reason)


class LmdbSnapshot:
    """A number that does not fit four bytes raises struct.error, which means no match."""

    def __init__(
        self,
        transaction: Any,
        indices: Sequence[Any],
        order: Any,
        tables: Mapping[Table, Any],
        failure: Callable[[Error | str], StorageError],
    ) -> None:
        self._failure = failure
        self._transaction = transaction
        self._tables = tables
        self._indices = indices
        self._by_attribute, self._by_value, self._by_object = map(transaction.cursor, indices)
        self._order = None if order is None else transaction.cursor(order)
        self.version: int = transaction.id()
        self.format = int.from_bytes(transaction.get(FORMAT_KEY, b"", tables[Table.META]))

    def has(self, attribute: int, object_: int, value: int) -> bool:
        try:
            found: bool = self._by_value.set_key_dup(two(value, attribute), one(object_))
        except struct.error:
            return False
        except Error as error:
            raise self._failure(error) from None
        return found

    def values(self, attribute: int, object_: int, most: int = ALL) -> list[int]:
        cursor = self._by_attribute
        found: list[int] = []
        try:
            key = bucket_key(attribute, (object_ * MIX & 0xFFFFFFFF) >> 26)
            if cursor.set_range_dup(key, two(object_, 0)):
                for entry in cursor.iternext_dup():
                    owner, value = unpack_two(entry)
                    if owner != object_ or len(found) > most:
                        break
                    found.append(value)
                    if len(found) == _LONG_RUN and most >= cursor.count() // _READ_IN_BULK:
                        return self._long_run(attribute, object_, most)
        except struct.error:
            pass
        except Error as error:
            raise self._failure(error) from None
        return found

    def objects(self, attribute: int, value: int, most: int = ALL) -> list[int]:
        cursor = self._by_value
        try:
            key = two(value, attribute)
            if not cursor.set_key(key):
                return []
            if (count := cursor.count()) < 64:
                return list(map(number, cursor.iternext_dup()))
            if count > most * _READ_IN_BULK:
                return list(map(number, islice(cursor.iternext_dup(), most + 1)))
            entries = cursor.getmulti([key], dupdata=True, dupfixed_bytes=4, keyfixed=True)
        except struct.error:
            return []
        except Error as error:
            raise self._failure(error) from None
        if count < _LONG_RUN:
            return [object_ for (object_,) in struct.iter_unpack(">8xI", entries)]
        found: list[int] = np.frombuffer(entries, ">u4")[2::3][: most + 1].astype("I").tolist()
        return found

    @_reading
    def sole_targets(self, attribute: int, keys: list[int], backward: bool) -> list[int]:
        if backward:
            get, count = self._by_value.get, self._by_value.count
            return [
                0
                if (entry := get(two(key, attribute))) is None
                else number(entry)
                if count() == 1
                else SEVERAL
                for key in keys
            ]
        cursor, found = self._by_attribute, []
        seek, read, step = cursor.set_range_dup, cursor.value, cursor.next_dup
        for key in keys:
            is_placed = seek(bucket_key(attribute, (key * MIX & 0xFFFFFFFF) >> 26), two(key, 0))
            owner, value = unpack_two(read()) if is_placed else (0, 0)
            if owner != key:
                found.append(0)
            else:
                found.append(SEVERAL if step() and unpack_two(read())[0] == key else value)
        return found

    def in_order(
        self, span: tuple[bytes, bytes], count: int, descending: bool
    ) -> list[bytes] | None:
        cursor, (start, end) = self._order, span
        if cursor is None or self.format == 1:
            return None
        try:
            if not descending:
                entries = cursor.iternext(values=False) if cursor.set_range(start) else ()
                return list(islice(takewhile(end.__gt__, entries), count))
            is_placed = cursor.prev() if cursor.set_range(end) else cursor.last()
            entries = cursor.iterprev(values=False) if is_placed else ()
            return list(islice(takewhile(start.__le__, entries), count))
        except Error as error:
            raise self._failure(error) from None

    def _long_run(self, attribute: int, object_: int, most: int) -> list[int]:
        pairs = self.pairs(attribute, range(bucket(object_), bucket(object_) + 1))
        start = pairs.searchsorted(np.uint64(object_ << 32))
        end = pairs.searchsorted(np.uint64(object_ << 32 | 0xFFFFFFFF), "right")
        found: list[int] = pairs[start:end][: most + 1].astype(np.uint32).tolist()
        return found

    @_reading
    def search(self, attribute: int, object_: int, value: int, most: int = ALL) -> list[Numbers]:
        if (attribute | object_ | value) >> 32:
            return []
        if attribute and object_ and value:
            return [(attribute, object_, value)] if self.has(attribute, object_, value) else []
        if attribute and object_:
            return [(attribute, object_, found) for found in self.values(attribute, object_, most)]
        if attribute and value:
            return [(attribute, found, value) for found in self.objects(attribute, value, most)]
        if attribute:
            return self._with_attribute(attribute, most)
        if object_:
            return self._about(object_, value, most)
        triples: list[Numbers] = []
        for each in self._attributes_to(value):
            triples += [(each, found, value) for found in self.objects(each, value, most)]
            if len(triples) > most:
                break
        return triples

    def _with_attribute(self, attribute: int, most: int) -> list[Numbers]:
        if self.count(attribute, 0, 0) <= most:
            return list(struct.iter_unpack(">IxII", self._entries_of(attribute, range(BUCKETS))))
        cursor = self._by_attribute
        cursor.set_range(one(attribute))
        entries = cursor.iternext(keys=False)
        return [(attribute, o, v) for o, v in map(unpack_two, islice(entries, most + 1))]

    @_reading
    def pairs(self, attribute: int, parts: range) -> Column:
        """Its parts are the buckets."""
        entries = b"" if attribute >> 32 else self._entries_of(attribute, parts)
        pairs = np.frombuffer(entries, dtype=[("key", "V5"), ("pair", ">u8")])["pair"]
        return pairs.astype(np.uint64)

    @_reading
    def attributes(self, pause: Pause = never) -> list[int]:
        found: list[int] = []
        start = bucket_key(0, 0)
        while self._by_attribute.set_range(start):
            found.append(number(self._by_attribute.key()[:4]))
            start = bucket_key(found[-1], BUCKETS)
            if not len(found) % PIECE:
                pause()
        return found

    @_reading
    def count(self, attribute: int, object_: int, value: int) -> int:
        if (attribute | object_ | value) >> 32:
            return 0
        if attribute and object_:
            return self.has(attribute, object_, value) if value else self._fan(attribute, object_)
        if attribute and value:
            return _entries_at(self._by_value, two(value, attribute))
        if attribute:
            return sum(cursor.count() for cursor in self._buckets_of(attribute))
        if object_:
            return _entries_at(self._by_object, one(object_))
        if value:
            return sum(self._by_value.count() for _ in self._attributes_to(value))
        return int(self._transaction.stat(self._indices[0])["entries"])

    @_reading
    def sample(self, attribute: int) -> list[tuple[int, int]]:
        found = []
        for turn, cursor in enumerate(self._buckets_of(attribute)):
            key, first = cursor.item()
            cursor.last_dup()
            low, high = number(first[:4]), number(cursor.value()[:4])
            cursor.set_range_dup(key, two(low + (high - low) * turn // BUCKETS, 0))
            found.append(unpack_two(cursor.value()))
        return found

    @_reading
    def size(self, table: Table) -> int:
        return int(self._transaction.stat(self._tables[table])["entries"])

    def faults(self, pause: Callable[[], None]) -> Iterator[str]:
        try:
            if self.format > 1:
                yield from self._damaged_records(pause)
            yield from self._faults_in_indices(pause)
        except Error as error:
            # If the snapshot was revoked during a pause, that is the error to report.
            if isinstance(self._transaction, _Closed):
                self._transaction.id()
            raise self._failure(error) from None

    def _damaged_records(self, pause: Callable[[], None]) -> Iterator[str]:
        for table in checksums.SEEDS:
            for key, stored in self._transaction.cursor(self._tables[table]):
                pause()
                if checksums.unsealed(table, key, stored) is None:
                    yield checksums.describe_damage(table, key)

    def _faults_in_indices(self, pause: Callable[[], None]) -> Iterator[str]:
        probes = self._by_attribute, self._by_value, self._by_object
        whole = 0
        for place, index in enumerate(self._indices):
            # An index that has all those triples, and no more entries than that, has no others.
            if place and self._transaction.stat(index)["entries"] == whole:
                continue
            for key, entry in self._transaction.cursor(index):
                pause()
                triple = lmdb_layout.triple_of(place, key, entry)
                wanted = zip(INDICES, probes, lmdb_layout.entries_of(*triple), strict=True)
                lacking = [name for name, probe, pair in wanted if not probe.set_key_dup(*pair)]
                whole += not (place or lacking)
                if lacking or lmdb_layout.entries_of(*triple)[place] != (key, entry):
                    where = " and ".join(lacking) or "its right place"
                    yield f"triple {triple} is in the index {INDICES[place]}, but not in {where}"

    def close(self, reason: str = "the snapshot has been released") -> None:
        if not isinstance(self._transaction, _Closed):
            with no_fork:
                with suppress(Error):
                    self._transaction.abort()
                self._let_go(reason)

    def disown(self) -> None:
        self._let_go("this read began before a fork")

    def _let_go(self, reason: str) -> None:
        closed: Any = _Closed(reason)
        self._transaction = self._by_attribute = self._by_value = self._by_object = closed
        self._order = closed

    def get(self, table: Table, key: bytes, pause: Pause = never) -> bytes | None:
        try:
            stored: bytes | None = self._transaction.get(key, None, self._tables[table])
        except Error as error:
            raise self._failure(error) from None
        if stored is None or self.format == 1:
            return stored
        if len(stored) > _HUGE_RECORD and table in checksums.SEEDS:
            holder, stored = BytesIO(stored), None
            pause()
            record = checksums.unsealed_in_place(table, key, holder)
        else:
            record = checksums.unsealed(table, key, stored)
        if record is None:
            raise self._failure(checksums.describe_damage(table, key))
        return record

    def get_many(self, table: Table, keys: Sequence[bytes]) -> list[tuple[bytes, bytes]]:
        try:
            stored = self._transaction.cursor(self._tables[table]).getmulti(keys)
        except Error as error:
            raise self._failure(error) from None
        return self._unsealed(table, stored)

    @_reading
    def scan(self, table: Table, start: bytes, limit: int) -> list[tuple[bytes, bytes]]:
        cursor = self._transaction.cursor(self._tables[table])
        if not cursor.set_range(start):
            return []
        if table is not Table.DATUMS:
            return self._unsealed(table, list(islice(cursor.iternext(), limit)))
        found, size = [], 0
        for key in islice(cursor.iternext(values=False), limit):
            found.append((key, record := self.get(table, key) or b""))
            if (size := size + len(record)) > _HUGE_RECORD:
                break
        return found

    def _unsealed(self, table: Table, stored: checksums.Records) -> checksums.Records:
        whole = stored if self.format == 1 else checksums.whole_among(table, stored)
        if len(whole) < len(stored):
            key = min(dict(stored).keys() - dict(whole).keys())
            raise self._failure(checksums.describe_damage(table, key))
        return whole

    def _entries_of(self, attribute: int, buckets: range) -> Any:
        keys = [bucket_key(attribute, bucket) for bucket in buckets]
        return self._by_attribute.getmulti(keys, dupdata=True, dupfixed_bytes=8, keyfixed=True)

    def _buckets_of(self, attribute: int) -> Iterator[Any]:
        return _keys_with_prefix(self._by_attribute, one(attribute))

    def _attributes_to(self, value: int) -> Iterator[int]:
        start = prefix = one(value)
        cursor = self._by_value
        while cursor.set_range(start) and (key := cursor.key()).startswith(prefix):
            yield number(key[4:])
            start = key + b"\0"

    def _about(self, object_: int, value: int, most: int) -> list[Numbers]:
        cursor = self._by_object
        if not cursor.set_range_dup(one(object_), two(value, 0)):
            return []
        entries = map(unpack_two, islice(cursor.iternext_dup(), most + 1))
        wanted = takewhile(lambda entry: entry[0] == value, entries) if value else entries
        return [(attribute, object_, its_value) for its_value, attribute in wanted]

    def _fan(self, attribute: int, object_: int) -> int:
        cursor = self._by_attribute
        prefix = one(object_)
        count = 0
        if cursor.set_range_dup(bucket_key(attribute, bucket(object_)), prefix + bytes(4)):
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
