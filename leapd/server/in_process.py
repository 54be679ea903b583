"""`leapd.aopen`: the async client, joined by a pair of sockets to a server on a thread.

So the engine never runs on the caller's event loop, and a call is cancelled just as over a network.
"""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

import anyio
from anyio.to_thread import run_sync

from leapclient.async_database import AsyncDatabase, connected
from leapclient.routes import Route
from leapclient.targets import Address

if TYPE_CHECKING:
    from leapd.server.serving_thread import ServingThread


@asynccontextmanager
async def opened(
    path: str | None, readonly: bool, files: str | None, limits: dict[str, float], exact_names: bool
) -> AsyncIterator[AsyncDatabase]:
    def prepare() -> ServingThread:
        # Even to import the engine would hold up the event loop.
        from leapd.server.serving_thread import ServingThread

        return ServingThread(path, readonly, files, limits)

    # The application's own pool of threads may be full.
    limiter = anyio.CapacityLimiter(1)
    server = await run_sync(prepare, limiter=limiter)
    server.start()
    try:
        await run_sync(server.wait_until_open, abandon_on_cancel=True, limiter=limiter)
        address = Address("this process", None, None, exact_names, server.dial)
        async with connected(Route(address)) as db:
            yield db
    finally:
        server.stop()
        # Even after a cancellation, the directory must be free once the block has been left.
        with anyio.CancelScope(shield=True):
            await run_sync(server.wait_until_closed, limiter=limiter)
