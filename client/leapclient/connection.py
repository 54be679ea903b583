"""What the blocking and the async connection to a daemon share: everything but waiting.

A connection has no thread or task of its own. Of the callers that wait for replies, one at a time
watches the socket and reads for all. Unsent bytes stay in the exchange, so an interrupted call
never leaves half a frame.
"""

import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Container, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

from leapclient import wire
from leapclient.errors import ConnectionFailed, LeapError, Timeout
from leapclient.exchange import Exchange
from leapclient.state import CLOSED, Block, State, Turn
from leapclient.steps import Reply, Steps, outcomes_of
from leapclient.targets import Address, is_url, would_block

HELLO_SECONDS = 30
_SECONDS_BETWEEN_LOOKS = 0.01
"""How often to check for a lost connection before a request. No daemon restarts faster."""
_CALLS_IN_BATCH = 1000


def no_answer(seconds: float) -> Timeout:
    return Timeout(f"the daemon did not answer in {seconds:g} seconds")


class Connection(ABC):
    """Moves bytes between an exchange and a socket that does not block."""

    def __init__(self, connected: socket.socket) -> None:
        self.exchange = Exchange()
        self._socket = connected
        self._lock = threading.Lock()
        """Guards the exchange against other threads."""
        self._is_watched = False
        """Whether a caller is waiting for the socket to be readable. Only that caller may read."""
        self._waiters = 0
        """How many callers are waiting on the descriptor, which must stay open for them."""
        self._next_look = 0.0

    @abstractmethod
    def reply_to(self, request: int, waits: bool = False) -> Any:
        """Waits for the Reply to a request. If the wait fails, the request is cancelled."""

    @abstractmethod
    def part_of(self, stream: "RemoteStream", waits: bool) -> Any:
        """Waits for the part that a stream has asked for, and takes it."""

    def ask(self, operation: str, arguments: list[Any]) -> int:
        """Queues a request, which `reply_to` sends."""
        with self._lock:
            return self.exchange.ask(operation, arguments)

    def ask_all(self, calls: Sequence[Any]) -> list[int | LeapError]:
        with self._lock:
            return self.exchange.ask_all(calls)

    def ask_more(self, request: int, timeout: float | None) -> None:
        with self._lock:
            self.exchange.ask(wire.MORE, [timeout], request)
            self._push()

    def post(self, operation: str, arguments: list[Any]) -> None:
        with self._lock:
            self.exchange.post(operation, arguments)
            self._push()

    def cancel(self, request: int) -> None:
        with self._lock:
            self.exchange.cancel(request)
            self._push()

    def is_lost(self) -> bool:
        """Reads first, so that no request goes to a daemon that stopped while we were idle."""
        now = time.monotonic()
        if now > self._next_look:
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            with self._lock:
                self._receive()
        return self.exchange.failure is not None

    def close(self) -> None:
        with self._lock:
            self.exchange.fail(ConnectionFailed(CLOSED))
            self._hang_up()

    def _ask_hello(self, address: Address) -> int:
        options = {"token": address.token} if is_url(address.target) else {}
        return self.ask(wire.HELLO, [wire.VERSION, {**options, "kinds": True}])

    def _take_reply(self, request: int) -> Reply:
        payload, last = self.exchange.take(request)
        return payload, None if last else RemoteStream(self, request)

    def _push(self) -> None:
        """Sends bytes whose reply nobody is about to wait for."""
        self._send()

    def _send(self) -> None:
        """Sends as much as the socket takes now."""
        unsent = self.exchange.unsent
        try:
            while unsent:
                del unsent[: self._socket.send(unsent)]
        except OSError as error:
            if not would_block(error):
                # The next read reports the failure, with the daemon's reason if it sent one.
                unsent.clear()

    def _receive(self) -> None:
        """Reads what the socket has now, unless another caller is watching it."""
        if self._is_watched:
            return
        exchange = self.exchange
        try:
            if data := self._socket.recv(1 << 16):
                exchange.feed(data)
            else:
                exchange.fail(ConnectionFailed("the daemon closed the connection"))
        except OSError as error:
            if not would_block(error):
                cause = f"the connection to the daemon broke: {error.strerror}"
                exchange.fail(ConnectionFailed(cause))
        if exchange.failure is not None:
            self._hang_up()

    def _hang_up(self) -> None:
        """Closes the socket, or else wakes those who wait on it. The last of them closes it."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if not self._waiters:
            self._socket.close()

    def _stop_waiting(self) -> None:
        self._waiters -= 1
        if self.exchange.failure is not None:
            self._hang_up()

    def __del__(self) -> None:
        # A safety net, for a database that was never closed.
        self._socket.close()


class RemoteStream:
    """The parts of a daemon's reply that are yet to come."""

    def __init__(self, connection: Connection, request: int) -> None:
        self.id = request
        self._connection = connection
        self._is_open = True
        self._has_asked = False

    def request(self, timeout: float | None = None) -> None:
        if self._is_open and not self._has_asked:
            self._connection.ask_more(self.id, timeout)
            self._has_asked = True

    def receive(self, waits: bool = False) -> Any:
        return self._connection.part_of(self, waits)

    def take(self) -> tuple[Any, bool]:
        """The part that has arrived. An error ends the stream, as the last part does."""
        self._has_asked, last = False, True
        try:
            payload, last = self._connection.exchange.take(self.id)
        finally:
            if last:
                self._is_open = False
        return payload, last

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._connection.cancel(self.id)

    def __del__(self) -> None:
        # A safety net. It may run while the connection's lock is held, so it cannot send.
        if self._is_open:
            self._connection.exchange.dropped.append(self.id)


C = TypeVar("C", bound=Connection)


class RemoteLink(ABC, Generic[C]):
    """A link to a daemon, over one connection after another. state.py has the rules."""

    def __init__(self, address: Address, connection: C) -> None:
        self.state = State()
        self._address = address
        self._connection = connection

    @abstractmethod
    def hold(self, block: Block) -> Any: ...

    @abstractmethod
    def release(self, block: Block) -> None: ...

    def batches(self, calls: list[Any]) -> Steps[list[Any]]:
        outcomes: list[Any] = []
        block = Block()
        try:
            yield partial(self.hold, block)
            connection = self._connection
            for start in range(0, len(calls), _CALLS_IN_BATCH):
                for asked in connection.ask_all(calls[start : start + _CALLS_IN_BATCH]):
                    if isinstance(asked, LeapError):
                        outcomes.append(asked)
                    else:
                        outcomes += outcomes_of((yield partial(connection.reply_to, asked))[0])
        finally:
            self.release(block)
        return outcomes

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._connection.post(operation, arguments)

    def close(self) -> None:
        self.state.is_closed = True
        self._connection.close()

    def _turn(self, owners: Container[object]) -> Turn:
        state = self.state
        return state.turn(owners, not state.blocks and self._connection.is_lost())

    def _adopt(self, connection: C) -> None:
        """Replaces a lost connection. The database may have been closed while this one opened."""
        self._connection = connection
        if self.state.is_closed:
            connection.close()
