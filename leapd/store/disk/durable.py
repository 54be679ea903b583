"""All that is on disk: the backend's latest snapshot, and over it the journal's commits."""

from __future__ import annotations

import copy
import os
import weakref
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from time import monotonic

from leapclient.errors import StorageError
from leapd.store.disk import journal
from leapd.store.disk.journal import Journal
from leapd.store.model.backend import Backend, Snapshot, Table
from leapd.store.views import layers
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

JOURNALLED_CHANGES = 2048
"""More would share more of the backend's pages, and make everyone wait longer for them."""
EPOCH_KEY = b"journal-epoch"
_QUIET_READS = 64
_REVOKED_AT_ONCE = 4


class Durable:
    view: View

    def __init__(
        self,
        backend: Backend,
        log: Journal | None,
        breathe: Callable[[], None],
        snapshot_seconds: float,
    ) -> None:
        self.backend = backend
        self.outdated: weakref.WeakKeyDictionary[Snapshot, float] = weakref.WeakKeyDictionary()
        self._journal = log
        self._breathe = breathe
        self._snapshot_seconds = snapshot_seconds
        self._process = os.getpid()
        self._reads_until_flat = 0
        self._start_from(Committed(backend.snapshot()))
        self.catch_up()

    def latest(self) -> View:
        if self._reads_until_flat:
            self._reads_until_flat -= 1
            if not self._reads_until_flat and isinstance(self.view, Draft):
                self.view = layers.flattened(self.view)
        return self.view

    def catch_up(self) -> View:
        """Reads what other processes have written."""
        while self._journal is not None:
            records = list(self._journal.read_on())
            # Asked afterwards, since a writer starts the journal afresh once the backend has it.
            snapshot = self.backend.snapshot()
            if snapshot.version != self.committed.version:
                self._start_from(Committed(snapshot))
                continue
            if records:
                changes = Draft(self.view)
                for record in records:
                    journal.replay(record, changes)
                self._stack(changes)
            break
        return self.latest()

    def merge_unread_layers(self) -> None:
        """Merges the top two in place if no reader holds either, which spares nearly all copying.

        To find that out, it puts twins in their place and sees whether they themselves are freed.
        """
        if not (isinstance(self.view, Draft) and isinstance(self.view.base, Draft)):
            return
        top, lower = copy.copy(self.view), copy.copy(self.view.base)
        old_top, old_lower = weakref.ref(self.view), weakref.ref(self.view.base)
        top.base = self.view = lower
        if (held := old_top()) is not None:
            self.view = held
        elif (held := old_lower()) is not None:
            top.base, self.view = held, top
        else:
            lower.include(top)

    def write(self, changes: Draft) -> None:
        """Keeps what the draft holds, which nobody may change afterwards."""
        if os.getpid() != self._process:
            raise StorageError("a database cannot be written across fork; open it again")
        log = self._journal
        if log is not None and not changes.bulk and len(changes) < JOURNALLED_CHANGES // 2:
            record = journal.encoded(changes)
            if self._journalled > JOURNALLED_CHANGES or not log.has_room(record):
                self._empty_journal()
            if log.has_room(record):
                log.append(record)
                layer = copy.copy(changes)
                layer.base, layer.outcomes = self.view, []
                self._stack(layer)
                return
        self._empty_journal()
        self._apply(changes)

    def close(self) -> None:
        """For the writer. If the backend cannot take the changes, the journal still has them."""
        if os.getpid() == self._process:
            with suppress(StorageError):
                self._empty_journal()

    def journal_content(self) -> bytes:
        return b"" if self._journal is None else self._journal.content()

    def _stack(self, layer: Draft) -> None:
        self._journalled += len(layer)
        self.view = layers.stacked(layer)
        self._reads_until_flat = _QUIET_READS

    def _empty_journal(self) -> None:
        if isinstance(self.view, Draft):
            changes = Draft(self.committed)
            changes.include(layers.flattened(self.view))
            changes.put(Table.META, EPOCH_KEY, os.urandom(8))
            self._apply(changes)

    def _apply(self, changes: Draft) -> None:
        before = self.committed
        batch = before.batch_for(changes, self._breathe)
        try:
            self.backend.apply(batch, self._breathe)
        finally:
            # Even a KeyboardInterrupt may come after the commit.
            snapshot = self.backend.snapshot()
            if snapshot.version != before.version:
                self._start_from(before.followed_by(snapshot, changes))
        self._retire(before.snapshot)

    def _start_from(self, committed: Committed) -> None:
        self.committed = committed
        self.view = committed
        self._journalled = 0
        if self._journal is not None:
            self._journal.start(committed.get(Table.META, EPOCH_KEY) or b"")

    def _retire(self, outdated: Snapshot) -> None:
        """While a snapshot is held, no page that it can see is reused, so the file grows."""
        now = monotonic()
        for snapshot, since in list(islice(self.outdated.items(), _REVOKED_AT_ONCE)):
            if now - since > self._snapshot_seconds:
                del self.outdated[snapshot]
                snapshot.revoke(
                    f"this read began over {self._snapshot_seconds:g} seconds of writes ago, "
                    "which is the limit snapshot; read sooner, or in a program COMMIT now and then"
                )
        self.outdated[outdated] = now
