"""Shared events, as jobs and clients meet them: who waits for a notice, and who has a lease on one.

Only a transaction removes a notice. Whoever is woken for one gets a lease, which keeps others from
taking it, and removes it in a transaction of their own. Leases live in memory, so after a crash
every notice whose removal was not committed is simply there again.
"""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from leapclient.errors import LeapError, StorageError, TransactionError
from leapd.events import notices
from leapd.events.alarm import Alarm
from leapd.events.clock import Clock
from leapd.events.failures import Failures
from leapd.events.litter import Litter
from leapd.events.notices import Notice
from leapd.events.retries import Retries
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction


class Delivery(NamedTuple):
    type: str
    item: int
    lease: Notice | None
    """None if the waiter need not remove the notice: it is retained, unsaved or told to all."""


class Waiter:
    def __init__(
        self,
        types: Sequence[str],
        retains: bool,
        wake: Callable[[], None],
        is_idle: Callable[[], bool] = lambda: True,
    ) -> None:
        self.types = types
        self.retains = retains
        self.wake = wake
        self.is_idle = is_idle
        """A busy job could keep a lease for long, so it gets none. It is told to `look` instead."""
        self.delivery: Delivery | None = None


@dataclass(frozen=True, slots=True)
class _Offer:
    """The outcome of a plain CAUSE. One offer serves for all of a type's notices in a commit."""

    queues: Queues
    type: str

    def __call__(self, durable: bool) -> None:
        if durable:
            self.queues.offer(self.type)


class Queues:
    def __init__(self, store: Store, most_failures: float) -> None:
        self.leases: dict[bytes, Notice] = {}
        self.failures = Failures(store, most_failures, self.offer)
        self.litter = Litter(store)
        self.retries = Retries(store)
        self._store = store
        self._clock = Clock()
        self._takings: dict[int, tuple[Transaction | None, Notice]] = {}
        """The removals that are neither on disk nor undone, by their serial numbers."""
        self._serials = itertools.count()
        self._undone: WeakKeyDictionary[Transaction, dict[int, Notice]] = WeakKeyDictionary()
        self._adrift: set[str] = set()
        self._waiters: dict[str, dict[Waiter, None]] = {}
        self._expiries: dict[bytes, tuple[float, Callable[[], None]]] = {}
        self._littered: set[str] = set()
        """Types whose queues were seen to have notices of deleted items."""
        self._told: dict[Waiter, int] = {}
        """The item of each delivery without a lease, until its waiter calls `stop_waiting`."""
        self._unannounced: dict[int, int] = {}
        """The item of each unsaved notice, until its transaction is on disk or undone."""
        self._alarm = Alarm(store.tasks, self._do_what_is_due)

    @property
    def clock(self) -> Clock:
        # To a store that is open read-only, another process's run goes by the system clock.
        return Clock() if self._store.readonly else self._clock

    def is_in_use(self, view: View, type_: str) -> bool:
        return type_ in self._waiters or notices.is_type(view, type_)

    def cause(
        self,
        draft: Draft,
        type_: str,
        item: int,
        *,
        delay: float = 0,
        tell_all: bool = False,
        save: bool = True,
    ) -> Notice | None:
        """Adds a notice to the queue, if `save`. Waiters are told once the commit is on disk."""
        notice = notices.append(draft, type_, item, self._clock, delay) if save else None
        if save and not tell_all:
            draft.on_outcome(_Offer(self, type_))
            return notice
        serial = next(self._serials)
        draft.on_outcome(partial(self._announce, serial, type_, item, tell_all))
        if not save:
            self._unannounced[serial] = item
        return notice

    def _announce(self, serial: int, type_: str, item: int, tell_all: bool, durable: bool) -> None:
        self._unannounced.pop(serial, None)
        if durable:
            told = list(self._waiters.get(type_, ()))
            self.offer(type_)
            for waiter in told if tell_all else told[:1]:
                if waiter.delivery is None:
                    self._deliver(waiter, Delivery(type_, item, None))

    def first_free(self, draft: Draft, type_: str, insists: bool = False) -> Notice | None:
        """A notice on trial shares no transaction with another, unless the caller `insists`."""
        notice = self._first_free(draft, type_)
        self._drop_deleted(draft, type_)
        if notice is None:
            self._watch_drift(type_)
        elif self._takings and not insists:
            transaction, last = self._takings[next(reversed(self._takings))]
            on_trial = self.failures.is_on_trial
            if transaction is self._store.writer.holder and (on_trial(last) or on_trial(notice)):
                return None
        return notice

    def free(self, view: View, type_: str) -> list[Notice]:
        ready = notices.ready(view, type_, self.clock)
        return [notice for notice in ready if self._is_free(view, notice)]

    def _first_free(self, view: View, type_: str) -> Notice | None:
        failures = self.failures
        for stored in notices.ready(view, type_, self._clock):
            if self._is_free(view, stored):
                notice = failures.as_counted(view, stored)
                if failures.is_on_trial(notice):
                    prime = notices.find(view, type_, notice.prime_suspect)
                    if prime is not None and self._is_free(view, prime):
                        return failures.as_counted(view, prime)
                return notice
        return None

    def _is_free(self, view: View, notice: Notice) -> bool:
        if notices.is_deleted(view, notice):
            self._littered.add(notice.type)
            return False
        return (key := notice.key) not in self.leases and key not in self.failures.condemned

    def _drop_deleted(self, draft: Draft, type_: str) -> None:
        if type_ in self._littered:
            self._littered.remove(type_)
            notices.drop_deleted(draft, type_, spare=self.leases)

    def remove(self, draft: Draft, notice: Notice) -> None:
        """Takes a notice that is free or leased to the caller."""
        self.end_lease(notice)
        if not notices.holds(draft, notice):
            raise TransactionError("the notice is no longer in its queue")
        notices.remove(draft, notice)
        self._drop_deleted(draft, notice.type)
        serial = next(self._serials)
        self._takings[serial] = self._store.writer.holder, notice
        draft.on_outcome(partial(self._end_taking, serial))

    def _end_taking(self, serial: int, durable: bool) -> None:
        transaction, notice = self._takings.pop(serial, (None, None))
        if notice is not None and not durable:
            if transaction is not None:
                self._undone.setdefault(transaction, {})[serial] = notice
            if notice.type in self._waiters:
                # It is offered later, so that a failure can be counted first.
                self._alarm.set_in(0)

    def put_back(self, draft: Draft, lease: Notice) -> None:
        """Undoes `remove`, within the same transaction."""
        notices.restore(draft, lease)
        takings = self._takings
        takings.pop(next((n for n in reversed(takings) if takings[n][1] is lease), -1), None)

    def undone_in(self, transaction: Transaction | None) -> list[Notice]:
        """The notices whose removal it has rolled back since the last call, in the order taken."""
        if transaction is None or not self._undone:
            return []
        return [notice for _, notice in sorted(self._undone.pop(transaction, {}).items())]

    def blame(self, transaction: Transaction | None, error: str) -> None:
        """Call this right after a rollback, to count it against the notices that it put back."""
        undone = self.undone_in(transaction)
        # After a rollback from outside, another worker may have one by now.
        self.failures.count([each for each in undone if each.key not in self.leases], error)

    def wait(self, waiter: Waiter) -> None:
        """The caller must call `stop_waiting` in the end, whether or not it has been served."""
        for type_ in waiter.types:
            self._waiters.setdefault(type_, {})[waiter] = None
        try:
            self.look(waiter)
        except BaseException:
            self._leave_line(waiter)
            raise

    def look(self, waiter: Waiter) -> None:
        """Serves a waiter now, if there is a notice for it."""
        for type_ in waiter.types:
            if waiter.delivery is None and not self._serve(waiter, type_):
                self._expect_delayed(type_)
                self._watch_drift(type_)

    def stop_waiting(self, waiter: Waiter) -> None:
        """Also releases the item that was delivered, so read it or lend it before any pause."""
        self._told.pop(waiter, None)
        self._leave_line(waiter)

    def _leave_line(self, waiter: Waiter) -> None:
        for type_ in waiter.types:
            waiting = self._waiters.get(type_, {})
            waiting.pop(waiter, None)
            if not waiting:
                self._waiters.pop(type_, None)

    def offer(self, type_: str) -> None:
        """Gives the free notices to those who have waited longest."""
        # A damaged queue must not fail the commit or the alarm, which serve other queues too.
        with suppress(StorageError):
            self._offer(type_)

    def _offer(self, type_: str) -> None:
        while waiting := self._waiters.get(type_):
            idle = next((waiter for waiter in waiting if waiter.is_idle()), None)
            if idle is None:
                for waiter in waiting:
                    waiter.wake()
                return
            if not self._serve(idle, type_):
                self._expect_delayed(type_)
                return

    def _serve(self, waiter: Waiter, type_: str) -> bool:
        store = self._store
        notice = self._first_free(store.newest(), type_)
        if notice is None or not notices.holds(store.latest(), notice):
            return False
        lease = None if waiter.retains else self.lease(notice)
        self._deliver(waiter, Delivery(type_, notice.item, lease))
        return True

    def _deliver(self, waiter: Waiter, delivery: Delivery) -> None:
        waiter.delivery = delivery
        if delivery.lease is None:
            self._told[waiter] = delivery.item
        self._leave_line(waiter)
        waiter.wake()

    def items_on_their_way(self) -> list[int]:
        """The items that waiters are about to read, and that may be in no queue."""
        return [*self._unannounced.values(), *self._told.values()]

    def lease(self, notice: Notice) -> Notice:
        self.leases[notice.key] = notice
        return notice

    def expire_in(self, lease: Notice, seconds: float, expire: Callable[[], None]) -> None:
        self._expiries[lease.key] = time.monotonic() + seconds, expire
        self._alarm.set_in(seconds)

    def give_back(self, lease: Notice, error: str | None = None) -> None:
        """Ends a lease. An error counts as a failure of the notice."""
        if error is not None:
            self.failures.count([lease], error)
        self.end_lease(lease)
        self.offer(lease.type)

    def await_failures(self) -> None:
        """Stores the failures that were counted now, if the writer is free, and otherwise later."""
        self.failures.store_now()

    @contextmanager
    def lent(self, lease: Notice) -> Iterator[Notice]:
        """Gives the notice back if the block fails."""
        try:
            yield lease
        except BaseException:
            if self.leases.get(lease.key) is lease:
                self.give_back(lease)
            raise

    def close(self) -> None:
        store = self._store
        self.failures.close()
        self.retries.close()
        if not (self._alarm.is_closed or store.readonly or store.is_scratch):
            with suppress(LeapError):
                self._adrift.update(notices.lengths(store.latest()))
            self._note_time()
        self._alarm.close()

    def end_lease(self, lease: Notice) -> None:
        self.leases.pop(lease.key, None)
        self._expiries.pop(lease.key, None)

    # The alarm ends leases that run out, offers notices when they are due, and stores the time.

    def _expect_delayed(self, type_: str) -> None:
        view = self._store.latest()
        notice = next(notices.delayed(view, type_, self._clock), None)
        if notice is not None:
            self._alarm.set_in(notices.seconds_until(view, notice, self._clock))

    def _watch_drift(self, type_: str) -> None:
        if type_ not in self._adrift and notices.is_adrift(
            self._store.latest(), type_, self._clock
        ):
            self._adrift.add(type_)
            self._alarm.set_in(0)

    def _do_what_is_due(self) -> None:
        for due, expire in list(self._expiries.values()):
            if (left := due - time.monotonic()) > 0:
                self._alarm.set_in(left)
            else:
                expire()
        for type_ in list(self._waiters):
            self.offer(type_)
        if self._adrift:
            self._note_time()

    def _note_time(self) -> None:
        """Stores the time of each queue that is adrift, so that its delays survive a restart."""
        store, clock = self._store, self._clock
        types, self._adrift = self._adrift, set()
        # If this cannot be done now, a later look at the queue tries again.
        with suppress(LeapError):
            view = store.latest()
            adrift = [type_ for type_ in types if notices.is_adrift(view, type_, clock)]
            if adrift and store.writer.holder is None:
                with store.writer.transaction(patient=True) as transaction:
                    for type_ in adrift:
                        notices.note_time(transaction.draft, type_, clock)
