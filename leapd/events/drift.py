"""Stores a queue's time when the system clock has been set, so that delays survive a restart."""

from __future__ import annotations

import time
from contextlib import suppress

from leapclient.errors import LeapError
from leapd.events import headers, notices
from leapd.events.alarm import Alarm
from leapd.events.clock import Clock
from leapd.store.store import Store
from leapd.store.views.view import View

_DRIFT_IGNORED = 10**8


class Drift:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._adrift: set[str] = set()
        self._alarm = Alarm(store.tasks, self._note_time)

    def watch(self, type_: str) -> None:
        if type_ not in self._adrift and self._is_adrift(self._store.latest(), type_):
            self._adrift.add(type_)
            self._alarm.set_in(0)

    def close(self) -> None:
        store = self._store
        if store.takes_writes and not (self._alarm.is_closed or store.is_scratch):
            with suppress(LeapError):
                self._adrift.update(notices.lengths(store.latest()))
            self._note_time()
        self._alarm.close()

    def _is_adrift(self, view: View, type_: str) -> bool:
        """Whether the next run would misjudge this queue's delays or expiries."""
        header = headers.read(view, type_)
        gained = time.time_ns() - (header.system_clock or header.clock)
        drift = header.now(self._clock) - header.clock - gained
        if not header.length or abs(drift) < _DRIFT_IGNORED:
            return False
        return bool(header.perishable) or any(map(any, notices.delayed(view, header, header.clock)))

    def _note_time(self) -> None:
        store, clock = self._store, self._clock
        types, self._adrift = self._adrift, set()
        # If this cannot be done now, a later look at the queue tries again.
        with suppress(LeapError):
            view = store.latest()
            adrift = [type_ for type_ in types if self._is_adrift(view, type_)]
            if adrift and store.writer.holder is None:
                with store.writer.transaction(patient=True) as transaction:
                    for type_ in adrift:
                        old = headers.read(transaction.draft, type_)
                        times = old.now(clock), time.time_ns(), clock.run, old.opened_for(clock)
                        headers.write(transaction.draft, (*old[:3], *times, *old[7:]))
