"""An open database: its latest snapshot, its writer, and who is told of commits."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic

from leapclient.errors import StorageError
from leapd.store import directory
from leapd.store.backend import Backend, Table
from leapd.store.committed import Committed
from leapd.store.draft import Draft
from leapd.store.lmdb_backend import LmdbBackend
from leapd.store.numbering import FIRST_NUMBER, Numbering
from leapd.store.view import View
from leapd.store.writer import Writer
from leapd.tasks import Tasks

FORMAT = 1
_FORMAT_KEY, _NEXT_NUMBER_KEY = b"format", b"next-number"


class Store:
    def __init__(
        self,
        tasks: Tasks,
        path: str | None = None,
        *,
        readonly: bool = False,
        daemon: bool = False,
    ) -> None:
        """Opens the database in a directory, or with no path a scratch store."""
        self.tasks = tasks
        self.is_scratch = path is None
        self.readonly = readonly
        self.listeners: list[Callable[[Draft, View], None]] = []
        """Each gets the changes of a group, over the view before it, and the view after it."""
        with ExitStack() as opened:
            if path is not None and readonly:
                directory.require_database(path)
            elif path is not None:
                opened.enter_context(directory.claim(path, daemon))
            self._backend: Backend = (
                LmdbBackend.scratch() if path is None else LmdbBackend(path, readonly=readonly)
            )
            opened.callback(self._backend.close)
            self._committed = Committed(self._backend.snapshot())
            self._stored_next_number = self._read_meta(_NEXT_NUMBER_KEY) or FIRST_NUMBER
            self.numbering = Numbering(self._stored_next_number)
            self.writer = Writer(tasks, self._committed, self._flush)
            self._check_format(path)
            self.close = opened.pop_all().close

    def snapshot(self) -> View:
        """All that is on disk now."""
        if self.readonly:
            # Another process may have written since.
            latest = self._backend.snapshot()
            if latest.version != self._committed.version:
                self._committed = self.writer.pending.base = Committed(latest)
        return self._committed

    def newest(self) -> View:
        """All that has been written, even by the open transaction. It may yet be undone."""
        holder = self.writer.holder
        return self.writer.pending if holder is None else holder.draft

    def _read_meta(self, key: bytes) -> int:
        return int.from_bytes(self._committed.get(Table.META, key) or b"")

    def _check_format(self, path: str | None) -> None:
        found = self._read_meta(_FORMAT_KEY)
        if found > FORMAT:
            raise StorageError(
                f"the database in {path} has format {found}, and this leapd reads only up to "
                f"format {FORMAT}; upgrade leapd"
            )
        if not found and not self.readonly:
            self.writer.pending.put(Table.META, _FORMAT_KEY, FORMAT.to_bytes(4))
            self._flush(self.writer.pending)
            if path is not None:
                directory.sync_entries(path)

    def _flush(self, pending: Draft) -> None:
        next_number = self.numbering.next_number
        if pending.items and next_number != self._stored_next_number:
            pending.put(Table.META, _NEXT_NUMBER_KEY, next_number.to_bytes(8))
        if pending.changes_triples or pending.items or pending.records:
            self._backend.apply(self._committed.batch_for(pending, self._breathe), self._breathe)
        if pending.items:
            self._stored_next_number = next_number
        changes = copy.copy(pending)
        self._committed = self._committed.followed_by(self._backend.snapshot(), changes)
        pending.base = self._committed
        pending.clear()
        for listener in self.listeners:
            listener(changes, self._committed)
        changes.report(True)

    def _breathe(self) -> None:
        if monotonic() > self.tasks.slice_end:
            self.tasks.current.give_way()
