"""A blocking connection to a daemon, which threads may share.

Of the threads that wait for replies, one watches the socket and the others wait for it.
"""

from __future__ import annotations

import select
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from leapclient import targets, wire
from leapclient.errors import ConnectionFailed, LeapError, Timeout
from leapclient.exchange import (
    HELLO_SECONDS,
    SECONDS_BETWEEN_LOOKS,
    Exchange,
    hello_arguments,
    in_windows,
)
from leapclient.link import Reply, outcomes_of


class _Connection:
    def __init__(self, address: targets.Address, timeout: float | None) -> None:
        self.exchange = Exchange(targets.open_socket(address))
        self._timeout = timeout
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._watched = False
        self._followers = 0
        self._next_look = 0.0
        self._readable = select.poll()
        self._readable.register(self.exchange.socket, select.POLLIN)
        self._await(self.ask(wire.HELLO, hello_arguments(address)), timeout or HELLO_SECONDS)

    def ask(self, operation: str, arguments: list[Any], request: int | None = None) -> int:
        with self._lock:
            request = self.exchange.ask(operation, arguments, request)
            self._flush()
        return request

    def ask_all(self, requests: Sequence[tuple[str, list[Any]]]) -> list[int | LeapError]:
        with self._lock:
            asked = self.exchange.ask_all(requests)
            self._flush()
        return asked

    def post(self, operation: str, arguments: list[Any]) -> None:
        with self._lock:
            self.exchange.post(operation, arguments)
            self._flush()

    def cancel(self, request: int) -> None:
        with self._lock:
            self.exchange.cancel(request)
            self._flush()
            self._changed.notify_all()

    def receive(self, request: int, waits: bool) -> tuple[Any, bool]:
        return self._await(request, None if waits else self._timeout)

    def reply_to(self, request: int, waits: bool) -> Reply:
        payload, last = self._await(request, None if waits else self._timeout)
        return payload, None if last else _RemoteStream(self, request)

    def is_lost(self) -> bool:
        """Looks first, so that no request goes to a daemon that stopped while we were idle."""
        now = time.monotonic()
        if now > self._next_look:
            self._next_look = now + SECONDS_BETWEEN_LOOKS
            with self._lock:
                if not self._watched:
                    self.exchange.receive()
        return self.exchange.failure is not None

    def close(self) -> None:
        with self._lock:
            self.exchange.fail(ConnectionFailed("the database has been closed"))

    def _flush(self) -> None:
        exchange = self.exchange
        exchange.send()
        while exchange.unsent:
            # The daemon may have stopped reading until we take its replies.
            either = select.poll()
            either.register(exchange.socket, select.POLLIN | select.POLLOUT)
            if not either.poll(None if self._timeout is None else self._timeout * 1000):
                exchange.fail(Timeout(f"the daemon took nothing for {self._timeout:g} seconds"))
            if not self._watched:
                exchange.receive()
            exchange.send()

    def _await(self, request: int, timeout: float | None) -> tuple[Any, bool]:
        exchange = self.exchange
        deadline = None if timeout is None else time.monotonic() + timeout
        try:
            with self._lock:
                while not exchange.is_settled(request):
                    left = None if deadline is None else deadline - time.monotonic()
                    if left is not None and left <= 0:
                        raise Timeout(f"the daemon did not answer in {timeout:g} seconds")
                    self._wait_for_input(left)
        except BaseException:
            self.cancel(request)
            raise
        return exchange.take(request)

    def _wait_for_input(self, seconds: float | None) -> None:
        if self._watched:
            self._followers += 1
            try:
                self._changed.wait(seconds)
            finally:
                self._followers -= 1
            return
        self._watched = True
        self._lock.release()
        try:
            self._readable.poll(None if seconds is None else seconds * 1000)
        finally:
            self._lock.acquire()
            self._watched = False
            if self._followers:
                self._changed.notify_all()
        self.exchange.receive()


class _RemoteStream:
    def __init__(self, connection: _Connection, request: int) -> None:
        self._connection = connection
        self._request = request
        self._open = True

    def request(self, timeout: float | None = None) -> None:
        if self._open:
            self._connection.ask(wire.MORE, [timeout], self._request)

    def receive(self, waits: bool = False) -> tuple[Any, bool]:
        try:
            payload, last = self._connection.receive(self._request, waits)
        except BaseException:
            self._open = False
            raise
        self._open = self._open and not last
        return payload, last

    def close(self) -> None:
        if self._open:
            self._open = False
            self._connection.cancel(self._request)

    def __del__(self) -> None:
        if self._open:
            self._connection.exchange.dropped.append(self._request)


class SocketLink:
    """Connects again on the call after a connection is lost. It never repeats a request."""

    def __init__(self, address: targets.Address, timeout: float | None) -> None:
        self._address = address
        self._timeout = timeout
        self._gate = threading.RLock()
        self._pins = 0
        self._closed = False
        self._connection = _Connection(address, timeout)

    def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply:
        with self._gate:
            connection = self._live_connection()
            request = connection.ask(operation, arguments)
        return connection.reply_to(request, waits)

    def request_all(self, calls: Sequence[tuple[str, list[Any]]]) -> list[Any]:
        outcomes: list[Any] = []
        with self.exclusive():
            for window in in_windows(calls):
                for asked in self._connection.ask_all(window):
                    if isinstance(asked, LeapError):
                        outcomes.append(asked)
                    else:
                        outcomes += outcomes_of(self._connection.receive(asked, waits=False)[0])
        return outcomes

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._connection.post(operation, arguments)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        with self._gate:
            self._live_connection()
            self._pins += 1
            try:
                yield
            finally:
                self._pins -= 1

    def close(self) -> None:
        self._closed = True
        self._connection.close()

    def _live_connection(self) -> _Connection:
        if not (self._pins or self._closed) and self._connection.is_lost():
            self._connection = _Connection(self._address, self._timeout)
        return self._connection
