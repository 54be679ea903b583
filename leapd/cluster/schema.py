"""A cluster's tables, which have a schema of their own in PostgreSQL. docs/format.md has each."""

from __future__ import annotations

from typing import NamedTuple

from leapclient.errors import StorageError
from leapd.cluster.postgres import Postgres
from leapd.store.disk.log import Position
from leapd.store.disk.opening import FORMAT

VERSION = 1

TABLES = """
CREATE TABLE cluster (
    version integer NOT NULL,
    format integer NOT NULL,
    id text NOT NULL,
    database bytea NOT NULL,
    secret text NOT NULL,
    tokens bytea NOT NULL
);
CREATE TABLE head (
    term bigint NOT NULL DEFAULT 0,
    mark bytea,
    leader text,
    address text,
    lease double precision NOT NULL DEFAULT 0,
    beat bigint NOT NULL DEFAULT 0,
    fence bigint NOT NULL DEFAULT 0,
    commit bigint NOT NULL,
    commit_mark bytea NOT NULL,
    trimmed bigint NOT NULL,
    grown bigint NOT NULL DEFAULT 0,
    snapshot bigint NOT NULL,
    snapshot_commit bigint NOT NULL,
    snapshot_bytes bigint NOT NULL
) WITH (fillfactor = 10, vacuum_truncate = false);
CREATE TABLE terms (
    term bigint PRIMARY KEY,
    first bigint NOT NULL,
    mark bytea NOT NULL
);
CREATE TABLE log (
    number bigint PRIMARY KEY,
    mark bytea NOT NULL,
    previous_mark bytea NOT NULL,
    content bytea,
    upload bigint
) WITH (vacuum_truncate = false);
CREATE TABLE pieces (
    upload bigint,
    place integer,
    content bytea NOT NULL,
    PRIMARY KEY (upload, place)
) WITH (vacuum_truncate = false);
ALTER TABLE log ALTER content SET STORAGE EXTERNAL;
ALTER TABLE pieces ALTER content SET STORAGE EXTERNAL;
CREATE TABLE nodes (
    id text PRIMARY KEY,
    address text NOT NULL,
    commit bigint NOT NULL,
    lag bigint NOT NULL,
    trouble text,
    seen timestamptz NOT NULL,
    is_up boolean NOT NULL
) WITH (fillfactor = 10, vacuum_truncate = false);
"""


class Head(NamedTuple):
    """The row that every append and every change of leader updates, with the cluster's own."""

    term: int
    mark: bytes | None
    """Random, and the mark of every commit in this term. None while nobody leads."""
    leader: str | None
    address: str | None
    lease: float
    beat: int
    commit: int
    trimmed: int
    """The log has the commits after this one."""
    grown: int
    """The bytes that the log has gained since the snapshot."""
    snapshot: int
    snapshot_commit: int
    snapshot_bytes: int
    cluster: str
    database: bytes
    secret: str
    tokens: bytes
    asked_mark: bytes | None
    """The mark of the commit whose number was asked for."""

    def has(self, position: Position) -> bool:
        """Whether that commit is one of the cluster's, even if the log has been trimmed of it."""
        return position.number <= self.commit and position.mark == self.asked_mark


HEAD = """
SELECT term, mark, leader, address, lease, beat, commit, trimmed, grown,
       snapshot, snapshot_commit, snapshot_bytes, id, database, secret, tokens,
       (SELECT mark FROM terms WHERE first <= $1 ORDER BY term DESC LIMIT 1)
FROM head, cluster
"""


def read_head(postgres: Postgres, asked: int) -> Head:
    return Head(*postgres.run(HEAD, asked)[0])


def exists(postgres: Postgres) -> bool:
    """Raises StorageError if the tables are there, but are not of this release."""
    schema = postgres.settings.schema
    tables = "SELECT FROM pg_catalog.pg_tables WHERE schemaname = $1 AND tablename = 'cluster'"
    if not postgres.run(tables, schema):
        return False
    versions = postgres.run("SELECT version, format FROM cluster")
    if versions != [(VERSION, FORMAT)]:
        found = "version {} and format {}".format(*versions[0]) if versions else "no version"
        raise StorageError(
            f"the cluster in the schema {schema} has {found}, and this leapd has "
            f"version {VERSION} and format {FORMAT}; upgrade leapd"
        )
    return True


def commit_channel(schema: str) -> str:
    """The leader tells followers on it of each commit that it has acknowledged."""
    return f"{schema} commits"


def head_channel(schema: str) -> str:
    """It tells all nodes to look at once, since the leader or the tokens have changed."""
    return f"{schema} head"


def gone_back(position: Position, head: Head) -> str:
    return (
        f"the log in PostgreSQL does not have this copy's commit {position.number}, and is at "
        f"commit {head.commit}: it has gone back in time, as after an asynchronous failover or a "
        "restore, or the copy was written to outside the cluster"
    )
