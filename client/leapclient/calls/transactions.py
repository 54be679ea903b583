"""The steps of a transaction."""

from collections.abc import Generator
from functools import partial
from typing import Any, TypeVar

from leapclient.calls.call import Caller
from leapclient.state import Block
from leapclient.steps import Give, Gives, Link, Wait

T = TypeVar("T")
S = TypeVar("S")


def transaction(self: Caller) -> Gives[None]:
    """Makes the calls in a `with` block take effect together, or not at all if the block raises.

    Reads in the block see its writes. Blocks nest, and an inner one can fail alone.

    Returns:
        A context manager that gives this database.

    Raises:
        TransactionError: It was rolled back, for example for keeping other writers waiting.
        LimitExceeded: Blocks are nested too deeply.
    """
    return atomically(self._link, _callers_block())


def _callers_block() -> Gives[None]:
    yield Give(None)


def atomically(link: Link, body: Generator[S, Any, T]) -> Generator[Wait | S, Any, T]:
    """Takes the steps of `body` in a transaction."""
    block, state = Block(), link.state
    try:
        yield partial(link.hold, block)
        state.begin(block)
        yield partial(link.request, "begin", [])
        result = yield from body
        state.check_commit(block)
        yield partial(link.request, "commit", [])
    except BaseException:
        # It names the depth to return to, so it is right whether or not "begin" was performed.
        if block.in_transaction:
            link.post("rollback", [state.roll_back(block)])
        raise
    finally:
        link.release(block)
    return result
