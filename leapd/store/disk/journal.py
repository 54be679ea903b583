"""The journal, a write-ahead log: small commits, each made durable by one write and one sync.

LMDB needs two syncs and a dozen pages for even one triple, so it gets many commits at a time. The
file has a fixed size, so that a sync has no metadata to write. From its start it holds records:

    length (4 bytes)    CRC-32 of the epoch and the changes (4 bytes)    the changes, in msgpack

The epoch is a random value kept in the backend, which gets a new one in the very batch that takes
over the journal's changes. From that moment the old records fail their checksums, and so does a
record that a crash has torn.
"""

from __future__ import annotations

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from zlib import crc32

import msgpack

from leapclient.errors import StorageError
from leapd.store.disk import directory
from leapd.store.disk.directory import JOURNAL_FILE
from leapd.store.model.backend import Table
from leapd.store.model.identity import from_record, to_record
from leapd.store.model.packing import packed
from leapd.store.views.draft import Draft

SIZE = 2**19
_HEADER = struct.Struct(">II")


def encoded(changes: Draft) -> bytes:
    """The record for a draft, which must have no bulk."""
    items = [[item, None if new is None else to_record(new)] for item, new in changes.items.items()]
    triples = (list(chain.from_iterable(each)) for each in (changes.added, changes.erased))
    records = {table.value: list(own.items()) for table, own in changes.records.items()}
    return packed([items, *triples, records])


def replay(record: bytes, draft: Draft) -> None:
    items, added, erased, records = msgpack.unpackb(record)
    # A name may have passed from one item to another.
    for item, _ in items:
        draft.destroy(item)
    for item, identity in items:
        if identity is not None:
            draft.create(item, from_record(item, identity))
    for numbers, change in ((added, draft.add), (erased, draft.remove)):
        for start in range(0, len(numbers), 3):
            change(*numbers[start : start + 3])
    for table, own in records.items():
        for key, content in own:
            draft.put(Table(table), key, content)


def _sync(descriptor: int) -> None:
    if hasattr(fcntl, "F_FULLFSYNC"):
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    else:
        os.fdatasync(descriptor)


def create(path: str, records: bytes = b"") -> None:
    """Writes a new journal into a directory from `directory.filling`."""
    with open(
        os.open(os.path.join(path, JOURNAL_FILE), os.O_WRONLY | os.O_CREAT, 0o600), "wb"
    ) as file:
        file.write(records.ljust(SIZE, b"\0"))
        file.flush()
        os.fsync(file.fileno())


class Journal:
    def __init__(self, path: str, readonly: bool) -> None:
        try:
            mode = os.O_RDONLY if readonly else os.O_RDWR
            self._descriptor = os.open(os.path.join(path, JOURNAL_FILE), mode)
        except FileNotFoundError:
            raise directory.damaged(path, f"{JOURNAL_FILE} is missing") from None
        self._seed = self.end = 0
        if os.fstat(self._descriptor).st_size < SIZE:
            self.close()
            raise directory.damaged(path, f"{JOURNAL_FILE} has been cut short")

    def start(self, epoch: bytes) -> None:
        self._seed, self.end = crc32(epoch), 0

    def read_on(self) -> Iterator[bytes]:
        """The records after those that it has read or written."""
        while self.end + _HEADER.size < SIZE:
            length, checksum = _HEADER.unpack(os.pread(self._descriptor, _HEADER.size, self.end))
            if not 0 < length <= SIZE - self.end - _HEADER.size:
                return
            record = os.pread(self._descriptor, length, self.end + _HEADER.size)
            if crc32(record, self._seed) != checksum:
                return
            self.end += _HEADER.size + length
            yield record

    def content(self) -> bytes:
        return os.pread(self._descriptor, self.end, 0)

    def has_room(self, record: bytes) -> bool:
        return self.end + _HEADER.size + len(record) <= SIZE

    def append(self, record: bytes) -> None:
        data = _HEADER.pack(len(record), crc32(record, self._seed)) + record
        try:
            written = 0
            while written < len(data):
                written += os.pwrite(self._descriptor, data[written:], self.end + written)
            _sync(self._descriptor)
        except BaseException as error:
            # A write that was refused must not turn up after a restart.
            with suppress(OSError):
                os.pwrite(self._descriptor, bytes(_HEADER.size), self.end)
                _sync(self._descriptor)
            if isinstance(error, OSError):
                raise StorageError(f"the write was refused: {error.strerror}") from None
            raise
        self.end += len(data)

    def close(self) -> None:
        os.close(self._descriptor)
