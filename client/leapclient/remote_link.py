"""What the blocking and the async link to a daemon share: everything but waiting."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, Literal, TypeVar

from leapclient.connection import Connection, RemoteStream
from leapclient.errors import ConnectionFailed, LeapError, StorageError, Unavailable
from leapclient.forks import watch_for_fork
from leapclient.patience import Patience
from leapclient.routes import Route, in_doubt
from leapclient.state import READ, WRITE, Block, State, Turn, kind_of, step_out
from leapclient.steps import Steps, outcomes_of

C = TypeVar("C", bound=Connection)
Need = Literal["wait", "connect", "aside"]
"""What must come before a caller can send: a block's end, or a new first or second connection."""

_CALLS_IN_BATCH = 1000


class RemoteLink(ABC, Generic[C]):
    """A link to a daemon, over one connection after another. state.py has the rules."""

    def __init__(self, route: Route, connection: C, lock: threading.RLock, state: State) -> None:
        self.state = state
        self.route = route
        self._timeout = connection.timeout
        self._connection = connection
        self._second: C | None = None
        """For reads from outside an open block. It is opened for the first of them."""
        self._refused_during: Block | None = None
        """The daemon had no room for a second connection, so reads wait for this block."""
        self._lock = lock
        """Held from taking a turn until the request is queued. The connections share it."""
        watch_for_fork(self)

    @abstractmethod
    def request(
        self,
        operation: str,
        arguments: list[Any],
        waits: bool = False,
        handle: Block | None = None,
        patience: Patience | None = None,
    ) -> Any:
        """`patience` takes the place of the one that the operation would have."""

    @abstractmethod
    def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> Any:
        """Also gives the connection to use."""

    @abstractmethod
    def do_blocking(self, work: Callable[[], Any]) -> Any: ...

    @abstractmethod
    def _wake_waiters(self) -> None: ...

    def batches(self, calls: list[Any], handle: Block | None = None) -> Steps[list[Any]]:
        if self.state.has_snapshots:
            calls = [self.state.addressed(name, arguments, handle) for name, arguments in calls]
        patience = Patience(self._timeout)
        while True:
            asked: list[int | LeapError] = []
            used: list[C] = []
            try:
                return (yield from self._send_batches(calls, handle, asked, used))
            except Unavailable as refusal:
                if not asked:
                    raise
                if len(asked) > 1 and kind_of(calls) == WRITE:
                    note = "other calls of the pipeline may have been done"
                    raise StorageError(refusal.message, notes=[note]) from None
                pause = self._after_refusal(refusal, used[0], handle, patience)
                yield partial(self.do_blocking, partial(time.sleep, pause))
            except ConnectionFailed as failure:
                if not asked:
                    raise
                self._check_repeat(failure, calls, handle, patience)

    def _send_batches(
        self, calls: list[Any], handle: Block | None, asked: list[int | LeapError], used: list[C]
    ) -> Steps[list[Any]]:
        outcomes: list[Any] = []
        block, connection = Block(), self._connection
        try:
            connection = yield partial(self.hold, block, kind_of(calls), handle)
            used.append(connection)
            for start in range(0, len(calls), _CALLS_IN_BATCH):
                answered = len(asked)
                with self._lock:
                    # The transaction around it may have failed on another thread or task.
                    block.check()
                    connection.ask_all(calls[start : start + _CALLS_IN_BATCH], asked)
                for request in asked[answered:]:
                    if isinstance(request, LeapError):
                        outcomes.append(request)
                    else:
                        reply = yield partial(connection.reply_to, request, Patience(self._timeout))
                        outcomes += outcomes_of(reply[0])
        except BaseException:
            # The caller gets no results, so even the answered batches must return their notices.
            for request in asked:
                if isinstance(request, int):
                    connection.cancel(request)
            raise
        finally:
            self.release(block)
        return outcomes

    def surrounding(self, handle: Block | None = None) -> Block | None:
        return self.state.surrounding(handle)

    def release(self, block: Block) -> None:
        with self._lock:
            connection = self._connection
            # It names the depth to return to, so it is right whether or not "begin" was performed.
            if (depth := self.state.fail(block)) is not None:
                connection.exchange.post("rollback", [depth])
            self.state.leave(block)
            self._wake_waiters()
        step_out(block)
        if connection.exchange.unsent:
            connection.push()

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._connection.post(operation, arguments)

    def close(self) -> None:
        with self._lock:
            self.state.is_closed = True
            self._connection.close()
            if self._second is not None:
                self._second.close()
            self._wake_waiters()

    def after_fork(self) -> None:
        """The connections count as lost by now, so the child's first call opens its own."""
        self._lock = threading.RLock()
        self.state.after_fork()

    def patience_to_resume(self, seconds: float) -> Patience:
        return Patience.of_resuming(self._timeout, seconds)

    def _check_repeat(
        self, failure: ConnectionFailed, calls: list[Any], handle: Block | None, patience: Patience
    ) -> None:
        """Raises, unless calls whose connection was lost under them may be sent again."""
        if calls[0][0] == "commit" and handle is not None and handle.parent is None:
            raise in_doubt(failure, "commit") from None
        if not self._may_repeat(handle):
            raise failure
        self.route.check_repeat(failure, calls, patience)

    def _after_refusal(
        self, refusal: Unavailable, connection: C, handle: Block | None, patience: Patience
    ) -> float:
        """How long to sleep before a call that a node has refused is sent again. Or it raises."""
        if self.route.roams:
            connection.desert(refusal.message)
        if not self._may_repeat(handle):
            raise refusal
        return self.route.pause_after(refusal, patience)

    def _may_repeat(self, handle: Block | None) -> bool:
        if self.state.is_closed:
            return False
        return self.state.is_beginning(handle) or not (handle or self.state.is_inside())

    def _turn(self, operation: str, handle: Block | None) -> C | Need:
        """The connection on which the caller may send now, or what it needs first."""
        state = self.state
        turn = state.turn(operation, handle, not state.blocks and self._connection.is_lost())
        if state.has_snapshots and (other := self._turn_for_snapshot(turn, operation, handle)):
            return other
        if turn == "send":
            is_lost = operation == "begin" and self._connection.exchange.failure is not None
            return "connect" if is_lost and state.is_beginning(handle) else self._connection
        if turn != "aside":
            return turn
        if self._second is not None and not self._second.is_lost():
            return self._second
        return "wait" if self._refused_during in state.blocks else "aside"

    def _turn_for_snapshot(self, turn: Turn, call: str, handle: Block | None) -> C | Need | None:
        """Only its own node knows a snapshot, and the two connections may lead to two nodes."""
        first, second = self._connection, self._second
        if second is None or second.node == first.node or call not in ("at", READ):
            return None
        block = self.state.surrounding(handle)
        stream = block and block.snapshot and block.snapshot.stream
        if not isinstance(stream, RemoteStream):
            return None
        if stream.is_on(second) and not second.is_lost():
            return second
        if stream.is_on(first) and turn == "aside":
            # One such read is outside the transaction that is open there. A pipeline would hold it.
            return first if call == "at" else "wait"
        return None

    def _enter(self, block: Block, connection: C) -> None:
        if connection is self._connection:
            self.state.enter(block)

    def _do_without_second(self) -> None:
        self._refused_during = next(iter(self.state.blocks), None)

    def _adopt(self, connection: C, need: Need) -> None:
        """Takes on a new connection, unless the need for it has passed while it opened."""
        with self._lock:
            old = self._second if need == "aside" else self._connection
            blocks = self.state.blocks
            is_held = need != "aside" and blocks and not self.state.is_beginning(blocks[0])
            if self.state.is_closed or is_held or (old and old.exchange.failure is None):
                connection.close()
            elif need == "aside":
                self._second = connection
            else:
                self._connection = connection
