"""An open database: its latest snapshot, its writer, and who is told of commits."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

from leapclient.errors import ConnectionFailed, LeapError, Unavailable
from leapd.store.disk import directory
from leapd.store.disk.durable import Durable
from leapd.store.disk.lmdb_backend import LmdbBackend
from leapd.store.disk.log import Logged
from leapd.store.disk.opening import Files
from leapd.store.idling import Idling
from leapd.store.model.backend import Table
from leapd.store.model.numbering import FIRST_NUMBER, Numbering
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pin, Pins
from leapd.store.views.view import View
from leapd.store.writing.writer import Writer
from leapd.tasks import Tasks

NEXT_NUMBER_KEY = b"next-number"
_OVERLAPPED = 4096
"""A larger commit is taken apart once it is written, so no transaction may build on it."""


def stored_next_number(view: View) -> int:
    return int.from_bytes(view.get(Table.META, NEXT_NUMBER_KEY) or b"") or FIRST_NUMBER


class Store:
    def __init__(
        self,
        tasks: Tasks,
        path: str | None = None,
        *,
        readonly: bool = False,
        daemon: bool = False,
        is_copy: bool = False,
        snapshot_seconds: float = math.inf,
    ) -> None:
        """Opens the database in a directory, or with no path a scratch store.

        A cluster's copy only follows the commits of others, until it is told to `lead`.
        """
        self.tasks = tasks
        self.is_scratch = path is None
        self.readonly = readonly
        self.listeners: list[Callable[[Draft, View], None]] = []
        """Each gets a group's changes, whose base is the view before it, and the view after it."""
        self.commits = self.failed_commits = 0
        self._last_failure: str | None = None
        self._is_disowned = self._overlaps = False
        with ExitStack() as opened:
            self.pins = Pins(snapshot_seconds)
            files = Files(path, readonly, daemon, is_copy, opened)
            self.durable = Durable(files, tasks.breathe, self.pins)
            self._make_durable: Callable[[Draft], None] = self.durable.write
            opened.callback(self.durable.close)
            (self.durable.catch_up if readonly else self.durable.take_over)()
            self._idling = Idling(tasks, self.durable, self.pins)
            self.latest = self._catch_up if readonly else self.durable.latest
            """Gives all that is on disk now. Unpinned, it is good until the next pause or call."""
            self._stored_next_number = stored_next_number(self.durable.view)
            self.numbering = Numbering(self._stored_next_number)
            self.writer = Writer(tasks, self.durable.view, self._flush, self._merge_layers)
            self.writer.is_open = not is_copy
            self._opened = opened.pop_all()

    def close(self) -> None:
        if not self._is_disowned:
            self._opened.close()

    def disown(self) -> None:
        """Takes the place of `close` in the child of a fork, and leaves the parent all it has.

        To close a snapshot or the backend would free the parent's slots in the shared table of
        readers, and a writer could then reuse pages that the parent still reads.
        """
        self._is_disowned = True
        self.pins.disown()
        self.durable.disown()

    @property
    def ailment(self) -> str | None:
        """Why the latest write failed if it did, or else what was found damaged, if anything."""
        return self._last_failure or self.durable.backend.damage

    @property
    def takes_writes(self) -> bool:
        """Whether it is this process that makes the commits."""
        return not self.readonly and self.writer.is_open

    def lead(self, make_durable: Callable[[Draft], None]) -> None:
        """Has a copy take writes. The function is in place of `Durable.write`, and calls it."""
        self._make_durable = make_durable
        self.writer.is_open = self._overlaps = True

    def follow(self, changes: Draft, logged: Logged) -> None:
        """Stores the leader's next commit in a copy. It is a draft over the latest view."""
        pending = self.writer.pending
        self.numbering.next_number = self._stored_next_number = stored_next_number(changes)
        self._make_durable = partial(self.durable.write, logged=logged)
        pending.absorb(changes)
        try:
            self._flush()
        finally:
            pending.clear()
        self._merge_layers()

    def pin(self) -> Pin:
        """All that is on disk now, to be read until the pin is released."""
        return self.pins.pin(self.latest())

    def _catch_up(self) -> View:
        self._idling.note_read()
        view = self.writer.pending.base = self.durable.catch_up()
        return view

    def newest(self) -> View:
        """All that has been written, even by the open transaction. It may yet be undone."""
        if self.readonly:
            return self.latest()
        holder = self.writer.holder
        return self.writer.pending if holder is None else holder.draft

    def copy_to(self, path: str) -> None:
        self.latest()
        write_log = self.durable.log.copier()
        with directory.filling(path) as unfinished:
            self.tasks.in_thread(lambda: self.durable.backend.copy_to(unfinished))
            with (
                closing(LmdbBackend(unfinished, readonly=True, lock=False)) as copied,
                closing(copied.snapshot()) as snapshot,
            ):
                write_log(unfinished, snapshot)

    def _flush(self) -> None:
        """Writes the pending commits. If and only if they are stored, it clears them."""
        pending, durable = self.writer.pending, self.durable
        next_number = self.numbering.next_number
        if pending.items and next_number != self._stored_next_number:
            pending.put(Table.META, NEXT_NUMBER_KEY, next_number.to_bytes(8))
        self._merge_layers()
        if self.pins.outdated:
            self.pins.revoke_overdue()
        changes, end = pending.twin(), durable.log.end
        is_empty = not (pending.changes_triples or pending.items or pending.records)
        overlaps = self._overlaps and not (is_empty or changes.bulk or len(changes) > _OVERLAPPED)
        # Layers are merged only above, so it is enough to pin the snapshot beneath them.
        with self.pins.pin(durable.committed):
            try:
                if overlaps:
                    self.writer.go_on_over(changes)
                if not is_empty:
                    self._write(changes)
            finally:
                if overlaps:
                    self.writer.end_flight(durable.log.end != end)
                pending.base = durable.view
                if self.writer.holder is not None:
                    self.writer.holder.pins.append(self.pins.pin(changes.base))
                # Ctrl-C may have come after the sync, and then the commit stands all the same.
                if is_empty or durable.log.end != end:
                    if not overlaps:
                        pending.clear()
                    if changes.items:
                        self._stored_next_number = next_number
                    for listener in self.listeners:
                        listener(changes, pending.base)
                    changes.report(True, self.tasks.breathe)

    def _merge_layers(self) -> None:
        """Done soon after each commit, since each layer costs every read that follows."""
        if self.writer.holder is None:
            self.durable.merge_unpinned_layers()
            self.writer.pending.base = self.durable.view

    def _write(self, changes: Draft) -> None:
        try:
            self._make_durable(changes)
        except LeapError as error:
            self.failed_commits += 1
            # A cluster says for itself what ails it, and for how long.
            if not isinstance(error, Unavailable | ConnectionFailed):
                self._last_failure = error.message
            raise
        self.commits += 1
        self._last_failure = None
