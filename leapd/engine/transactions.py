"""Operations that open and end transactions, which nest, and snapshots, which do not."""

from __future__ import annotations

import os
from contextlib import closing
from typing import Any

from leapclient.errors import AccessDenied, ProtocolError, TransactionError
from leapd.engine import claims
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, find_operation, operation


@operation(Kind.BRACKET)
def begin(session: Session, readonly: bool = False, claim: int | None = None) -> None:
    """With the ticket of a claim, the transaction starts by removing that notice."""
    if claim is None:
        session.begin(readonly)
        return
    if readonly or session.readonly:
        raise AccessDenied("a transaction that is read-only cannot finish a notice")
    claimed = claims.held(session, claim)
    claimed.pause(True)
    try:
        session.begin()
    finally:
        claimed.pause(False)
    try:
        session.write(lambda editor: claimed.remove(editor.draft))
    except BaseException:
        session.rollback(session.depth - 1)
        raise


@operation(Kind.BRACKET)
def commit(session: Session, claim: int | None = None) -> None:
    """A transaction that began with a claim names it again, and fails if that was lost."""
    if claim is not None and session.depth:
        try:
            claims.held(session, claim).confirm()
        except TransactionError:
            session.rollback(session.depth - 1)
            raise
    session.commit()


@operation(Kind.BRACKET)
def rollback(session: Session, depth: int = 0) -> None:
    session.rollback(max(depth, 0))


class _Snapshot(Stream):
    """A stream, so that the pin is released when its request ends, however that comes about."""

    def __init__(self, session: Session) -> None:
        store = session.engine.store
        # Any connection that has the ticket may read, so it must not be guessed.
        self._ticket = int.from_bytes(os.urandom(7)) >> 3
        self._snapshots = session.engine.snapshots
        self._snapshots[self._ticket] = store.pins.pin(store.latest(), session.origin or session)

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        return self._ticket, False

    def close(self) -> None:
        if (pin := self._snapshots.pop(self._ticket, None)) is not None:
            pin.release()


@operation(Kind.READ)
def snapshot(session: Session) -> Stream:
    return _Snapshot(session)


@operation(Kind.READ)
def at(session: Session, ticket: int, name: str, arguments: list[Any]) -> Any:
    """Performs an operation on a snapshot, whatever transaction the session has open."""
    if session.origin is not None or name in ("begin", "commit", "rollback"):
        raise ProtocolError("at cannot hold begin, commit, rollback or another at")
    pin = session.engine.snapshots.get(ticket)
    if pin is None:
        raise TransactionError("the read-only transaction has ended, or has lost its connection")
    with closing(session.reader_of(pin.view)) as reader:
        return find_operation(name).perform(reader, arguments)
