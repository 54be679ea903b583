"""Removes the notices that nobody may take: those that have lapsed, and those of deleted items.

A notice *lapses* when it expires, or when its asker stops waiting. Whoever looks at a queue passes
over such notices, so nothing depends on how soon they are removed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from time import monotonic

from leapclient.errors import Cancelled, LeapError, RunError
from leapd.events import headers, notices
from leapd.events.alarm import Alarm
from leapd.events.asks import Asks
from leapd.events.clock import Clock
from leapd.events.notices import Notice
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

NOTICES_IN_STEP = 500
_SHORTEST_REST = 1.0
_REST_PER_SECOND_OF_WORK = 20


class Reaper:
    def __init__(
        self,
        store: Store,
        clock: Clock,
        asks: Asks,
        leased: Container[bytes],
        offer: Callable[[str], None],
    ) -> None:
        self._store = store
        self._clock = clock
        self._asks = asks
        self._leased = leased
        self._offer = offer
        self._due: dict[str, float] = {}
        self._rests_until = 0.0
        """Each visit scans a whole queue, so visits are kept to a small share of the time."""
        self._alarm = Alarm(store.tasks, self._visit_those_due)

    def has_lapsed(self, notice: Notice, now: int) -> bool:
        return 0 < notice.expires <= now or (notice.ask != 0 and notice.ask not in self._asks)

    def is_dead(self, view: View, notice: Notice, now: int) -> bool:
        """A leased notice is left to its holder."""
        is_gone = self.has_lapsed(notice, now) or notices.is_deleted(view, notice)
        return is_gone and notice.key not in self._leased

    def expect(self, type_: str, seconds: float = 0, is_urgent: bool = False) -> None:
        """Plans a visit to a queue that will have a dead notice by then."""
        now = monotonic()
        due = now if is_urgent else max(now + seconds, self._rests_until)
        if due < self._due.get(type_, math.inf) and self._store.takes_writes:
            self._due[type_] = due
            self._alarm.set_in(due - now)

    def expect_everywhere(self) -> None:
        """Plans a visit to each queue in which notices can lapse, even if nobody looks at it."""
        with suppress(LeapError), self._store.pin() as view:
            for header in headers.every(view, self._check):
                if header.perishable:
                    self.expect(header.type)

    def drop(self, draft: Draft, seen: Sequence[Notice]) -> None:
        """Removes those that are still there and dead. They are of one type, and in order."""
        now = headers.read(draft, seen[0].type).now(self._clock)
        dead = [each for each in seen if notices.holds(draft, each)]
        self.discard(draft, [each for each in dead if self.is_dead(draft, each, now)], "deleted")

    def discard(self, draft: Draft, unwanted: Sequence[Notice], how: str) -> None:
        """Removes notices of one type, in order, and tells their askers `how` they went."""
        for _, some in groupby(unwanted, lambda notice: notice.priority):
            notices.remove(draft, *some)
        for notice in unwanted:
            if notice.ask in self._asks:
                draft.on_outcome(partial(self._tell_asker, notice.ask, how))

    def _tell_asker(self, ask: int, how: str, durable: bool) -> None:
        if durable:
            self._asks.settle(ask, error=RunError(f"the notice was {how} before it was answered"))

    def close(self) -> None:
        self._alarm.close()

    def _check(self) -> None:
        self._store.tasks.check()
        if self._alarm.is_closed:
            raise Cancelled("the database is closing")

    def _visit_those_due(self) -> None:
        # If the disk is full, or a queue is damaged, the next look at it plans another visit.
        with suppress(LeapError):
            for type_, due in list(self._due.items()):
                self._check()
                if (left := due - monotonic()) > 0:
                    self._alarm.set_in(left)
                else:
                    del self._due[type_]
                    with suppress(LeapError):
                        self._visit(type_)

    def _visit(self, type_: str) -> None:
        store, dead, soonest = self._store, [], math.inf
        began = store.tasks.current.clock()
        with store.pin() as view:
            header = headers.read(view, type_)
            now = header.now(self._clock)
            for notice in notices.queued(view, header):
                self._check()
                if self.is_dead(view, notice, now):
                    dead.append(notice)
                elif notice.expires or self.has_lapsed(notice, now):
                    soonest = min(soonest, notice.expires)
        worked = store.tasks.current.clock() - began
        self._rests_until = monotonic() + max(_SHORTEST_REST, worked * _REST_PER_SECOND_OF_WORK)
        if soonest < math.inf:
            self.expect(type_, (soonest - now) / 1e9)
        dead.reverse()
        while step := dead[: -NOTICES_IN_STEP - 1 : -1]:
            del dead[-NOTICES_IN_STEP:]
            self._check()
            with store.writer.transaction(patient=True) as transaction:
                self.drop(transaction.draft, step)
            self._offer(type_)
