"""The steps of a transaction."""

import os
from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from leapclient.calls.call import Caller
from leapclient.handles import HandleLink
from leapclient.state import ENTER, WRITE, Block, Snapshot
from leapclient.steps import Give, Gives, Link, Wait

T = TypeVar("T")
S = TypeVar("S")


def transaction(self: Caller, *, readonly: bool = False) -> Gives[Link]:
    """Makes the calls in a `with` block take effect together, or not at all if the block raises.

    Reads in the block see its writes. Blocks nest, and an inner one can fail alone. Callers outside
    the block read what was there before it, and wait to write.

    Args:
        readonly: All reads in the block see one snapshot, and no writer waits for it. A write
            raises AccessDenied, also in an inner block. Within a transaction that writes, it sees
            what that has written.

    Returns:
        A context manager that gives a handle: a database whose calls are part of the transaction,
        from any thread or task, and raise TransactionError once the block has ended.

    Raises:
        TransactionError: It was rolled back, for example for keeping other writers waiting.
        LimitExceeded: Blocks are nested too deeply, or a read outlasts the limit `snapshot`.
    """
    link = self._link
    outer = link.surrounding() if readonly or link.state.has_snapshots else None
    if outer is not None and outer.snapshot is not None:
        return _reading(link, outer.snapshot, outer)
    if outer is None and readonly:
        return _on_new_snapshot(link)
    block = Block(is_transaction=True, is_readonly=readonly)
    return atomically(link, _callers_block(HandleLink(link, block)), block, ENTER)


def _on_new_snapshot(link: Link) -> Gives[Link]:
    ticket, held = yield partial(link.request, "snapshot", [])
    # The snapshot lasts as long as this stream is open.
    with closing(held):
        yield from _reading(link, Snapshot(ticket, os.getpid(), held), None)


def _reading(link: Link, snapshot: Snapshot, outer: Block | None) -> Gives[Link]:
    block = Block()
    try:
        link.state.enter_snapshot(block, snapshot, outer)
        yield Give(HandleLink(link, block))
    finally:
        link.release(block)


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
            yield partial(link.request, "begin", block.beginning, False, block)
            block.stage = "open"
        result = yield from body
        block.is_used = True
        if block.stage != "late":
            block.start_commit()
            yield partial(link.request, "commit", block.ending, False, block)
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
