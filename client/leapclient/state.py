"""Who may use a database's connection now, and in which transaction. Nothing here waits or locks.

All callers of a database share one connection, and the engine keeps one transaction for it. A
transaction, a load or a pipeline therefore holds the connection for the length of a block. Blocks
nest, and only the innermost one's callers may send. Callers outside every block read through a
second connection meanwhile, and wait to write. The connection is in one of four phases:

    free    no block is open             -> held when a block starts, lost when the socket breaks
    held    a block is open              -> free or lost when the outermost block ends
    lost    the socket broke             -> free when a caller has connected again
    closed  the database was closed      (any phase can become this one, and it is final)

A held connection is never replaced, even if it breaks: the rest of the block must fail, and not run
outside its transaction. Only a transaction whose "begin" has not succeeded can still move.
routes.py says which requests may be sent again on the next connection.

A caller is inside a block if it uses the block's handle, or if its context (see `contextvars`) is
the one that entered the block or a copy of it. So the tasks started in a block are inside it, and
the next request that a pool's thread serves is not. A block that fails takes the blocks inside it
along, and the copies of its context may write no more.

A web framework enters a block on a pool's thread, and runs its body as a later job. If all threads
waited to enter, none could run the body that they wait for. So once a thread has come back to enter
a block while its last is open, transactions take the connection only at their first call.

A read-only transaction holds no connection, so that no writer waits for it. Its block has the
ticket of a snapshot, and each call in it goes out as a read from outside every block, which names
that ticket. Only within a transaction that writes is it a block like the others.

Before each request a link asks `State.turn` what to do, and then waits or connects in its own way.
It must ask and send under one lock, or the request could land in someone else's transaction.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar, Token
from operator import itemgetter
from time import monotonic
from typing import Any, Literal, NamedTuple

from leapclient.errors import AccessDenied, ConnectionFailed, TransactionError
from leapclient.pools import check_room

CLOSED = "the database has been closed"
ROLLED_BACK = "the transaction that this call belongs to has been rolled back"
IN_HANDLER = "a signal handler cannot make this call in the middle of the one that it interrupted"
_ENDED = "the transaction has ended, so its handle can no longer be used"
_FORKED = "the transaction belongs to the parent process, and cannot go on after a fork"
_LEFT_OPEN = (
    "this call waits for a transaction that its own thread began and has left idle; "
    "to be part of it, make the call on the `tx` of `with db.transaction() as tx`"
)
_READONLY = "this call is refused, since it writes and the transaction is read-only"
_IDLE_SECONDS = 5

READ, WRITE, ENTER, START = "(read)", "(write)", "(enter)", "(start)"
"""In place of an operation: many calls, the entry of a `with`, and a transaction's late start."""
READS = frozenset(
    {READ, "has", "triples", "datum", "props", "query", "matched", "count", "explain", "watch"}
    | {"queues", "set_aside", "jobs", "logs", "follow", "procedures", "triggers", "names"}
    | {
        "export",
        "prefixes",
        "stats",
        "nodes",
        "check",
        "backup",
        "get",
        "declarations",
        "path",
        "reactions",
        "schedules",
        "snapshot",
        "at",
    }
)
"""The operations that never need the writer."""
OUT_OF_TURN = frozenset({"renew", "pause_lease"})
"""These belong to no transaction and wait for nothing, so they go out on the connection at once."""

Turn = Literal["send", "aside", "wait", "connect"]
Stage = Literal["late", "begin", "open", "commit", "ended"]
"""A late block holds nothing yet. In "begin" or "commit", only that operation may be sent."""

INSIDE: ContextVar[tuple["Block", ...]] = ContextVar("inside", default=())
"""The blocks, of any database, that this context has entered or inherited."""


def kind_of(calls: list[Any]) -> str:
    return READ if READS.issuperset(map(itemgetter(0), calls)) else WRITE


class NotBegun(Exception):
    """The caller is in a late block, and must start it first."""


class Snapshot(NamedTuple):
    ticket: int
    process: int
    stream: object
    """The open request that keeps it."""
    """The one that opened it."""


class Block:
    """One hold on the connection."""

    state: "State | None" = None
    parent: "Block | None" = None
    thread = 0
    """The thread that began it or is committing it, where callers are threads."""
    is_used = False
    """Whether any call has been made in it."""
    has_failed = False
    has_left = False
    """Whether its own caller is out of it. Until then it may have failed with an outer block."""
    is_taken_away = False
    """Whether another thread has ended it, while its own caller may still be inside."""
    why_ended = _ENDED
    snapshot: Snapshot | None = None
    """What it reads, if it holds no connection."""
    token: Token[tuple["Block", ...]] | None = None

    def __init__(self, is_transaction: bool = False, is_readonly: bool = False) -> None:
        self.beginning: list[Any] = [True] if is_readonly else []
        """The arguments of its "begin"."""
        self.ending: list[Any] = []
        """Those of its "commit"."""
        self.is_transaction = is_transaction
        self.stage: Stage = "begin" if is_transaction else "open"

    def outwards(self) -> Iterator["Block"]:
        block: Block | None = self
        while block is not None:
            yield block
            block = block.parent

    def check(self) -> None:
        if self.has_failed or self.stage == "ended":
            raise TransactionError(ROLLED_BACK if self.has_failed else self.why_ended)
        if self.snapshot is not None and self.snapshot.process != os.getpid():
            raise TransactionError(_FORKED)

    def start_commit(self) -> None:
        self.check()
        # In this order, or the thread that began it could take the commit for its own.
        if self.thread:
            self.thread = threading.get_ident()
        self.stage = "commit"

    def forget_if_entered_here(self) -> bool:
        """For a block that was left on another thread. Only its own context can use its token."""
        if self.is_taken_away:
            return False
        inside = INSIDE.get()
        try:
            if self.token is not None:
                INSIDE.reset(self.token)
        except (ValueError, RuntimeError):
            return False
        INSIDE.set(inside)
        step_out(self)
        return True


class State:
    def __init__(self, has_threads: bool = False) -> None:
        self.blocks: list[Block] = []
        """The innermost is last."""
        self.is_closed = False
        self.has_snapshots = False
        """Until it has had one, a link need not call `addressed`."""
        self.line: dict[Callable[[], None], float] = {}
        """How to wake each thread that waits to start an outermost block, and when it came."""
        self._has_threads = has_threads
        self._is_pooled = False
        self._last_used = 0.0

    def turn(self, operation: str, handle: Block | None = None, is_lost: bool = False) -> Turn:
        """What a caller must do before it sends.

        "aside" is to use the second connection, or for ENTER to call `enter_late`.
        """
        if self.is_closed:
            raise ConnectionFailed(CLOSED)
        if operation in OUT_OF_TURN:
            return "send"
        if handle is not None and operation == handle.stage:
            if self.blocks and self.blocks[-1] is handle and not handle.has_failed:
                return "send"
        elif self.blocks and self.is_in_turn(handle):
            return "send"
        block = self._block_of(operation, handle)
        if block is not None and block.snapshot is not None:
            if operation not in READS:
                raise AccessDenied(_READONLY)
            block = None
        if block is None:
            if operation == ENTER and self._begins_late():
                return "aside"
        elif block.stage == "late":
            if operation != START:
                raise NotBegun(block)
        elif operation == START:
            return "send"
        if not self.blocks:
            return "connect" if is_lost else "send"
        if block is self.blocks[-1] and block.stage in ("open", operation):
            block.is_used |= block.stage == "open"
            self._last_used = monotonic()
            return "send"
        return "aside" if block is None and operation in READS else "wait"

    def is_in_turn(self, handle: Block | None) -> bool:
        """The quick test for the usual case: the caller's innermost block is the open one."""
        blocks, inside = self.blocks, INSIDE.get()
        block = inside[-1] if inside else handle
        if not blocks or block is not blocks[-1] or (handle or block) is not block:
            return False
        if block.stage != "open" or block.has_failed:
            return False
        block.is_used, self._last_used = True, monotonic()
        return True

    def surrounding(self, handle: Block | None) -> Block | None:
        """The block in which the caller is, if any."""
        return self._block_of(READ, handle)

    def is_beginning(self, block: Block | None) -> bool:
        """Whether it is the outermost transaction, and has done nothing yet on its connection."""
        return block is not None and self.blocks == [block] and block.stage == "begin"

    def is_inside(self) -> bool:
        """Whether the caller is in a block, be it one that has failed."""
        try:
            return self.surrounding(None) is not None
        except TransactionError:
            return True

    def addressed(
        self, operation: str, arguments: list[Any], handle: Block | None
    ) -> tuple[str, list[Any]]:
        """A request as it must be sent, if the caller is reading a snapshot."""
        block = None if operation == "at" or operation in OUT_OF_TURN else self.surrounding(handle)
        if block is None or block.snapshot is None:
            return operation, arguments
        block.check()
        return "at", [block.snapshot.ticket, operation, arguments]

    def _begins_late(self) -> bool:
        if self._has_threads and self.blocks and self.blocks[0].thread == threading.get_ident():
            self._is_pooled = True
        return self._is_pooled

    def _block_of(self, operation: str, handle: Block | None) -> Block | None:
        """The innermost block that the caller is in, of those that have not ended."""
        if handle is not None:
            handle.check()
            if operation in (handle.stage, START):
                return handle
        block = self._block_of_context()
        if handle is not None and (block is None or handle not in block.outwards()):
            return handle
        while block is not None and (block.has_failed or block.stage == "ended"):
            if block.has_failed and not (block.has_left and operation in READS):
                raise TransactionError(ROLLED_BACK)
            block = block.parent
        return block

    def _block_of_context(self) -> Block | None:
        for block in reversed(INSIDE.get()):
            if block.state is self and not (block.has_left and block.forget_if_entered_here()):
                return block
        if self.blocks and (thread := threading.get_ident()) == threading.main_thread().ident:
            # The main thread belongs to no pool. It changes context under an event loop.
            return next((each for each in reversed(self.blocks) if each.thread == thread), None)
        return None

    def check_wait(self, since: float) -> None:
        """Refuses a wait for a block that only the waiting thread is likely to end.

        Raises:
            NeedsRoom: The thread may be a pool's; see pools.py.
        """
        thread = threading.get_ident()
        for block in self.blocks[-1:]:
            if block.thread == thread and block.stage != "open":
                raise TransactionError(IN_HANDLER)
            if block.thread == thread and monotonic() > max(since, self._last_used) + _IDLE_SECONDS:
                raise TransactionError(_LEFT_OPEN)
        if self._has_threads:
            check_room()

    def is_outside(self, operation: str, handle: Block | None) -> bool:
        """Whether a caller that must wait does so for all open blocks to end."""
        block = self._block_of(operation, handle)
        return block is None or block.stage == "late" or block.snapshot is not None

    def wake_next(self) -> None:
        """Only one in the line can have the connection, and its block's end wakes the next.

        If that one gives up, the others find out when they look again by themselves.
        """
        while self.line and (self.is_closed or not self.blocks):
            waiting = self.line.copy()
            wake = min(waiting, key=waiting.__getitem__, default=None)
            if wake is not None and self.line.pop(wake, None) is not None:
                wake()
                if not self.is_closed:
                    return

    def enter(self, block: Block) -> None:
        """Starts a block, for a caller whose turn it is."""
        if block.state is None:
            self._step_in(block)
        elif block.stage == "late":
            block.stage = "begin"
        else:
            return  # Another thread has started it.
        block.parent = self.blocks[-1] if self.blocks else None
        block.thread = threading.get_ident() if self._has_threads else 0
        self.blocks.append(block)

    def enter_late(self, block: Block) -> bool:
        """An open transaction that is still unused becomes late too. If so, roll it back."""
        block.stage = "late"
        self._step_in(block)
        for holder in self.blocks[:1]:
            if holder.is_transaction and holder.stage == "open" and not holder.is_used:
                holder.stage, self.blocks = "late", []
                return True
        return False

    def enter_snapshot(self, block: Block, snapshot: Snapshot, parent: Block | None) -> None:
        """It takes no turn, and so needs no lock."""
        self.has_snapshots = True
        block.snapshot, block.parent = snapshot, parent
        self._step_in(block)

    def _step_in(self, block: Block) -> None:
        block.state = self
        block.token = INSIDE.set((*INSIDE.get(), block))

    def fail(self, block: Block) -> int | None:
        """Fails an uncommitted transaction and the blocks in it. Gives the depth to return to."""
        if not block.is_transaction or block.stage == "ended" or block not in self.blocks:
            return None
        place = self.blocks.index(block)
        for undone in self.blocks[place:]:
            undone.has_failed = True
        return sum(outer.is_transaction for outer in self.blocks[:place])

    def leave(self, block: Block) -> None:
        """Frees the connection of a block, once any rollback is on its way. It may be repeated."""
        block.stage, block.has_left = "ended", True
        if block in self.blocks:
            place = self.blocks.index(block)
            del self.blocks[place : None if block.has_failed else place + 1]

    def after_fork(self) -> None:
        for block in self.blocks:
            block.stage, block.why_ended = "ended", _FORKED
        self.blocks, self.line = [], {}


def step_out(block: Block) -> None:
    """Takes the calling context out of a block."""
    inside = INSIDE.get()
    if block in inside:
        place = inside.index(block)
        INSIDE.set(inside[:place] + inside[place + 1 :])
