"""Shared events, as jobs and clients meet them: who waits for a notice, and who has a lease on one.

Only a transaction removes a notice. Whoever is woken for one gets a lease, which keeps others from
taking it, and removes it in a transaction of their own. Leases live in memory, so after a crash
every notice whose removal was not committed is simply there again.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

from leapclient.errors import StorageError, TransactionError
from leapd.events import headers, notices
from leapd.events.alarm import Alarm
from leapd.events.asks import Asks
from leapd.events.clock import Clock
from leapd.events.drift import Drift
from leapd.events.failures import Failures
from leapd.events.finder import Finder
from leapd.events.leases import Leases
from leapd.events.litter import Litter
from leapd.events.notices import Notice
from leapd.events.reaper import Reaper
from leapd.events.retries import Retries
from leapd.events.waiters import Delivery, Turns, Waiter, Worker
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.store.writing.transaction import Transaction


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
        self._store = store
        self._clock = clock = Clock()
        self.leases = Leases(store.tasks, self.offer)
        self.leased = self.leases.by_key
        self.asks = Asks()
        self.failures = Failures(store, clock, self.asks, most_failures, self.offer)
        self.reaper = Reaper(store, clock, self.asks, self.leased, self.offer)
        self.finder = Finder(store, clock, self.leased, self.failures, self.reaper)
        self.litter = Litter(store)
        self.retries = Retries(store)
        self._drift = Drift(store, clock)
        self._turns = Turns()
        self._takings: dict[int, tuple[Transaction | None, Notice]] = {}
        """The removals that are neither on disk nor undone, by their serial numbers."""
        self._serials = itertools.count()
        self._undone: WeakKeyDictionary[Transaction, dict[int, Notice]] = WeakKeyDictionary()
        self._waiters: dict[str, dict[Waiter, None]] = {}
        self._told: dict[Waiter, int] = {}
        """The item of each delivery without a lease, until its waiter calls `stop_waiting`."""
        self._unannounced: dict[int, int] = {}
        """The item of each unsaved notice, until its transaction is on disk or undone."""
        self._alarm = Alarm(store.tasks, self._offer_all)

    @property
    def clock(self) -> Clock:
        # To a store that only reads or follows, another process's run goes by the system clock.
        return self._clock if self._store.takes_writes else Clock()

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
        priority: int = 0,
        tag: bytes = b"",
        expires: float | None = None,
        ask: int = 0,
    ) -> Notice | None:
        """Adds a notice to the queue, if `save`. Waiters are told once the commit is on disk.

        A tag must have passed `frees_tag`.
        """
        notice = None
        if save:
            new = Notice(type_, 0, item, 0, "", b"", priority, tag, 0, ask)
            notice = notices.append(draft, new, self._clock, delay, expires)
            if expires is not None:
                self.reaper.expect(type_, expires)
        if save and not tell_all:
            draft.on_outcome(_Offer(self, type_))
            return notice
        serial = next(self._serials)
        draft.on_outcome(partial(self._announce, serial, type_, item, tell_all))
        if not save:
            self._unannounced[serial] = item
        return notice

    def frees_tag(self, draft: Draft, type_: str, tag: bytes) -> bool:
        """Whether a new notice may have the tag. It removes a dead one that has it."""
        if (holder := notices.tagged(draft, type_, tag)) is None:
            return True
        self.reaper.drop(draft, [holder])
        return not notices.holds(draft, holder)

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
        notice = self.finder.first_in(draft, type_)
        if notice is None:
            self._drift.watch(type_)
        elif self._takings and not insists:
            transaction, last = self._takings[next(reversed(self._takings))]
            on_trial = self.failures.is_on_trial
            if transaction is self._store.writer.holder and (on_trial(last) or on_trial(notice)):
                return None
        return notice

    def first_free_among(
        self, draft: Draft, types: Sequence[str], insists: bool = False
    ) -> Notice | None:
        for type_ in self._turns.in_order(types):
            if (notice := self.first_free(draft, type_, insists)) is not None:
                self._turns.note(types, type_)
                return notice
        return None

    def free(self, view: View, type_: str) -> list[Notice]:
        return self.finder.every(view, type_, self.clock)

    def remove_leased(self, draft: Draft, notice: Notice) -> None:
        """The caller keeps the lease, and sees to the transaction's outcome."""
        if not notices.holds(draft, notice):
            raise TransactionError("the notice is no longer in its queue")
        notices.remove(draft, notice)
        self.finder.drop_passed(draft, notice.type)

    def remove(self, draft: Draft, notice: Notice) -> None:
        """Takes a notice that is leased to the caller, or that it has just found to be free."""
        if self.leased and notice.key in self.leased:
            self.leases.end(notice)
            self.remove_leased(draft, notice)
        else:
            notices.remove(draft, notice)
        serial = next(self._serials)
        self._takings[serial] = self._store.writer.holder, notice
        draft.on_outcome(partial(self._end_taking, serial))

    def _end_taking(self, serial: int, durable: bool) -> None:
        transaction, notice = self._takings.pop(serial, (None, None))
        if notice is not None and durable and notice.ask:
            self.asks.settle(notice.ask)
        elif notice is not None and not durable:
            if transaction is not None:
                self._undone.setdefault(transaction, {})[serial] = notice
            if notice.type in self._waiters:
                # It is offered later, so that a failure can be counted first.
                self.offer_soon()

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
        self.failures.count([each for each in undone if each.key not in self.leased], error)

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
        for type_ in self._turns.in_order(waiter.types):
            if waiter.delivery is None and not self._serve(waiter, type_):
                self._expect_delayed(type_)
                self._drift.watch(type_)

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
        if type_ in self._waiters:
            # A damaged queue must not fail the commit or the alarm, which serve other queues too.
            with suppress(StorageError):
                self._offer(type_)

    def offer_soon(self) -> None:
        """Offers every queue, once the running task has paused."""
        if self._waiters:
            self._alarm.set_in(0)

    def _offer_all(self) -> None:
        for type_ in list(self._waiters):
            self.offer(type_)

    def _offer(self, type_: str) -> None:
        while waiting := self._waiters.get(type_):
            if not any(waiter.is_idle() for waiter in waiting):
                for waiter in waiting:
                    waiter.wake()
                return
            if (notice := self._next_to_serve(type_)) is None:
                self._expect_delayed(type_)
                return
            takers = (w for w in waiting if w.is_idle() and self.may_have(w.worker, notice))
            if (taker := next(takers, None)) is None:
                for waiter in waiting:
                    waiter.wake()
                return
            self._hand(taker, notice)

    def may_have(self, worker: Worker | None, notice: Notice) -> bool:
        return worker is None or worker.accepts(notice, self._is_unclaimed)

    def _is_unclaimed(self, notice: Notice) -> bool:
        return notice.key not in self.leased and notices.holds(self._store.newest(), notice)

    def _next_to_serve(self, type_: str) -> Notice | None:
        """Only a notice that is on disk is served."""
        store, writer = self._store, self._store.writer
        notice = self.finder.first(store.newest(), type_)
        is_all_on_disk = not (writer.holder or writer.pending.records or writer.in_flight)
        if notice is None or is_all_on_disk:
            return notice
        return notice if notices.holds(store.latest(), notice) else None

    def _serve(self, waiter: Waiter, type_: str) -> bool:
        notice = self._next_to_serve(type_)
        if notice is None or not self.may_have(waiter.worker, notice):
            return False
        self._hand(waiter, notice)
        return True

    def _hand(self, waiter: Waiter, notice: Notice) -> None:
        self._turns.note(waiter.types, notice.type)
        lease = None if waiter.retains else self.leases.grant(notice, waiter.worker)
        self._deliver(waiter, Delivery(notice.type, notice.item, lease))

    def _deliver(self, waiter: Waiter, delivery: Delivery) -> None:
        waiter.delivery = delivery
        if delivery.lease is None:
            self._told[waiter] = delivery.item
        self._leave_line(waiter)
        waiter.wake()

    def items_on_their_way(self) -> list[int]:
        """The items that waiters are about to read, and that may be in no queue."""
        return [*self._unannounced.values(), *self._told.values()]

    def give_back(self, lease: Notice) -> None:
        """Ends a lease. Count any failure first."""
        self.failures.refund(lease)
        self.leases.end(lease)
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
            if self.leased.get(lease.key) is lease:
                self.give_back(lease)
            raise

    def close(self) -> None:
        for part in (self.reaper, self.failures, self.retries, self._drift, self.leases):
            part.close()
        self._alarm.close()

    def _expect_delayed(self, type_: str) -> None:
        view = self._store.latest()
        header = headers.read(view, type_)
        now = header.now(self._clock)
        for priority, front in header.fronts():
            # One that has come due since the last look must not be missed.
            start = max(front, min(self.finder.looked_at, now) + 1)
            if notice := next(notices.starting_at(view, type_, priority, start), None):
                self._alarm.set_in((notice.ticket - now) / 1e9)
