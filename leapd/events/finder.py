"""Finds the notice to give out next, past those that are leased, withheld or dead."""

from __future__ import annotations

from collections.abc import Container

from leapd.events import headers, notices
from leapd.events.clock import Clock
from leapd.events.failures import Failures
from leapd.events.notices import Notice
from leapd.events.reaper import NOTICES_IN_STEP, Reaper
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View


class Finder:
    def __init__(
        self,
        store: Store,
        clock: Clock,
        leased: Container[bytes],
        failures: Failures,
        reaper: Reaper,
    ) -> None:
        self.looked_at = 0
        """The queue's time at the latest look."""
        self._store = store
        self._clock = clock
        self._leased = leased
        self._failures = failures
        self._reaper = reaper
        self._passed: dict[str, list[Notice]] = {}
        """The dead notices that the latest look at each queue has passed over."""

    def every(self, view: View, type_: str, clock: Clock) -> list[Notice]:
        header = headers.read(view, type_)
        now = header.now(clock)
        return [each for each in notices.ready(view, header, now) if self._is_free(view, each, now)]

    def first(self, view: View, type_: str) -> Notice | None:
        """It never pauses, so it gives up after many dead notices: see `is_buried`."""
        failures, header = self._failures, headers.read(view, type_)
        now = self.looked_at = header.now(self._clock)
        self._passed.pop(type_, None)
        for stored in notices.ready(view, header, now, but=self._leased):
            if failures.withheld and stored.key in failures.withheld:
                continue
            if self._reaper.is_dead(view, stored, now):
                self._passed.setdefault(type_, []).append(stored)
                if self.is_buried(type_):
                    self._reaper.expect(type_, is_urgent=True)
                    break
                if stored.is_perishable:
                    self._reaper.expect(type_)
                continue
            notice = failures.as_counted(view, stored)
            if failures.is_on_trial(notice):
                prime = notices.find(view, type_, notice.prime_suspect)
                if prime is not None and self._is_free(view, prime, now):
                    return failures.as_counted(view, prime)
            return notice
        return None

    def _is_free(self, view: View, notice: Notice, now: int) -> bool:
        is_taken = notice.key in self._leased or notice.key in self._failures.withheld
        return not (is_taken or self._reaper.is_dead(view, notice, now))

    def is_buried(self, type_: str) -> bool:
        """Whether the latest look gave up. The reaper offers the queue once it has cleared it."""
        return len(self._passed.get(type_, ())) >= NOTICES_IN_STEP

    def first_in(self, draft: Draft, type_: str) -> Notice | None:
        """As `first`, for the writer. It removes the dead notices that it passes, however many."""
        notice = self.first(draft, type_)
        if self._passed:
            notice = self._dig_out(draft, type_) if self.is_buried(type_) else notice
            self.drop_passed(draft, type_)
        return notice

    def _dig_out(self, draft: Draft, type_: str) -> Notice | None:
        """Removes dead notices until a free one shows. It lets other tasks run."""
        transaction, notice = self._store.writer.holder, None
        assert transaction is not None
        with transaction.exemption(True):
            while self.is_buried(type_):
                self.drop_passed(draft, type_)
                self._store.tasks.breathe()
                transaction.check()
                notice = self.first(draft, type_)
        return notice

    def drop_passed(self, draft: Draft, type_: str) -> None:
        if passed := self._passed.pop(type_, None):
            self._reaper.drop(draft, passed)
