"""Snapshots, from which a new or lagging node starts, and the trimming of the log behind them.

A snapshot is the two files of a backup: the journal's length in eight bytes, the journal, and the
data file. The leader takes one when the log has grown by as much as the last one's size. So the
work for each commit is constant, and the tables stay within a few times the database's size.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from time import monotonic

from leapclient.errors import LeapError
from leapd.cluster import pieces
from leapd.cluster.dialling import Away
from leapd.cluster.postgres import LONG_SECONDS, Postgres
from leapd.cluster.schema import Head
from leapd.store.disk import directory, opening, syncing
from leapd.store.disk.directory import DATA_FILE, JOURNAL_FILE
from leapd.store.store import Store

_log = logging.getLogger("leapd.cluster")

_LEASES_AFTER_FAILURE = 6

# No node is waited for beyond the snapshot before.
_NAME_SNAPSHOT = """
UPDATE head SET trimmed = snapshot_commit, snapshot = $2, snapshot_commit = $3,
                snapshot_bytes = $4, grown = greatest(grown - $5, 0)
WHERE mark = $1 AND snapshot < $2
"""
_TRIM = """
WITH needed AS (
    SELECT min(nodes.commit) AS commit FROM nodes, head
    WHERE seen > clock_timestamp() - interval '10 minutes' AND nodes.commit >= trimmed
)
UPDATE head SET trimmed = greatest(trimmed, least(snapshot_commit, needed.commit)) FROM needed
WHERE mark = $1 RETURNING trimmed
"""
_REMOVE_COMMITS = "DELETE FROM log WHERE number <= (SELECT trimmed FROM head)"
_REMOVE_PIECES = """
DELETE FROM pieces WHERE upload < $1 AND upload <> (SELECT snapshot FROM head)
AND upload NOT IN (SELECT upload FROM log WHERE upload IS NOT NULL)
"""
_REMOVE_TERMS = """
DELETE FROM terms WHERE term IN (SELECT term FROM terms ORDER BY term DESC OFFSET 10000)
"""


def upload(postgres: Postgres, number: int, path: str) -> int:
    """Sends the files of a database that nobody is writing, and gives the bytes that they take."""
    return pieces.upload(postgres, number, _contents(path)).compressed


def _contents(path: str) -> Iterator[bytes]:
    yield os.path.getsize(os.path.join(path, JOURNAL_FILE)).to_bytes(8)
    for name in (JOURNAL_FILE, DATA_FILE):
        with open(os.path.join(path, name), "rb") as file:
            yield from iter(partial(file.read, pieces.PIECE_BYTES), b"")


def download(postgres: Postgres, number: int, path: str) -> None:
    """Into a directory that has no database."""
    stream, start = pieces.download(postgres, number), b""
    while len(start) < 8 or len(start) < 8 + int.from_bytes(start[:8]):
        start += next(stream)
    end_of_journal = 8 + int.from_bytes(start[:8])
    with directory.filling(path) as unfinished:
        for name, first, rest in (
            (JOURNAL_FILE, start[8:end_of_journal], iter(())),
            (DATA_FILE, start[end_of_journal:], stream),
        ):
            descriptor = os.open(os.path.join(unfinished, name), os.O_WRONLY | os.O_CREAT, 0o600)
            with open(descriptor, "wb") as file:
                file.write(first)
                file.writelines(rest)
            postgres.aside(partial(syncing.sync_path, os.path.join(unfinished, name)))


class Trimmer:
    """The leader's task that takes snapshots and trims the log. It lives only while it has work."""

    def __init__(
        self, store: Store, path: str, postgres: Postgres, mark: bytes, uploads: pieces.Uploads
    ) -> None:
        self._store = store
        self._path = path
        self._postgres = postgres
        self._mark = mark
        self._uploads = uploads
        self._is_working = False
        self._rests_until = 0.0
        self._removed_up_to = -1
        self._in_doubt: list[int] = []
        """Whole snapshots that a statement whose answer was lost may yet name."""

    def look(self, head: Head) -> None:
        is_untidy = self._removed_up_to < head.snapshot_commit or self._uploads.has_waste
        is_free = not self._is_working and monotonic() > self._rests_until
        if is_free and (is_untidy or self._is_due(head)):
            self._is_working = True
            self._store.tasks.spawn(partial(self._work, head))

    def stop(self) -> None:
        self._postgres.stop()

    def _is_due(self, head: Head) -> bool:
        return head.grown > max(self._postgres.settings.log_megabytes * 2**20, head.snapshot_bytes)

    def _work(self, head: Head) -> None:
        leases = 1
        try:
            with closing(self._postgres):
                # Waste goes first, or snapshots that keep failing would fill PostgreSQL's disk.
                self._trim()
                if self._is_due(head):
                    self._take_snapshot(head)
                    self._trim()
        except (Away, LeapError, OSError) as error:
            leases = _LEASES_AFTER_FAILURE
            if not self._postgres.is_stopped:
                _log.warning("the log was not trimmed: %s", error)
        finally:
            self._is_working = False
            self._rests_until = monotonic() + leases * self._postgres.settings.lease

    def _take_snapshot(self, head: Head) -> None:
        postgres, uploads = self._postgres, self._uploads
        number, is_whole = uploads.begin(), False
        try:
            commit, size = self._upload_copy(number)
            is_whole = True
            postgres.run(_NAME_SNAPSHOT, self._mark, number, commit, size, head.grown)
        except BaseException as error:
            if is_whole and isinstance(error, Away) and error.is_in_doubt:
                self._in_doubt.append(number)
            else:
                uploads.finish(number, is_named=False)
            raise
        uploads.finish(number, is_named=True)
        # No earlier one can be named any more, and the snapshot before is waste too.
        while self._in_doubt:
            uploads.finish(self._in_doubt.pop(), is_named=False)
        uploads.has_waste = True
        _log.info("took a snapshot at commit %d, of %.1f MB", commit, size / 1e6)

    def _upload_copy(self, number: int) -> tuple[int, int]:
        """Gives the copy's commit, and the bytes that it takes in PostgreSQL."""
        postgres = self._postgres
        with directory.temporary_in(self._path) as copy:
            self._store.copy_to(copy)
            try:
                commit = postgres.aside(partial(opening.identify, copy))[1].number
                return commit, upload(postgres, number, copy)
            finally:
                # To remove a large file takes long.
                self._store.tasks.in_thread(partial(directory.remove_database, copy))

    def _trim(self) -> None:
        postgres, uploads = self._postgres, self._uploads
        for (trimmed,) in postgres.run(_TRIM, self._mark):
            if uploads.has_waste or trimmed > self._removed_up_to:
                # If this fails, the next look tries again.
                uploads.has_waste, self._removed_up_to = False, -1
                postgres.run(_REMOVE_COMMITS, seconds=LONG_SECONDS)
                postgres.run(_REMOVE_PIECES, uploads.first_unfinished, seconds=LONG_SECONDS)
                postgres.run(_REMOVE_TERMS)
                postgres.script("VACUUM (SKIP_LOCKED) log, pieces", LONG_SECONDS)
                self._removed_up_to = trimmed
