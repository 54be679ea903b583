"""How threads wait for a daemon, and for each other.

No wait holds the lock. A signal handler may therefore make calls of its own in the middle of one.
"""

import math
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, Self

from leapclient.bells import Bells, is_held_here, nap
from leapclient.blocking import begin_late, supply_from_thread
from leapclient.connection import HELLO_SECONDS, SECONDS_FOR_NODE, Connection, RemoteStream
from leapclient.errors import ConnectionFailed, LimitExceeded, TransactionError, Unavailable
from leapclient.patience import NothingCame, Patience
from leapclient.pools import NeedsRoom, room_in_pool
from leapclient.remote_link import Need, RemoteLink
from leapclient.routes import Route
from leapclient.state import ENTER, IN_HANDLER, INSIDE, WRITE, Block, NotBegun, State
from leapclient.steps import Reply
from leapclient.targets import open_socket

_PUSH_SECONDS = 0.1
_SHORTEST_NAP = 0.1


class _BlockingConnection(Connection):
    def __init__(
        self, connected: socket.socket, lock: threading.RLock, timeout: float | None
    ) -> None:
        super().__init__(connected, lock, timeout)
        self._followers = Bells()
        """The threads that are waiting for the one that watches the socket."""

    @classmethod
    def open(
        cls, route: Route, lock: threading.RLock, timeout: float | None, patience: Patience
    ) -> Self:
        if patience.left_for_reply() > HELLO_SECONDS:
            patience = Patience(HELLO_SECONDS)
        address = route.choose()
        seconds = min(patience.left_for_reply(), SECONDS_FOR_NODE if route.roams else math.inf)
        with ExitStack() as on_failure:
            on_failure.callback(route.pass_over, address)
            connection = cls(open_socket(address, seconds), lock, timeout)
            on_failure.callback(connection.close)
            welcome = connection.reply_to(connection._ask_hello(route, address), patience)
            connection._take_welcome(route, address, welcome)
            on_failure.pop_all()
        return connection

    def reply_to(self, request: int, patience: Patience) -> Reply:
        self._settle(request, patience)
        return self._take_reply(request)

    def part_of(self, stream: RemoteStream, patience: Patience) -> tuple[Any, bool]:
        self._settle(stream.id, patience)
        return stream.part()

    def cancel(self, request: int) -> None:
        super().cancel(request)
        with self._lock:
            self._followers.ring()

    def push(self) -> None:
        """If the daemon stops taking bytes, the rest go with the next call."""
        super().push()
        while self.exchange.unsent and self._poll(select.POLLOUT, _PUSH_SECONDS):
            super().push()

    def _settle(self, request: int, patience: Patience) -> None:
        exchange, thread = self.exchange, threading.get_ident()
        should_read = False
        try:
            while True:
                with self._lock:
                    if self._is_watched == thread:
                        self._is_watched = None
                    if should_read:
                        self._receive()
                        if self._followers.hung:
                            self._followers.ring()
                    if exchange.unsent:
                        self._send()
                    if exchange.is_settled(request):
                        return
                    bell = self._followers.hang() if self._is_watched else None
                    if bell is None:
                        self._is_watched = thread
                if should_read or bell or exchange.unsent:
                    should_read = self._wait(bell, patience)
                else:
                    # Most replies come within this first wait. Even a wait of no time reads once.
                    self._poll(select.POLLIN, min(patience.end - patience.began, _SHORTEST_NAP))
                    should_read = True
        except BaseException:
            if self._is_watched == thread:
                self._is_watched = None
            with self._lock:
                self._followers.ring()
                if exchange.failure is not None:
                    self._hang_up()
            raise

    def _wait(self, bell: "threading.Lock | None", patience: Patience) -> bool:
        """Tells whether to read. A follower that is not woken does, as the watcher may be stuck."""
        seconds = nap(patience.left_for_reply())
        if self.exchange.unsent:
            # The daemon may have stopped reading until we take its replies.
            self._poll(select.POLLOUT if bell else select.POLLOUT | select.POLLIN, seconds)
            return bell is None
        if bell is not None:
            return not bell.acquire(timeout=seconds)
        self._poll(select.POLLIN, seconds)
        return True


class BlockingLink(RemoteLink[_BlockingConnection]):
    def __init__(self, route: Route, timeout: float | None, connects: bool = True) -> None:
        """Unless it `connects` now, its first call does."""
        lock, patience = threading.RLock(), Patience(timeout or None)
        connection = _BlockingConnection(socket.socket(socket.AF_UNIX), lock, timeout)
        connection.close()
        while connects:
            try:
                connection = _BlockingConnection.open(route, lock, timeout, patience)
                break
            except ConnectionFailed as failure:
                pause = route.pause_after(failure, patience)
            time.sleep(pause)
        self._waiters = Bells()
        self._connecting = 0
        """The thread that is opening a connection, if any."""
        super().__init__(route, connection, lock, State(has_threads=True))

    def request(
        self,
        operation: str,
        arguments: list[Any],
        waits: bool = False,
        handle: Block | None = None,
        patience: Patience | None = None,
    ) -> Reply:
        if self.state.has_snapshots:
            operation, arguments = self.state.addressed(operation, arguments, handle)
        if patience is None and waits:
            patience = Patience.of_wait(self._timeout, operation, arguments)
        elif patience is None:
            patience = Patience(self._timeout)
        request = 0
        try:
            while True:
                with self._lock:
                    turn: _BlockingConnection | Need
                    turn = connection = self._connection
                    if handle or self.state.blocks or INSIDE.get() or connection.is_lost():
                        turn = self._turn(operation, handle)
                    if isinstance(turn, str):
                        wait = self._prepare_wait(turn, patience)
                    else:
                        sent = patience.shortened(operation, arguments) if waits else arguments
                        connection, request = turn, turn.exchange.new_id()
                        connection.exchange.ask(request, operation, sent)
                if not request:
                    wait()
                    continue
                if waits:
                    patience.cancel = partial(connection.cancel, request)
                try:
                    return connection.reply_to(request, patience)
                except ConnectionFailed as failure:
                    self._check_repeat(failure, [(operation, sent)], handle, patience)
                    request = 0
                except Unavailable as refusal:
                    connection.exchange.forget(request)
                    request = 0
                    time.sleep(self._after_refusal(refusal, connection, handle, patience))
        except NotBegun as late:
            begin_late(self, late)
            return self.request(operation, arguments, waits, handle)
        except NeedsRoom:
            pass
        except BaseException as error:
            if request:
                connection.abandon(request, error)
            if isinstance(error, NothingCame):
                return None, None
            raise
        with room_in_pool():
            return self.request(operation, arguments, waits, handle, patience)

    def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> Connection:
        patience = Patience(self._timeout)
        with suppress(NeedsRoom):
            return self._hold(block, kind, handle, patience)
        with room_in_pool():
            return self._hold(block, kind, handle, patience)

    def _hold(
        self, block: Block, kind: str, handle: Block | None, patience: Patience
    ) -> Connection:
        while True:
            try:
                with self._lock:
                    if kind == ENTER and self.state.turn(kind, handle) == "aside":
                        if self.state.enter_late(block):
                            self.post("rollback", [0])
                        self._wake_waiters()
                        return self._connection
                    turn = self._turn(kind, handle)
                    if not isinstance(turn, str):
                        self._enter(block, turn)
                        return turn
                    if turn == "wait" and self.state.is_outside(kind, handle):
                        wait = self._join_line(patience)
                    else:
                        wait = self._prepare_wait(turn, patience)
            except NotBegun as late:
                wait = partial(begin_late, self, late)
            wait()

    def do_blocking(self, work: Callable[[], Any]) -> Any:
        return work()

    def supply(self, job: str, read: Callable[[], str]) -> None:
        supply_from_thread(self, job, read)

    def after_fork(self) -> None:
        super().after_fork()
        self._connecting = 0

    def _wake_waiters(self) -> None:
        self._waiters.ring()
        self.state.wake_next()

    def _join_line(self, patience: Patience) -> Callable[[], None]:
        """As `_prepare_wait`."""
        self.state.check_wait(patience.began)
        seconds, bells = patience.left_for_turn(), Bells()
        bell = bells.hang()
        self.state.line[bells.ring] = patience.began

        def wait() -> None:
            try:
                self._wait(bell, seconds)
            finally:
                self.state.line.pop(bells.ring, None)

        return wait

    def _prepare_wait(self, need: Need, patience: Patience) -> Callable[[], None]:
        """Call it under the lock, and its result after releasing the lock."""
        if need == "wait":
            self.state.check_wait(patience.began)
            return partial(self._wait, self._waiters.hang(), patience.left_for_turn())
        if self._connecting not in (0, threading.get_ident()):
            return partial(self._wait, self._waiters.hang(), patience.left_for_reply())
        return partial(self._connect, need, patience)

    def _wait(self, bell: threading.Lock, seconds: float) -> None:
        if is_held_here(threading.Condition(self._lock)):
            raise TransactionError(IN_HANDLER)
        bell.acquire(timeout=nap(seconds))

    def _connect(self, need: Need, patience: Patience) -> None:
        try:
            self._try_connecting(need, patience)
        except ConnectionFailed as failure:
            pause = self.route.pause_after(failure, patience)
        else:
            return
        time.sleep(pause)

    def _try_connecting(self, need: Need, patience: Patience) -> None:
        try:
            self._connecting = threading.get_ident()
            opened = _BlockingConnection.open(self.route, self._lock, self._timeout, patience)
            self._adopt(opened, need)
        except LimitExceeded:
            if need != "aside":
                raise
            self._do_without_second()
        finally:
            self._connecting = 0
            with self._lock:
                self._wake_waiters()
