"""An async link over that of `leapd.open`, for async handlers. Each wait takes a thread."""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any

import anyio

from leapclient.blocking import complete
from leapclient.patience import Patience
from leapclient.state import ENTER, INSIDE, WRITE, Block
from leapclient.steps import Reply, Steps, Stream

_SECONDS_BETWEEN_NUDGES = 0.05


class ThreadedLink:
    def __init__(self, link: Any) -> None:
        self.state = link.state
        self._link = link
        # With fewer threads than callers, all might wait for a transaction that needs one.
        self._pool = ThreadPoolExecutor(sys.maxsize, "leap")

    def start(self, work: Callable[[], Any]) -> asyncio.Future[Any]:
        return asyncio.get_running_loop().run_in_executor(self._pool, copy_context().run, work)

    async def do_blocking(self, work: Callable[[], Any], patience: Patience | None = None) -> Any:
        """A cancelled caller still waits for the thread, or its clean-up would come too early."""
        await anyio.lowlevel.checkpoint_if_cancelled()
        working = self.start(work)
        try:
            return await asyncio.shield(working)
        except asyncio.CancelledError:
            with anyio.CancelScope(shield=True):
                while not working.done():
                    if patience is not None:
                        patience.give_up()
                    await asyncio.wait([working], timeout=_SECONDS_BETWEEN_NUDGES)
            working.exception()
            raise

    async def request(
        self, operation: str, arguments: list[Any], waits: bool = False, handle: Block | None = None
    ) -> Reply:
        patience = Patience.of_wait(None, operation, arguments) if waits else None
        replies: list[Reply] = []
        ask = partial(self._link.request, operation, arguments, waits, handle, patience)
        try:
            await self.do_blocking(lambda: replies.append(ask()), patience)
        except asyncio.CancelledError:
            for _, unwanted in replies:
                if unwanted is not None:
                    unwanted.close()
            raise
        payload, stream = replies[0]
        return payload, stream and _ThreadedStream(self, stream)

    async def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> None:
        loop_thread = threading.get_ident()

        def enter() -> None:
            self._link.hold(block, WRITE if kind == ENTER else kind, handle)
            # The pool's thread goes on to serve others, and must not pass for the block's owner.
            block.thread = loop_thread

        await self.do_blocking(enter)
        INSIDE.set((*INSIDE.get(), block))

    def batches(self, calls: list[Any], handle: Block | None = None) -> Steps[list[Any]]:
        steps = self._link.batches(calls, handle)
        return list((yield partial(self.do_blocking, partial(complete, steps))))

    async def supply(self, job: str, read: Callable[[], str]) -> None:
        self._link.supply(job, read)

    def surrounding(self, handle: Block | None = None) -> Block | None:
        return self.state.surrounding(handle)  # type: ignore[no-any-return]

    def release(self, block: Block) -> None:
        self._link.release(block)

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._link.post(operation, arguments)

    def close(self) -> None:
        """The blocking link stays open."""
        self._pool.shutdown(wait=False)


class _ThreadedStream:
    def __init__(self, link: ThreadedLink, stream: Stream) -> None:
        self._link = link
        self._stream = stream
        self._receiving: asyncio.Future[Any] | None = None
        """It outlasts a cancelled wait, so that no part is lost."""

    def request(self, timeout: float | None = None) -> None:
        self._stream.request(timeout)

    async def receive(self, waits: bool = False) -> Any:
        if self._receiving is None or self._receiving.done():
            self._receiving = self._link.start(partial(self._stream.receive, waits))
        return await asyncio.shield(self._receiving)

    def accept(self) -> None:
        self._stream.accept()

    def close(self) -> None:
        self._stream.close()
