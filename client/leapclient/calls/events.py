"""Calls on the queues of notices."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from typing import Any

from leapclient.calls.call import Call, Caller, Pattern, each, listed_in_full
from leapclient.calls.claims import describe_failure
from leapclient.calls.transactions import atomically
from leapclient.errors import Timeout
from leapclient.reports import QueueInfo, SetAside
from leapclient.state import Block
from leapclient.steps import Give, Gives, Link, Steps, as_raised
from leapclient.values import ANY, Value


def cause(
    self: object,
    type: str,
    notice: Value,
    *,
    delay: float = 0,
    tell_all: bool = False,
    dont_save: bool = False,
    key: str | int | None = None,
    expires: float | None = None,
    priority: int = 0,
) -> Call[bool | None]:
    """Queues a notice.

    Args:
        type: The name of the event type.
        notice: Any item. A dict may hold any items, and not only what JSON has.
        delay: How many seconds pass before it can be taken.
        tell_all: Gives it to everyone who is waiting, and not only to the first.
        dont_save: Drops it if nobody is waiting.
        key: The call does nothing if a notice of this type with the same key is ready, delayed or
            claimed. A number is the same key as its digits.
        expires: After so many seconds from now it is dropped, unless it is claimed just then.
        priority: From -100 to 100. Of the ready notices, the higher are taken first.

    Returns:
        With a key, whether the notice was queued. Otherwise None.

    Raises:
        InvalidValue: The notice is not an item, or the options contradict each other.
    """
    arguments: list[Any] = [type, notice, delay, tell_all, dont_save]
    if key is not None or expires is not None or priority != 0:
        arguments += [key, expires, priority]
    return Call("cause", arguments)


def ask(
    self: object, type: str, notice: Value, timeout: float | None = 30, *, priority: int = 0
) -> Call[Any]:
    """Queues a notice, and waits for the answer of the worker that handles it.

    If the wait ends first, however that comes about, the notice is withdrawn. A worker that has it
    by then may still finish it.

    Args:
        type: The name of the event type.
        notice: As for `cause`.
        timeout: How many seconds to wait. None waits for ever.
        priority: As for `cause`.

    Returns:
        The answer. It is None if the notice was taken by one who gives none, such as a job.

    Raises:
        RunError: The notice was set aside or purged, or its worker failed after finishing it.
        Timeout: No answer came in time.
        TransactionError: A transaction is open.
    """

    def read(reply: list[Any] | None) -> Any:
        if reply is None:
            raise Timeout(f"no worker answered the notice of type {type} in {timeout:g} seconds")
        return reply[0]

    return Call("ask", [type, notice, timeout, priority], read, waits=True)


def interrogate(
    self: object,
    type: str | Sequence[str],
    timeout: float | None = 0,
    *,
    retain: bool = False,
    say_which: bool = False,
) -> Call[Any]:
    """Takes the next notice of an event type: the oldest of those with the highest priority.

    Args:
        type: The name of the event type, or a list of names, which are served in turn.
        timeout: How many seconds to wait for one. None waits for ever.
        retain: Leaves the notice in the queue.
        say_which: Gives a pair: the type and the notice.

    Returns:
        The notice, or None if none came in time.

    Raises:
        TransactionError: It would have to wait, and a transaction is open.
    """
    if say_which:
        arguments = [type, timeout, retain, True]
        return Call("interrogate", arguments, lambda pair: pair and tuple(pair), waits=True)
    return Call("interrogate", [type, timeout, retain], waits=True)


def lease(
    self: object,
    type: str | Sequence[str],
    lease: float = 30,
    timeout: float | None = None,
    *,
    backoff: tuple[float, float] | None = (1, 300),
    attempts: int | None = 8,
) -> Call[Any]:
    """Leases the next notice, as `claim` does, and gives an object with which to work on it.

    Args:
        type: The name of the event type, or a list of names, which are served in turn.
        lease: How many seconds the claim lasts, from now and from each `renew`.
        timeout: How many seconds to wait for a notice. None waits for ever.
        backoff: As for `claim`.
        attempts: As for `claim`.

    Returns:
        A Claim, or None if no notice came in time.

    Raises:
        TransactionError: It would have to wait, and a transaction is open.
        InvalidValue: The lease, the back-off or the attempts are out of range.
    """
    return Call("lease", [type, lease, timeout, backoff, attempts], waits=True)


def claim(
    self: Caller,
    type: str | Sequence[str],
    lease: float = 30,
    timeout: float | None = None,
    *,
    atomic: bool = False,
    backoff: tuple[float, float] | None = None,
    attempts: int | None = None,
) -> Gives[Any]:
    """Leases the next notice of an event type, for the length of a `with` block.

    The notice is removed if the block ends within the lease and does not raise. Otherwise it goes
    back to its queue, or is set aside (as a dead letter) if it has failed too often.

    Args:
        type: The name of the event type, or a list of names, which are served in turn.
        lease: How many seconds the block may take.
        timeout: How many seconds to wait for a notice. None waits for ever.
        atomic: Makes the block a transaction, which commits together with the notice's removal.
        backoff: The first and the longest wait after a failure, in seconds. The wait doubles each
            time, give or take a quarter. With None the notice is ready again at once.
        attempts: After so many failures the notice is set aside. None is the limit `failures`.

    Returns:
        A context manager that gives the notice, or None if none came in time.

    Raises:
        TransactionError: The lease ran out, or it would have to wait in a transaction.
        InvalidValue: The lease, the back-off or the attempts are out of range.
    """
    link = self._link
    policy = [] if backoff is None and attempts is None else [backoff, attempts]
    claimed, held = yield partial(link.request, "claim", [type, lease, timeout, *policy], True)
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
            link.post("give_back", [ticket, describe_failure(as_raised(error))])
            raise


def _handle(link: Link, ticket: int, notice: object, block: Block | None) -> Gives[Any]:
    yield Give(notice)
    # It names the block, since the caller may leave it on another thread or task.
    yield partial(link.request, "finish", [ticket], False, block)


def queues(self: Caller) -> Steps[list[QueueInfo]]:
    """Counts the notices of each event type.

    Returns:
        For each queue that holds any, how many are ready, claimed, delayed and set aside, and
        as `.oldest` the age of the oldest ready one.
    """
    return each(_queue_info)((yield from listed_in_full(self._link, "queues")))


def _queue_info(*fields: Any) -> QueueInfo:
    info = QueueInfo(*fields[:-1])
    info.oldest = fields[-1]
    return info


def purge(self: object, type: str, *, set_aside: bool = False) -> Call[int]:
    """Removes the ready and the delayed notices of an event type. Claimed ones stay.

    Args:
        type: The name of the event type.
        set_aside: Removes those that were set aside instead.

    Returns:
        How many were removed.
    """
    return Call("purge", [type, set_aside])


def set_aside(self: object, type: str) -> Call[list[SetAside]]:
    """Lists the notices of the event type `type` that kept failing: its dead letters.

    Returns:
        Each notice, with its number of failures and its last error.
    """
    return Call("set_aside", [type], each(SetAside))


def requeue(self: object, type: str, notice: Pattern = ANY) -> Call[int]:
    """Puts notices that were set aside back in their queue, with their keys and priorities.

    One whose key belongs to a newer notice by now stays where it is.

    Args:
        type: The name of the event type.
        notice: Which notice, or ANY for all.

    Returns:
        How many were put back.

    Raises:
        InvalidValue: The notice is neither an item nor ANY.
    """
    return Call("requeue", [type, notice])
