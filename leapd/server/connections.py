"""The life of a connection: TLS, the greeting, its frames, and its end."""

from __future__ import annotations

import logging
import socket
from collections.abc import Callable
from typing import Any

import trio

from leapclient import wire
from leapclient.errors import AccessDenied, LeapError, ProtocolError
from leapclient.targets import keep_alive
from leapd.engine import Engine
from leapd.server.access import Credentials, Grant
from leapd.server.admission import Admission
from leapd.server.buffers import charged_to
from leapd.server.channel import Channel, shake_hands
from leapd.server.greenlets import GreenTasks
from leapd.server.intake import Intake
from leapd.server.lobby import Lobby
from leapd.server.metrics import Metrics
from leapd.server.requests import Requests, error_frame
from leapd.server.settings import Settings
from leapd.server.switchboard import Switchboard
from leapd.tasks.meter import Quota

_log = logging.getLogger("leapd")

_HELLO_SECONDS = 10
_HELLO_BYTES = 4096

_Identify = Callable[[dict[str, Any]], Grant | None]
"""Takes the options of a greeting. Raises AccessDenied if that is not enough."""


class Connections:
    def __init__(
        self, engine: Engine, tasks: GreenTasks, metrics: Metrics, settings: Settings
    ) -> None:
        self._engine = engine
        self._tasks = tasks
        self._metrics = metrics
        self._settings = settings
        self._switchboard = Switchboard.of_this_run()
        self.admission = Admission(settings, engine.cached_bytes)

    async def serve_local(self, accepted: socket.socket) -> None:
        await self._serve(accepted, lambda options: None)

    async def serve_remote(
        self, credentials: Credentials, lobby: Lobby, accepted: socket.socket
    ) -> None:
        def identify(options: dict[str, Any]) -> Grant | None:
            grant = credentials.grant(options)
            lobby.leave(accepted)
            return grant

        tls = credentials.tls
        try:
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            keep_alive(accepted)
            if tls is None:
                await self._serve(accepted, identify)
                return
            with tls.wrap_socket(accepted, True, do_handshake_on_connect=False) as secured:
                with trio.fail_after(_HELLO_SECONDS):
                    await shake_hands(secured)
                await self._serve(secured, identify)
        except (OSError, trio.TooSlowError) as error:
            _log.info("a connection ended before its greeting: %s", error or "it was too slow")

    async def _serve(self, connected: socket.socket, identify: _Identify) -> None:
        self._metrics.connections += 1
        try:
            async with trio.open_nursery() as nursery:
                channel = Channel(connected, nursery)
                try:
                    await self._converse(channel, identify)
                except LeapError as error:
                    _log.info("refused a connection: %s", error)
                    channel.unsent += error_frame(None, error)
                    channel.flush()
                finally:
                    self._has_ended(channel)
                    nursery.cancel_scope.cancel()
        finally:
            self._metrics.connections -= 1

    def _has_ended(self, channel: Channel) -> None:
        """Only a node keeps track of its connections."""

    async def _converse(self, channel: Channel, identify: _Identify) -> None:
        decoder = wire.Decoder(_HELLO_BYTES)
        hello = None
        with trio.move_on_after(_HELLO_SECONDS):
            while hello is None and (data := await channel.receive()):
                hello = next(decoder.feed(data), None)
        if hello is None:
            raise ProtocolError("no greeting came")
        id_, options, grant = self._read_greeting(hello[0], identify)
        with self.admission.place(grant) as quota:
            channel.unsent += wire.encode([id_, wire.DONE, self._welcome(options, quota)])
            channel.flush()
            decoder.limit = wire.MAX_REQUEST
            requests = self._requests_on(channel, options, grant)
            requests.knows_kinds = bool(options.get("kinds"))
            session = requests.session
            session.exact_names = bool(options.get("exact_names"))
            session.is_remote, session.quota = grant is not None, quota
            session.largest_reply = self._settings.reply * 2**20
            try:
                with charged_to(quota, channel) as buffers:
                    await Intake(channel, decoder, requests, buffers).run(self._switchboard)
            finally:
                with trio.CancelScope(shield=True):
                    channel.stop_waiting()
                    await self._tasks.run(requests.close)

    def _welcome(self, options: dict[str, Any], quota: Quota | None) -> dict[str, Any]:
        welcome = {"version": wire.VERSION, "role": "read-write" if quota is None else "read-only"}
        return welcome | {"exact_names": True} if options.get("exact_names") else welcome

    def _requests_on(
        self, channel: Channel, options: dict[str, Any], grant: Grant | None
    ) -> Requests:
        readonly, most_open = bool(grant and grant.readonly), self._settings.open_results
        return Requests(self._engine, self._tasks, channel, self._metrics, readonly, most_open)

    def _read_greeting(
        self, hello: list[Any], identify: _Identify
    ) -> tuple[int, dict[str, Any], Grant | None]:
        match hello:
            case [int(id_), wire.HELLO, [int(version), dict(options)]]:
                pass
            case _:
                raise ProtocolError('the first request must be [id, "hello", [version, options]]')
        try:
            grant = identify(options)
        except AccessDenied:
            self._metrics.refused_tokens += 1
            raise
        if version != wire.VERSION:
            raise ProtocolError(f"this daemon speaks protocol {wire.VERSION}, not {version}")
        return id_, options, grant
