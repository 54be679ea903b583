"""What the blocking and the async connection to a daemon share: everything but waiting.

A connection has no thread or task of its own. Of the callers that wait for replies, one at a time
watches the socket and reads for all. Unsent bytes stay in the exchange, so an interrupted call
never leaves half a frame.
"""

import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from leapclient import wire
from leapclient.errors import ConnectionFailed, LeapError, ProtocolError, Timeout
from leapclient.exchange import Exchange
from leapclient.forks import FORKED_RESULT, watch_for_fork
from leapclient.patience import Patience, seconds_of
from leapclient.routes import Route
from leapclient.state import CLOSED
from leapclient.steps import Reply
from leapclient.targets import Address, is_url, would_block

HELLO_SECONDS = 30
SECONDS_FOR_NODE = 3
"""To connect, and again to be greeted, if there are other addresses to try."""
_SECONDS_BETWEEN_LOOKS = 0.01
"""How often to check for a lost connection before a request. No daemon restarts faster."""
_HUNG_UP = getattr(select, "POLLRDHUP", select.POLLHUP)
_RECEIVE_BYTES = (1 << 16,)


class Connection(ABC):
    """Moves bytes between an exchange and a socket that does not block."""

    def __init__(
        self, connected: socket.socket, lock: threading.RLock, timeout: float | None
    ) -> None:
        self.exchange = Exchange()
        self.timeout = timeout
        self._socket = connected
        self._lock = lock
        """Guards the exchange against other threads. A signal handler may take it again."""
        self._is_watched: object = None
        """Set while a caller is waiting for the socket to be readable."""
        self._senders = 0
        """How many tasks are waiting for the socket to be writable."""
        self._sent: list[int] = []
        """How many of the unsent bytes have gone already, if Ctrl-C came right after a send."""
        self._next_look = 0.0
        self.always_looks = False
        """Whether it is worth a system call for each request to find a loss before sending."""
        self.node: object = None
        """Which node of a cluster it has reached. Behind a load balancer no address tells."""
        self._longest_silence = 0.0
        """If it is not 0, a node that owes a reply and is silent for so long is given up."""
        self._silent_since: float | None = None
        self._pass_over: Callable[[], None] = lambda: None
        watch_for_fork(self)

    @abstractmethod
    def reply_to(self, request: int, patience: Patience) -> Any:
        """Waits for the Reply to a request. If the wait fails, the caller must `abandon` it."""

    @abstractmethod
    def part_of(self, stream: "RemoteStream", patience: Patience) -> Any:
        """Waits for the part that a stream has asked for. The stream outlasts a failed wait."""

    def ask_all(self, calls: Sequence[Any], asked: list[int | LeapError]) -> None:
        with self._lock:
            self.exchange.ask_all(calls, asked)

    def ask_more(self, request: int, timeout: float | None) -> None:
        with self._lock:
            self.exchange.ask(request, wire.MORE, [timeout])
        self.push()

    def post(self, operation: str, arguments: list[Any]) -> None:
        with self._lock:
            self.exchange.post(operation, arguments)
        self.push()

    def cancel(self, request: int) -> None:
        with self._lock:
            self.exchange.cancel(request)
        self.push()

    def abandon(self, request: int, error: BaseException) -> None:
        """Cancels a request whose call has failed, unless the failure was its reply."""
        is_reply = isinstance(error, LeapError) and not isinstance(error, Timeout)
        if is_reply and self.exchange.is_settled(request):
            self.exchange.forget(request)
        else:
            self.cancel(request)

    def push(self) -> None:
        """Sends bytes whose reply nobody is about to wait for."""
        with self._lock:
            self._send()

    def is_lost(self) -> bool:
        """Reads first, so that no request goes to a daemon that stopped while we were idle."""
        now = time.monotonic()
        is_due = now > self._next_look and not self._is_watched
        if is_due or (self.always_looks and self._poll(_HUNG_UP, 0)):
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            with self._lock:
                # Replies that nobody awaits may lie before the end.
                while self._receive():
                    pass
        return self.exchange.failure is not None

    def close(self) -> None:
        with self._lock:
            self.exchange.fail(ConnectionFailed(CLOSED))
            self._hang_up()

    def desert(self, cause: str) -> None:
        """Gives up this node, so that the next connection goes to another."""
        with self._lock:
            self._longest_silence = 0
            while self._receive():
                pass
            self._pass_over()
            self.exchange.fail(ConnectionFailed(cause))
            self._hang_up()

    def after_fork(self) -> None:
        """Closes the child's descriptor. To shut the socket down would end the parent's too."""
        self._lock = threading.RLock()
        self._is_watched, self._senders = None, 0
        self.exchange.fail(ConnectionFailed(FORKED_RESULT))
        self._socket.close()

    def _ask_hello(self, route: Route, address: Address) -> int:
        options: dict[str, object] = {"kinds": True, "exact_names": address.exact_names}
        options |= {"notes": True, "roams": route.roams}
        self._longest_silence = SECONDS_FOR_NODE * route.roams
        self._pass_over = partial(route.pass_over, address)
        if is_url(address.target):
            options["token"] = address.token
        request = self.exchange.new_id()
        self.exchange.ask(request, wire.HELLO, [wire.VERSION, options])
        return request

    def _take_welcome(self, route: Route, address: Address, welcome: Reply) -> None:
        # An earlier release ignores an option that it does not know.
        if address.exact_names and not welcome[0].get("exact_names"):
            raise ProtocolError(f"the daemon of {address.target} is too old to keep names exact")
        self.always_looks = route.resumes
        self._longest_silence = welcome[0].get("silence", 0)
        if "cluster" in welcome[0]:
            self.exchange.progress = route.progress_in(welcome[0]["cluster"])
            self.node = welcome[0].get("node")
        route.reached()

    def _take_reply(self, request: int) -> Reply:
        payload, last = self.exchange.reply(request)
        self.exchange.forget(request)
        return payload, None if last else RemoteStream(self, request)

    # Python runs signal handlers right after a call returns, before its result is stored. In the
    # next two methods `extend` and `map` store the result of the socket's call within C.

    def _send(self) -> None:
        """Sends as much as the socket takes now."""
        unsent, sent = self.exchange.unsent, self._sent
        try:
            while unsent:
                if not sent:
                    sent.extend(map(self._socket.send, (unsent,)))
                if sent:
                    del unsent[: sent[0]], sent[0]
        except BaseException as error:
            if not would_block(self._socket_error(error)):
                # The next read reports the failure, with the daemon's reason if it sent one.
                unsent.clear()

    def _receive(self) -> bool:
        """Reads what the socket has now, and tells whether there may be more."""
        exchange, failure = self.exchange, None
        try:
            exchange.received.extend(map(self._socket.recv, _RECEIVE_BYTES))
            has_more = True
        except BaseException as error:
            has_more, failed = False, self._socket_error(error)
            if not would_block(failed):
                failure = f"the connection to the daemon broke: {failed.strerror}"
        if b"" in exchange.received:
            failure = "the daemon closed the connection"
        exchange.read_replies()
        if self._longest_silence and self._has_fallen_silent(has_more):
            failure = f"the daemon has been silent for {self._longest_silence:g} seconds"
        if failure is not None and exchange.failure is None:
            self._pass_over()
            exchange.fail(ConnectionFailed(failure))
        if exchange.failure is not None:
            self._hang_up()
        return has_more and exchange.failure is None

    def _has_fallen_silent(self, has_spoken: bool) -> bool:
        """A node that is suspended or cut off breaks no connection, but its notes stop."""
        if has_spoken or not self.exchange.awaits_any:
            self._silent_since = None
            return False
        now = time.monotonic()
        self._silent_since = self._silent_since or now
        return now - self._silent_since > self._longest_silence

    def _poll(self, events: int, seconds: float) -> bool:
        if (descriptor := self._socket.fileno()) < 0:
            return True
        poll = select.poll()
        poll.register(descriptor, events)
        return bool(poll.poll(seconds * 1000))

    def _socket_error(self, error: BaseException) -> OSError:
        """Raises again what came from a signal handler and not from the socket."""
        if isinstance(error, OSError) and error.errno is not None:
            return error
        if type(self._socket) is not socket.socket:
            # The methods of a TLS socket are in Python, so there is no telling what they had done.
            self.exchange.fail(ConnectionFailed("a signal interrupted the connection"))
            self._hang_up()
        raise error

    def _hang_up(self) -> None:
        """Closes the socket, or else wakes those who wait on it. The last of them closes it."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        if not (self._is_watched or self._senders):
            self._socket.close()

    def __del__(self) -> None:
        # A safety net, for a database that was never closed.
        self._socket.close()


class RemoteStream:
    """The parts of a daemon's reply that are yet to come."""

    def __init__(self, connection: Connection, request: int) -> None:
        self.id = request
        self._connection = connection
        self._is_open = True
        self._is_last = False
        self._seconds = 0.0
        self._was_asked_earlier = False

    def is_on(self, connection: Connection | None) -> bool:
        return self._connection is connection

    def request(self, timeout: float | None = None) -> None:
        self._seconds = seconds_of(timeout)
        self._was_asked_earlier = self._connection.exchange.is_asked(self.id)
        if self._is_open and not self._was_asked_earlier:
            self._connection.ask_more(self.id, timeout)

    def receive(self, waits: bool = False) -> Any:
        timeout = self._connection.timeout
        if not waits:
            patience = Patience(timeout)
        elif self._was_asked_earlier:
            patience = Patience.of_earlier_request(self._seconds)
        else:
            patience = Patience.of_part(timeout, self._seconds)
        return self._connection.part_of(self, patience)

    def part(self) -> tuple[Any, bool]:
        """The part that has arrived. An error ends the stream, as the last part does."""
        exchange = self._connection.exchange
        try:
            payload, self._is_last = exchange.reply(self.id)
        except LeapError:
            if exchange.failure is None:
                self._is_open = False
                exchange.forget(self.id)
            raise
        return payload, self._is_last

    def accept(self) -> None:
        if self._is_last:
            self._is_open = False
        self._connection.exchange.forget(self.id)

    def close(self) -> None:
        if self._is_open:
            self._connection.cancel(self.id)
            self._is_open = False

    def __del__(self) -> None:
        # A safety net. It may run in the middle of any call, so it does not send.
        if self._is_open:
            self._connection.exchange.dropped.append(self.id)
