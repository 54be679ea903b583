"""An open database: its latest snapshot, its writer, and who is told of commits."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import ExitStack
from itertools import islice
from time import monotonic
from weakref import WeakKeyDictionary

from leapclient.errors import StorageError
from leapd.store import directory, opening
from leapd.store.backend import Snapshot, Table
from leapd.store.committed import Committed
from leapd.store.draft import Draft
from leapd.store.numbering import FIRST_NUMBER, Numbering
from leapd.store.view import View
from leapd.store.writer import Writer
from leapd.tasks import Tasks

_REVOKED_AT_ONCE = 4
_NEXT_NUMBER_KEY = b"next-number"


def stored_next_number(view: View) -> int:
    return int.from_bytes(view.get(Table.META, _NEXT_NUMBER_KEY) or b"") or FIRST_NUMBER


class Store:
    def __init__(
        self,
        tasks: Tasks,
        path: str | None = None,
        *,
        readonly: bool = False,
        daemon: bool = False,
        snapshot_seconds: float = math.inf,
    ) -> None:
        """Opens the database in a directory, or with no path a scratch store."""
        self.tasks = tasks
        self.is_scratch = path is None
        self.readonly = readonly
        self.listeners: list[Callable[[Draft, View], None]] = []
        """Each gets the changes of a group, over the view before it, and the view after it."""
        self.commits = self.failed_commits = 0
        self.last_failure: str | None = None
        """Why the latest write failed, if it did."""
        self._snapshot_seconds = snapshot_seconds
        self._outdated: WeakKeyDictionary[Snapshot, float] = WeakKeyDictionary()
        with ExitStack() as opened:
            self._backend = opening.open_backend(path, readonly, daemon, opened)
            self._committed = Committed(self._backend.snapshot())
            self._stored_next_number = stored_next_number(self._committed)
            self.numbering = Numbering(self._stored_next_number)
            self.writer = Writer(tasks, self._committed, self._flush)
            self.close = opened.pop_all().close

    def snapshot(self) -> Committed:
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

    def disk_bytes(self) -> int:
        return self._backend.disk_bytes()

    def outdated_snapshots(self) -> int:
        return len(self._outdated)

    def copy_to(self, path: str) -> None:
        with directory.filling(path) as unfinished:
            self.tasks.in_thread(lambda: self._backend.copy_to(unfinished))

    def _flush(self, pending: Draft) -> None:
        next_number = self.numbering.next_number
        if pending.items and next_number != self._stored_next_number:
            pending.put(Table.META, _NEXT_NUMBER_KEY, next_number.to_bytes(8))
        if pending.changes_triples or pending.items or pending.records:
            self._apply(pending)
        if pending.items:
            self._stored_next_number = next_number
        changes = copy.copy(pending)
        self._committed = self._committed.followed_by(self._backend.snapshot(), changes)
        pending.base = self._committed
        pending.clear()
        for listener in self.listeners:
            listener(changes, self._committed)
        changes.report(True)

    def _apply(self, pending: Draft) -> None:
        try:
            self._backend.apply(self._committed.batch_for(pending, self._breathe), self._breathe)
        except StorageError as error:
            self.failed_commits += 1
            self.last_failure = error.message
            raise
        self.commits += 1
        self.last_failure = None
        self._retire(self._committed.snapshot)

    def _retire(self, outdated: Snapshot) -> None:
        """While a snapshot is held, no page that it can see is reused, so the file grows."""
        now = monotonic()
        for snapshot, since in list(islice(self._outdated.items(), _REVOKED_AT_ONCE)):
            if now - since > self._snapshot_seconds:
                del self._outdated[snapshot]
                snapshot.revoke(
                    f"this read began over {self._snapshot_seconds:g} seconds of writes ago, "
                    "which is the limit snapshot; read sooner, or in a program COMMIT now and then"
                )
        self._outdated[outdated] = now

    def _breathe(self) -> None:
        if monotonic() > self.tasks.slice_end:
            self.tasks.current.give_way()
