"""The life of a connection: TLS, the greeting, its frames, and its end."""

from __future__ import annotations

import logging
import socket
import ssl
from typing import Any

import trio

from leapclient import wire
from leapclient.errors import AccessDenied, LeapError, LimitExceeded, ProtocolError
from leapd.engine import Engine
from leapd.server.access import Tokens
from leapd.server.channel import Channel, shake_hands
from leapd.server.greenlets import GreenTasks
from leapd.server.metrics import Metrics
from leapd.server.requests import Requests, error_frame
from leapd.server.settings import Settings

_log = logging.getLogger("leapd")

_HELLO_SECONDS = 10
_HELLO_BYTES = 4096
_FULL_QUEUE_SECONDS = 0.002, 0.05


class Connections:
    def __init__(
        self, engine: Engine, tasks: GreenTasks, metrics: Metrics, settings: Settings
    ) -> None:
        self._engine = engine
        self._tasks = tasks
        self._metrics = metrics
        self._settings = settings

    async def serve_local(self, accepted: socket.socket) -> None:
        await self._serve(accepted, None)

    async def serve_remote(
        self, tokens: Tokens, tls: ssl.SSLContext | None, accepted: socket.socket
    ) -> None:
        try:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            accepted.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if tls is None:
                await self._serve(accepted, tokens)
                return
            with tls.wrap_socket(accepted, True, do_handshake_on_connect=False) as secured:
                with trio.fail_after(_HELLO_SECONDS):
                    await shake_hands(secured)
                await self._serve(secured, tokens)
        except (OSError, trio.TooSlowError) as error:
            _log.info("a connection ended before its greeting: %s", error or "it was too slow")

    async def _serve(self, connected: socket.socket, tokens: Tokens | None) -> None:
        self._metrics.connections += 1
        try:
            async with trio.open_nursery() as nursery:
                channel = Channel(connected, nursery)
                try:
                    await self._converse(channel, tokens)
                except LeapError as error:
                    _log.info("refused a connection: %s", error)
                    channel.unsent += error_frame(None, error)
                    channel.flush()
                finally:
                    nursery.cancel_scope.cancel()
        finally:
            self._metrics.connections -= 1

    async def _converse(self, channel: Channel, tokens: Tokens | None) -> None:
        decoder = wire.Decoder(_HELLO_BYTES)
        hello = None
        with trio.move_on_after(_HELLO_SECONDS):
            while hello is None and (data := await channel.receive()):
                hello = next(decoder.feed(data), None)
        if hello is None:
            raise ProtocolError("no greeting came")
        readonly = self._greet(channel, hello[0], tokens)
        decoder.limit = wire.MAX_REQUEST
        most_open = self._settings.open_results
        requests = Requests(self._engine, self._tasks, channel, self._metrics, readonly, most_open)
        requests.session.is_remote = tokens is not None
        try:
            await _read_requests(channel, decoder, requests)
        finally:
            with trio.CancelScope(shield=True):
                channel.stop_waiting()
                await self._tasks.run(requests.close)

    def _greet(self, channel: Channel, hello: list[Any], tokens: Tokens | None) -> bool:
        """Whether the caller may only read."""
        match hello:
            case [int(id_), wire.HELLO, [int(version), dict(options)]]:
                pass
            case _:
                raise ProtocolError('the first request must be [id, "hello", [version, options]]')
        try:
            readonly = tokens is not None and tokens.is_readonly(options.get("token"))
        except AccessDenied:
            self._metrics.refused_tokens += 1
            raise
        if version != wire.VERSION:
            raise ProtocolError(f"this daemon speaks protocol {wire.VERSION}, not {version}")
        if self._metrics.connections > self._settings.connections:
            raise LimitExceeded(f"the daemon has its {self._settings.connections:,} connections")
        role = "read-only" if readonly else "read-write"
        channel.unsent += wire.encode([id_, wire.DONE, {"version": wire.VERSION, "role": role}])
        channel.flush()
        return readonly


async def _read_requests(channel: Channel, decoder: wire.Decoder, requests: Requests) -> None:
    data = b""
    while True:
        try:
            for message, size in decoder.feed(data):
                requests.accept(message, size)
        finally:
            requests.start()
        pause, longest = _FULL_QUEUE_SECONDS
        while requests.is_full:
            await trio.sleep(pause)
            pause = min(2 * pause, longest)
            if channel.has_hung_up():
                return
        if not (data := await channel.receive(requests.are_all_answered)):
            if decoder.inside_frame:
                raise ProtocolError("the connection ended in the middle of a frame")
            return
