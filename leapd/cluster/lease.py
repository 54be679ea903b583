"""The leader's lease, and the heartbeat with which every node tells of itself.

No clocks are compared. The leader counts up a beat in the head. A follower that has itself seen
that count stand still for the length of the lease may take over, if it has the whole log.
"""

from __future__ import annotations

import math
import os
from time import monotonic

from leapclient.reports import NodeInfo
from leapd.cluster import schema
from leapd.cluster.postgres import Postgres
from leapd.cluster.schema import Head
from leapd.store.disk.log import Position

# It writes, so the commits that it has read are on any synchronous standby when it returns.
_BEAT = f"""
WITH renewed AS (UPDATE head SET beat = beat + 1 WHERE mark = $2 RETURNING 1),
told AS (
    INSERT INTO nodes
    SELECT $3, $4, $1, CASE WHEN mark = $2 THEN 0 ELSE greatest(commit - $1, 0) END, $5,
           clock_timestamp(), true FROM head
    ON CONFLICT (id) DO UPDATE SET (address, commit, lag, trouble, seen, is_up) =
        ($4, $1, excluded.lag, $5, excluded.seen, true)
)
SELECT EXISTS (SELECT FROM renewed), now.* FROM ({schema.HEAD}) AS now
""".replace("$1", "$1::bigint")
_TAKE = """
WITH taken AS (
    UPDATE head SET term = term + 1, mark = $1, leader = $2, address = $3, lease = $4,
                    beat = 0, fence = 0
    WHERE term = $5 AND beat = $6 AND commit = $7 AND commit_mark = $8
    RETURNING term, commit
),
unused AS (DELETE FROM terms WHERE first > (SELECT commit FROM taken)),
noted AS (INSERT INTO terms SELECT term, commit + 1, $1 FROM taken)
SELECT term, pg_notify($9, '') IS NULL FROM taken
"""
_RELEASE = """
WITH left_ AS (UPDATE nodes SET is_up = $3, commit = $4 WHERE id = $2),
released AS (UPDATE head SET mark = NULL, leader = NULL, address = NULL WHERE mark = $1 RETURNING 1)
SELECT pg_notify($5, '') IS NULL FROM released
"""
_FORGET = """
DELETE FROM nodes WHERE id <> $1 AND (address = $2 OR seen < clock_timestamp() - interval '1 day')
"""
_NODES = """
SELECT id, address, commit, lag, trouble, is_up,
       extract(epoch FROM clock_timestamp() - seen)::double precision
FROM nodes ORDER BY address, id
"""
_PUBLISH = """
WITH changed AS (UPDATE cluster SET tokens = $1) SELECT pg_notify($2, '') IS NULL
"""


class Lease:
    """One node's part in the election. It outlasts the node's turns as leader and follower."""

    def __init__(self, node: str, address: str) -> None:
        self.node = node
        self.address = address
        self._own_marks: set[bytes] = set()
        self._is_first_look = True
        self._seen: tuple[int, int] | None = None
        self._seen_since = 0.0

    def beat(
        self, postgres: Postgres, mark: bytes | None, position: Position, trouble: str | None
    ) -> tuple[bool, Head]:
        """Tells of this node, and renews the lease of the term with that mark. Gives if it did."""
        if self._is_first_look:
            postgres.run(_FORGET, self.node, self.address)
        [(is_renewed, *fields)] = postgres.run(
            _BEAT, position.number, mark, self.node, self.address, trouble
        )
        head = Head(*fields)
        if self._is_first_look and head.leader == self.node and head.mark is not None:
            # This process has the directory's lock, so the one that took that term has ended.
            self._own_marks.add(head.mark)
        self._is_first_look = False
        if self._seen != (head.term, head.beat):
            self._seen, self._seen_since = (head.term, head.beat), monotonic()
        return is_renewed, head

    def lose_sight(self) -> None:
        """PostgreSQL may be away for the leader too, so it gets a whole lease once that is over."""
        self._seen = None

    def is_held_by_other(self, head: Head) -> bool:
        return head.mark is not None and head.mark not in self._own_marks

    def seconds_left(self, head: Head) -> float:
        """Until this node may take over."""
        if not self.is_held_by_other(head):
            return 0
        return math.inf if self._seen is None else self._seen_since + head.lease - monotonic()

    def take(self, postgres: Postgres, head: Head, position: Position) -> tuple[int, bytes] | None:
        """The new term and its mark, unless the head has changed or this node lacks a commit."""
        mark, settings = os.urandom(8), postgres.settings
        self._own_marks.add(mark)
        own = mark, self.node, self.address, settings.lease
        channel = schema.head_channel(settings.schema)
        for term, _ in postgres.run(_TAKE, *own, head.term, head.beat, *position, channel):
            return term, mark
        self._own_marks.remove(mark)
        return None

    def release(self, postgres: Postgres, mark: bytes | None, stays: bool, commit: int) -> None:
        channel = schema.head_channel(postgres.settings.schema)
        postgres.run(_RELEASE, mark, self.node, stays, commit, channel)

    def nodes(self, postgres: Postgres, head: Head) -> list[NodeInfo]:
        found = []
        for node, address, commit, lag, trouble, is_up, silence in postgres.run(_NODES):
            role = "leader" if node == head.leader else "follower"
            if not is_up or silence > max(head.lease, postgres.settings.lease):
                role, lag = "down", max(head.commit - commit, 0)
            silence = round(max(silence, 0), 1)
            found.append(NodeInfo(address, role, commit, lag, silence, trouble, node == self.node))
        return found


def publish_tokens(postgres: Postgres, tokens: bytes) -> None:
    postgres.run(_PUBLISH, tokens, schema.head_channel(postgres.settings.schema))
