"""One node's place in the cluster, for as long as its copy is open. A task keeps it up to date.

A node starts as a follower, and may become the leader. It never goes back: a leader that has lost
its term, like a follower that has fallen behind the log's start, *ends*. The daemon then closes
its connections, its engine and its copy, and opens them again under a new Node. So no transaction,
claim or job of one term can reach into another.
"""

from __future__ import annotations

import logging
import math
from contextlib import closing, suppress
from time import monotonic
from typing import Protocol

from leapclient.errors import LeapError
from leapclient.reports import NodeInfo
from leapd.cluster import schema
from leapd.cluster.appending import Appender
from leapd.cluster.dialling import Away, Dialler
from leapd.cluster.following import Follower
from leapd.cluster.lease import Lease, publish_tokens
from leapd.cluster.postgres import Postgres
from leapd.cluster.schema import Head
from leapd.cluster.snapshots import Trimmer
from leapd.store.store import Store
from leapd.tasks import Signal

_log = logging.getLogger("leapd.cluster")

_SHORTEST_REST = 0.02


class Host(Protocol):
    """The daemon around a node."""

    def take_up_work(self) -> None:
        """The node has become the leader."""

    def tokens_to_publish(self) -> bytes | None: ...

    def has_published(self, tokens: bytes) -> None: ...

    def note_head(self, head: Head) -> None: ...

    def note_change(self) -> None:
        """The node's commit, role or trouble may have changed."""

    def end(self) -> None: ...


class Node:
    def __init__(self, store: Store, path: str, dialler: Dialler, lease: Lease, host: Host) -> None:
        self.settings = settings = dialler.settings
        self.head: Head | None = None
        """As it was last read."""
        self.floor = 0
        """The node answers no read from before this commit."""
        self.reads_until = self.writes_until = 0.0
        """On the steady clock. A beat that succeeds moves them on."""
        self.leads = False
        self.needs_snapshot = False
        self._store, self._path, self._dialler = store, path, dialler
        self._lease, self._host = lease, host
        self._postgres = Postgres(store.tasks, dialler, schema.head_channel(settings.schema))
        self._follower = Follower(
            store, self._connection(schema.commit_channel(settings.schema)), self._has_followed
        )
        self._appender: Appender | None = None
        self._trimmer: Trimmer | None = None
        self._trouble: str | None = None
        self._ending: str | None = None
        self._heard_at = monotonic()
        self._nodes: list[NodeInfo] = []
        self._is_hurried = self._is_keeping = self._is_taking_up = False
        self._beats_begun = self._beats_done = 0
        self._changed = Signal(store.tasks)

    def start(self) -> None:
        self._is_keeping = True
        self._store.tasks.spawn(self._follower.run)
        self._store.tasks.spawn(self._keep)

    # What the server asks

    @property
    def commit(self) -> int:
        return self._store.durable.log.end.number

    @property
    def trouble(self) -> str | None:
        """Why it is out of touch with the log, if it is."""
        if self._appender is None:
            return self._ending or self._trouble or self._follower.fault
        is_in_doubt = self._appender.has_given_up
        doubt = "PostgreSQL has not said if it has stored the last write" if is_in_doubt else None
        return self._ending or self._trouble or doubt

    @property
    def leader(self) -> Head | None:
        """The head, if it names another node."""
        head = self.head
        return head if head and self._lease.is_held_by_other(head) and not self._appender else None

    @property
    def has_started(self) -> bool:
        """Whether it is as ready as it can be for now."""
        is_placed = self.leads or self.leader is not None
        return self._trouble is not None or (is_placed and self.commit >= self.floor)

    def hear(self, commit: int) -> None:
        """The leader has said that it has this commit."""
        self._follower.hear(commit)

    def hurry(self) -> None:
        """Has the next beat come now."""
        self._is_hurried = True
        self._postgres.wake()

    def describe_nodes(self) -> list[NodeInfo]:
        wanted = self._beats_begun + 1
        self.hurry()
        self._changed.wait_for(
            lambda: self._beats_done >= wanted or self.trouble, self.settings.beat
        )
        role = "follower" if self._appender is None else "leader"
        age = round(monotonic() - self._heard_at, 1)
        own = NodeInfo(self._lease.address, role, self.commit, self._lag, age, self.trouble, True)
        others = [
            each._replace(silent_seconds=round(each.silent_seconds + age, 1))
            for each in self._nodes
            if not each.is_this
        ]
        return sorted([own, *others], key=lambda each: each.address)

    def figures(self) -> dict[str, float]:
        return {
            "term": self.head.term if self.head else 0,
            "lag_commits": self._lag,
            "out_of_touch_seconds": round(monotonic() - self._heard_at, 3),
        }

    @property
    def _lag(self) -> int:
        return max(self._follower.known, self.floor, self.commit) - self.commit

    # The heartbeat

    def _keep(self) -> None:
        try:
            with suppress(Away):
                while self._ending is None:
                    self._rest(self._beat_or_note_trouble())
        finally:
            self._is_keeping = False
            self._end("its heartbeat has stopped")
            self._changed.notify()

    def _beat_or_note_trouble(self) -> float:
        """Gives the seconds until the next."""
        self._is_hurried = False
        self._beats_begun += 1
        try:
            return self._beat()
        except Away as away:
            self._lease.lose_sight()
            if self._appender is not None:
                self._appender.disconnect()
            if not self._postgres.is_stopped:
                self._note_trouble(away.message)
            return self.settings.retry
        finally:
            self._beats_done += 1
            self._changed.notify()
            self._host.note_change()

    def _rest(self, seconds: float) -> None:
        began = monotonic()
        while (left := began + seconds - monotonic()) > 0 and self._ending is None:
            if self._is_hurried:
                seconds = min(seconds, _SHORTEST_REST)
            if self._is_hurried or self._trouble is not None:
                self._postgres.nap(min(left, _SHORTEST_REST if self._is_hurried else math.inf))
                continue
            try:
                is_told = bool(self._postgres.notifications(left))
            except Away:
                is_told = True
            self._is_hurried |= is_told

    def _beat(self) -> float:
        postgres, appender = self._postgres, self._appender
        if (tokens := self._host.tokens_to_publish()) is not None:
            publish_tokens(postgres, tokens)
            self._host.has_published(tokens)
        if appender is not None and appender.has_given_up:
            appender.settle_late(postgres)
        sent, position, floor = monotonic(), self._store.durable.log.end, self.floor
        mark = appender.mark if appender is not None and self._ending is None else None
        is_renewed, head = self._lease.beat(postgres, mark, position, self.trouble)
        self._nodes = self._lease.nodes(postgres, head)
        self._heard_at = sent
        if not head.has(position):
            self.reads_until = self.writes_until = 0
            if appender is not None:
                self._end("the log has lost some of its commits")
            raise Away(schema.gone_back(position, head))
        if head.commit < floor:
            # The copy is not ahead, so it can go on. But it would wait for that commit in vain.
            _log.error("the log has gone back in time, from commit %d to %d", floor, head.commit)
            self.floor = head.commit
        self._note_head(head)
        if appender is None:
            return self._as_follower(head, sent)
        if not is_renewed:
            self._end("another node has taken over")
        elif self._trimmer is not None:
            self._renew(sent)
            self._trimmer.look(head)
        return self.settings.beat

    def _note_head(self, head: Head) -> None:
        is_news = self.head is None or self.head.mark != head.mark
        if is_news and head.address and self._lease.is_held_by_other(head):
            _log.info("the leader of term %d is at %s", head.term, head.address.partition("://")[2])
        self.head = head
        self._note_trouble(None)
        self._host.note_head(head)

    def _note_trouble(self, trouble: str | None) -> None:
        if trouble is not None and trouble != self._trouble:
            _log.error("%s", trouble)
        elif trouble is None and self._trouble is not None:
            _log.info("in touch with the log again")
        self._trouble = trouble

    def _as_follower(self, head: Head, sent: float) -> float:
        if self.commit < head.trimmed:
            self.needs_snapshot = True
            self._end("it has fallen behind the start of the log")
            return 0
        self._follower.hear(head.commit)
        if self._follower.fault is None:
            if self.reads_until < sent:
                self.floor = max(self.floor, head.commit)
            self.reads_until = sent + self.settings.staleness
        left = self._lease.seconds_left(head)
        if left <= 0 and self.commit == head.commit and self._ending is None:
            self._stand(head)
        return min(left, self.settings.beat) if left > 0 else self.settings.beat

    def _has_followed(self) -> None:
        head = self.head
        if head is not None and self.commit == head.commit and self._lease.seconds_left(head) <= 0:
            self.hurry()
        self._host.note_change()

    # Leading

    def _stand(self, head: Head) -> None:
        sent = monotonic()
        taken = self._lease.take(self._postgres, head, self._store.durable.log.end)
        self._is_hurried = True
        if taken is None:
            return
        term, mark = taken
        self.head = head._replace(term=term, mark=mark)
        self._follower.stop()
        self._appender = appender = Appender(
            self._store, self._connection(), term, mark, lambda: self.trouble, self._end
        )
        self._trimmer = Trimmer(self._store, self._path, self._connection(), mark, appender.uploads)
        self._renew(sent)
        _log.info("this node is the leader of term %d, from commit %d", term, self.commit)
        # The beats must go on meanwhile.
        self._is_taking_up = True
        self._store.tasks.spawn(self._take_up_work)

    def _take_up_work(self) -> None:
        assert self._appender is not None
        try:
            if self._ending is None:
                self._store.lead(self._appender.write)
                self._host.take_up_work()
                self.leads = True
        except LeapError as error:
            _log.error("%s", error)
        finally:
            if not self.leads:
                self._end("it could not take up the leader's work")
            self._is_taking_up = False
            self._changed.notify()
            self._host.note_change()

    def _renew(self, sent: float) -> None:
        self.writes_until = sent + self.settings.lease
        self.reads_until = sent + self.settings.staleness

    def _connection(self, listens_to: str | None = None) -> Postgres:
        return Postgres(self._store.tasks, self._dialler, listens_to)

    # Ending

    def _end(self, why: str) -> None:
        if self._ending is None:
            _log.warning("this node starts afresh, since %s", why)
            self._ending = f"this node is starting afresh, since {why}"
            self.reads_until = self.writes_until = 0
            self._postgres.wake()
            self._host.end()

    def finish_taking_up(self) -> None:
        """Call it before the engine stops, so that no work starts after that."""
        if self._appender is None or self._is_taking_up:
            self._ending = self._ending or "this node is stopping"
        self._changed.wait_for(lambda: not self._is_taking_up)

    def close(self, stays: bool) -> None:
        """Gives up the lease, so that another node takes over at once."""
        self._ending = self._ending or "this node is stopping"
        for part in (self._follower, self._appender, self._trimmer):
            if part is not None:
                part.stop()
        if self._trouble is not None:
            self._postgres.stop()
        self._postgres.wake()
        self._changed.wait_for(lambda: not self._is_keeping)
        mark = None if self._appender is None else self._appender.mark
        with closing(self._postgres), suppress(Away):
            self._lease.release(self._postgres, mark, stays, self.commit)
