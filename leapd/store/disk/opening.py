"""Opens or creates the files of a database, and refuses what this version cannot read."""

from __future__ import annotations

import os
from contextlib import ExitStack, closing

from leapclient.errors import StorageError
from leapd.store.disk import directory, journal
from leapd.store.disk.durable import EPOCH_KEY
from leapd.store.disk.journal import Journal
from leapd.store.disk.lmdb_backend import LmdbBackend
from leapd.store.model.backend import Backend, Batch, Table

FORMAT = 1
_FORMAT_KEY = b"format"


def open_files(
    path: str | None, readonly: bool, daemon: bool, opened: ExitStack
) -> tuple[Backend, Journal | None]:
    """Closing `opened` closes them."""
    if path is None:
        return opened.enter_context(closing(LmdbBackend.scratch())), None
    try:
        if readonly:
            directory.require_database(path)
        else:
            opened.enter_context(directory.locked(path))
            _prepare(path)
            opened.enter_context(directory.signed(path, daemon))
        backend = opened.enter_context(closing(LmdbBackend(path, readonly=readonly)))
        _check_format(backend, path)
        return backend, opened.enter_context(closing(Journal(path, readonly)))
    except OSError as error:
        cause = directory.cause_of(error)
        raise StorageError(f"cannot open the database in {path}: {cause}") from None


def _prepare(path: str) -> None:
    if directory.has_database(path):
        # Opened this way, a database that is refused stays exactly as it was.
        with closing(LmdbBackend(path, readonly=True, lock=False)) as backend:
            _check_format(backend, path)
        Journal(path, readonly=True).close()
        return
    with directory.filling(path) as empty, closing(LmdbBackend(empty, create=True)) as backend:
        records = {Table.META: {_FORMAT_KEY: FORMAT.to_bytes(4), EPOCH_KEY: os.urandom(8)}}
        backend.apply(Batch({}, [], [], records), lambda: None)
        journal.create(empty)


def _check_format(backend: Backend, path: str) -> None:
    with closing(backend.snapshot()) as snapshot:
        found = int.from_bytes(snapshot.get(Table.META, _FORMAT_KEY) or b"")
    if not found:
        raise StorageError(f"cannot open the database in {path}: it is not one of leapd's")
    if found > FORMAT:
        raise StorageError(
            f"the database in {path} has format {found}, and this leapd reads only up to "
            f"format {FORMAT}; upgrade leapd"
        )
