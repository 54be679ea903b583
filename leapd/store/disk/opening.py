"""Opens or creates the files of a database, and refuses those that cannot be trusted."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing, suppress

from leapclient.errors import StorageError
from leapd.store.disk import directory, format_1, journal, journal_layout
from leapd.store.disk.directory import JOURNAL_FILE, NEW_JOURNAL_FILE
from leapd.store.disk.journal import Journal
from leapd.store.disk.lmdb_backend import LmdbBackend
from leapd.store.disk.log import DATABASE_KEY, POSITION_KEY, Log, Position
from leapd.store.disk.scratch_log import ScratchLog
from leapd.store.model.backend import FORMAT_KEY, Backend, Batch, Snapshot, Table
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft

FORMAT = 2


class Files:
    """An open backend, and the way to its log."""

    def __init__(
        self, path: str | None, readonly: bool, daemon: bool, is_copy: bool, opened: ExitStack
    ) -> None:
        """Closing `opened` closes the backend. Whoever opens the log closes it."""
        # The working directory may be another by the time a migration makes a reader change logs.
        self._path = path and os.path.realpath(path)
        self._readonly = readonly
        self.is_daemon = daemon
        self.backend: Backend
        if path is None:
            self.backend = opened.enter_context(closing(LmdbBackend.scratch()))
            _initialize(self.backend)
            return
        with directory.refusing(path):
            if readonly:
                directory.require_database(path)
            else:
                opened.enter_context(directory.locked(path))
                (_vet if directory.has_database(path) else create)(path)
                if not is_copy:
                    with suppress(FileNotFoundError):
                        os.remove(os.path.join(path, directory.COPY_FILE))
                directory.remove_unfinished(path)
                opened.enter_context(directory.signed(path, daemon))
            self.backend = opened.enter_context(closing(LmdbBackend(path, readonly=readonly)))
            if readonly:
                _refuse_if_faulty(path, self.backend)
            else:
                _bring_up_to_date(path, self.backend)

    def open_log(self, snapshot: Snapshot, snapshot_seconds: float) -> Log:
        """The log that goes with a snapshot of the backend."""
        if self._path is None:
            return ScratchLog()
        with directory.refusing(self._path):
            _check_format(self._path, snapshot)
            if snapshot.format == 1:
                return format_1.OldJournal(os.path.join(self._path, JOURNAL_FILE), snapshot)
            seconds = None if self._readonly else snapshot_seconds
            with suppress(FileNotFoundError):
                return Journal(journal_path(self._path, snapshot), snapshot, seconds)
            # Another process has just finished its migration, and renamed the file.
            return Journal(os.path.join(self._path, JOURNAL_FILE), snapshot, seconds)


def journal_path(path: str, snapshot: Snapshot) -> str:
    """A migration that was cut short has left the journal under another name."""
    new = os.path.join(path, NEW_JOURNAL_FILE)
    with suppress(FileNotFoundError), open(new, "rb") as file:
        named = journal_layout.database_in(file.read(journal_layout.BLOCK))
        if snapshot.format > 1 and named == journal_layout.database_of(snapshot):
            return new
    return os.path.join(path, JOURNAL_FILE)


def _initialize(backend: Backend) -> None:
    position = Position(0, os.urandom(8))
    meta = {
        FORMAT_KEY: FORMAT.to_bytes(4),
        DATABASE_KEY: os.urandom(16),
        POSITION_KEY: position.record(),
    }
    backend.apply(Batch({}, [], [], {Table.META: meta}), lambda: None)


def create(path: str) -> None:
    with directory.filling(path) as empty, closing(LmdbBackend(empty, create=True)) as backend:
        _initialize(backend)
        with closing(backend.snapshot()) as snapshot:
            journal_layout.create(empty, snapshot)


def _vet(path: str) -> None:
    # Opened without LMDB's locks, a database that is refused stays exactly as it was.
    with closing(LmdbBackend(path, readonly=True, lock=False)) as backend:
        _refuse_if_faulty(path, backend)


def identify(path: str) -> tuple[bytes, Position]:
    """The id and the latest commit of a database that nobody is writing. It changes no file.

    Format 1 has neither, so its id is empty.
    """
    with (
        directory.refusing(path),
        closing(LmdbBackend(path, readonly=True, lock=False)) as backend,
    ):
        _refuse_if_faulty(path, backend)
        with closing(backend.snapshot()) as snapshot:
            if snapshot.format == 1:
                return b"", Position.of(None)
            with closing(Journal(journal_path(path, snapshot), snapshot, None)) as log:
                log.read_on(Draft(Committed(snapshot)))
                return journal_layout.database_of(snapshot), log.end


def _bring_up_to_date(path: str, backend: Backend) -> None:
    with closing(backend.snapshot()) as snapshot:
        is_old = snapshot.format == 1
        is_unfinished = journal_path(path, snapshot).endswith(NEW_JOURNAL_FILE)
    if is_old:
        try:
            format_1.migrate(path, backend)
        except (OSError, StorageError) as error:
            cause = directory.cause_of(error) if isinstance(error, OSError) else error.message
            raise StorageError(
                f"cannot migrate the database in {path} to format {FORMAT}: {cause}"
            ) from None
    if is_old or is_unfinished:
        format_1.finish_migration(path)


def _refuse_if_faulty(path: str, backend: Backend) -> None:
    """A writer may be at work, so a fault counts only if a second look finds the same files."""
    seen = None
    while True:
        with closing(backend.snapshot()) as snapshot:
            _check_format(path, snapshot)
            try:
                with open(journal_path(path, snapshot), "rb") as file:
                    content = file.read(journal.LARGEST_SIZE)
                fault = _fault_in(content, snapshot)
            except FileNotFoundError:
                content, fault = b"", f"{JOURNAL_FILE} is missing"
            if fault is None:
                return
            if seen == (snapshot.version, fault):
                raise directory.damaged(path, fault)
            seen = snapshot.version, fault


def _fault_in(content: bytes, snapshot: Snapshot) -> str | None:
    if snapshot.format == 1:
        return format_1.fault_in(content, snapshot)
    database = journal_layout.database_of(snapshot)
    return journal.fault_in(content, database, Position.stored_in(snapshot))


def _check_format(path: str, snapshot: Snapshot) -> None:
    if not snapshot.format:
        raise StorageError(f"cannot open the database in {path}: it is not one of leapd's")
    if snapshot.format > FORMAT:
        raise StorageError(
            f"the database in {path} has format {snapshot.format}, and this leapd reads only up to "
            f"format {FORMAT}; upgrade leapd"
        )
