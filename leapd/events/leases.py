"""Who has which notice for the moment, and until when. Leases live only in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from time import monotonic

from leapd.events.alarm import Alarm
from leapd.events.notices import Notice
from leapd.events.waiters import Worker
from leapd.tasks import Tasks

_SECONDS_BETWEEN_LOOKS = 0.01


class Term:
    """The time that a lease has. To change it needs no task, since the alarm looks for itself."""

    def __init__(self, seconds: float, run_out: Callable[[], None]) -> None:
        self.seconds = seconds
        self.run_out = run_out
        self.is_paused = False
        self.end = monotonic() + seconds

    def renew(self) -> None:
        self.end = monotonic() + self.seconds

    def pause(self, is_paused: bool) -> None:
        """A pause ends with a renewal."""
        if self.is_paused and not is_paused:
            self.renew()
        self.is_paused = is_paused


class Leases:
    def __init__(self, tasks: Tasks, offer: Callable[[str], None]) -> None:
        self.by_key: dict[bytes, Notice] = {}
        self._offer = offer
        self._terms: dict[bytes, Term] = {}
        self._workers: dict[bytes, Worker] = {}
        self._alarm = Alarm(tasks, self._end_those_due)

    def grant(self, notice: Notice, worker: Worker | None = None) -> Notice:
        self.by_key[key := notice.key] = notice
        if worker is not None:
            self._workers[key] = worker
            worker.held[key] = notice
        return notice

    def limit(self, lease: Notice, term: Term) -> None:
        self._terms[lease.key] = term
        self._alarm.set_in(term.seconds)

    def end(self, lease: Notice) -> None:
        self.by_key.pop(key := lease.key, None)
        self._terms.pop(key, None)
        if (worker := self._workers.pop(key, None)) is not None:
            del worker.held[key]
            refused, worker.refused = worker.refused, {}
            for type_ in refused:
                self._offer(type_)

    def close(self) -> None:
        self._alarm.close()

    def _end_those_due(self) -> None:
        soonest = math.inf
        for key, term in list(self._terms.items()):
            if term.is_paused:
                soonest = min(soonest, max(term.seconds, _SECONDS_BETWEEN_LOOKS))
            elif (left := term.end - monotonic()) > 0:
                soonest = min(soonest, left)
            elif self._terms.get(key) is term:
                term.run_out()
        self._alarm.set_in(soonest)
