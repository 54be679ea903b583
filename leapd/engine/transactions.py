"""Operations that open and end transactions. They nest."""

from __future__ import annotations

from leapd.engine.session import Session
from leapd.engine.table import Kind, operation


@operation(Kind.BRACKET)
def begin(session: Session) -> None:
    session.begin()


@operation(Kind.BRACKET)
def commit(session: Session) -> None:
    session.commit()


@operation(Kind.BRACKET)
def rollback(session: Session, depth: int = 0) -> None:
    session.rollback(max(depth, 0))
