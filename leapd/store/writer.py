"""The one writer, and group commit.

A commit only merges its transaction into the pending draft and frees the writer. Whoever then
needs it on disk lets the other ready tasks commit too, and writes them all with one sync.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from leapclient.errors import LeapError, StorageError, TransactionError
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks import Task, Tasks

HOLD_SECONDS = 5.0
_PATIENT_SECONDS = 0.1
_GATHERING_SECONDS = 0.002
_NAP_SECONDS = 0.00002
_LONELY = 16


class Group:
    """Commits that go to disk together."""

    def __init__(self) -> None:
        self.written = False
        self.failure: LeapError | None = None
        self.led = False
        self.commits = 0
        self.when_written: list[Callable[[], None]] = []


class Transaction:
    def __init__(self, writer: Writer, hold: float, on_abort: Callable[[], None] | None) -> None:
        self.draft = Draft(writer.pending)
        """The innermost savepoint, where reads and writes go."""
        self.hold = hold
        """How long it may keep another writer waiting."""
        self.since = monotonic()
        self.is_exempt = False
        self.failure: LeapError | None = None
        self._writer = writer
        self._outer: list[Draft] = []
        self._on_abort = on_abort

    @contextmanager
    def exemption(self, is_exempt: bool) -> Iterator[None]:
        """From the limit `hold`. The time starts afresh wherever an exemption ends."""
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
        inner, self.draft = self.draft, self._outer.pop()
        self.draft.absorb(inner)

    def undo(self) -> None:
        """Ends the innermost savepoint, and drops its changes."""
        inner, self.draft = self.draft, self._outer.pop()
        inner.report(False)

    def check(self) -> None:
        if self.failure is not None:
            raise type(self.failure)(self.failure.message)

    def commit(self) -> Group | None:
        """What to `settle` before anyone is told, if anything."""
        try:
            return self._writer.merge(self)
        finally:
            self.rollback()

    def rollback(self) -> None:
        self._writer.release(self)
        for draft in (self.draft, *reversed(self._outer)):
            draft.report(False)

    def abort(self, failure: LeapError) -> None:
        """Rolls back from outside. The owner finds out at its next step."""
        self.failure = failure
        self.rollback()
        if self._on_abort is not None:
            self._on_abort()


class Writer:
    def __init__(self, tasks: Tasks, committed: View, flush: Callable[[Draft], None]) -> None:
        self.pending = Draft(committed)
        self.holder: Transaction | None = None
        self._tasks = tasks
        self._flush = flush
        self._holding_task: Task | None = None
        self._queue: deque[Task] = deque()
        self._group = Group()
        self._flushing = False
        self._alone = 0
        """How many groups in a row have had only one commit."""

    def begin(
        self,
        hold: float = HOLD_SECONDS,
        on_abort: Callable[[], None] | None = None,
        patient: bool = False,
    ) -> Transaction:
        """Nobody is rolled back for keeping only a `patient` writer waiting."""
        task = self._tasks.current
        if self.holder is not None or self._queue:
            self._wait_for_turn(task, patient)
        self.holder = Transaction(self, hold, on_abort)
        self._holding_task, task.urgent = task, True
        return self.holder

    @contextmanager
    def transaction(self, patient: bool = False) -> Iterator[Transaction]:
        """One that is on disk when the block has ended."""
        transaction = self.begin(patient=patient)
        try:
            yield transaction
            group = transaction.commit()
        finally:
            transaction.rollback()
        if group is not None:
            self.settle(group)

    def _wait_for_turn(self, task: Task, patient: bool) -> None:
        arrived = monotonic()
        self._queue.append(task)
        try:
            while self.holder is not None or self._queue[0] is not task:
                holder = self.holder
                if holder is None or self._queue[0] is not task:
                    task.sleep()
                elif patient and len(self._queue) == 1:
                    task.sleep(_PATIENT_SECONDS)
                    arrived = monotonic()
                elif holder.is_exempt:
                    task.sleep(min(holder.hold, HOLD_SECONDS))
                elif (left := max(arrived, holder.since) + holder.hold - monotonic()) > 0:
                    task.sleep(min(left, HOLD_SECONDS))
                else:
                    holder.abort(_overstayed(holder.hold))
        finally:
            self._queue.remove(task)
            if self._queue:
                self._queue[0].wake()

    def release(self, transaction: Transaction) -> None:
        if self.holder is transaction:
            if self._holding_task is not None:
                self._holding_task.urgent = False
            self.holder = self._holding_task = None
            if self._queue:
                self._queue[0].wake()

    def merge(self, transaction: Transaction) -> Group | None:
        if self._flushing:
            with transaction.exemption(True):
                self._follow(self._group)
        transaction.check()
        self.pending.absorb(transaction.draft)
        transaction.draft.outcomes = []
        self._group.commits += 1
        # Even with no changes of its own, it may have read some that are not on disk yet.
        return self._group if self.pending else None

    def settle(self, group: Group) -> None:
        """Returns when the group is on disk. It cannot be cancelled."""
        if group.led:
            self._follow(group)
        else:
            self._lead(group, self._expects_company)
        if group.failure is not None:
            raise type(group.failure)(group.failure.message)

    def settle_soon(self, group: Group, then: Callable[[], None]) -> None:
        """Has `then` called once a group has been written or has failed. It has not yet."""
        group.when_written.append(then)
        if not group.led and self._expects_company:
            group.led = True
            self._tasks.spawn(lambda: self._lead(group, False))
        elif not group.led:
            self._lead(group, False)

    @property
    def _expects_company(self) -> bool:
        """For one writer alone, to look for others costs about as much as the sync."""
        return self._alone < _LONELY or not self._alone % _LONELY

    def _follow(self, group: Group) -> None:
        task = self._tasks.current
        group.when_written.append(task.wake)
        while not group.written:
            task.block(None)

    def _lead(self, group: Group, gives_way: bool) -> None:
        task = self._tasks.current
        group.led = True
        urgent, task.urgent = task.urgent, True
        try:
            if gives_way:
                task.give_way()
            self._gather(group, task)
            self._alone = 0 if group.commits > 1 else self._alone + 1
            self._flushing = True
            self._flush(self.pending)
        except BaseException as error:
            refused = isinstance(error, LeapError)
            group.failure = StorageError(str(error) if refused else f"the write failed: {error!r}")
            self._discard_pending(group.failure)
            if not refused:
                raise
        finally:
            task.urgent = urgent
            self._flushing = False
            self._group = Group()
            group.written = True
            for tell in group.when_written:
                tell()

    def _gather(self, group: Group, task: Task) -> None:
        """Waits as long as more commits keep coming, since a sync costs as much as several."""
        until, gathered = monotonic() + _GATHERING_SECONDS, 1 if self._alone else 0
        while group.commits > gathered and monotonic() < until:
            gathered = group.commits
            task.give_way()
            if group.commits == gathered and gathered > 1:
                # The clients that we woke are often queued for this very core.
                time.sleep(_NAP_SECONDS)
                task.give_way()
                task.give_way()

    def _discard_pending(self, failure: LeapError) -> None:
        if self.holder is not None:
            self.holder.abort(failure)
        self.pending.report(False)
        self.pending.clear()


def _overstayed(seconds: float) -> TransactionError:
    return TransactionError(
        f"the transaction kept other writers waiting for {seconds:g} seconds, and was rolled back"
    )
