"""Operations that lease a notice to a worker, and that end the lease."""

from __future__ import annotations

import math
from collections.abc import Sequence
from time import monotonic
from typing import Annotated, Any

from leapclient import errors
from leapclient.errors import InvalidValue
from leapd.engine import claims
from leapd.engine.claims import Claim
from leapd.engine.session import Session
from leapd.engine.table import Kind, Seconds, Stream, Timeout, operation
from leapd.engine.waiting import Types, deadline_of, own_transaction, wait_for_notice
from leapd.events.failures import Policy
from leapd.events.notices import Notice
from leapd.events.waiters import Delivery, Worker
from leapd.tasks.quoting import quoted


def _backoff(value: Any) -> tuple[float, float] | None:
    match value:
        case None:
            return None
        case [int() | float() as first, int() | float() as last] if 0 <= first <= last:
            if first < math.inf and bool not in map(type, value):
                return first, last
    raise InvalidValue(f"must be the first and the longest wait in seconds, not {quoted(value)}")


def _attempts(value: Any) -> int | None:
    if value is not None and (type(value) is not int or value < 1):
        raise InvalidValue(f"must be a whole number above 0, not {quoted(value)}")
    return value


Backoff = Annotated[tuple[float, float] | None, _backoff]
Attempts = Annotated[int | None, _attempts]


@operation(Kind.CONTROL)
def claim(
    session: Session,
    type_: Types,
    lease: Seconds,
    timeout: Timeout,
    backoff: Backoff = None,
    attempts: Attempts = None,
) -> Stream | None:
    if not lease:
        raise InvalidValue("claim: lease must be more than 0 seconds")
    policy = _policy(session, backoff, attempts) if backoff or attempts else None
    delivery = _deliver(session, type_, timeout, policy)
    return None if delivery is None else Claim(session, delivery, lease, policy, False)


@operation(Kind.CONTROL)
def lease(
    session: Session,
    type_: Types,
    lease: Seconds,
    timeout: Timeout,
    backoff: Backoff = None,
    attempts: Attempts = None,
) -> Stream | None:
    if not lease:
        raise InvalidValue("lease: lease must be more than 0 seconds")
    policy = _policy(session, backoff, attempts)
    delivery = _deliver(session, type_, timeout, policy)
    return None if delivery is None else Claim(session, delivery, lease, policy, True)


def _policy(session: Session, backoff: Backoff, attempts: Attempts) -> Policy:
    return Policy(attempts or session.engine.limits.failures, *(backoff or (0, 0)))


def _deliver(
    session: Session, types: Sequence[str], timeout: Timeout, policy: Policy | None
) -> Delivery | None:
    # One who waits for no notice still waits for the writer, as `interrogate` does.
    failures, end = session.engine.queues.failures, deadline_of(timeout or None)
    worker = None if policy is None else claims.worker_of(session)
    # After a wait, the session's transaction is another caller's.
    is_in_transaction = session.transaction is not None
    while True:
        delivery = _own_delivery(session, types, worker) if is_in_transaction else None
        delivery = delivery or wait_for_notice(
            session, types, timeout, False, worker, is_in_transaction
        )
        if delivery is None or delivery.lease is None or policy is None:
            return delivery
        if not failures.is_spent(delivery.lease, policy):
            if failures.dies_with_workers and not is_in_transaction:
                return delivery if _charge(session, delivery.lease, end) else None
            return delivery
        failures.condemn(delivery.lease)
        session.engine.queues.give_back(delivery.lease)
        timeout = timeout and max(end - monotonic(), 0)


def _own_delivery(session: Session, types: Sequence[str], worker: Worker | None) -> Delivery | None:
    """A transaction may claim what it has caused itself."""
    shared = session.engine.queues
    session.view()
    assert session.transaction is not None
    notice = shared.first_free_among(session.transaction.draft, types)
    if notice is None or not shared.may_have(worker, notice):
        return None
    return Delivery(notice.type, notice.item, shared.leases.grant(notice, worker))


def _charge(session: Session, notice: Notice, end: float) -> bool:
    """False if the writer was not free in time. Then the notice is given back."""
    shared = session.engine.queues
    try:
        with shared.lent(notice), own_transaction(session, end) as transaction:
            shared.failures.charge_in_advance(transaction.draft, notice)
    except errors.Timeout:
        return False
    return True


@operation(Kind.WRITE)
def finish(session: Session, ticket: int, answer: object = None) -> None:
    claimed = claims.held(session, ticket)
    claimed.pause(True)
    try:
        session.write(lambda editor: claimed.finish(editor.draft, answer))
    finally:
        claimed.pause(False)


@operation(Kind.CONTROL)
def give_back(session: Session, ticket: int, error: str, retry: bool = True) -> None:
    if (claimed := claims.if_held(session, ticket)) is not None:
        claimed.end(error[:1000], retry)
        session.engine.queues.await_failures()


@operation(Kind.CONTROL)
def answer(session: Session, ticket: int, answer: object) -> None:
    claims.held(session, ticket).answer(answer)


# These two are performed out of turn, and without a task, so they must never pause.


@operation(Kind.BRACKET)
def renew(session: Session, ticket: int) -> None:
    claims.held(session, ticket).term.renew()


@operation(Kind.BRACKET)
def pause_lease(session: Session, ticket: int, is_paused: bool) -> None:
    claims.held(session, ticket).pause(is_paused)
