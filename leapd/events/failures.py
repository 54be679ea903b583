"""Counts failures against notices, and sets aside those that keep failing (dead letters).

A failure counts against each notice that might have caused it. But only a failure in which a
notice was the one suspect sets it aside. So notices that failed together are *on trial* at their
last attempt, and a transaction gets just one of them. The first to be tried is the *prime suspect*:
the one that was taken last before the failure. If that is set aside, the others are cleared.

A count holds from the moment of the failure, and is stored as soon as the writer is free.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress

from leapclient.errors import LeapError
from leapd.events import notices
from leapd.events.notices import Notice
from leapd.store.store import Store
from leapd.store.views.view import View


class Failures:
    def __init__(self, store: Store, most: float, offer: Callable[[str], None]) -> None:
        self.condemned: set[bytes] = set()
        """The keys of the notices that are about to be set aside."""
        self._store = store
        self._most = most
        self._offer = offer
        self._unstored: dict[bytes, Notice] = {}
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
            self.condemned.add(prime.key)
        if not self._is_storing:
            self._is_storing = True
            self._store.tasks.spawn(self._store_when_free)

    def as_counted(self, view: View, notice: Notice) -> Notice:
        """A stored notice, with the failures that count against it now."""
        if self._unstored:
            notice = self._unstored.get(notice.key, notice)
        prime = notice.prime_suspect
        if prime and (prime in self.condemned or notices.is_set_aside(view, prime)):
            return notice.failed(0, "", b"")
        return notice

    def is_on_trial(self, notice: Notice) -> bool:
        return bool(notice.prime_suspect) and notice.failures + 1 >= self._most

    def store_now(self) -> None:
        """Does nothing if a transaction is open, so that it never waits for one."""
        if self._unstored and self._store.writer.holder is None:
            self._store_all()

    def close(self) -> None:
        self.store_now()
        self._closed = True

    def _store_when_free(self) -> None:
        try:
            while self._unstored and not self._closed:
                self._store_all()
        finally:
            self._is_storing = False

    def _store_all(self) -> None:
        counted = list(self._unstored.values())
        # If the disk is full the failures go uncounted, and the notices are free all the same.
        with suppress(LeapError), self._store.writer.transaction(patient=True) as transaction:
            counted = [] if self._closed else list(self._unstored.values())
            for notice in counted:
                if notices.holds(transaction.draft, notice):
                    write = notices.move_aside if notice.key in self.condemned else notices.rewrite
                    write(transaction.draft, notice)
        for notice in counted:
            if self._unstored.get(key := notice.key) is notice:
                del self._unstored[key]
                self.condemned.discard(key)
        for type_ in {notice.type for notice in counted}:
            self._offer(type_)
