"""How the tasks of trio or asyncio wait for a daemon, and for each other."""

import math
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic
from typing import Any, Self

import anyio
import anyio.lowlevel
import anyio.to_thread

from leapclient.connection import HELLO_SECONDS, SECONDS_FOR_NODE, Connection, RemoteStream
from leapclient.errors import ConnectionFailed, LimitExceeded, Unavailable
from leapclient.patience import NothingCame, Patience
from leapclient.remote_link import Need, RemoteLink
from leapclient.routes import Route
from leapclient.state import WRITE, Block, State
from leapclient.steps import Reply
from leapclient.targets import open_socket

_SECONDS_BETWEEN_LOOKS = 0.25


class _AsyncConnection(Connection):
    """Only the event loop's thread uses it, so its waits need not take the lock."""

    def __init__(self, connected: socket.socket) -> None:
        super().__init__(connected, threading.RLock(), None)
        self._arrived: anyio.Event | None = None
        """Wakes the tasks that are waiting for the one that watches the socket."""
        self._sending = anyio.Lock(fast_acquire=True)

    @classmethod
    async def open(cls, route: Route) -> Self:
        address = route.choose()
        opened: list[Self] = []
        seconds = SECONDS_FOR_NODE if route.roams else math.inf
        with ExitStack() as on_failure:
            on_failure.callback(route.pass_over, address)
            # After a cancellation the thread goes on, and what it opens is closed when it is freed.
            await anyio.to_thread.run_sync(
                lambda: opened.append(cls(open_socket(address, seconds))), abandon_on_cancel=True
            )
            (connection,) = opened
            on_failure.callback(connection.close)
            hello = connection._ask_hello(route, address)
            welcome = await connection.reply_to(hello, Patience(HELLO_SECONDS))
            connection._take_welcome(route, address, welcome)
            on_failure.pop_all()
        return connection

    async def reply_to(self, request: int, patience: Patience) -> Reply:
        if patience.end == math.inf:
            await self._settle(request)
        else:
            await self._settle_in_time(request, patience)
        return self._take_reply(request)

    async def part_of(self, stream: RemoteStream, patience: Patience) -> tuple[Any, bool]:
        await self._settle_in_time(stream.id, patience)
        return stream.part()

    async def _settle_in_time(self, request: int, patience: Patience) -> None:
        while True:
            with anyio.move_on_after(patience.end - monotonic()):
                await self._settle(request)
                return
            # The reply may have come while the event loop was busy.
            self.is_lost()
            if self.exchange.is_settled(request):
                return
            patience.left_for_reply()

    async def _settle(self, request: int) -> None:
        self._send()
        if self.exchange.unsent:
            await self._flush()
        while not self.exchange.is_settled(request):
            await self._wait_for_input()

    async def _flush(self) -> None:
        async with self._sending:
            while self.exchange.unsent and self.exchange.failure is None:
                self._senders += 1
                try:
                    # The daemon may have stopped reading until we take its replies.
                    with anyio.move_on_after(0.01):
                        await anyio.wait_writable(self._socket)
                finally:
                    self._senders -= 1
                    self._hang_up_if_failed()
                if not self._is_watched:
                    self._receive()
                self._send()

    async def _wait_for_input(self) -> None:
        if self._is_watched:
            self._arrived = self._arrived or anyio.Event()
            await self._arrived.wait()
            return
        self._is_watched = True
        try:
            if self._longest_silence:
                with anyio.move_on_after(_SECONDS_BETWEEN_LOOKS):
                    await anyio.wait_readable(self._socket)
            else:
                await anyio.wait_readable(self._socket)
        finally:
            self._is_watched = None
            if self._arrived is not None:
                self._arrived.set()
                self._arrived = None
            self._hang_up_if_failed()
        self._receive()

    def _hang_up_if_failed(self) -> None:
        if self.exchange.failure is not None:
            self._hang_up()


class AsyncLink(RemoteLink[_AsyncConnection]):
    def __init__(self, route: Route, connection: _AsyncConnection) -> None:
        self._is_connecting = False
        self._changed: anyio.Event | None = None
        super().__init__(route, connection, threading.RLock(), State())

    @classmethod
    async def open(cls, route: Route) -> Self:
        patience = Patience(None)
        while True:
            try:
                return cls(route, await _AsyncConnection.open(route))
            except ConnectionFailed as failure:
                pause = route.pause_after(failure, patience)
            await anyio.sleep(pause)

    @classmethod
    def unconnected(cls, route: Route) -> Self:
        """Its first call connects."""
        connection = _AsyncConnection(socket.socket(socket.AF_UNIX))
        connection.close()
        return cls(route, connection)

    async def request(
        self,
        operation: str,
        arguments: list[Any],
        waits: bool = False,
        handle: Block | None = None,
        patience: Patience | None = None,
    ) -> Reply:
        if self.state.has_snapshots:
            operation, arguments = self.state.addressed(operation, arguments, handle)
        if patience is None:
            patience = Patience.of_wait(None, operation, arguments) if waits else Patience(None)
        request = 0
        try:
            while True:
                connection = await self._take_turn(operation, handle, patience)
                sent = patience.shortened(operation, arguments) if waits else arguments
                request = connection.exchange.new_id()
                connection.exchange.ask(request, operation, sent)
                try:
                    return await connection.reply_to(request, patience)
                except ConnectionFailed as failure:
                    self._check_repeat(failure, [(operation, sent)], handle, patience)
                    request = 0
                except Unavailable as refusal:
                    connection.exchange.forget(request)
                    request = 0
                    await anyio.sleep(self._after_refusal(refusal, connection, handle, patience))
        except BaseException as error:
            if request:
                connection.abandon(request, error)
            if isinstance(error, NothingCame):
                return None, None
            raise

    async def hold(
        self, block: Block, kind: str = WRITE, handle: Block | None = None
    ) -> Connection:
        connection = await self._take_turn(kind, handle, Patience(None))
        self._enter(block, connection)
        return connection

    async def do_blocking(self, work: Callable[[], Any]) -> Any:
        working, is_wanted = threading.Lock(), True

        def run() -> Any:
            with working:
                return work() if is_wanted else None

        try:
            return await anyio.to_thread.run_sync(run, limiter=anyio.CapacityLimiter(1))
        finally:
            # asyncio's own `cancel` does not wait for the thread, and the caller closes its file.
            with working:
                is_wanted = False

    async def supply(self, job: str, read: Callable[[], str]) -> None:
        text = await anyio.to_thread.run_sync(read, abandon_on_cancel=True)
        self.post("input", [job, text])

    def after_fork(self) -> None:
        super().after_fork()
        self._is_connecting, self._changed = False, None

    def _wake_waiters(self) -> None:
        if self._changed is not None:
            self._changed.set()
            self._changed = None

    async def _take_turn(
        self, operation: str, handle: Block | None, patience: Patience
    ) -> _AsyncConnection:
        await anyio.lowlevel.checkpoint_if_cancelled()
        while isinstance(turn := self._turn(operation, handle), str):
            left = patience.left_for_turn() if turn == "wait" else patience.left_for_reply()
            with anyio.move_on_after(left):
                if turn == "wait" or self._is_connecting:
                    self._changed = self._changed or anyio.Event()
                    await self._changed.wait()
                else:
                    await self._connect(turn, patience)
        return turn

    async def _connect(self, need: Need, patience: Patience) -> None:
        try:
            await self._try_connecting(need)
        except ConnectionFailed as failure:
            pause = self.route.pause_after(failure, patience)
        else:
            return
        await anyio.sleep(pause)

    async def _try_connecting(self, need: Need) -> None:
        self._is_connecting = True
        try:
            self._adopt(await _AsyncConnection.open(self.route), need)
        except LimitExceeded:
            if need != "aside":
                raise
            self._do_without_second()
        finally:
            self._is_connecting = False
            self._wake_waiters()
