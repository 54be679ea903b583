"""All that is on disk: the backend's latest snapshot, and over it the journal's commits."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable
from contextlib import suppress

from leapclient.errors import StorageError
from leapd.store.disk import journal
from leapd.store.disk.journal import Journal
from leapd.store.model.backend import Backend, Table
from leapd.store.views import layers
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pins
from leapd.store.views.view import View

JOURNALLED_CHANGES = 2048
"""How many one checkpoint takes. More would write fewer pages in all, but stall longer."""
EPOCH_KEY = b"journal-epoch"
_QUIET_READS = 64


class Durable:
    view: View

    def __init__(
        self,
        backend: Backend,
        log: Journal | None,
        breathe: Callable[[], None],
        pins: Pins,
    ) -> None:
        self.backend = backend
        self._journal = log
        self._breathe = breathe
        self._pins = pins
        self._process = os.getpid()
        self._reads_until_flat = 0
        self.committed = Committed(backend.snapshot())
        self._start_journal()
        self.catch_up()

    def latest(self) -> View:
        """After a run of reads with no commit, the layers become one, which is faster to read."""
        if self._reads_until_flat:
            self._reads_until_flat -= 1
            if not self._reads_until_flat and isinstance(self.view, Draft):
                self.view = layers.flattened(self.view)
        return self.view

    def catch_up(self) -> View:
        """Reads what other processes have written."""
        while self._journal is not None:
            records = list(self._journal.read_on())
            # Taken after the records: if a checkpoint has overwritten some, the version shows it.
            snapshot = self.backend.snapshot()
            if snapshot.version != self.committed.version:
                self._advance_to(Committed(snapshot))
                continue
            snapshot.close()
            if records:
                changes = Draft(self.view)
                for record in records:
                    journal.replay(record, changes)
                self._stack(changes)
            break
        return self.latest()

    def merge_unpinned_layers(self) -> None:
        """Merges the top layer into the one beneath in place, which spares nearly all copying."""
        top = self.view
        if isinstance(top, Draft) and isinstance(top.base, Draft) and top.base not in self._pins:
            top.base.include(top)
            self.view = top.base

    def write(self, changes: Draft) -> None:
        """Stores the changes. The draft's content is kept, so nobody may change it later."""
        if os.getpid() != self._process:
            raise StorageError("a database cannot be written across fork; open it again")
        log = self._journal
        if log is not None and not changes.bulk and len(changes) < JOURNALLED_CHANGES // 2:
            record = journal.encoded(changes)
            if self._journalled > JOURNALLED_CHANGES or not log.has_room(record):
                self._checkpoint()
            if log.has_room(record):
                log.append(record)
                layer = copy.copy(changes)
                layer.base, layer.outcomes = self.view, []
                self._stack(layer)
                return
        self._checkpoint()
        self._apply(changes)

    def close(self) -> None:
        """Makes a last checkpoint. If that fails, the journal still has the changes."""
        if os.getpid() == self._process:
            with suppress(StorageError):
                self._checkpoint()

    def journal_content(self) -> bytes:
        return b"" if self._journal is None else self._journal.content()

    def _stack(self, layer: Draft) -> None:
        self._journalled += len(layer)
        self.view = layers.stacked(layer)
        self._reads_until_flat = _QUIET_READS

    def _checkpoint(self) -> None:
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
                self._advance_to(before.followed_by(snapshot, changes))
            else:
                snapshot.close()

    def _advance_to(self, committed: Committed) -> None:
        replaced, self.committed = self.committed, committed
        self._start_journal()
        self._pins.retire(replaced)

    def _start_journal(self) -> None:
        self.view = self.committed
        self._journalled = 0
        if self._journal is not None:
            self._journal.start(self.committed.get(Table.META, EPOCH_KEY) or b"")
