"""Notices that `interrogate` has removed, which go back if its caller never gets the reply."""

from __future__ import annotations

from collections.abc import Iterable

from leapclient.errors import InvalidValue, LeapError, NotFound
from leapclient.values import Triple
from leapd.engine.core import Engine
from leapd.events import notices
from leapd.events.notices import Notice
from leapd.events.rows import intern_notice
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.views.draft import Draft
from leapd.store.writing.transaction import Transaction

_KEPT_REPLIES = 4096
_KEPT_CHARACTERS = 2**24


class Taking:
    __slots__ = ("_engine", "_is_stored", "_is_undone", "_notice", "_value", "size")

    def __init__(self, engine: Engine, draft: Draft, notice: Notice, value: object) -> None:
        """`draft` has the removal. The value is kept, since the sweeper may drop its item."""
        self.size = len(value if isinstance(value, str) else repr(value))
        self._engine = engine
        self._notice = notice
        self._value = value
        self._is_stored = self._is_undone = False
        draft.on_outcome(self._settled)

    def undo(self) -> None:
        """Never waits for the writer, which the caller's own transaction may have."""
        if self._is_undone:
            return
        self._is_undone = True
        if self._is_stored and self._engine.store.writer.holder is None:
            self._restore()
        elif self._is_stored:
            self._engine.tasks.spawn(self._restore)

    def _settled(self, durable: bool) -> None:
        self._is_stored = durable
        if durable and self._is_undone:
            self._engine.tasks.spawn(self._restore)

    def _restore(self) -> None:
        if not self._try_to_restore():
            self._engine.queues.retries.add(self._try_to_restore)

    def _try_to_restore(self) -> bool:
        """False if it is worth another try."""
        try:
            with self._engine.store.writer.transaction(patient=True) as transaction:
                self._put_back(transaction)
        except LeapError as error:
            # If its item has been deleted meanwhile, the notice would have gone with it.
            return isinstance(error, NotFound | InvalidValue)
        return True

    def _put_back(self, transaction: Transaction) -> None:
        engine, notice, value, draft = self._engine, self._notice, self._value, transaction.draft
        # A write that failed may have been stored all the same.
        if notices.holds(draft, notice):
            return
        if isinstance(value, Triple) and not naming.find(draft, value):
            return
        editor = Editor(engine.store, transaction, engine.library)
        editor.intern(notice.type)
        notices.restore(draft, notice._replace(item=intern_notice(editor, value), ask=0))
        draft.on_outcome(lambda _: engine.queues.offer(notice.type))


def undo_all(takings: Iterable[Taking]) -> None:
    for taking in takings:
        taking.undo()


class RecentTakings:
    """Those of a connection's latest replies, since a reply and a cancellation can cross."""

    def __init__(self) -> None:
        self.by_request: dict[int, list[Taking]] = {}
        self._size = 0

    def add(self, request: int, takings: list[Taking]) -> None:
        kept = self.by_request
        while kept and (len(kept) >= _KEPT_REPLIES or self._size > _KEPT_CHARACTERS):
            self.pop(next(iter(kept)))
        kept[request] = takings
        self._size += sum(taking.size for taking in takings)

    def pop(self, request: int) -> list[Taking]:
        takings = self.by_request.pop(request, [])
        self._size -= sum(taking.size for taking in takings)
        return takings
