"""Databases of format 1: reading their journal, and migrating them to format 2.

That journal is a row of records: a length, a CRC-32 that is seeded with the data file's epoch, and
the changes. A checkpoint set a new epoch, which voided the records.

A migration has three steps, and a crash may come between any two:

1. The new journal is written under another name. The database is still whole in format 1.
2. One LMDB transaction takes in the old journal's commits, adds checksums, and sets format 2.
3. The new journal takes the old one's name. Until then, readers find it under the other name.
"""

from __future__ import annotations

import math
import os
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing
from zlib import crc32

from leapclient.errors import StorageError
from leapd.store.disk import changes as coding
from leapd.store.disk import journal_layout as layout
from leapd.store.disk import syncing
from leapd.store.disk.directory import DATA_FILE, JOURNAL_FILE, NEW_JOURNAL_FILE
from leapd.store.disk.log import DATABASE_KEY, POSITION_KEY, Logged, Position
from leapd.store.model.backend import FORMAT_KEY, Backend, Snapshot, Table
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft

EPOCH_KEY = b"journal-epoch"
_SIZE = 2**19
_UNWRITABLE = "a database of format 1 must be migrated before it is written"
_HEADER = struct.Struct(">II")
# A length that fits the file, any checksum, and the start of a msgpack array of four.
_LIKELY_RECORD = re.compile(rb"(?=\0[\0-\7].{6}\x94)", re.DOTALL)


def _content_at(journal: bytes, offset: int, epoch: bytes) -> bytes | None:
    start = offset + _HEADER.size
    if start >= len(journal):
        return None
    length, checksum = _HEADER.unpack_from(journal, offset)
    content = journal[start : start + length]
    return content if length and crc32(content, crc32(epoch)) == checksum else None


def all_records(journal: bytes, epoch: bytes) -> Iterator[tuple[bool, bytes]]:
    """The content of each whole record, and whether it comes straight after the one before."""
    end = 0
    for likely in _LIKELY_RECORD.finditer(journal):
        offset = likely.start()
        if offset >= end and (content := _content_at(journal, offset, epoch)) is not None:
            yield offset == end, content
            end = offset + _HEADER.size + len(content)


def fault_in(journal: bytes, snapshot: Snapshot) -> str | None:
    if len(journal) < _SIZE:
        return f"{JOURNAL_FILE} has been cut short"
    if journal.startswith(layout.MAGIC):
        return f"its files are of different moments: {DATA_FILE} is older than {JOURNAL_FILE}"
    if not all(follows for follows, _ in all_records(journal, _epoch_of(snapshot))):
        return f"{JOURNAL_FILE} is damaged before its last record"
    return None


def _epoch_of(snapshot: Snapshot) -> bytes:
    return snapshot.get(Table.META, EPOCH_KEY) or b""


class OldJournal:
    """A log that can only be read. Format 1 did not number its commits, so all count as 0."""

    end = Position.of(None)

    def __init__(self, path: str, snapshot: Snapshot) -> None:
        self._descriptor = os.open(path, os.O_RDONLY)
        self.start_after(snapshot)

    def start_after(self, snapshot: Snapshot) -> None:
        self._epoch, self._read = _epoch_of(snapshot), b""

    def read_on(self, into: Draft) -> None:
        read = [self._read]
        try:
            for record in self._records_from(len(self._read)):
                coding.replay(coding.decoded(record[_HEADER.size :]), into)
                read.append(record)
        except OSError as error:
            raise StorageError(f"cannot read {JOURNAL_FILE}: {error.strerror}") from None
        self._read = b"".join(read) if len(read) > 1 else self._read

    def _records_from(self, offset: int) -> Iterator[bytes]:
        while length := int.from_bytes(os.pread(self._descriptor, 4, offset)):
            record = os.pread(self._descriptor, min(_HEADER.size + length, _SIZE), offset)
            if _content_at(record, 0, self._epoch) is None:
                return
            yield record
            offset += len(record)

    def take_over(self) -> None:
        raise StorageError(_UNWRITABLE)

    def append(self, changes: Draft, logged: Logged | None) -> bool:
        raise StorageError(_UNWRITABLE)

    def checkpoint(self, position: Position) -> AbstractContextManager[None]:
        raise StorageError(_UNWRITABLE)

    def copier(self) -> Callable[[str, Snapshot], None]:
        records = self._read

        def write(path: str, copy: Snapshot) -> None:
            if copy.format == 1:
                # If a checkpoint came before the copy, its new epoch voids these records.
                layout.write_file(os.path.join(path, JOURNAL_FILE), records.ljust(_SIZE, b"\0"))
            else:
                layout.create(path, copy)

        return write

    def faults(self) -> Iterator[str]:
        """Opening has just read the journal, and only an earlier release can write to it."""
        return iter(())

    def snapshot_seconds(self) -> float:
        return math.inf

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def migrate(path: str, backend: Backend) -> None:
    """Steps 1 and 2. The caller has locked the directory."""
    database, position = os.urandom(16), Position.of(None).following()
    layout.write_new(os.path.join(path, NEW_JOURNAL_FILE), database, position)
    syncing.sync_path(path)
    with closing(backend.snapshot()) as snapshot:
        committed = Committed(snapshot)
        changes = Draft(committed)
        with closing(OldJournal(os.path.join(path, JOURNAL_FILE), snapshot)) as old:
            old.read_on(changes)
        changes.put(Table.META, EPOCH_KEY, None)
        changes.put(Table.META, FORMAT_KEY, (2).to_bytes(4))
        changes.put(Table.META, DATABASE_KEY, database)
        changes.put(Table.META, POSITION_KEY, position.record())
        batch = committed.batch_for(changes, lambda: None)
    backend.apply(batch, lambda: None)


def finish_migration(path: str) -> None:
    """Step 3."""
    os.rename(os.path.join(path, NEW_JOURNAL_FILE), os.path.join(path, JOURNAL_FILE))
    syncing.sync_path(path)
