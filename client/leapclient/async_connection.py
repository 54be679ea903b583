"""A connection to a daemon for trio or asyncio, which tasks may share.

It has no task of its own: of those that wait for replies, one at a time watches the socket.
Unsent bytes stay in the exchange, so a cancelled call never leaves half a frame.
"""

from __future__ import annotations

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from contextvars import ContextVar
from typing import Any

import anyio

from leapclient import targets, wire
from leapclient.errors import ConnectionFailed, LeapError, Timeout
from leapclient.exchange import (
    HELLO_SECONDS,
    SECONDS_BETWEEN_LOOKS,
    Exchange,
    hello_arguments,
    in_windows,
)
from leapclient.link import outcomes_of

_HELD: ContextVar[frozenset[anyio.Event]] = ContextVar("held", default=frozenset())


class _Connection:
    def __init__(self, exchange: Exchange) -> None:
        self.exchange = exchange
        self._input: anyio.Event | None = None
        self._next_look = 0.0
        self._sending = anyio.Lock(fast_acquire=True)

    @classmethod
    async def open(cls, address: targets.Address) -> _Connection:
        connection = cls(Exchange(await anyio.to_thread.run_sync(targets.open_socket, address)))
        with anyio.move_on_after(HELLO_SECONDS):
            await connection.reply_to(connection.exchange.ask(wire.HELLO, hello_arguments(address)))
            return connection
        raise Timeout(f"the daemon did not answer in {HELLO_SECONDS} seconds")

    def is_lost(self) -> bool:
        """Looks first, so that no request goes to a daemon that stopped while we were idle."""
        if self._input is None and (now := time.monotonic()) > self._next_look:
            self._next_look = now + SECONDS_BETWEEN_LOOKS
            self.exchange.receive()
        return self.exchange.failure is not None

    def cancel(self, request: int) -> None:
        self.exchange.cancel(request)
        self.exchange.send()

    async def settle(self, request: int) -> None:
        self.exchange.send()
        if self.exchange.unsent:
            await self._flush()
        while not self.exchange.is_settled(request):
            await self._wait_for_input()

    async def reply_to(self, request: int) -> AsyncReply:
        try:
            await self.settle(request)
        except BaseException:
            self.cancel(request)
            raise
        payload, last = self.exchange.take(request)
        return payload, None if last else AsyncStream(self, request)

    async def _flush(self) -> None:
        async with self._sending:
            while self.exchange.unsent:
                # The daemon may have stopped reading until we take its replies.
                with anyio.move_on_after(0.01):
                    await anyio.wait_writable(self.exchange.socket)
                if self._input is None:
                    self.exchange.receive()
                self.exchange.send()

    async def _wait_for_input(self) -> None:
        if self._input is not None:
            await self._input.wait()
            return
        arrived = self._input = anyio.Event()
        try:
            await anyio.wait_readable(self.exchange.socket)
            self.exchange.receive()
        finally:
            self._input = None
            arrived.set()


class AsyncStream:
    """The parts of a reply that are yet to come."""

    def __init__(self, connection: _Connection, request: int) -> None:
        self._connection = connection
        self._request = request
        self._open = True
        self._asked = False

    def request(self, timeout: float | None = None) -> None:
        if self._open and not self._asked:
            self._asked = True
            self._connection.exchange.ask(wire.MORE, [timeout], self._request)
            self._connection.exchange.send()

    async def receive(self) -> tuple[Any, bool]:
        """The next part, and whether it is the last. If cancelled, it can be awaited again."""
        self.request()
        connection = self._connection
        await connection.settle(self._request)
        self._asked = self._open = False
        payload, last = connection.exchange.take(self._request)
        self._open = not last
        return payload, last

    def close(self) -> None:
        if self._open:
            self._open = False
            self._connection.cancel(self._request)

    def __del__(self) -> None:
        if self._open:
            self._connection.exchange.dropped.append(self._request)


AsyncReply = tuple[Any, AsyncStream | None]


class AsyncLink:
    """Connects again on the call after a connection is lost. It never repeats a request."""

    def __init__(self, address: targets.Address, connection: _Connection) -> None:
        self._address = address
        self._connection = connection
        self._closed = False
        self._reconnecting = anyio.Lock()
        self._exclusions: list[anyio.Event] = []
        """The innermost is last."""

    @classmethod
    async def open(cls, address: targets.Address) -> AsyncLink:
        return cls(address, await _Connection.open(address))

    async def request(self, operation: str, arguments: list[Any]) -> AsyncReply:
        await self._take_turn()
        connection = self._connection
        return await connection.reply_to(connection.exchange.ask(operation, arguments))

    async def request_all(self, calls: Sequence[tuple[str, list[Any]]]) -> list[Any]:
        outcomes: list[Any] = []
        async with self.exclusive():
            for window in in_windows(calls):
                for asked in self._connection.exchange.ask_all(window):
                    if isinstance(asked, LeapError):
                        outcomes.append(asked)
                    else:
                        outcomes += outcomes_of((await self._connection.reply_to(asked))[0])
        return outcomes

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._connection.exchange.post(operation, arguments)
        self._connection.exchange.send()

    @asynccontextmanager
    async def exclusive(self) -> AsyncIterator[None]:
        """Keeps to one connection, and keeps out the tasks that this block did not start."""
        await self._take_turn()
        self._exclusions.append(ended := anyio.Event())
        before = _HELD.get()
        _HELD.set(before | {ended})
        try:
            yield
        finally:
            _HELD.set(before)
            self._exclusions.remove(ended)
            ended.set()

    def close(self) -> None:
        self._closed = True
        self._connection.exchange.fail(ConnectionFailed("the database has been closed"))

    async def _take_turn(self) -> None:
        await anyio.lowlevel.checkpoint_if_cancelled()
        while True:
            if self._exclusions:
                if self._exclusions[-1] in _HELD.get():
                    return
                await self._exclusions[-1].wait()
            elif not self._closed and self._connection.is_lost():
                async with self._reconnecting:
                    if self._connection.exchange.failure:
                        self._connection = await _Connection.open(self._address)
            else:
                return
