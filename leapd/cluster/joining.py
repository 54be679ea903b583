"""Gives a directory a copy from which it can follow the log, or seeds an empty cluster from it."""

from __future__ import annotations

import logging
import math
import os
import secrets
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from time import monotonic
from zlib import crc32

from leapclient.errors import StorageError
from leapd.cluster import schema, snapshots
from leapd.cluster.badge import Badge
from leapd.cluster.dialling import Away
from leapd.cluster.postgres import LONG_SECONDS, Postgres
from leapd.store.disk import directory, opening
from leapd.store.store import Store

_log = logging.getLogger("leapd.cluster")

_SECONDS_BETWEEN_TRIES = 0.2
_FIRST_UPLOAD = 0

_SEED = """
WITH own AS (INSERT INTO cluster VALUES ($1, $2, $3, $4, $5, $6)),
     history AS (INSERT INTO terms VALUES (0, $7, $8))
INSERT INTO head (commit, commit_mark, trimmed, snapshot, snapshot_commit, snapshot_bytes)
VALUES ($7, $8, $7, $9, $7, $10)
"""


def join(postgres: Postgres, path: str, first_tokens: Callable[[], bytes]) -> Badge:
    """For a daemon that starts. If PostgreSQL is away, one that has a copy starts all the same."""
    deadline = math.inf
    with closing(postgres):
        while True:
            try:
                if not schema.exists(postgres):
                    _seed(postgres, path, first_tokens)
                return _prepare(postgres, path)
            except Away as away:
                postgres.close()
                if (badge := Badge.read(path)) is not None and directory.has_database(path):
                    return badge
                # From the first failure on, since it may have ended a long download.
                deadline = min(deadline, monotonic() + postgres.settings.lease)
                if monotonic() > deadline or postgres.is_stopped:
                    raise StorageError(f"cannot join the cluster: {away.message}") from None
            postgres.tasks.current.block(_SECONDS_BETWEEN_TRIES)


def fetch_again(postgres: Postgres, path: str, on_trouble: Callable[[str], None]) -> None:
    """For a node that has fallen behind the log's start. It tries until it is stopped."""
    with closing(postgres), suppress(Away):
        while True:
            try:
                _prepare(postgres, path)
                return
            except (Away, StorageError) as error:
                postgres.check()
                on_trouble(error.message)
                # With a full disk, each try may download most of the snapshot.
                is_away = isinstance(error, Away)
            postgres.nap(_SECONDS_BETWEEN_TRIES if is_away else postgres.settings.lease)


def _seed(postgres: Postgres, path: str, first_tokens: Callable[[], bytes]) -> None:
    """It is one transaction. Other daemons wait for it, and then find the cluster there."""
    name = postgres.settings.schema
    postgres.script("BEGIN")
    lock = "SELECT pg_try_advisory_xact_lock($1)"
    while not postgres.run(lock, crc32(b"leapd") << 31 | crc32(name.encode()) >> 1)[0][0]:
        postgres.nap(_SECONDS_BETWEEN_TRIES)
    if schema.exists(postgres):
        postgres.script("ROLLBACK")
        return
    if not postgres.run("SELECT FROM pg_catalog.pg_namespace WHERE nspname = $1", name):
        postgres.script(f'CREATE SCHEMA "{name}"')
    postgres.script(schema.TABLES)
    if directory.has_database(path):
        if Badge.read(path) is not None:
            _log.warning("%s is a copy of a cluster, but the schema %s is empty", path, name)
        # This migrates an older format.
        Store(postgres.tasks, path).close()
    with directory.refusing(path), directory.locked(path), ExitStack() as made:
        source = path
        if not directory.has_database(path):
            # If the seeding fails, the directory must not be left with a database of its own.
            directory.require_empty(path)
            opening.create(source := made.enter_context(directory.temporary_in(path)))
        database, position = opening.identify(source)
        size = snapshots.upload(postgres, _FIRST_UPLOAD, source)
        versions = schema.VERSION, opening.FORMAT
        own = secrets.token_hex(8), database, secrets.token_hex(24), first_tokens()
        postgres.run(_SEED, *versions, *own, *position, _FIRST_UPLOAD, size)
        # The pieces have turned this off for the transaction that they are in.
        postgres.script("SET LOCAL synchronous_commit = on; COMMIT", LONG_SECONDS)
    _log.info("seeded the cluster from %s, at commit %d", path, position.number)


def _prepare(postgres: Postgres, path: str) -> Badge:
    with directory.refusing(path), directory.locked(path):
        head, badge = schema.read_head(postgres, 0), Badge.read(path)
        is_copy = badge is not None and badge.database == head.database.hex()
        is_usable = False
        if directory.has_database(path):
            try:
                is_usable = _can_follow(postgres, path)
            except directory.Damaged as damage:
                if not is_copy:
                    raise
                # A copy's journal is not synced, so a power cut can do this.
                cause = damage.message.removesuffix(f"; {directory.ADVICE}")
                _log.warning("%s; it is only a copy, so it is fetched again", cause)
        elif not is_copy:
            directory.require_empty(path)
            directory.refuse_lone_journal(path)
        if badge is None or not is_copy:
            badge = Badge(head.database.hex(), head.cluster, os.urandom(8).hex(), None)
        badge = badge._replace(cluster=head.cluster)
        badge.write(path)
        if not is_usable:
            _log.info("fetching the snapshot at commit %d", head.snapshot_commit)
            directory.remove_database(path)
            snapshots.download(postgres, head.snapshot, path)
    return badge


def _can_follow(postgres: Postgres, path: str) -> bool:
    """False if the copy is older than the log's start. Raises if it is no copy of the cluster."""
    database, position = opening.identify(path)
    head = schema.read_head(postgres, position.number)
    advice = "It was left as it is; to join, give the daemon a new or empty directory"
    if database != head.database:
        raise StorageError(f"{path} holds another database than the cluster's. {advice}")
    if not head.has(position):
        raise StorageError(f"{path} cannot join: {schema.gone_back(position, head)}. {advice}")
    return position.number >= head.trimmed
