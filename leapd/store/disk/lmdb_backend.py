"""The backend on LMDB: opens it, writes to it, and hands out its snapshots."""

from __future__ import annotations

import errno
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import lmdb

from leapclient.errors import LimitExceeded, StorageError
from leapd.store.disk import checksums, directory, lmdb_spares, lmdb_writing, syncing
from leapd.store.disk.directory import DATA_FILE, LOCK_FILE
from leapd.store.disk.lmdb_errors import cause, cause_of_refusal, is_damage
from leapd.store.disk.lmdb_layout import IN_ORDER, INDICES
from leapd.store.disk.lmdb_snapshot import LmdbSnapshot
from leapd.store.model.backend import FORMAT_KEY, Batch, Table

# Address space only. It cannot grow later, since resizing the map would kill open readers.
_MAP_SIZE = 2**40
_SCRATCH_MAP_SIZE = 2**36
_SMALLEST_MAP_SIZE = 2**26
_READERS = 4096
_LOCK_FILE_SIZE = 128 + 64 * _READERS
_CUT_SHORT = f"{DATA_FILE} has been cut short"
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

_open_paths: set[str] = set()


class LmdbBackend:
    def __init__(self, path: str, *, create: bool = False, **options: Any) -> None:
        """The options are LMDB's own."""
        self.damage: str | None = None
        self._path = path
        self._real_path = os.path.realpath(path)
        """For use after opening, when the working directory may be another."""
        self._options = options
        self._is_scratch = False
        self._is_open = False
        self._open(create)

    def _open(self, create: bool) -> None:
        path, locks = self._real_path, self._options.get("lock", True)
        if not create and not os.path.getsize(os.path.join(path, DATA_FILE)):
            raise directory.damaged(self._path, _CUT_SHORT)
        # To open and close the lock file would drop the locks that this process has on it.
        if locks and self._real_path not in _open_paths:
            _allocate_lock_file(path)
        try:
            self._environment = _open_environment(path, dict(self._options))
            try:
                if not create and self._is_cut_short(locks):
                    raise directory.damaged(self._path, _CUT_SHORT)
                self._environment.reader_check()
                self._open_tables(create)
            except BaseException:
                self._environment.close()
                raise
        except lmdb.Error as error:
            if is_damage(error):
                raise directory.damaged(self._path, cause(error)) from None
            message = f"cannot open the database in {self._path}: {cause(error)}"
            raise StorageError(message) from None
        self._is_open = True
        _open_paths.add(self._real_path)
        if not self._options.get("readonly"):
            lmdb_spares.environments.add(self._environment)

    @classmethod
    def scratch(cls) -> LmdbBackend:
        """A database in files that have no name, so that nothing is left however we end."""
        try:
            with tempfile.TemporaryDirectory(prefix="leapd-") as path:
                backend = cls(path, create=True, sync=False, map_size=_SCRATCH_MAP_SIZE)
        except OSError as error:
            raise StorageError(f"cannot make a scratch store: {error}") from None
        backend._is_scratch = True
        return backend

    def _is_cut_short(self, locks: bool) -> bool:
        used = self._used_bytes()
        size = os.path.getsize(os.path.join(self._real_path, DATA_FILE))
        if size >= used:
            return False
        if size % self._environment.stat()["psize"]:
            return True
        # The last pages may be free ones that were never written. If not, to read them is a bus
        # error, so another process tries.
        import subprocess

        command = [sys.executable, "-c", _READ_EVERY_PAGE, self._real_path, str(locks)]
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
        try:
            self._order: Any = environment.open_db(IN_ORDER, transaction, create=create)
        except lmdb.NotFoundError:
            with environment.begin(db=self._tables[Table.META]) as reading:
                if reading.get(FORMAT_KEY) == (2).to_bytes(4):
                    raise
            self._order = None
        if transaction is not None:
            transaction.commit()

    def snapshot(self) -> LmdbSnapshot:
        try:
            try:
                transaction = self._environment.begin()
            except lmdb.ReadersFullError:
                self._environment.reader_check()
                transaction = self._environment.begin()
            return LmdbSnapshot(
                transaction, self._indices, self._order, self._tables, self._read_failure
            )
        except lmdb.ReadersFullError:
            raise LimitExceeded(f"more than {_READERS:,} snapshots are open") from None
        except lmdb.Error as error:
            raise self._read_failure(error) from None

    def _read_failure(self, error: lmdb.Error | str) -> StorageError:
        """Takes LMDB's error, or the description of a damaged record."""
        if isinstance(error, str) or is_damage(error):
            self.damage = error if isinstance(error, str) else cause(error)
            return StorageError(f"{self.damage}; {directory.ADVICE}")
        return StorageError(f"the read failed: {cause(error)}")

    def apply(self, batch: Batch, breathe: Callable[[], None]) -> None:
        try:
            # The snapshots of processes that have died would hold their pages for ever.
            self._environment.reader_check()
            with self._environment.begin(write=True) as transaction:

                def cursor_on(table: Table) -> Any:
                    return transaction.cursor(self._tables[table])

                if cursor_on(Table.META).get(FORMAT_KEY) == (1).to_bytes(4):
                    for table in checksums.SEEDS:
                        lmdb_writing.add_checksums(table, cursor_on(table))
                indices = [transaction.cursor(index) for index in self._indices]
                lmdb_writing.write_batch(batch, indices, cursor_on, breathe)
                order = self._order or self._environment.open_db(IN_ORDER, transaction)
                lmdb_writing.reorder(batch, transaction.cursor(order), breathe)
            self._order = order
            # LMDB writes its meta page with O_DSYNC, which is no full flush.
            if syncing.needs_full_flush():
                self._sync()
        except lmdb.Error as error:
            reason = cause_of_refusal(error, self._real_path)
            raise StorageError(f"the write was refused: {reason}") from None

    def recover(self) -> None:
        """After a failed write of its meta page, LMDB refuses everything until it is reopened."""
        if self._is_open and not self._is_scratch:
            with suppress(lmdb.ReadersFullError), lmdb_spares.no_fork:
                try:
                    self._environment.begin().abort()
                except lmdb.PanicError:
                    self.close()
        with directory.refusing(self._path):
            if not self._is_open:
                self._open(create=False)
        self._sync()

    def _sync(self) -> None:
        try:
            if not self._is_scratch:
                syncing.sync_path(os.path.join(self._real_path, DATA_FILE))
        except OSError as error:
            raise StorageError(f"the write was refused: {error.strerror}") from None

    def structural_faults(self, nap: Callable[[], None]) -> list[str]:
        from leapd.store.disk.lmdb_structure import faults_in_pages

        if self._is_scratch:
            return []
        # A commit in the instant when the verifier reads the file's size and roots misleads it.
        return faults_in_pages(self._real_path, nap) and faults_in_pages(self._real_path, nap)

    def disk_bytes(self) -> int:
        try:
            return self._used_bytes()
        except lmdb.Error as error:
            raise self._read_failure(error) from None

    def _used_bytes(self) -> int:
        environment = self._environment
        return int((environment.info()["last_pgno"] + 1) * environment.stat()["psize"])

    def copy_to(self, path: str) -> None:
        descriptor = os.open(os.path.join(path, DATA_FILE), os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            # Not compact: py-lmdb 3.0 crashes when it compacts a large set of fixed duplicates.
            self._environment.copyfd(descriptor)
            syncing.sync_data(descriptor)
        except lmdb.Error as error:
            raise StorageError(f"the backup failed: {cause(error)}") from None
        finally:
            os.close(descriptor)

    def close(self) -> None:
        self._is_open = False
        _open_paths.discard(self._real_path)
        with lmdb_spares.no_fork:
            lmdb_spares.environments.discard(self._environment)
            self._environment.close()

    def disown(self) -> None:
        """When Python frees LMDB's objects in a child, they leave the parent's slots alone."""
        self._is_open = False
        del self._environment
        self._indices.clear()
        self._tables.clear()
        self._order = None


def _allocate_lock_file(path: str) -> None:
    """LMDB maps a sparse file, and to touch a hole in it on a full disk is a bus error."""
    file = os.path.join(path, LOCK_FILE)
    with suppress(FileNotFoundError):
        if os.stat(file).st_blocks * 512 >= _LOCK_FILE_SIZE:
            return
    if not (hasattr(os, "posix_fallocate") and os.access(path, os.W_OK)):
        return
    descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        os.posix_fallocate(descriptor, 0, _LOCK_FILE_SIZE)
    except OSError as error:
        # Some file systems cannot allocate in advance.
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
    finally:
        os.close(descriptor)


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
                max_spare_txns=0 if options.get("readonly") else 1,
                max_dbs=len(INDICES) + len(Table) + 1,
                lib_version=0,
                **options,
            )
        except lmdb.MemoryError:
            # Address space is capped; settle for less.
            size //= 4
            if size < _SMALLEST_MAP_SIZE:
                raise
