"""The bytes of the journal. docs/format.md has the same in tables.

The file is a row of blocks, and nothing shares a block with anything else. A write that a power
cut tears can therefore damage only what it was writing, and never an earlier commit.

    block 0    the title, which names the database and is never written again
    block 1    the place: the positions at which the data file may be
    block 2…   the commits after the data file's position, each starting on a block of its own
"""

from __future__ import annotations

import math
import os
import struct
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

from leapd.store.disk import syncing
from leapd.store.disk.directory import JOURNAL_FILE
from leapd.store.disk.log import DATABASE_KEY, Position
from leapd.store.model.backend import Snapshot, Table

BLOCK = 4096
PLACE_AT, RECORDS_AT = BLOCK, 2 * BLOCK
SMALLEST_SIZE = 2**19
LONGEST_CONTENT = SMALLEST_SIZE - RECORDS_AT - BLOCK
MAGIC = b"leapd journal 2\n"

_CHECKSUM = 4
_PLACE = struct.Struct(">16s16sQd")
_HEADER = struct.Struct(">Q8s8sII")
HEADER_SIZE = _CHECKSUM + _HEADER.size


def _signed(database: bytes, fields: bytes) -> bytes:
    # Callers never learn the database's random id, so no datum can pass for a header.
    return crc32(fields, crc32(database)).to_bytes(_CHECKSUM) + fields


def _fields(database: bytes, data: bytes, size: int) -> bytes | None:
    fields = data[_CHECKSUM : _CHECKSUM + size]
    is_whole = len(fields) == size and _signed(database, fields) == data[: _CHECKSUM + size]
    return fields if is_whole else None


def database_of(snapshot: Snapshot) -> bytes:
    return snapshot.get(Table.META, DATABASE_KEY) or b""


def title(database: bytes) -> bytes:
    return MAGIC + _signed(b"", database)


def database_in(journal: bytes) -> bytes | None:
    """The id in the title, or None if there is no whole title."""
    return _fields(b"", journal[len(MAGIC) : BLOCK], 16) if journal.startswith(MAGIC) else None


class Place(NamedTuple):
    """The two positions differ from just before a checkpoint until just after it."""

    before: Position
    after: Position
    size: int
    snapshot_seconds: float = math.inf

    def encoded(self, database: bytes) -> bytes:
        return _signed(database, _PLACE.pack(self.before.record(), self.after.record(), *self[2:]))

    @classmethod
    def decoded(cls, database: bytes, block: bytes) -> Place | None:
        if (fields := _fields(database, block, _PLACE.size)) is None:
            return None
        before, after, size, seconds = _PLACE.unpack(fields)
        return cls(Position.of(before), Position.of(after), size, seconds)


class Header(NamedTuple):
    """What starts the record of a commit."""

    number: int
    mark: bytes
    previous_mark: bytes
    length: int
    checksum: int

    @classmethod
    def decoded(cls, database: bytes, data: bytes) -> Header | None:
        fields = _fields(database, data, _HEADER.size)
        return None if fields is None else cls(*_HEADER.unpack(fields))

    @property
    def position(self) -> Position:
        return Position(self.number, self.mark)

    def follows(self, position: Position) -> bool:
        return (self.number - 1, self.previous_mark) == position

    def fits(self, content: bytes) -> bool:
        return len(content) == self.length and crc32(content) == self.checksum


def record(database: bytes, previous: Position, position: Position, content: bytes) -> bytes:
    fields = _HEADER.pack(*position, previous.mark, len(content), crc32(content))
    return _signed(database, fields) + content


def room_for(length: int) -> int:
    """The bytes that a record with content of that length takes, in whole blocks."""
    return -(-(HEADER_SIZE + length) // BLOCK) * BLOCK


def all_records(database: bytes, journal: bytes) -> Iterator[tuple[int, Header, bytes | None]]:
    """Every record with a whole header, current or not: its offset, and its content if whole."""
    for offset in range(RECORDS_AT, len(journal), BLOCK):
        start = offset + HEADER_SIZE
        if (header := Header.decoded(database, journal[offset:start])) is not None:
            content = journal[start : start + header.length]
            yield offset, header, content if header.fits(content) else None


def create(directory: str, snapshot: Snapshot, records: bytes = b"") -> None:
    """Writes the journal for a new data file. The records must follow the snapshot."""
    path = os.path.join(directory, JOURNAL_FILE)
    write_new(path, database_of(snapshot), Position.stored_in(snapshot), records)


def write_new(path: str, database: bytes, position: Position, records: bytes = b"") -> None:
    size = max(SMALLEST_SIZE, RECORDS_AT + len(records))
    place = Place(position, position, size).encoded(database)
    head = title(database).ljust(BLOCK, b"\0") + place.ljust(BLOCK, b"\0")
    write_file(path, (head + records).ljust(size, b"\0"))


def write_file(path: str, content: bytes) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    try:
        syncing.write_at(descriptor, content, 0)
        syncing.sync_data(descriptor)
    finally:
        os.close(descriptor)
