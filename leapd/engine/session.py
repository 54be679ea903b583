"""One caller's state: its transaction, and its claims, uploads and jobs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from leapclient.errors import InvalidValue, LeapError, LimitExceeded, RunError, TransactionError
from leapd.engine.core import Engine
from leapd.engine.takings import Taking
from leapd.store.editing.editor import Editor
from leapd.store.views.pins import Pin
from leapd.store.views.view import View
from leapd.store.writing.group_commit import Group
from leapd.store.writing.transaction import Transaction
from leapd.tasks import Task
from leapd.tasks.meter import Quota

T = TypeVar("T")

MAX_DEPTH = 64


class Reader(Protocol):
    def finish_reading(self) -> None:
        """Reads the remaining rows into memory, since the transaction is about to change them."""


class Holding(Protocol):
    def release(self) -> None:
        """Called when the session ends."""


class Guest(Protocol):
    """Work on another task, to which the session has lent its transaction."""

    @property
    def has_left(self) -> bool: ...

    def evict(self, reason: LeapError) -> None:
        """Asks it to stop. Never waits."""


class Session:
    """Its operations run one at a time, but for those that have stepped aside."""

    def __init__(self, engine: Engine, readonly: bool, step_aside: Callable[[], None]) -> None:
        self.engine = engine
        self.readonly = readonly or engine.store.readonly
        """Also true for the length of a read-only transaction."""
        self.origin: Session | None = None
        """The session for which this one reads a snapshot, if it does."""
        self.is_remote = False
        self.exact_names = False
        """Whether a bare name must have the case of the item's name."""
        self.quota: Quota | None = None
        """That of a read-only token."""
        self.largest_reply = math.inf
        """In bytes. In process a reply is never encoded, so it has no bound."""
        self.step_aside = step_aside
        """Lets the caller's later requests go ahead, before a wait on others."""
        self.transaction: Transaction | None = None
        self.depth = 0
        self.unsettled: Group | None = None
        """What must be on disk before the reply to the last operation may leave."""
        self.readers: set[Reader] = set()
        """Open results that read the transaction's draft. Each removes itself when it ends."""
        self.holdings: dict[object, Holding] = {}
        self.takings: dict[Task, list[Taking]] = {}
        """The notices that each task's request has removed. Whoever answers it takes them out."""
        self.guest: Guest | None = None
        """Until it has left, the transaction can only be rolled back."""
        self._store = engine.store
        self._snapshot: Pin | None = None
        """What a read-only transaction reads."""
        self._writable_at: int | None = None
        """If only a transaction makes it read-only, the depth at which that has ended."""
        self._writing: tuple[Task, Transaction] | None = None
        self._failure: LeapError | None = None

    @property
    def what_is_readonly(self) -> str:
        return "this access" if self._writable_at is None else "the transaction"

    def reader_of(self, view: View) -> Session:
        """A session like this one, in a read-only transaction on a pinned view. Close it."""
        reader = Session(self.engine, False, self.step_aside)
        reader.origin, reader.is_remote, reader.exact_names = self, self.is_remote, self.exact_names
        reader.quota, reader.largest_reply = self.quota, self.largest_reply
        reader._snapshot = self._store.pins.pin(view, self)
        reader.begin(readonly=True)
        return reader

    def view(self) -> View:
        """What the session reads now. It is good until the caller's task next pauses or waits."""
        if not self.depth:
            return self._store.latest()
        self._check()
        if self._snapshot is None:
            return self._open_transaction().draft
        # Otherwise a read would fail or not, by what the caches happen to hold.
        if (reason := self._snapshot.revocation) is not None:
            raise LimitExceeded(reason)
        return self._snapshot.view

    def pin(self) -> Pin:
        """`view`, for a read that lets other tasks run."""
        return self._store.pins.pin(self.view())

    def write(self, change: Callable[..., T], *arguments: Any, is_load: bool = False) -> T:
        """Calls `change(editor, *arguments)`, and keeps all that it does or none."""
        if self.depth:
            return self._write_within(change, arguments, is_load)
        transaction = self._begin()
        try:
            result = self._edit(transaction, change, arguments, is_load)
            self.unsettled = transaction.commit()
        except BaseException as error:
            transaction.rollback()
            self._blame(transaction, error)
            raise
        return result

    def _write_within(self, change: Callable[..., T], arguments: Any, is_load: bool) -> T:
        self._finish_readers()
        transaction = self._open_transaction()
        try:
            transaction.save()
            result = self._edit(transaction, change, arguments, is_load)
            transaction.keep()
        except (LeapError, MemoryError) as error:
            transaction.undo()
            self._blame(transaction, error)
            raise
        except BaseException:
            # It came from a signal handler or a fault, at any step, so no savepoint can be trusted.
            self.abort(TransactionError("a write was interrupted, so its transaction is undone"))
            raise
        return result

    def _blame(self, transaction: Transaction, error: BaseException) -> None:
        """A procedure's or a trigger's failure counts against the notices that the call took."""
        if isinstance(error, RunError | InvalidValue | LimitExceeded | TransactionError):
            self.engine.queues.blame(transaction, str(error))
        else:
            self.engine.queues.undone_in(transaction)

    def _edit(
        self, transaction: Transaction, change: Callable[..., T], arguments: Any, is_load: bool
    ) -> T:
        self._writing = self._store.tasks.current, transaction
        try:
            editor = Editor(self._store, transaction, self.engine.library)
            if not is_load:
                return change(editor, *arguments)
            with transaction.exemption(True):
                return change(editor, *arguments)
        finally:
            self._writing = None

    def _begin(self) -> Transaction:
        transaction = self._store.writer.begin(self.engine.limits.hold, self._stop_writing)
        transaction.exact_names = self.exact_names
        return transaction

    def lend(self) -> Transaction | View | None:
        """What a guest works in: the open transaction, or a reader's snapshot. Set `guest` next."""
        if not self.depth:
            return None
        if self.depth > 1 or self._writable_at is not None or self.origin is not None:
            raise TransactionError("a shell cannot join a nested or a read-only transaction")
        self._finish_readers()
        view = self.view()
        return self.transaction or view

    def _stop_writing(self) -> None:
        if self.guest is not None and self.transaction and self.transaction.failure is not None:
            self.guest.evict(self.transaction.failure)
        if self._writing is not None:
            task, transaction = self._writing
            if transaction.failure is not None:
                task.cancel(transaction.failure)

    def _open_transaction(self) -> Transaction:
        self._check()
        assert self.transaction is not None
        return self.transaction

    def _check(self) -> None:
        if self._failure is not None:
            raise type(self._failure)(self._failure.message)
        if self.transaction is not None:
            self.transaction.check()
        if self.guest is not None and not self.guest.has_left:
            raise TransactionError("an input of the shell is still running in this transaction")

    def _finish_readers(self) -> None:
        while self.readers:
            self.readers.pop().finish_reading()

    def take_unsettled(self) -> Group | None:
        group, self.unsettled = self.unsettled, None
        return group

    def refuse_in_transaction(self, what: str) -> None:
        if self.depth:
            raise TransactionError(f"{what} cannot be part of a transaction")

    def begin(self, readonly: bool = False) -> None:
        if self.depth >= MAX_DEPTH:
            raise LimitExceeded(f"transactions may nest only {MAX_DEPTH} deep")
        self._check()
        if self.transaction is not None:
            self.transaction.save()
        elif self.readonly or readonly:
            self._snapshot = self._snapshot or self.pin()
        else:
            self.transaction = self._begin()
        if readonly and not self.readonly:
            self.readonly, self._writable_at = True, self.depth
        self.depth += 1

    def commit(self) -> None:
        if not self.depth:
            raise TransactionError("there is no transaction to commit")
        try:
            self._finish_readers()
            self._check()
            if self.transaction is not None and self.depth == 1:
                self.unsettled = self.transaction.commit()
            elif self.transaction is not None:
                self.transaction.keep()
                self._end_level()
                return
        except BaseException:
            self.rollback(self.depth - 1)
            raise
        self.rollback(self.depth - 1)

    def rollback(self, depth: int) -> None:
        """Ends the transactions that lie deeper than `depth`, if any still do."""
        if self.guest is not None and not depth:
            if not self.guest.has_left:
                self.abort(failure := TransactionError("the transaction was rolled back"))
                self.guest.evict(failure)
            self.guest = None
        try:
            self._finish_readers()
        finally:
            while self.depth > depth:
                self._end_level()
                if self.transaction is not None and not self.depth:
                    self.transaction.rollback()
                elif self.transaction is not None and self.transaction.failure is None:
                    self.transaction.undo()
            self.engine.queues.blame(self.transaction, "its transaction was rolled back")
            if not self.depth:
                self.transaction = self._failure = None
                self._release_snapshot()

    def _end_level(self) -> None:
        self.depth -= 1
        if self.depth == self._writable_at:
            self.readonly, self._writable_at = False, None

    def _release_snapshot(self) -> None:
        if self._snapshot is not None:
            self._snapshot.release()
            self._snapshot = None

    def abort(self, failure: LeapError) -> None:
        """Rolls back from outside. Calls fail until the caller has left its outermost block."""
        self._failure = failure
        self._release_snapshot()
        if self.transaction is not None and self.transaction.failure is None:
            self.transaction.abort(failure)

    def close(self) -> None:
        """Never waits."""
        self.readers.clear()
        self.rollback(0)
        while self.holdings:
            self.holdings.popitem()[1].release()
