"""Runs the console's server on loopback, until SIGINT or SIGTERM."""

from __future__ import annotations

import asyncio
import os
import secrets
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn

from leapclient import LeapError
from leapd.console.app import application
from leapd.console.calls import Console
from leapd.console.guard import Guard
from leapd.console.queue_history import QueueHistory
from leapd.console.sources import source_for

_LONGEST_MESSAGE = 2**22


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again, and so end us before the database is closed."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self.handle_exit, number, None)
        yield


def serve(
    target: str, port: int, exact_names: bool, readonly: bool, announce: Callable[[str], None]
) -> None:
    """`announce` gets the page's URL, once the database has answered."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise LeapError(f"cannot listen on 127.0.0.1:{port}: {cause}") from None

    async def run() -> None:
        async with source_for(target, exact_names, readonly) as source:
            console, token = Console(source, QueueHistory(source)), secrets.token_hex(24)
            config = uvicorn.Config(
                Guard(application(console, token), token),
                # An access log would have the token in it.
                access_log=False,
                log_level="error",
                lifespan="off",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=5,
                ws="websockets-sansio",
                ws_max_size=_LONGEST_MESSAGE,
            )
            sampling = asyncio.create_task(console.queue_history.keep())
            announce(f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}")
            try:
                await _Server(config).serve([listener])
            finally:
                sampling.cancel()
                await asyncio.wait([sampling])

    with listener:
        asyncio.run(run())
