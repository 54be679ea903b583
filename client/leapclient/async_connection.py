"""How the tasks of trio or asyncio wait for a daemon, and for each other."""

import socket
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

import anyio
import anyio.lowlevel
import anyio.to_thread

from leapclient.connection import HELLO_SECONDS, Connection, RemoteLink, RemoteStream, no_answer
from leapclient.state import Block
from leapclient.steps import Reply
from leapclient.targets import Address, open_socket

_INSIDE: ContextVar[frozenset[Block]] = ContextVar("inside", default=frozenset())
"""The blocks that this task is in. The tasks that it starts inherit them."""


class _AsyncConnection(Connection):
    """Only the event loop's thread uses it, so its waits need not take the lock."""

    def __init__(self, connected: socket.socket) -> None:
        super().__init__(connected)
        self._arrived: anyio.Event | None = None
        """Wakes the tasks that are waiting for the one that watches the socket."""
        self._sending = anyio.Lock(fast_acquire=True)

    @classmethod
    async def open(cls, address: Address) -> Self:
        connection = cls(await anyio.to_thread.run_sync(open_socket, address))
        try:
            with anyio.move_on_after(HELLO_SECONDS):
                await connection.reply_to(connection._ask_hello(address))
                return connection
            raise no_answer(HELLO_SECONDS)
        except BaseException:
            connection.close()
            raise

    async def reply_to(self, request: int, waits: bool = False) -> Reply:
        try:
            await self._settle(request)
        except BaseException:
            self.cancel(request)
            raise
        return self._take_reply(request)

    async def part_of(self, stream: RemoteStream, waits: bool) -> tuple[Any, bool]:
        """A cancelled wait leaves the stream open, and the next wait gets the part."""
        await self._settle(stream.id)
        return stream.take()

    async def _settle(self, request: int) -> None:
        self._send()
        if self.exchange.unsent:
            await self._flush()
        while not self.exchange.is_settled(request):
            await self._wait_for_input()

    async def _flush(self) -> None:
        async with self._sending:
            while self.exchange.unsent:
                self._waiters += 1
                try:
                    # The daemon may have stopped reading until we take its replies.
                    with anyio.move_on_after(0.01):
                        await anyio.wait_writable(self._socket)
                finally:
                    self._stop_waiting()
                self._receive()
                self._send()

    async def _wait_for_input(self) -> None:
        if self._is_watched:
            self._arrived = self._arrived or anyio.Event()
            await self._arrived.wait()
            return
        self._is_watched = True
        self._waiters += 1
        try:
            await anyio.wait_readable(self._socket)
        finally:
            self._is_watched = False
            if self._arrived is not None:
                self._arrived.set()
                self._arrived = None
            self._stop_waiting()
        self._receive()


class AsyncLink(RemoteLink[_AsyncConnection]):
    """A block belongs to the task that started it, and to the tasks started inside it."""

    def __init__(self, address: Address, connection: _AsyncConnection) -> None:
        super().__init__(address, connection)
        self._reconnecting = anyio.Lock()
        self._released: anyio.Event | None = None

    @classmethod
    async def open(cls, address: Address) -> Self:
        return cls(address, await _AsyncConnection.open(address))

    async def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply:
        await self._take_turn()
        connection = self._connection
        return await connection.reply_to(connection.ask(operation, arguments))

    async def hold(self, block: Block) -> None:
        await self._take_turn()
        self.state.enter(block, block)
        _INSIDE.set(_INSIDE.get() | {block})

    def release(self, block: Block) -> None:
        if block in self.state.blocks:
            self.state.leave(block)
            _INSIDE.set(_INSIDE.get() - {block})
            if self._released is not None:
                self._released.set()
                self._released = None

    async def supply(self, job: str, read: Callable[[], str]) -> None:
        text = await anyio.to_thread.run_sync(read, abandon_on_cancel=True)
        self.post("input", [job, text])

    async def _take_turn(self) -> None:
        await anyio.lowlevel.checkpoint_if_cancelled()
        while (turn := self._turn(_INSIDE.get())) != "send":
            if turn == "wait":
                self._released = self._released or anyio.Event()
                await self._released.wait()
                continue
            async with self._reconnecting:
                # Another task may have connected, or closed the database, while this one waited.
                if self._turn(_INSIDE.get()) == "connect":
                    self._adopt(await _AsyncConnection.open(self._address))
