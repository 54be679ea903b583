"""The one writer. Transactions take it in turn, and one that keeps others waiting is aborted."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from leapclient.errors import LeapError, TransactionError, Unavailable
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.store.writing.group_commit import Group, GroupCommit
from leapd.store.writing.transaction import Transaction
from leapd.tasks import Task, Tasks

HOLD_SECONDS = 5.0
_PATIENT_SECONDS = 0.1


class Writer:
    def __init__(
        self, tasks: Tasks, committed: View, flush: Callable[[], None], tidy: Callable[[], None]
    ) -> None:
        self.pending = Draft(committed)
        """The commits that are not on disk yet. `flush` writes and clears them."""
        self.in_flight: Draft | None = None
        """Earlier ones, beneath those, that are being written; see `go_on_over`."""
        self.holder: Transaction | None = None
        self.is_open = True
        """It is not, in a copy that follows a cluster's leader."""
        self.complete: Callable[[Transaction], None] | None = None
        """Adds to each transaction as it commits. It may pause, and if it raises, all is undone."""
        self.breathe = tasks.breathe
        self._tasks = tasks
        self._holding_task: Task | None = None
        self._queue: deque[Task] = deque()
        self._groups = GroupCommit(tasks, flush, self._discard_pending, tidy)

    def begin(
        self,
        hold: float = HOLD_SECONDS,
        on_abort: Callable[[], None] | None = None,
        patient: bool = False,
    ) -> Transaction:
        """Waits for its turn. The wait of a `patient` transaction never gets another aborted."""
        task = self._tasks.current
        if not self.is_open:
            raise Unavailable("this node is not the cluster's leader, so it cannot write")
        if self.holder is not None or self._queue:
            self._wait_for_turn(task, patient)
        self.holder = Transaction(self, hold, on_abort)
        self._holding_task, task.urgent = task, True
        return self.holder

    @contextmanager
    def transaction(self, patient: bool = False) -> Iterator[Transaction]:
        """A transaction that is on disk when the block has ended."""
        transaction = self.begin(patient=patient)
        try:
            yield transaction
            group = transaction.commit()
        finally:
            transaction.rollback()
        if group is not None:
            group.settle()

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

    def await_write(self, transaction: Transaction) -> None:
        """Waits for the group that is being written, if any, whose failure would be its own too."""
        groups = self._groups
        if groups.is_writing:
            with transaction.exemption(True):
                groups.follow(groups.current)
        transaction.check()

    def merge(self, transaction: Transaction) -> Group | None:
        groups = self._groups
        if self.complete is not None and transaction.failure is None:
            self.complete(transaction)
        self.await_write(transaction)
        self.pending.absorb(transaction.draft)
        transaction.draft.outcomes = {}
        groups.current.commits += 1
        # Even with no changes of its own, it may have read some that are not on disk yet.
        return groups.current if self.pending else groups.ahead

    def go_on_over(self, changes: Draft) -> None:
        """Lets transactions commit while `flush` is writing these, which were the pending ones."""
        self.pending.clear()
        self.pending.base = self.in_flight = changes
        self._groups.gather_next()

    def end_flight(self, is_stored: bool) -> None:
        """Changes that were not stored are pending again, to be discarded with those over them."""
        changes, self.in_flight = self.in_flight, None
        assert changes is not None and self._groups.ahead is not None
        self._groups.ahead.is_stored = is_stored
        if not is_stored:
            changes.absorb(self.pending)
            self.pending.become(changes)

    def _discard_pending(self, failure: LeapError) -> bool:
        if not self.pending:
            return False
        if self.holder is not None:
            self.holder.abort(failure)
        self.pending.report(False)
        self.pending.clear()
        return True


def _overstayed(seconds: float) -> TransactionError:
    return TransactionError(
        f"the transaction kept other writers waiting for {seconds:g} seconds, and was rolled back"
    )
