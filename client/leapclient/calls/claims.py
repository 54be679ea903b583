"""What a worker does with a notice that it has leased."""

from collections.abc import Callable
from functools import partial
from typing import Any

from leapclient import wire
from leapclient.calls.call import Caller
from leapclient.calls.transactions import atomically
from leapclient.errors import TransactionError
from leapclient.handles import HandleLink
from leapclient.state import Block
from leapclient.steps import Give, Gives, Link, Steps, Stream
from leapclient.transcript import printable


class Leased:
    """What the blocking and the async claim share."""

    notice: Any
    type: str
    """The notice's event type."""
    attempt: int
    """1, plus the failures that have counted against the notice."""

    def __init__(self, database: Caller, part: list[Any], held: Stream) -> None:
        self._ticket, self.notice, self.type, self.attempt, self._is_asked = part
        self.db: Any = database
        self._link = database._link
        self._database_on: Callable[[Link], Any] = type(database)
        self._held = held
        """The lease lasts as long as this stream is open."""
        self._has_ended = False
        self._removed_in: list[Block] | None = None
        """Once the notice is removed, the transactions that were still open around that."""

    @property
    def is_finished(self) -> bool:
        """Whether `finish` or `complete` has removed the notice, and no rollback has undone it."""
        around = self._removed_in
        return around is not None and not any(block.has_failed for block in around)

    def fail(self, error: BaseException | str, *, retry: bool = True) -> None:
        """Ends the claim, and counts a failure. The notice comes again after its back-off.

        It waits for no reply, and does nothing if the lease was lost. After `finish` the notice
        stays removed, and only a caller of `ask` hears of the error.

        Args:
            error: What went wrong. `set_aside` shows it.
            retry: False sets the notice aside at once.
        """
        if not self._has_ended:
            self._link.post("give_back", [self._ticket, describe_failure(error), bool(retry)])
        self.release()

    def release(self) -> None:
        """Ends the claim. An unfinished notice is free again at once, and no failure counts."""
        self._has_ended = True
        self._held.close()

    def __repr__(self) -> str:
        return f"<claim on {self.notice!r:.80} of {self.type!r}, attempt {self.attempt}>"


def describe_failure(error: BaseException | str) -> str:
    try:
        text = error if isinstance(error, str) else f"{type(error).__name__}: {error}"
    except Exception:
        text = f"{type(error).__name__}, whose __str__ fails"
    return "".join(map(printable, text[:500]))


def renew(self: Any) -> Steps[None]:
    """Starts the lease's time afresh. It waits neither for the writer nor for any transaction.

    Once the notice is finished it does nothing.

    Raises:
        TransactionError: The lease was lost.
        ConnectionFailed: The connection broke, and the lease with it.
    """
    try:
        if not self.is_finished:
            yield partial(self._link.request, "renew", [self._ticket])
    except TransactionError:
        # Another thread may have finished it meanwhile.
        if not self.is_finished:
            raise


def renew_unawaited(claim: Leased) -> None:
    """For a supervisor of many claims, which a silent daemon must not hold up."""
    if not (claim.is_finished or claim._has_ended):
        claim._link.post("renew", [claim._ticket])


def has_ended(claim: Leased) -> bool:
    return claim._has_ended


def finish(self: Any) -> Gives[Link]:
    """Makes a `with` block a transaction, which commits together with the notice's removal.

    The lease does not run while it waits for the writer. If the block raises, its writes are
    undone and the claim is still held. So it is if a transaction around the block is rolled back.
    A caller of `ask` is answered by `complete`, afterwards.

    Returns:
        A context manager that gives the transaction's handle, as `transaction` does.

    Raises:
        TransactionError: The lease was lost, before the block or in it, so nothing is stored. Or
            the notice is finished already.
    """
    if self.is_finished:
        raise TransactionError("the notice is finished already")
    link, block = self._link, Block(is_transaction=True)
    block.beginning, block.ending = [False, self._ticket], [self._ticket]

    def body() -> Gives[Link]:
        yield Give(HandleLink(link, block))

    link.post("pause_lease", [self._ticket, True])
    try:
        yield from atomically(link, body(), block)
    except BaseException:
        link.post("pause_lease", [self._ticket, False])
        raise
    self._removed_in = _from_here_outwards(block.parent)
    if not (self._is_asked or self._removed_in):
        self.release()


def _from_here_outwards(block: Block | None) -> list[Block]:
    return [] if block is None else list(block.outwards())


def complete(self: Any, answer: object = None) -> Steps[None]:
    """Removes the notice, unless `finish` has, and ends the claim.

    Args:
        answer: What `ask` returns: None, an item, or a list or dict of those. It is ignored if
            nobody asked.

    Raises:
        TransactionError: The lease was lost.
        InvalidValue: The answer cannot be sent. The claim is still held.
    """
    link, ticket = self._link, self._ticket
    arguments = [ticket, wire.as_sent(answer)] if self._is_asked else [ticket]
    if not self.is_finished:
        around = _from_here_outwards(link.surrounding())
        link.post("pause_lease", [ticket, True])
        try:
            yield partial(link.request, "finish", arguments)
        except BaseException:
            link.post("pause_lease", [ticket, False])
            raise
        self._removed_in = around
    elif self._is_asked and not self._has_ended:
        link.post("answer", arguments)
    self.release()


def leave(claim: Leased, error: BaseException | None) -> Steps[None]:
    """The end of a `with` block on a claim."""
    try:
        if error is not None:
            claim.fail(error)
        elif not claim._has_ended:
            yield from complete(claim)
    except BaseException as failure:
        claim.fail(failure)
        raise
