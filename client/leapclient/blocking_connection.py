"""How threads wait for a daemon, and for each other."""

import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

from leapclient.blocking import supply_from_thread
from leapclient.connection import HELLO_SECONDS, Connection, RemoteLink, RemoteStream, no_answer
from leapclient.errors import Timeout
from leapclient.state import Block
from leapclient.steps import Reply
from leapclient.targets import Address, open_socket


class _BlockingConnection(Connection):
    def __init__(self, connected: socket.socket, timeout: float | None) -> None:
        super().__init__(connected)
        self._timeout = timeout
        self._changed = threading.Condition(self._lock)
        self._followers = 0
        """How many threads are waiting for the one that watches the socket."""
        self._readable = select.poll()
        self._readable.register(self._socket, select.POLLIN)

    @classmethod
    def open(cls, address: Address, timeout: float | None) -> "_BlockingConnection":
        connection = cls(open_socket(address), timeout)
        try:
            hello = connection._ask_hello(address)
            connection._settle(hello, timeout or HELLO_SECONDS)
            connection._take_reply(hello)
        except BaseException:
            connection.close()
            raise
        return connection

    def reply_to(self, request: int, waits: bool = False) -> Reply:
        try:
            self._settle(request, None if waits else self._timeout)
        except BaseException:
            self.cancel(request)
            raise
        return self._take_reply(request)

    def part_of(self, stream: RemoteStream, waits: bool) -> tuple[Any, bool]:
        """An interrupted wait closes the stream."""
        try:
            self._settle(stream.id, None if waits else self._timeout)
        except BaseException:
            stream.close()
            raise
        return stream.take()

    def cancel(self, request: int) -> None:
        super().cancel(request)
        with self._lock:
            self._changed.notify_all()

    def _settle(self, request: int, timeout: float | None) -> None:
        with self._lock:
            self._push()
            began = 0.0 if timeout is None else time.monotonic()
            while not self.exchange.is_settled(request):
                if timeout is None:
                    self._wait_for_input(None)
                elif (left := began + timeout - time.monotonic()) > 0:
                    self._wait_for_input(left)
                else:
                    raise no_answer(timeout)

    def _push(self) -> None:
        """Sends all that is queued, and waits for the socket if it must."""
        self._send()
        while self.exchange.unsent:
            # The daemon may have stopped reading until we take its replies.
            either = select.poll()
            either.register(self._socket, select.POLLIN | select.POLLOUT)
            if not either.poll(None if self._timeout is None else self._timeout * 1000):
                self.exchange.fail(
                    Timeout(f"the daemon took nothing for {self._timeout:g} seconds")
                )
                self._hang_up()
            self._receive()
            self._send()

    def _wait_for_input(self, seconds: float | None) -> None:
        if self._is_watched:
            self._followers += 1
            try:
                self._changed.wait(seconds)
            finally:
                self._followers -= 1
            return
        self._is_watched = True
        self._waiters += 1
        self._lock.release()
        try:
            self._readable.poll(None if seconds is None else seconds * 1000)
        finally:
            self._lock.acquire()
            self._is_watched = False
            if self._followers:
                self._changed.notify_all()
            self._stop_waiting()
        self._receive()


class BlockingLink(RemoteLink[_BlockingConnection]):
    """A block belongs to the thread that started it."""

    def __init__(self, address: Address, timeout: float | None) -> None:
        super().__init__(address, _BlockingConnection.open(address, timeout))
        self._timeout = timeout
        self._gate = threading.RLock()
        """Held from taking a turn until the request is queued."""
        self._released = threading.Condition(self._gate)

    def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply:
        with self._gate:
            if self.state.blocks or self._connection.is_lost():
                self._take_turn()
            connection = self._connection
            request = connection.ask(operation, arguments)
        return connection.reply_to(request, waits)

    def hold(self, block: Block) -> None:
        with self._gate:
            self._take_turn()
            self.state.enter(block, threading.get_ident())

    def release(self, block: Block) -> None:
        if block in self.state.blocks:
            with self._gate:
                self.state.leave(block)
                self._released.notify_all()

    def supply(self, job: str, read: Callable[[], str]) -> None:
        supply_from_thread(self, job, read)

    def _take_turn(self) -> None:
        thread = (threading.get_ident(),)
        while (turn := self._turn(thread)) == "wait":
            self._released.wait()
        if turn == "connect":
            self._adopt(_BlockingConnection.open(self._address, self._timeout))
