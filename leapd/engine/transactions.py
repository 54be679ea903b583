"""Operations that open and end transactions, which nest, and snapshots, which do not."""

from __future__ import annotations

import os
from contextlib import closing
from typing import Any

from leapclient.errors import ProtocolError, TransactionError
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, find_operation, operation


@operation(Kind.BRACKET)
def begin(session: Session, readonly: bool = False) -> None:
    session.begin(readonly)


@operation(Kind.BRACKET)
def commit(session: Session) -> None:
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
