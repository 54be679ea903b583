"""Operations on reactions."""

from __future__ import annotations

from typing import Any

from leapclient.reports import ReactionInfo
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, operation
from leapd.reactions.stored import REACTIONS


@operation(Kind.WRITE)
def react(
    session: Session, name: str, query: str, parameters: dict[str, Any], on: str = "added"
) -> list[str]:
    define = session.engine.reactions.define
    return session.write(lambda editor: define(editor.transaction, name, query, parameters, on))


@operation(Kind.WRITE)
def unreact(session: Session, name: str) -> None:
    session.write(lambda editor: REACTIONS.remove(editor.draft, name))


@operation(Kind.READ)
def reactions(session: Session) -> list[ReactionInfo]:
    with session.pin() as view:
        stored = REACTIONS.read_all(view, session.engine.tasks.check)
    found = []
    for name, each in stored.items():
        session.engine.tasks.check()
        definition = each.query, each.parameter_values(), each.on, each.exact_names
        status = "active" if each.error is None else "failed"
        found.append(ReactionInfo(name, *definition, status, each.error, each.failed_in))
    return in_one_reply(session, found)
