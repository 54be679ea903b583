"""All that is on disk: the backend's latest snapshot, and over it the log's commits."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from leapclient.errors import LimitExceeded, StorageError
from leapd.store.disk.changes import least_size
from leapd.store.disk.log import POSITION_KEY, Logged, Position
from leapd.store.disk.opening import Files
from leapd.store.model.backend import Snapshot, Table
from leapd.store.views import layers
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pins
from leapd.store.views.view import View
from leapd.tasks.aside import in_turns

JOURNALLED_CHANGES = 2048
"""How many one checkpoint takes. More would write fewer pages in all, but stall longer."""
_QUIET_READS = 64
_MANY_CHANGES, _MANY_BYTES = 2**13, 2**22


class Durable:
    view: View

    def __init__(self, files: Files, breathe: Callable[[], None], pins: Pins) -> None:
        """Call `catch_up` or `take_over` next, and in the end `close`."""
        self.backend = files.backend
        self._files = files
        self._breathe = breathe
        self._pins = pins
        self._process = os.getpid()
        self._reads_until_flat = 0
        self._is_writer = False
        self._is_in_doubt = False
        """Whether a write has failed so that memory and disk may disagree."""
        self.is_resting = False
        """Whether `rest` has closed the snapshot."""
        self.committed = Committed(self.backend.snapshot())
        self.log = files.open_log(self.committed.snapshot, pins.snapshot_seconds)
        self._start_log()

    def latest(self) -> View:
        """After a run of reads with no commit, the layers become one, which is faster to read."""
        if self._reads_until_flat:
            self._reads_until_flat -= 1
            if not self._reads_until_flat and isinstance(self.view, Draft):
                self.view = layers.flattened(self.view)
        return self.view

    # Reading what another process has written

    def catch_up(self) -> View:
        if self.is_resting:
            self._follow_backend()
        self._read_log()
        # Asked afterwards, since a checkpoint may have overwritten records that were still unread.
        while self._follow_backend():
            self._read_log()
        return self.latest()

    def _follow_backend(self) -> bool:
        """Whether it has had a checkpoint."""
        snapshot = self.backend.snapshot()
        has_moved = snapshot.version != self.committed.version
        if has_moved:
            self._advance_to(Committed(snapshot))
        elif self.is_resting:
            self.committed.read_from(snapshot)
        else:
            snapshot.close()
        self.is_resting = False
        return has_moved

    def _read_log(self) -> None:
        changes = Draft(self.view)
        try:
            self.log.read_on(changes)
        except BaseException:
            self._start_log()
            raise
        if changes:
            self._stack(changes)

    def rest(self) -> None:
        """Closes the unpinned snapshot until the next `catch_up`, and keeps the caches."""
        self.committed.snapshot.close()
        self.is_resting = True

    # Writing

    def take_over(self) -> None:
        """Becomes the writer. The caller has locked the directory."""
        self._read_log()
        self.log.take_over()
        self._is_writer = True

    def merge_unpinned_layers(self) -> None:
        """Merges the top layer into the one beneath in place, which spares nearly all copying."""
        top = self.view
        if isinstance(top, Draft) and isinstance(top.base, Draft) and top.base not in self._pins:
            self._is_in_doubt = True
            top.base.include(top)
            self.view, self._is_in_doubt = top.base, False

    def write(self, changes: Draft, logged: Logged | None = None) -> None:
        """Stores the changes as the next commit. The draft's content is kept, so it is spent.

        Whatever this raises, `log.end` has moved if and only if the commit is stored.
        """
        if os.getpid() != self._process:
            raise StorageError("a database cannot be written across fork; open it again")
        if self._is_in_doubt:
            self._recover()
        before = self.log.end
        try:
            self._commit(changes, logged)
        except BaseException as error:
            # Ctrl-C can come at any point, also just after a sync.
            self._is_in_doubt |= not isinstance(error, StorageError)
            if self._is_in_doubt:
                with suppress(StorageError):
                    self._recover()
            if self.log.end == before or not isinstance(error, StorageError):
                raise

    def _commit(self, changes: Draft, logged: Logged | None) -> None:
        is_small = len(changes) < JOURNALLED_CHANGES // 2
        if is_small and self._journalled <= JOURNALLED_CHANGES and self._append(changes, logged):
            return
        if not (self._checkpoint() and is_small and self._append(changes, logged)):
            self._store(changes, logged.position if logged else self.log.end.following())

    def _append(self, changes: Draft, logged: Logged | None) -> bool:
        if not self.log.append(changes, logged):
            return False
        layer = changes.twin()
        layer.base, layer.outcomes = self.view, {}
        self._stack(layer)
        return True

    def _stack(self, layer: Draft) -> None:
        self._journalled += len(layer)
        self.view = layers.stacked(layer)
        self._reads_until_flat = _QUIET_READS

    def _checkpoint(self) -> bool:
        """Moves the log's commits into the backend. False if there are none."""
        if not isinstance(self.view, Draft):
            return False
        changes = Draft(self.committed)
        changes.include(layers.flattened(self.view))
        self._store(changes, self.log.end)
        return True

    def _store(self, changes: Draft, position: Position) -> None:
        before = self.committed
        batch = before.batch_for(changes, self._breathe)
        meta = {**batch.records.get(Table.META, {}), POSITION_KEY: position.record()}
        batch.records[Table.META] = meta
        with self.log.checkpoint(position):
            self._is_in_doubt = True
            # In process Ctrl-C could end the wait for a thread, and leave the outcome open.
            if self._files.is_daemon and _is_slow_to_store(changes):
                in_turns(partial(self.backend.apply, batch), self._breathe)
            else:
                self.backend.apply(batch, self._breathe)
        self._advance_to(before.followed_by(self._writers_snapshot(), changes))
        self._is_in_doubt = False

    def _writers_snapshot(self) -> Snapshot:
        """If readers have taken all of the backend's snapshots, one of ours makes way."""
        while True:
            try:
                return self.backend.snapshot()
            except LimitExceeded as error:
                if not self._pins.revoke_one():
                    self.committed.snapshot.close(error.message)
                    return self.backend.snapshot()

    def _recover(self) -> None:
        """Reads again what is on disk, after a write whose outcome memory may not show."""
        self.backend.recover()
        self._advance_to(Committed(self._writers_snapshot()))
        self._read_log()
        self._is_in_doubt = False

    def _advance_to(self, committed: Committed) -> None:
        replaced, self.committed = self.committed, committed
        if committed.snapshot.format != replaced.snapshot.format:
            old = self.log
            self.log = self._files.open_log(committed.snapshot, self._pins.snapshot_seconds)
            old.close()
        self._start_log()
        self._pins.retire(replaced)

    def _start_log(self) -> None:
        self.view = self.committed
        self._journalled = 0
        self.log.start_after(self.committed.snapshot)

    def disown(self) -> None:
        self.committed.snapshot.disown()
        self.backend.disown()
        self.log.close()

    def close(self) -> None:
        """The writer makes a last checkpoint. If that fails, the log still has the commits."""
        try:
            if self._is_writer and os.getpid() == self._process:
                with suppress(StorageError):
                    if self._is_in_doubt:
                        self._recover()
                    self._checkpoint()
        finally:
            self.log.close()


def _is_slow_to_store(changes: Draft) -> bool:
    """Whether the backend's last step, which writes and syncs all the pages, would be long."""
    count = len(changes) + sum(map(len, changes.bulk.values()))
    return count > _MANY_CHANGES or least_size(changes) > _MANY_BYTES
