"""A follower's task: it reads the leader's commits from the log, and stores each in its copy."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import closing, suppress
from time import monotonic

from leapclient.errors import LeapError
from leapd.cluster import commits, pieces
from leapd.cluster.dialling import Away
from leapd.cluster.postgres import Postgres
from leapd.store.disk.log import Logged, Position
from leapd.store.store import Store
from leapd.store.views.draft import Draft

_log = logging.getLogger("leapd.cluster")

_READ = """
SELECT number, mark, previous_mark, content, upload FROM log
WHERE number > $1 AND number <= $2 ORDER BY number LIMIT 100
"""


class Follower:
    def __init__(self, store: Store, postgres: Postgres, on_progress: Callable[[], None]) -> None:
        self.known = 0
        """The latest commit that is known to be acknowledged. It reads no further than that."""
        self.fault: str | None = None
        """Why it cannot go on just now."""
        self._store = store
        self._postgres = postgres
        self._on_progress = on_progress

    def hear(self, commit: int) -> None:
        if commit > self.known:
            self.known = commit
            self._postgres.wake()

    def stop(self) -> None:
        self._postgres.stop()

    def run(self) -> None:
        postgres, failures = self._postgres, 0
        with closing(postgres), suppress(Away):
            while not postgres.is_stopped:
                try:
                    self._step()
                    self.fault, failures = None, 0
                except Away as away:
                    # One broken connection is no trouble, if the next can be opened at once.
                    if (failures := failures + 1) > 1:
                        self._rest(away.message, postgres.settings.retry)
                except Exception as error:
                    if not isinstance(error, LeapError) and self.fault is None:
                        _log.exception("following failed, through a fault in leapd")
                    self._rest(f"this copy cannot store a commit: {error}", postgres.settings.beat)

    def _rest(self, fault: str, seconds: float) -> None:
        """It takes its whole time, since word of each new commit wakes the task."""
        self.fault, until = fault, monotonic() + seconds
        while (left := until - monotonic()) > 0:
            self._postgres.nap(left)

    def _step(self) -> None:
        postgres, log = self._postgres, self._store.durable.log
        seconds = postgres.settings.beat if self.known <= log.end.number and not self.fault else 0
        for told in postgres.notifications(seconds):
            self.known = max(self.known, int(told) if told.isdigit() and len(told) < 19 else 0)
        if self.known > log.end.number:
            rows = postgres.run(_READ, log.end.number, known := self.known)
            for number, mark, previous_mark, content, upload in rows:
                if (number - 1, previous_mark) != log.end:
                    break
                self._apply(Logged(Position(number, mark), content), upload)
                postgres.check()
            if not rows or log.end.number != rows[-1][0]:
                # The log has been trimmed, or has gone back. The next heartbeat finds out which.
                self.known = log.end.number if self.known == known else self.known

    def _apply(self, logged: Logged, upload: int) -> None:
        postgres = self._postgres
        with self._store.pin() as view:
            changes = Draft(view)
            if logged.content is not None:
                commits.replay_record(logged.content, changes)
            else:
                commits.replay_parts(pieces.download(postgres, upload), changes, postgres.check)
        self._store.follow(changes, logged)
        self._on_progress()
