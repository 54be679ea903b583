"""Group commit: transactions that end at about the same time share one write and one sync.

A commit only merges its transaction into the pending draft, and joins the current group. The first
task that needs the group on disk leads it: it yields so that other commits can join, and then
writes them all. Any other task that needs the group waits for the leader.

A write that waits on a network can let the next group gather meanwhile. That one builds on it, so
it is written only afterwards, and fails if it fails.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from time import monotonic

from leapclient.errors import ConnectionFailed, LeapError, StorageError, Unavailable
from leapd.tasks import Task, Tasks

_GATHERING_SECONDS = 0.002
_NAP_SECONDS = 0.00002
_LONE_GROUPS_UNTIL_ALONE, _LONE_GROUPS_BETWEEN_LOOKS = 16, 32


class Group:
    """Commits that go to disk together."""

    def __init__(self, owner: GroupCommit) -> None:
        self.written = False
        """Whether the write is over, well or with `failure`."""
        self.failure: LeapError | None = None
        self.is_stored = False
        """Set for one that others build on, since the pending commits are then theirs."""
        self.has_leader = False
        self.commits = 0
        self.when_written: list[Callable[[], None]] = []
        self._owner = owner

    def settle(self) -> None:
        """Returns when the group is on disk, or raises its failure. It cannot be cancelled."""
        if self.has_leader:
            self._owner.follow(self)
        else:
            self._owner.lead(self, self._owner.expects_company)
        if self.failure is not None:
            raise type(self.failure)(self.failure.message)

    def settle_soon(self, then: Callable[[], None]) -> None:
        """For a group that is not written yet: has `then` called once it is, or has failed."""
        self.when_written.append(then)
        if not self.has_leader:
            self._owner.lead_soon(self)


class GroupCommit:
    def __init__(
        self,
        tasks: Tasks,
        write: Callable[[], None],
        discard: Callable[[LeapError], bool],
        tidy: Callable[[], None],
    ) -> None:
        """`write` puts the pending commits on disk.

        If it raises, `discard` drops them, or gives False if they were stored after all.
        `tidy` does what can wait until their callers have been answered.
        """
        self.current = Group(self)
        self.is_writing = False
        """While it is, no commit may join the current group."""
        self.ahead: Group | None = None
        """One that is being written while the current one gathers."""
        self._tasks = tasks
        self._write = write
        self._discard = discard
        self._tidy = tidy
        self._last_size = 0
        """How many commits the last group had."""
        self._lone_groups = 0
        """How many groups in a row have had only one commit."""

    @property
    def expects_company(self) -> bool:
        """A lone writer seldom yields to look for other commits, as that costs about a sync."""
        lone = self._lone_groups
        return lone < _LONE_GROUPS_UNTIL_ALONE or not lone % _LONE_GROUPS_BETWEEN_LOOKS

    def follow(self, group: Group) -> None:
        task = self._tasks.current
        group.when_written.append(task.wake)
        while not group.written:
            task.block(None)

    def gather_next(self) -> None:
        """For `write` to call."""
        self.ahead, self.current, self.is_writing = self.current, Group(self), False

    def lead_soon(self, group: Group) -> None:
        if self.expects_company:
            group.has_leader = True
            self._tasks.spawn(lambda: self.lead(group, False))
        else:
            self.lead(group, False)

    def lead(self, group: Group, yields_first: bool) -> None:
        task = self._tasks.current
        group.has_leader = True
        if self.ahead is not None:
            self.follow(self.ahead)
        if group.written:
            return
        urgent, task.urgent = task.urgent, True
        try:
            if yields_first:
                task.give_way()
            self._gather(group, task)
            self._lone_groups = 0 if group.commits > 1 else self._lone_groups + 1
            self._last_size, self.is_writing = group.commits, True
            self._write()
        except BaseException as error:
            refused = isinstance(error, LeapError)
            # These two tell a client of a cluster whether it is safe to try again.
            kind = (
                type(error) if isinstance(error, Unavailable | ConnectionFailed) else StorageError
            )
            failure = kind(str(error) if refused else f"the write failed: {error!r}")
            if not group.is_stored and self._discard(failure):
                group.failure = failure
            if not refused:
                raise
        finally:
            task.urgent = urgent
            self.is_writing, self.ahead = False, None
            if group is self.current:
                self.current = Group(self)
            elif group.failure is not None:
                behind, self.current = self.current, Group(self)
                behind.failure, behind.written = group.failure, True
                group.when_written += behind.when_written
            group.written = True
            for tell in group.when_written:
                tell()
        if not self.is_writing and self.ahead is None:
            self._tidy()

    def _gather(self, group: Group, task: Task) -> None:
        """Waits as long as more commits keep coming, since a sync costs as much as several."""
        until, gathered = monotonic() + _GATHERING_SECONDS, 1 if self._lone_groups else 0
        while group.commits > gathered and monotonic() < until:
            gathered = group.commits
            task.give_way()
            if group.commits == gathered and 1 < gathered < self._last_size:
                # Clients that have just been answered may be waiting for this CPU to send more.
                time.sleep(_NAP_SECONDS)
                task.give_way()
                task.give_way()
