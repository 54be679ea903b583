"""The shared notices that a job has taken, and what they mean for its commits.

A job has one transaction, but several processes. A process *handles* a notice from when it takes
it until it commits, waits for the outside or ends. Meanwhile another process may ask for a commit:

- If the handler has written nothing yet, the commit is made without the notice's removal. The
  notice stays leased, and is removed by the first commit after the handler has finished.
- If the handler has written, the commit is put off, since its writes cannot be told from the
  others'. The transaction stays open, even while the job sleeps, under the limit `hold`.
"""

from __future__ import annotations

from collections.abc import Callable
from time import monotonic

from leapd.events import notices
from leapd.events.notices import Notice
from leapd.events.queues import Queues
from leapd.host.access import Access
from leapd.host.process import TERMINATED, Process
from leapd.host.scheduler import Scheduler

_LONGEST_HOLD_BACK = 1.0


class Handling:
    def __init__(
        self, queues: Queues, access: Access, scheduler: Scheduler, stir: Callable[[], None]
    ) -> None:
        self.put_off_since: float | None = None
        """Since when a commit has been owed."""
        self._queues = queues
        self._access = access
        self._scheduler = scheduler
        self._stir = stir
        self._taken: dict[bytes, Notice] = {}
        """Those whose removal is not committed, in the order taken. All are leased."""
        self._put_back: set[bytes] = set()
        self._unfinished: dict[Process, list[bytes]] = {}
        self._have_written: set[Process] = set()
        self._written_back_at = 0
        self._awaiting_commit: dict[Process, None] = {}
        self._holds_back = True

    def take(self, notice: Notice) -> None:
        queues, key = self._queues, notice.key
        queues.remove(self._access.open().draft, notice)
        self._taken[key] = queues.leases.grant(notice)
        self._unfinished.setdefault(self._scheduler.running, []).append(key)
        self._access.on_edit = self._note_write

    def _note_write(self) -> None:
        if (process := self._scheduler.running) in self._unfinished:
            self._have_written.add(process)

    def finish(self, process: Process) -> None:
        if self._unfinished.pop(process, None):
            self._have_written.discard(process)

    def prepare_commit(self, write_back: Callable[[], None]) -> bool:
        """Brings the transaction into a state that may be committed. False if there is none."""
        if not self._unfinished:
            write_back()
        elif not self._are_handlers_clean(write_back):
            self.put_off_since = self.put_off_since or monotonic()
            return False
        if self._unfinished or self._put_back:
            self._remove_only_the_finished()
        return True

    def _are_handlers_clean(self, write_back: Callable[[], None]) -> bool:
        for process in [each for each in self._unfinished if each.status == TERMINATED]:
            self.finish(process)
        # A set, list or array changes in place, so any process that has run may have changed it.
        since, self._written_back_at = self._written_back_at, self._scheduler.switches
        ran = [each for each in self._unfinished if each.entered_in >= since]
        self._access.on_edit = lambda: self._have_written.update(ran)
        try:
            write_back()
        finally:
            self._access.on_edit = self._note_write
        return not self._have_written

    def _remove_only_the_finished(self) -> None:
        unfinished = {key for keys in self._unfinished.values() for key in keys}
        for key in unfinished - self._put_back:
            self._queues.put_back(self._access.open().draft, self._taken[key])
        for key in self._put_back - unfinished:
            draft, notice = self._access.open().draft, self._taken[key]
            if notices.holds(draft, notice):
                self._queues.remove(draft, notice)
                self._queues.leases.grant(notice)
        self._put_back = unfinished

    def committed(self) -> None:
        if self._taken:
            for key in self._taken.keys() - self._put_back:
                self._queues.leases.end(self._taken.pop(key))
            if not self._taken:
                self._access.on_edit = None
        if self.put_off_since is not None:
            self.put_off_since, self._holds_back = None, True
            for process in self._awaiting_commit:
                self._scheduler.wake(process)
            self._awaiting_commit.clear()
            self._stir()

    def hold_back(self) -> None:
        """Lets the owed commit come before the running process takes another notice.

        Otherwise two processes that overlap would put it off for as long as notices last. The
        wait is bounded, since the handler may itself be waiting for this process.
        """
        if self._holds_back and not self.await_commit(_LONGEST_HOLD_BACK):
            self._holds_back = False

    def await_commit(self, seconds: float) -> bool:
        """Lets the other processes run until the owed commit is made. False if it was not."""
        process, waiting = self._scheduler.running, self._awaiting_commit
        waiting[process] = None
        try:
            self._scheduler.wait_at_most(seconds, "COMMIT")
            return process not in waiting
        finally:
            waiting.pop(process, None)

    def fail(self, error: str | None) -> None:
        """Rolls back, and frees the notices. An error counts against those that may be at fault."""
        transaction = self._access.transaction
        self._access.rollback()
        undone = {each.key: each for each in self._queues.undone_in(transaction)}
        taken, self._taken = self._taken, {}
        if error is not None:
            unfinished = [key for keys in self._unfinished.values() for key in keys]
            own = self._unfinished.get(self._scheduler.failed or self._scheduler.running)
            cleared = taken.keys() - set(own or unfinished or taken)
            # Those that only the transaction knows were taken by triggers.
            in_order = {key: taken[key] for key in taken if key not in undone} | undone
            suspects = [each for key, each in in_order.items() if key not in cleared]
            self._queues.failures.count(suspects, error)
        self._put_back, self._unfinished, self._have_written = set(), {}, set()
        self._access.on_edit, self.put_off_since, self._holds_back = None, None, True
        for notice in taken.values():
            self._queues.give_back(notice)
