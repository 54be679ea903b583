"""Operations on the queues of shared event types."""

from __future__ import annotations

import itertools
import math
import os
from time import monotonic
from typing import Any

from leapclient import errors
from leapclient.errors import InvalidValue, TransactionError
from leapclient.reports import QueueInfo, SetAside
from leapclient.values import ANY
from leapd.engine.replies import in_one_reply
from leapd.engine.session import Session
from leapd.engine.table import Kind, Seconds, Stream, Timeout, operation
from leapd.engine.takings import Taking
from leapd.events import notices
from leapd.events.notices import Notice
from leapd.events.queues import Delivery, Waiter
from leapd.events.reports import describe_queues
from leapd.store.editing import naming
from leapd.store.editing.editor import Editor
from leapd.store.views.draft import Draft
from leapd.tasks import Signal

_TICKETS = itertools.count(int.from_bytes(os.urandom(7)) >> 4)
"""They start anywhere, so that a claim from before a restart matches no new one."""
_SECONDS_FOR_WRITER = 0.5
"""How long a notice that came in time may wait for the writer, even past the timeout."""


@operation(Kind.WRITE)
def cause(
    session: Session,
    type_: str,
    notice: object,
    delay: Seconds = 0,
    tell_all: bool = False,
    dont_save: bool = False,
) -> None:
    if delay and (tell_all or dont_save):
        raise InvalidValue("a delayed notice cannot be for those who are waiting now")

    def append(editor: Editor) -> None:
        editor.intern(type_)
        item = naming.intern(editor, notice)
        session.engine.queues.cause(
            editor.draft, type_, item, delay=delay, tell_all=tell_all, save=not dont_save
        )

    session.write(append)


@operation(Kind.WRITE)
def interrogate(session: Session, type_: str, timeout: Timeout = 0, retain: bool = False) -> Any:
    shared = session.engine.queues

    def take(editor: Editor) -> Any:
        notice = shared.first_free(editor.draft, type_, insists=timeout != 0)
        if notice is None:
            return None
        found = naming.value_of(editor.draft, notice.item)
        if not retain:
            _take(session, editor.draft, notice, found)
        return found

    end = math.inf if timeout is None else monotonic() + timeout
    # A wait for the writer would heed no timeout, and hold up the caller's other requests.
    if timeout == 0 or session.depth or session.engine.store.writer.holder is None:
        found = session.write(take)
        if found is not None or timeout == 0:
            return found
    delivery = _wait(session, type_, timeout, retain)
    if delivery is None:
        return None
    found = naming.value_of(session.engine.store.latest(), delivery.item)
    if delivery.lease is None or _take_by(end, session, delivery.lease, found):
        return found
    return None


def _take(session: Session, draft: Draft, notice: Notice, value: object) -> None:
    engine = session.engine
    engine.queues.remove(draft, notice)
    taking = Taking(engine, draft, notice, value)
    session.takings.setdefault(engine.tasks.current, []).append(taking)


def _take_by(end: float, session: Session, lease: Notice, value: object) -> bool:
    """Removes a leased notice, or gives it back if the writer is not free in time."""
    engine, task = session.engine, session.engine.tasks.current
    try:
        with engine.queues.lent(lease):
            if engine.store.writer.holder is not None:
                session.step_aside()
            task.deadline = max(end, monotonic() + _SECONDS_FOR_WRITER)
            # Later requests have gone ahead, so the session's transaction is another caller's.
            with engine.store.writer.transaction() as transaction:
                task.deadline = math.inf
                _take(session, transaction.draft, lease, value)
    except errors.Timeout:
        return False
    finally:
        task.deadline = math.inf
    return True


def _wait(session: Session, type_: str, timeout: Timeout, retain: bool) -> Delivery | None:
    shared = session.engine.queues
    arrived = Signal(session.engine.tasks)
    waiter = Waiter([type_], retain, arrived.notify)
    shared.wait(waiter)
    try:
        if waiter.delivery is None and timeout != 0:
            session.refuse_in_transaction("waiting for a notice")
            session.step_aside()
            arrived.wait_for(lambda: waiter.delivery, timeout)
    except BaseException:
        if waiter.delivery is not None and waiter.delivery.lease is not None:
            shared.give_back(waiter.delivery.lease)
        raise
    finally:
        shared.stop_waiting(waiter)
    return waiter.delivery


class _Claim(Stream):
    """A stream, so that the lease ends when its request does, however that comes about."""

    def __init__(self, session: Session, delivery: Delivery, seconds: float) -> None:
        self.lease = delivery.lease
        self.ticket = next(_TICKETS)
        self._session = session
        self._item = delivery.item
        session.holdings[_Claim, self.ticket] = self
        if self.lease is not None:
            ran_out = f"its lease of {seconds:g} seconds ran out"
            session.engine.queues.expire_in(self.lease, seconds, lambda: self.end(ran_out))

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        return [self.ticket, naming.value_of(self._session.view(), self._item)], False

    def end(self, error: str | None) -> None:
        self._session.holdings.pop((_Claim, self.ticket), None)
        lease, self.lease = self.lease, None
        if lease is not None:
            self._session.engine.queues.give_back(lease, error)

    def close(self) -> None:
        self.end(None)

    def release(self) -> None:
        self.end("its worker disconnected")


@operation(Kind.CONTROL)
def claim(session: Session, type_: str, lease: Seconds, timeout: Timeout) -> Stream | None:
    if not lease:
        raise InvalidValue("claim: lease must be more than 0 seconds")
    shared = session.engine.queues
    if session.transaction is not None:
        session.view()
        notice = shared.first_free(session.transaction.draft, type_)
        if notice is not None:
            return _Claim(session, Delivery(type_, notice.item, shared.lease(notice)), lease)
    delivery = _wait(session, type_, timeout, retain=False)
    return None if delivery is None else _Claim(session, delivery, lease)


@operation(Kind.WRITE)
def finish(session: Session, ticket: int) -> None:
    def remove(editor: Editor) -> None:
        claimed = session.holdings.get((_Claim, ticket))
        if not isinstance(claimed, _Claim):
            raise TransactionError("the lease has ended, so the notice went back to its queue")
        lease, claimed.lease = claimed.lease, None
        claimed.end(None)
        if lease is not None:
            session.engine.queues.remove(editor.draft, lease)

    session.write(remove)


@operation(Kind.CONTROL)
def give_back(session: Session, ticket: int, error: str) -> None:
    claimed = session.holdings.get((_Claim, ticket))
    if isinstance(claimed, _Claim):
        claimed.end(error[:1000])
        session.engine.queues.await_failures()


@operation(Kind.READ)
def queues(session: Session) -> list[QueueInfo]:
    engine = session.engine
    engine.queues.await_failures()
    with session.pin() as view:
        return list(describe_queues(engine.queues, view, engine.tasks.check))


@operation(Kind.READ)
def set_aside(session: Session, type_: str) -> list[SetAside]:
    session.engine.queues.await_failures()
    with session.pin() as view:
        found = [
            SetAside(naming.value_of(view, notice.item), notice.failures, notice.error)
            for notice in notices.set_aside(view, type_, session.engine.tasks.check)
        ]
    return in_one_reply(session, found)


@operation(Kind.WRITE)
def requeue(session: Session, type_: str, notice: object = ANY) -> int:
    def again(editor: Editor) -> int:
        draft = editor.draft
        wanted = None if notice is ANY else naming.find(draft, notice)
        aside = notices.set_aside(draft, type_, editor.check)
        chosen = [each for each in aside if wanted in (None, each.item)]
        for each in chosen:
            editor.check()
            notices.forget_set_aside(draft, each)
            session.engine.queues.cause(draft, type_, each.item)
        return len(chosen)

    session.engine.queues.await_failures()
    return session.write(again)
