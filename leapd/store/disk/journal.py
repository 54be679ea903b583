"""The journal, a write-ahead log in a file beside LMDB's. journal_layout.py has its bytes.

LMDB needs two syncs and a dozen pages for even one triple. The journal makes a small commit durable
with one write and one sync, and LMDB gets many commits at a time. The file's blocks are allocated
in advance, so that a sync has no metadata to write.

Each record names the commit before it, so the records that count are the unbroken chain from the
data file's position. A checkpoint voids them all by moving that position.

The place is written and synced before each checkpoint, and written again after it. The data file
is therefore always at a position that the journal names, and files of different moments are not.

While a record awaits its sync, the writer has a lock on its first byte. A reader in another process
tests that lock, and never takes it. So it sees no commit that may be refused, and delays no writer.
"""

from __future__ import annotations

import fcntl
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from leapclient.errors import StorageError
from leapd.store.disk import changes as coding
from leapd.store.disk import directory, syncing
from leapd.store.disk import journal_layout as layout
from leapd.store.disk.directory import DATA_FILE, JOURNAL_FILE
from leapd.store.disk.journal_layout import HEADER_SIZE, PLACE_AT, RECORDS_AT, Header, Place
from leapd.store.disk.log import Logged, Position
from leapd.store.model.backend import Snapshot
from leapd.store.views.draft import Draft

LARGEST_SIZE = 2**23
_GROWTH = 4


def fault_in(journal: bytes, database: bytes, stored: Position) -> str | None:
    """Why a journal cannot be used with a data file at that position, if it cannot."""
    named = layout.database_in(journal)
    place = Place.decoded(database, journal[PLACE_AT:RECORDS_AT])
    if len(journal) < (place.size if place else layout.SMALLEST_SIZE):
        return f"{JOURNAL_FILE} has been cut short"
    if named is None:
        return f"{JOURNAL_FILE} is damaged at its start, or is not of this format"
    if named != database:
        return f"{JOURNAL_FILE} belongs to another database than {DATA_FILE}"
    # A power cut may have torn the place. The records do not depend on it.
    if place is not None and stored not in (place.before, place.after):
        return (
            f"its files are of different moments: {DATA_FILE} is at commit {stored.number}, and "
            f"{JOURNAL_FILE} follows {'another ' * (place.after.number == stored.number)}"
            f"commit {place.after.number}"
        )
    end, next_at = stored, RECORDS_AT
    for offset, header, content in layout.all_records(database, journal):
        if offset == next_at and header.follows(end) and content is not None:
            end, next_at = header.position, offset + layout.room_for(header.length)
        elif header.number > end.number and (offset, header.follows(end)) != (next_at, True):
            # Only the last record can have been torn, since each was synced before the next.
            return (
                f"{JOURNAL_FILE} is damaged: it has commit {header.number}, "
                f"but commit {end.number + 1} cannot be read"
            )
    return None


class Journal:
    def __init__(self, path: str, snapshot: Snapshot, snapshot_seconds: float | None) -> None:
        """Opens a journal that has no fault. Only the writer gives its `snapshot_seconds`."""
        self._is_writer = snapshot_seconds is not None
        self._seconds = snapshot_seconds or math.inf
        self._database = layout.database_of(snapshot)
        self._descriptor = os.open(path, os.O_RDWR if self._is_writer else os.O_RDONLY)
        self._size = layout.SMALLEST_SIZE
        self._has_filled = False
        self._void_at: int | None = None
        """Where a refused or torn record may lie that is still to be wiped."""
        self.start_after(snapshot)

    def start_after(self, snapshot: Snapshot) -> None:
        self.end = self._start = Position.stored_in(snapshot)
        self._next_at = RECORDS_AT

    def read_on(self, into: Draft) -> None:
        try:
            while self._next_at != self._void_at and (found := self._next_record()):
                header, content = found
                coding.replay(coding.decoded(content), into)
                self.end = header.position
                self._next_at += layout.room_for(header.length)
        except OSError as error:
            raise StorageError(f"cannot read {JOURNAL_FILE}: {error.strerror}") from None

    def _next_record(self) -> tuple[Header, bytes] | None:
        descriptor, offset = self._descriptor, self._next_at
        start = os.pread(descriptor, HEADER_SIZE, offset)
        header = Header.decoded(self._database, start)
        if header is None or not header.follows(self.end):
            return None
        content = os.pread(descriptor, header.length, offset + HEADER_SIZE)
        # The writer wipes a refused record before it unlocks it, so the header is read again.
        is_final = not self._is_locked(offset) and os.pread(descriptor, len(start), offset) == start
        return (header, content) if is_final and header.fits(content) else None

    def _is_locked(self, offset: int) -> bool:
        os.lseek(self._descriptor, offset, os.SEEK_SET)
        try:
            os.lockf(self._descriptor, os.F_TEST, 1)
        except (BlockingIOError, PermissionError):
            return True
        return False

    def take_over(self) -> None:
        """Syncs what a killed writer left unsynced, and wipes a torn record for good."""
        self._void_at = self._next_at
        # A disk that takes no writes must not keep the database from being read.
        with suppress(OSError):
            place = self._place()
            self._size = max(self._next_at, place.size if place else layout.SMALLEST_SIZE)
            self._write_place(self._start, self._start)
            self._wipe()

    def append(self, changes: Draft, logged: Logged | None) -> bool:
        if logged is not None:
            position, content = logged
        elif changes.bulk or coding.least_size(changes) > layout.LONGEST_CONTENT:
            return False
        else:
            position, content = self.end.following(), coding.encoded(changes)
        if content is None or len(content) > layout.LONGEST_CONTENT:
            return False
        descriptor, offset = self._descriptor, self._next_at
        after = offset + layout.room_for(len(content))
        if after > self._size:
            self._has_filled = True
            return False
        record = layout.record(self._database, self.end, position, content)
        self._void_at = offset
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, offset)
            syncing.write_at(descriptor, record, offset)
            if logged is None:
                syncing.sync_data(descriptor)
            self._void_at = None
        except BaseException as error:
            with suppress(OSError):
                self._wipe()
            if isinstance(error, OSError):
                raise _refusal(error) from None
            raise
        finally:
            if self._void_at is None:
                fcntl.lockf(descriptor, fcntl.LOCK_UN)
        self.end, self._next_at = position, after
        return True

    def _wipe(self) -> None:
        if self._void_at is not None:
            if self._void_at < self._size:
                syncing.write_at(self._descriptor, bytes(HEADER_SIZE), self._void_at)
            syncing.sync_data(self._descriptor)
            self._void_at = None
            fcntl.lockf(self._descriptor, fcntl.LOCK_UN)

    @contextmanager
    def checkpoint(self, position: Position) -> Iterator[None]:
        try:
            self._wipe()
            self._write_place(self._start, position)
            syncing.sync_data(self._descriptor)
        except OSError as error:
            raise _refusal(error) from None
        yield
        # The checkpoint stands without these two. The next commit's sync covers the place.
        with suppress(OSError):
            self._grow_if_filled()
        with suppress(OSError):
            self._write_place(position, position)

    def _grow_if_filled(self) -> None:
        """Each commit takes a block, so a busy database needs more of them between checkpoints."""
        has_filled, self._has_filled = self._has_filled, False
        size = min(_GROWTH * self._size, LARGEST_SIZE)
        if has_filled and size > self._size:
            syncing.write_at(self._descriptor, bytes(size - self._size), self._size)
            syncing.sync_data(self._descriptor)
            self._size = size

    def _write_place(self, before: Position, after: Position) -> None:
        place = Place(before, after, self._size, self._seconds)
        syncing.write_at(self._descriptor, place.encoded(self._database), PLACE_AT)

    def _place(self) -> Place | None:
        return Place.decoded(self._database, os.pread(self._descriptor, layout.BLOCK, PLACE_AT))

    def snapshot_seconds(self) -> float:
        with suppress(OSError):
            if (place := self._place()) is not None:
                return place.snapshot_seconds
        return math.inf

    def _whole_records(self) -> bytes | None:
        """Those from the start to `end`, or None if the file no longer has them all."""
        try:
            journal = os.pread(self._descriptor, self._next_at, 0)
        except OSError as error:
            raise StorageError(f"cannot read {JOURNAL_FILE}: {error.strerror}") from None
        end = self._start
        for _, header, content in layout.all_records(self._database, journal):
            if header.follows(end) and content is not None:
                end = header.position
        is_whole = end == self.end and layout.database_in(journal) == self._database
        return journal[RECORDS_AT:] if is_whole else None

    def copier(self) -> Callable[[str, Snapshot], None]:
        start, records = self._start, self._whole_records()

        def write(path: str, copy: Snapshot) -> None:
            if Position.stored_in(copy) != start:
                # A checkpoint came before the copy was made, so the copy has these commits.
                layout.create(path, copy)
            elif records is None:
                raise StorageError(f"the backup failed: {JOURNAL_FILE} is damaged")
            else:
                layout.create(path, copy, records)

        return write

    def faults(self) -> Iterator[str]:
        place = self._place()
        # For a reader, the writer may have moved on, and overwritten the records rightly.
        is_current = self._is_writer or place is None or place.after == self._start
        if self._whole_records() is None and is_current and self._place() == place:
            yield f"{JOURNAL_FILE} is damaged: it no longer has all commits to {self.end.number}"

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


def _refusal(error: OSError) -> StorageError:
    return StorageError(f"the write was refused: {directory.cause_of(error)}")
