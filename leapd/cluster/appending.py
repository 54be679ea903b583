"""The leader's writes. A commit is stored in the node's copy only after PostgreSQL has it.

One statement moves the head and adds the commit to the log, if the head still has this term's mark.
So a leader that has been replaced can append nothing, whatever it believes.

If no answer comes, the statement may yet run. The leader therefore raises a *fence* that stops it,
and then reads in the log whether it had run. The fence is a write too: once it is committed, all
that came before it is on the synchronous standby.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from leapclient.errors import ConnectionFailed, LeapError, Unavailable
from leapd.cluster import commits, pieces, schema
from leapd.cluster.dialling import Away
from leapd.cluster.postgres import Postgres
from leapd.store.disk.log import Logged, Position
from leapd.store.store import Store
from leapd.store.views.draft import Draft

_ROW_BYTES = 120
_SECONDS_BETWEEN_TRIES = 0.05
_DEPOSED = "this node is no longer the cluster's leader"

_APPEND = """
WITH moved AS (
    UPDATE head SET commit = $1, commit_mark = $2, grown = grown + $6
    WHERE mark = $2 AND fence <= $7 AND commit = $1::bigint - 1 AND commit_mark = $3
    RETURNING commit
)
INSERT INTO log SELECT commit, $2, $3, $4::bytea, $5::bigint FROM moved RETURNING number
"""
_FENCE = "UPDATE head SET fence = CASE WHEN mark = $1 THEN greatest(fence, $2) ELSE fence END"
_TELL = "SELECT FROM pg_notify($1, $2)"


class _Doubt(NamedTuple):
    position: Position
    upload: int | None


class Appender:
    def __init__(
        self,
        store: Store,
        postgres: Postgres,
        term: int,
        mark: bytes,
        trouble: Callable[[], str | None],
        step_down: Callable[[str], None],
    ) -> None:
        """`trouble` tells why PostgreSQL is away, if the heartbeat has found that it is."""
        self.mark = mark
        self.uploads = pieces.Uploads(term)
        self._store = store
        self._postgres = postgres
        self._trouble = trouble
        self._step_down = step_down
        self._channel = schema.commit_channel(postgres.settings.schema)
        self._fence = 0
        self._doubt: _Doubt | None = None
        self._is_busy = False

    @property
    def has_given_up(self) -> bool:
        """Whether a write has failed in doubt, and `settle_late` must come before the next."""
        return self._doubt is not None and not self._is_busy

    def write(self, changes: Draft) -> None:
        """Raises Unavailable if the commit is not stored, and ConnectionFailed if it may be."""
        if (trouble := self._trouble()) is not None:
            raise Unavailable(f"the write was refused: {trouble}")
        self._is_busy = True
        try:
            logged = self._append(changes)
            # Only now may followers read it. Others can see a commit that no standby has.
            with suppress(Away):
                self._postgres.post(_TELL, self._channel, logged.position.number)
        except Away as away:
            if self._doubt is None:
                raise Unavailable(f"the write was refused: {away.message}") from None
            raise ConnectionFailed(f"the write may yet be stored: {away.message}") from None
        finally:
            self._is_busy = False
            if self._postgres.is_stopped:
                self._postgres.close()
        try:
            self._store.durable.write(changes, logged)
        except Exception as error:
            cause = error.message if isinstance(error, LeapError) else repr(error)
            self._step_down(f"its copy could not store a commit: {cause}")
            raise ConnectionFailed(
                f"the cluster has the write, but its leader could not store it: {cause}"
            ) from None

    def _append(self, changes: Draft) -> Logged:
        postgres, end = self._postgres, self._store.durable.log.end
        logged = Logged(Position(end.number + 1, self.mark), commits.as_one_record(changes))
        upload = None if logged.content is not None else self.uploads.begin()
        is_stored = False
        try:
            size = _ROW_BYTES + len(logged.content or b"")
            if upload is not None:
                parts = commits.parts_of(changes, postgres.check)
                size += pieces.upload(postgres, upload, parts).plain
            row = *logged.position, end.mark, logged.content, upload, size
            deadline = monotonic() + postgres.settings.lease
            while not (is_stored := self._attempt(row, _Doubt(logged.position, upload))):
                if monotonic() > deadline:
                    raise Away("the connection to PostgreSQL keeps breaking")
        finally:
            if self._doubt is None:
                self.uploads.finish(upload, is_stored)
        return logged

    def _attempt(self, row: tuple[bytes | int | None, ...], doubt: _Doubt) -> bool:
        """Whether the commit is in the log. If it is not, the attempt can be made again."""
        postgres = self._postgres
        try:
            is_appended = postgres.run(_APPEND, *row, self._fence, is_urgent=True)
        except Away as away:
            if not away.is_in_doubt:
                raise
            self._doubt = doubt
        else:
            if not is_appended:
                self._step_down("the log has refused its commit")
                raise Away(_DEPOSED)
            return True
        deadline = monotonic() + postgres.settings.lease
        while True:
            try:
                return self._settle(postgres)
            except Away:
                if monotonic() > deadline or postgres.is_stopped:
                    raise
            postgres.nap(_SECONDS_BETWEEN_TRIES)

    def _settle(self, postgres: Postgres) -> bool:
        """Whether the commit that is in doubt was stored."""
        assert self._doubt is not None
        self._fence += 1
        postgres.run(_FENCE, self.mark, self._fence)
        position = self._doubt.position
        is_stored = schema.read_head(postgres, position.number).has(position)
        self._doubt = None
        return is_stored

    def settle_late(self, postgres: Postgres) -> None:
        """The engine has undone the write by now. If the log has it, the engine starts afresh."""
        assert self._doubt is not None
        upload = self._doubt.upload
        if is_stored := self._settle(postgres):
            self._step_down("a write that it had given up on was stored after all")
        self.uploads.finish(upload, is_stored)

    def disconnect(self) -> None:
        """Its idle connection may lead to a server that is gone."""
        if not self._is_busy:
            self._postgres.close()

    def stop(self) -> None:
        self._postgres.stop()
        self.disconnect()
