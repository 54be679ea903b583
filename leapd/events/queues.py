"""Shared events, as jobs and clients meet them: who waits for a notice, and who has a lease on one.

Only a transaction removes a notice. Whoever is woken for one gets a lease, which keeps others from
taking it, and removes it in a transaction of their own. Leases live in memory, so after a crash
every notice whose removal was not committed is simply there again.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from leapclient.errors import LeapError, TransactionError
from leapd.events import notices
from leapd.events.notices import Notice
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks import Task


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


class Queues:
    def __init__(self, store: Store, most_failures: float) -> None:
        self.leases: dict[bytes, Notice] = {}
        self._store = store
        self._most_failures = most_failures
        self._waiters: dict[str, dict[Waiter, None]] = {}
        self._expiries: dict[bytes, tuple[float, Callable[[], None]]] = {}
        self._littered: set[str] = set()
        """Types whose queues were seen to have notices of deleted items."""
        self._told: dict[Waiter, int] = {}
        """The item of each delivery without a lease, until its waiter calls `stop_waiting`."""
        self._unannounced: dict[Callable[[bool], None], int] = {}
        """The item of each unsaved notice, until its transaction is on disk or undone."""
        self._failed: list[tuple[Notice, str]] = []
        self._keeper: Task | None = None
        self._keeper_due = math.inf
        self._closed = False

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
        notice = notices.append(draft, type_, item, delay) if save else None

        def announce(durable: bool) -> None:
            self._unannounced.pop(announce, None)
            if durable:
                told = list(self._waiters.get(type_, ())) if tell_all or not save else []
                self.offer(type_)
                for waiter in told if tell_all else told[:1]:
                    if waiter.delivery is None:
                        self._deliver(waiter, Delivery(type_, item, None))

        draft.outcomes.append(announce)
        if not save:
            self._unannounced[announce] = item
        return notice

    def first_free(self, draft: Draft, type_: str) -> Notice | None:
        notice = self._first_free(draft, type_)
        self._drop_deleted(draft, type_)
        return notice

    def _first_free(self, view: View, type_: str) -> Notice | None:
        for notice in notices.ready(view, type_):
            if notices.is_deleted(view, notice):
                self._littered.add(type_)
            elif notice.key not in self.leases:
                return notice
        return None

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
        draft.outcomes.append(lambda durable: None if durable else self.offer(notice.type))

    def wait(self, waiter: Waiter) -> None:
        """The caller must call `stop_waiting` in the end, whether or not it has been served."""
        for type_ in waiter.types:
            self._waiters.setdefault(type_, {})[waiter] = None
        self.look(waiter)

    def look(self, waiter: Waiter) -> None:
        """Serves a waiter now, if there is a notice for it."""
        for type_ in waiter.types:
            if waiter.delivery is None and not self._serve(waiter, type_):
                self._expect_delayed(type_)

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
        self._keep_in(seconds)

    def give_back(self, lease: Notice, error: str | None = None) -> None:
        """Ends a lease. With an error, the notice is free only once the failure is recorded."""
        if error is None or self._closed:
            self.end_lease(lease)
            self.offer(lease.type)
        else:
            self._expiries.pop(lease.key, None)
            self._failed.append((lease, error))
            self._keep_in(0)

    def _record_failures(self, draft: Draft) -> None:
        """Records the failures of the notices that were given back, and frees those notices."""
        failed, self._failed = self._failed, []
        for lease, error in failed:
            self.end_lease(lease)
            if notices.holds(draft, lease):
                notices.record_failure(draft, lease, error, self._most_failures)
            draft.outcomes.append(lambda _, type_=lease.type: self.offer(type_))  # type: ignore[misc]

    def await_failures(self) -> None:
        """Records pending failures now, if the writer is free. Otherwise the keeper will."""
        if self._store.writer.holder is None:
            self._count_failures()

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
        self._closed = True
        if self._keeper is not None:
            self._keeper.wake()

    def end_lease(self, lease: Notice) -> None:
        self.leases.pop(lease.key, None)
        self._expiries.pop(lease.key, None)

    # The keeper is a timer task. It ends leases that run out, offers delayed notices when they are
    # due, and records failures. It lives only while one of those is pending.

    def _expect_delayed(self, type_: str) -> None:
        notice = next(notices.delayed(self._store.latest(), type_), None)
        if notice is not None:
            self._keep_in((notice.ticket - time.time_ns()) / 1e9)

    def _keep_in(self, seconds: float) -> None:
        due = time.monotonic() + seconds
        if due < self._keeper_due and not self._closed:
            self._keeper_due = due
            if self._keeper is None:
                self._keeper = self._store.tasks.spawn(self._keep)
            else:
                self._keeper.wake()

    def _keep(self) -> None:
        try:
            while self._keeper_due < math.inf and not self._closed:
                if (left := self._keeper_due - time.monotonic()) > 0:
                    self._store.tasks.current.block(left)
                else:
                    self._keeper_due = math.inf
                    self._do_what_is_due()
        finally:
            self._keeper = None

    def _do_what_is_due(self) -> None:
        for due, expire in list(self._expiries.values()):
            if (left := due - time.monotonic()) > 0:
                self._keep_in(left)
            else:
                expire()
        for type_ in list(self._waiters):
            self.offer(type_)
        self._count_failures()

    def _count_failures(self) -> None:
        if self._failed:
            # If the disk is full the failure goes uncounted, and the notice is free all the same.
            with suppress(LeapError), self._store.writer.transaction() as transaction:
                self._record_failures(transaction.draft)
