"""Keeps a read-only opening from holding back the writer, which is in another process.

LMDB reuses no page that a snapshot in any process can see. So a task watches over this process's
snapshots for as long as it has any. It closes the latest one once nobody has read it for a moment,
and revokes those that unread results have kept past the limit `snapshot`, ours or the writer's.
"""

from __future__ import annotations

from contextlib import suppress

from leapclient.errors import LeapError
from leapd.store.disk.durable import Durable
from leapd.store.views.pins import Pins
from leapd.tasks import Tasks

_SECONDS_BETWEEN_LOOKS = 0.1


class Idling:
    def __init__(self, tasks: Tasks, durable: Durable, pins: Pins) -> None:
        self._tasks = tasks
        self._durable = durable
        self._pins = pins
        self._was_read = self._is_watching = False

    def note_read(self) -> None:
        self._was_read = True
        if not self._is_watching:
            self._is_watching = True
            self._tasks.spawn(self._watch)

    def _watch(self) -> None:
        durable, pins = self._durable, self._pins
        try:
            # Closing the database cancels this task. After any other error, the next read retries.
            with suppress(LeapError):
                while pins or not durable.is_resting:
                    self._was_read = False
                    self._tasks.current.sleep(_SECONDS_BETWEEN_LOOKS)
                    if pins:
                        durable.catch_up()
                        pins.revoke_overdue(durable.log.snapshot_seconds())
                    if not (self._was_read or durable.committed in pins):
                        durable.rest()
        finally:
            self._is_watching = False
