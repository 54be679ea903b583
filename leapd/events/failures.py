"""Counts failures against notices, and sets aside those that keep failing (dead letters).

A failure counts against each notice that might have caused it. But only a failure in which a
notice was the one suspect sets it aside. So notices that failed together are *on trial* at their
last attempt, and a transaction gets just one of them. The first to be tried is the *prime suspect*:
the one that was taken last before the failure. If that is set aside, the others are cleared.

A worker's claim has a policy instead, which delays the notice (back-off) and says how many attempts
it has. waiters.py tells how a notice that kills its worker is found.

A count holds from the moment of the failure, and is stored as soon as the writer is free.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from leapclient.errors import LeapError, RunError
from leapd.events import notices
from leapd.events.asks import Asks
from leapd.events.clock import Clock
from leapd.events.notices import Notice
from leapd.events.waiters import CRASHES_IN_COMPANY
from leapd.plurals import counted
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

_JITTER = 0.25
_MOST_DOUBLINGS = 100
_STORED_IN_STEP = 500
_DIED = "its worker's process died"


class Policy(NamedTuple):
    attempts: float
    first_wait: float
    longest_wait: float

    def wait_after(self, failures: int) -> float:
        wait = min(self.first_wait * 2.0 ** min(failures - 1, _MOST_DOUBLINGS), self.longest_wait)
        return wait * random.uniform(1 - _JITTER, 1 + _JITTER)


class Failures:
    def __init__(
        self, store: Store, clock: Clock, asks: Asks, most: float, offer: Callable[[str], None]
    ) -> None:
        self.withheld: dict[bytes, float | None] = {}
        """The notices that are about to be delayed by so many seconds, or for None set aside."""
        self.dies_with_workers = not store.is_scratch
        """Whether a notice that kills its worker would kill the engine too. Not so in a daemon."""
        self._store = store
        self._clock = clock
        self._asks = asks
        self._most = most
        self._offer = offer
        self._unstored: dict[bytes, Notice] = {}
        self._charged: dict[bytes, Notice] = {}
        """The leases that were charged in advance, as they were before."""
        self._is_storing = False
        self._closed = False

    def count(self, suspects: Sequence[Notice], error: str) -> None:
        """The suspects are in the order in which they were taken. It never pauses."""
        if self._closed or not suspects:
            return
        *others, prime = suspects
        failures = max(each.failures for each in suspects) + 1
        mark = prime.key if others else prime.prime_suspect
        for each in others:
            self._unstored[each.key] = each.failed(each.failures + 1, error, mark)
        self._unstored[prime.key] = prime.failed(failures, error, mark)
        # A caller that insists on several notices at once never lets one be tried alone.
        if failures >= self._most * (2 if others else 1) + bool(others):
            self.withheld[prime.key] = None
        self._store_soon()

    def count_attempt(self, lease: Notice, error: str, policy: Policy | None) -> None:
        """Without a policy the notice is not tried again. It never pauses."""
        failures = lease.failures + 1
        wait = policy.wait_after(failures) if policy and failures < policy.attempts else None
        self._note(lease.failed(failures, error, b""), wait)

    def count_crash(self, lease: Notice, error: str, policy: Policy) -> None:
        """Its worker has died with other notices too, so it keeps its attempts."""
        crashed = lease._replace(error=error, crashes=lease.crashes + 1)
        self._note(crashed, policy.wait_after(lease.failures + 1))

    def condemn(self, lease: Notice) -> None:
        self._note(lease, None)

    def _note(self, notice: Notice, wait: float | None) -> None:
        if not self._closed:
            self._unstored[notice.key] = notice
            if wait != 0:
                self.withheld[notice.key] = wait
            self._store_soon()

    def _store_soon(self) -> None:
        if not self._is_storing:
            self._is_storing = True
            self._store.tasks.spawn(self._store_when_free)

    # In process nobody is left to count a death, so it is stored before the worker gets the notice.

    def charge_in_advance(self, draft: Draft, lease: Notice) -> None:
        if lease.crashes < CRASHES_IN_COMPANY:
            charged = lease._replace(crashes=lease.crashes + 1)
        else:
            charged = lease.failed(lease.failures + 1, _DIED, b"")
        if notices.holds(draft, lease):
            notices.rewrite(draft, charged)
            self._unstored.pop(lease.key, None)
            self._charged[lease.key] = lease

    def is_spent(self, notice: Notice, policy: Policy) -> bool:
        return notice.error == _DIED and notice.failures >= policy.attempts

    def refund(self, lease: Notice) -> None:
        """The lease has ended and the process lives. A failure replaces the charge by itself."""
        if self._charged.pop(lease.key, None) and lease.key not in self._unstored:
            self._note(lease, 0)

    def forget(self, lease: Notice) -> None:
        """The notice is finished."""
        self._charged.pop(lease.key, None)

    def as_counted(self, view: View, notice: Notice) -> Notice:
        """A stored notice, with the failures that count against it now."""
        if self._unstored:
            notice = self._unstored.get(notice.key, notice)
        prime = notice.prime_suspect
        if prime and (self.withheld.get(prime, 0) is None or notices.is_set_aside(view, prime)):
            return notice.failed(0, "", b"")
        return notice

    def is_on_trial(self, notice: Notice) -> bool:
        return bool(notice.prime_suspect) and notice.failures + 1 >= self._most

    def store_now(self) -> None:
        """Does nothing if a transaction is open, so that it never waits for one."""
        while self._unstored and self._store.writer.holder is None and not self._closed:
            self._store_some()

    def close(self) -> None:
        self._unstored = self._charged | self._unstored
        self._charged = {}
        self.store_now()
        self._closed = True

    def _store_when_free(self) -> None:
        try:
            while self._unstored and not self._closed:
                self._store_some()
        finally:
            self._is_storing = False

    def _store_some(self) -> None:
        some = list(self._unstored.values())[:_STORED_IN_STEP]
        # If the disk is full the failures go uncounted, and the notices are free all the same.
        with suppress(LeapError), self._store.writer.transaction(patient=True) as transaction:
            some = [] if self._closed else list(self._unstored.values())[:_STORED_IN_STEP]
            for notice in some:
                if notices.holds(transaction.draft, notice):
                    self._write(transaction.draft, notice)
        for notice in some:
            if self._unstored.get(key := notice.key) is notice:
                del self._unstored[key]
                self.withheld.pop(key, None)
        for type_ in {notice.type for notice in some}:
            self._offer(type_)

    def _write(self, draft: Draft, notice: Notice) -> None:
        wait = self.withheld.get(notice.key, 0)
        if notice.tag and (holder := notices.tagged(draft, notice.type, notice.tag)):
            # It may have lost its tag to a newer notice while a transaction had it.
            notice = notice if holder.key == notice.key else notice._replace(tag=b"")
        if notice.ask and notice.ask not in self._asks:
            if notice.key in self.withheld:
                notices.remove(draft, notice)
        elif wait is None:
            notices.move_aside(draft, notice)
            if notice.ask:
                draft.on_outcome(partial(self._tell_asker, notice))
        elif wait:
            notices.remove(draft, notice)
            notices.append(draft, notice, self._clock, wait)
        else:
            notices.rewrite(draft, notice)

    def _tell_asker(self, notice: Notice, durable: bool) -> None:
        if durable:
            attempts = counted(notice.failures, "attempt")
            error = RunError(f"the notice was set aside after {attempts}: {notice.error}")
            self._asks.settle(notice.ask, error=error)
