"""An open database: its latest snapshot, its writer, and who is told of commits."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic

from leapclient.errors import StorageError
from leapd.store.disk import directory, journal, opening
from leapd.store.disk.durable import Durable
from leapd.store.model.backend import Table
from leapd.store.model.numbering import FIRST_NUMBER, Numbering
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pin, Pins
from leapd.store.views.view import View
from leapd.store.writing.writer import Writer
from leapd.tasks import Tasks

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
        """Each gets a group's changes, whose base is the view before it, and the view after it."""
        self.commits = self.failed_commits = 0
        self.last_failure: str | None = None
        """Why the latest write failed, if it did."""
        with ExitStack() as opened:
            backend, log = opening.open_files(path, readonly, daemon, opened)
            self.pins = Pins(snapshot_seconds)
            self.durable = Durable(backend, log, self._breathe, self.pins)
            if not readonly:
                opened.callback(self.durable.close)
            self.latest = self._catch_up if readonly else self.durable.latest
            """Gives all that is on disk now. Unpinned, it is good until the next pause or call."""
            self._stored_next_number = stored_next_number(self.durable.view)
            self.numbering = Numbering(self._stored_next_number)
            self.writer = Writer(tasks, self.durable.view, self._flush)
            self.close = opened.pop_all().close

    def pin(self) -> Pin:
        """All that is on disk now, to be read until the pin is released."""
        return self.pins.pin(self.latest())

    def _catch_up(self) -> View:
        view = self.writer.pending.base = self.durable.catch_up()
        return view

    def newest(self) -> View:
        """All that has been written, even by the open transaction. It may yet be undone."""
        holder = self.writer.holder
        return self.writer.pending if holder is None else holder.draft

    def copy_to(self, path: str) -> None:
        self.latest()
        # If a checkpoint comes during the copy, the copy has its new epoch, which voids these.
        records = self.durable.journal_content()
        with directory.filling(path) as unfinished:
            self.tasks.in_thread(lambda: self.durable.backend.copy_to(unfinished))
            journal.create(unfinished, records)

    def _flush(self) -> None:
        pending, next_number = self.writer.pending, self.numbering.next_number
        if pending.items and next_number != self._stored_next_number:
            pending.put(Table.META, _NEXT_NUMBER_KEY, next_number.to_bytes(8))
        if self.writer.holder is None:
            self.durable.merge_unpinned_layers()
            pending.base = self.durable.view
        if self.pins.outdated:
            self.pins.revoke_overdue()
        changes = copy.copy(pending)
        with self.pins.pin(changes.base) as before:
            try:
                if pending.changes_triples or pending.items or pending.records:
                    self._write(changes)
            finally:
                pending.base = self.durable.view
                if self.writer.holder is not None:
                    self.writer.holder.pins.append(self.pins.pin(before))
            if pending.items:
                self._stored_next_number = next_number
            pending.clear()
            for listener in self.listeners:
                listener(changes, pending.base)
        changes.report(True)

    def _write(self, changes: Draft) -> None:
        try:
            self.durable.write(changes)
        except StorageError as error:
            self.failed_commits += 1
            self.last_failure = error.message
            raise
        self.commits += 1
        self.last_failure = None

    def _breathe(self) -> None:
        if monotonic() > self.tasks.slice_end:
            self.tasks.current.give_way()
