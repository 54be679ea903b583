"""A transaction: a draft of changes, with a further draft over it for each savepoint."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Protocol

from leapclient.errors import LeapError, TransactionError
from leapd.store.views.draft import Draft
from leapd.store.views.pins import Pin
from leapd.store.writing.group_commit import Group


class _Writer(Protocol):
    pending: Draft

    @property
    def breathe(self) -> Callable[[], None]: ...

    def merge(self, transaction: Transaction) -> Group | None: ...

    def release(self, transaction: Transaction) -> None: ...


class Transaction:
    def __init__(self, writer: _Writer, hold: float, on_abort: Callable[[], None] | None) -> None:
        self.draft = Draft(writer.pending)
        """The innermost savepoint, where reads and writes go."""
        self.hold = hold
        """How long it may keep another writer waiting."""
        self.since = monotonic()
        self.is_exempt = False
        self.exact_names = False
        """Whether its writer has exact names, and so the triggers that it attaches."""
        self.failure: LeapError | None = None
        self.pins: list[Pin] = []
        """Views that were replaced beneath it, and that a search in progress may still read."""
        self._writer = writer
        self._outer: list[Draft] = []
        self._on_abort = on_abort

    @contextmanager
    def exemption(self, is_exempt: bool) -> Iterator[None]:
        """Lifts or applies the limit `hold` in the block. After an exemption its time restarts."""
        before, self.is_exempt = self.is_exempt, is_exempt
        if before and not is_exempt:
            self.since = monotonic()
        try:
            yield
        finally:
            self.is_exempt = before
            if is_exempt and not before:
                self.since = monotonic()

    def save(self) -> None:
        self._outer.append(self.draft)
        self.draft = Draft(self.draft)

    def keep(self) -> None:
        """Ends the innermost savepoint well."""
        self.check()
        try:
            self._outer[-1].absorb(self.draft, self._writer.breathe)
        except BaseException:
            self.abort(TransactionError("the transaction was interrupted, and was rolled back"))
            raise
        self.check()
        self.draft = self._outer.pop()

    def undo(self) -> None:
        """Ends the innermost savepoint, and drops its changes."""
        inner, self.draft = self.draft, self._outer.pop()
        inner.report(False)

    def check(self) -> None:
        if self.failure is not None:
            raise type(self.failure)(self.failure.message)

    def commit(self) -> Group | None:
        """Gives the group that must be settled before anyone is told of the commit, if any."""
        try:
            return self._writer.merge(self)
        finally:
            self.rollback()

    def rollback(self) -> None:
        self._writer.release(self)
        while self.pins:
            self.pins.pop().release()
        for draft in (self.draft, *reversed(self._outer)):
            draft.report(False)

    def abort(self, failure: LeapError) -> None:
        """Rolls back from outside. The owner finds out at its next step."""
        self.failure = failure
        self.rollback()
        if self._on_abort is not None:
            self._on_abort()
