"""How a request waits for a notice, and then for the writer, while later requests go ahead."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Annotated, Any

from leapclient.errors import InvalidValue
from leapclient.values import checked_text
from leapd.engine.session import Session
from leapd.engine.table import Timeout
from leapd.events.waiters import Delivery, Waiter, Worker
from leapd.store.writing.transaction import Transaction
from leapd.tasks import Signal
from leapd.tasks.quoting import quoted

_SECONDS_FOR_WRITER = 0.5
"""How long a notice that came in time may wait for the writer, even past the timeout."""
_MOST_TYPES = 1000


def _types(value: Any) -> Sequence[str]:
    if isinstance(value, str):
        return [checked_text(str.__str__(value))]
    if not (isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)):
        raise InvalidValue(f"must be text, or a list of texts, not {quoted(value)}")
    if not 0 < len(value) <= _MOST_TYPES:
        raise InvalidValue(f"must list from 1 to {_MOST_TYPES:,} event types, not {len(value):,}")
    return list(dict.fromkeys(checked_text(str.__str__(each)) for each in value))


Types = Annotated[Sequence[str], _types]


def deadline_of(timeout: Timeout) -> float:
    return math.inf if timeout is None else monotonic() + timeout


def wait_for_notice(
    session: Session,
    types: Sequence[str],
    timeout: Timeout,
    retain: bool,
    worker: Worker | None,
    is_in_transaction: bool,
) -> Delivery | None:
    shared = session.engine.queues
    arrived = Signal(session.engine.tasks)
    waiter = Waiter(types, retain, arrived.notify, worker=worker)
    shared.wait(waiter)
    try:
        if waiter.delivery is None and timeout != 0:
            if is_in_transaction:
                session.refuse_in_transaction("waiting for a notice")
            session.step_aside()
            arrived.wait_for(lambda: waiter.delivery, timeout)
        elif waiter.delivery is None and any(map(shared.finder.is_buried, types)):
            # A caller that does not wait must still find a notice behind many dead ones.
            session.write(lambda editor: shared.first_free_among(editor.draft, types))
            shared.look(waiter)
    except BaseException:
        if waiter.delivery is not None and waiter.delivery.lease is not None:
            shared.give_back(waiter.delivery.lease)
        raise
    finally:
        shared.stop_waiting(waiter)
    return waiter.delivery


@contextmanager
def own_transaction(session: Session, end: float) -> Iterator[Transaction]:
    """One apart from the session's, which may be another caller's by now. It ends on disk.

    Raises:
        Timeout: The writer was not free by `end`.
    """
    writer, task = session.engine.store.writer, session.engine.tasks.current
    if writer.holder is not None:
        session.step_aside()
    task.deadline = max(end, monotonic() + _SECONDS_FOR_WRITER)
    try:
        with writer.transaction() as transaction:
            task.deadline = math.inf
            transaction.exact_names = session.exact_names
            yield transaction
    finally:
        task.deadline = math.inf
