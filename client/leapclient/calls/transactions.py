"""The steps of a transaction."""

from collections.abc import Generator
from functools import partial
from typing import Any, TypeVar

from leapclient.calls.call import Caller
from leapclient.handles import HandleLink
from leapclient.state import ENTER, WRITE, Block
from leapclient.steps import Give, Gives, Link, Wait

T = TypeVar("T")
S = TypeVar("S")


def transaction(self: Caller) -> Gives[Link]:
    """Makes the calls in a `with` block take effect together, or not at all if the block raises.

    Reads in the block see its writes. Blocks nest, and an inner one can fail alone. Callers outside
    the block read what was there before it, and wait to write.

    Returns:
        A context manager that gives a handle: a database whose calls are part of the transaction,
        from any thread or task, and raise TransactionError once the block has ended.

    Raises:
        TransactionError: It was rolled back, for example for keeping other writers waiting.
        LimitExceeded: Blocks are nested too deeply.
    """
    block = Block(is_transaction=True)
    return atomically(self._link, _callers_block(HandleLink(self._link, block)), block, ENTER)


def _callers_block(handle: Link) -> Gives[Link]:
    yield Give(handle)


def atomically(
    link: Link, body: Generator[S, Any, T], block: Block | None = None, kind: str = WRITE
) -> Generator[Wait | S, Any, T]:
    """Takes the steps of `body` in a transaction. With the kind ENTER, it may begin late."""
    block = block or Block(is_transaction=True)
    try:
        yield partial(link.hold, block, kind)
        if block.stage != "late":
            yield partial(link.request, "begin", [], False, block)
            block.stage = "open"
        result = yield from body
        block.is_used = True
        if block.stage != "late":
            block.start_commit()
            yield partial(link.request, "commit", [], False, block)
            block.stage = "ended"
    except BaseException:
        block.is_used = True
        block.has_failed |= block.stage == "late"
        raise
    finally:
        try:
            link.release(block)
        except BaseException:
            # Ctrl-C has cut it short, and the block must not stay open.
            link.release(block)
            raise
    return result
