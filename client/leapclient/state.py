"""Who may use a database's connection now, and in which transaction. Nothing here waits or locks.

All callers of a database share one connection, and the engine keeps one transaction for it. A
transaction, a load or a pipeline therefore holds the connection for the length of a block. Blocks
nest, and only the innermost one's callers may send. The connection is in one of four phases:

    free    no block is open             -> held when a block starts, lost when the socket breaks
    held    a block is open              -> free or lost when the outermost block ends
    lost    the socket broke             -> free when a caller has connected again
    closed  the database was closed      (any phase can become this one, and it is final)

A held connection is never replaced, even if it breaks: the rest of the block must fail, and not run
outside its transaction. No request is ever sent twice.

Before each request a link asks `State.turn` what to do, and then waits or connects in its own way.
It must ask and send under one lock, or the request could land in someone else's transaction.
"""

from collections.abc import Container
from typing import Literal

from leapclient.errors import ConnectionFailed, TransactionError

CLOSED = "the database has been closed"

Turn = Literal["send", "wait", "connect", "refuse"]

_TURNS: dict[str, tuple[Turn, Turn]] = {
    # phase: (for a caller outside the innermost block, for a caller inside it)
    "free": ("send", "send"),
    "held": ("wait", "send"),
    "lost": ("connect", "connect"),
    "closed": ("refuse", "refuse"),
}


class Block:
    """One hold on the connection."""

    owner: object = None
    """Stands for the callers that are inside: a thread, or a task and those that it starts."""
    in_transaction = False
    """Whether it has begun a transaction that is not yet rolled back."""


class State:
    def __init__(self) -> None:
        self.blocks: list[Block] = []
        """The innermost is last."""
        self.is_closed = False

    def turn(self, owners: Container[object], is_lost: bool = False) -> Turn:
        """What a caller must do before it sends. It is inside the blocks that `owners` own."""
        blocks = self.blocks
        phase = "closed" if self.is_closed else "held" if blocks else "lost" if is_lost else "free"
        turn = _TURNS[phase][phase == "held" and blocks[-1].owner in owners]
        if turn == "refuse":
            raise ConnectionFailed(CLOSED)
        return turn

    def enter(self, block: Block, owner: object) -> None:
        block.owner = owner
        self.blocks.append(block)

    def leave(self, block: Block) -> None:
        """A block may end before one inside it, if another task is in that."""
        self.blocks.remove(block)

    def begin(self, block: Block) -> None:
        block.in_transaction = True

    def check_commit(self, block: Block) -> None:
        if not block.in_transaction:
            raise TransactionError("the transaction around this one has been rolled back")

    def roll_back(self, block: Block) -> int:
        """Ends the transactions of a block and of those inside it. Gives how many stay open."""
        place = self.blocks.index(block)
        for undone in self.blocks[place:]:
            undone.in_transaction = False
        return sum(outer.in_transaction for outer in self.blocks[:place])
