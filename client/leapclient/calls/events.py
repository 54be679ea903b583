"""Calls on the queues of notices."""

from contextlib import closing
from functools import partial
from typing import Any

from leapclient.calls.call import Call, Caller, Pattern, each
from leapclient.calls.transactions import atomically
from leapclient.reports import QueueInfo, SetAside
from leapclient.state import Block
from leapclient.steps import Give, Gives, Link, as_raised
from leapclient.values import ANY, Value


def cause(
    self: object,
    type: str,
    notice: Value,
    *,
    delay: float = 0,
    tell_all: bool = False,
    dont_save: bool = False,
) -> Call[None]:
    """Queues a notice.

    Args:
        type: The name of the event type.
        notice: Any item.
        delay: How many seconds pass before it can be taken.
        tell_all: Gives it to everyone who is waiting, and not only to the first.
        dont_save: Drops it if nobody is waiting.

    Raises:
        InvalidValue: The notice is not an item, or a delay comes with one of the two flags.
    """
    return Call("cause", [type, notice, delay, tell_all, dont_save])


def interrogate(
    self: object, type: str, timeout: float | None = 0, *, retain: bool = False
) -> Call[Any]:
    """Takes the oldest notice of an event type.

    Args:
        type: The name of the event type.
        timeout: How many seconds to wait for one. None waits for ever.
        retain: Leaves the notice in the queue.

    Returns:
        The notice, or None if none came in time.

    Raises:
        TransactionError: It would have to wait, and a transaction is open.
    """
    return Call("interrogate", [type, timeout, retain], waits=True)


def claim(
    self: Caller,
    type: str,
    lease: float = 30,
    timeout: float | None = None,
    *,
    atomic: bool = False,
) -> Gives[Any]:
    """Leases the oldest notice of an event type, for the length of a `with` block.

    The notice is removed if the block ends within the lease and does not raise. Otherwise it goes
    back to its queue, or is set aside (as a dead letter) if it has failed too often.

    Args:
        type: The name of the event type.
        lease: How many seconds the block may take.
        timeout: How many seconds to wait for a notice. None waits for ever.
        atomic: Makes the block a transaction, which commits together with the notice's removal.

    Returns:
        A context manager that gives the notice, or None if none came in time.

    Raises:
        TransactionError: The lease ran out, or it would have to wait in a transaction.
        InvalidValue: The lease is not above 0.
    """
    link = self._link
    claimed, held = yield partial(link.request, "claim", [type, lease, timeout], True)
    if held is None:
        yield Give(None)
        return
    # The lease lasts as long as this stream is open.
    with closing(held):
        ticket, notice = claimed
        block = Block(is_transaction=True) if atomic else None
        handling = _handle(link, ticket, notice, block)
        try:
            yield from atomically(link, handling, block) if atomic else handling
        except BaseException as error:
            link.post("give_back", [ticket, _describe_failure(as_raised(error))])
            raise


def _handle(link: Link, ticket: int, notice: object, block: Block | None) -> Gives[Any]:
    yield Give(notice)
    # It names the block, since the caller may leave it on another thread or task.
    yield partial(link.request, "finish", [ticket], False, block)


def _describe_failure(error: BaseException) -> str:
    return ascii(f"{type(error).__name__}: {error}"[:500])[1:-1]


def queues(self: object) -> Call[list[QueueInfo]]:
    """Counts the notices of each event type.

    Returns:
        For each queue that holds any, how many are ready, claimed, delayed and set aside.
    """
    return Call("queues", [], each(QueueInfo))


def set_aside(self: object, type: str) -> Call[list[SetAside]]:
    """Lists the notices of the event type `type` that kept failing: its dead letters.

    Returns:
        Each notice, with its number of failures and its last error.
    """
    return Call("set_aside", [type], each(SetAside))


def requeue(self: object, type: str, notice: Pattern = ANY) -> Call[int]:
    """Puts notices that were set aside back in their queue.

    Args:
        type: The name of the event type.
        notice: Which notice, or ANY for all.

    Returns:
        How many were put back.

    Raises:
        InvalidValue: The notice is neither an item nor ANY.
    """
    return Call("requeue", [type, notice])
