"""Starts a daemon, and stops it cleanly."""

from __future__ import annotations

import importlib
import logging
import os
import resource
import signal
import socket
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import TYPE_CHECKING

import trio

from leapclient.errors import InvalidValue, LeapError
from leapd.engine import Engine, upkeep
from leapd.host.folder import Folder
from leapd.query.search import JOINS_FROM
from leapd.server import access, listeners, systemd
from leapd.server.collecting import Collector, collect_all
from leapd.server.connections import Connections
from leapd.server.greenlets import GreenTasks
from leapd.server.listeners import Service
from leapd.server.lobby import Lobby
from leapd.server.metrics import Metrics, serve_http
from leapd.server.settings import Settings
from leapd.store.store import Store

if TYPE_CHECKING:
    from leapd.server.cluster.member import Member

_log = logging.getLogger("leapd")

_SIGNALS = signal.SIGTERM, signal.SIGINT, signal.SIGHUP


def serve(settings: Settings, on_ready: Callable[[], None]) -> None:
    """Returns after SIGTERM or SIGINT."""
    # The thread that ends programs' slices needs the interpreter this soon.
    sys.setswitchinterval(0.001)
    _allow_many_sockets()
    failure = trio.run(_run, settings, on_ready)
    if failure is not None:
        raise failure


def _allow_many_sockets() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


async def _run(settings: Settings, on_ready: Callable[[], None]) -> LeapError | None:
    with trio.open_signal_receiver(*_SIGNALS) as signals, ExitStack() as listening:
        try:
            daemon = _Daemon(settings, listening, on_ready)
        except LeapError as error:
            return error
        async with trio.open_nursery() as nursery:
            nursery.start_soon(daemon.obey, signals)
            nursery.start_soon(systemd.feed_watchdog)
            failure = await daemon.serve(nursery)
            nursery.cancel_scope.cancel()
    return failure


class _Daemon:
    """Its listeners last for life. So does its store, unless a cluster's node starts afresh."""

    def __init__(
        self, settings: Settings, listening: ExitStack, on_ready: Callable[[], None]
    ) -> None:
        self._settings = settings
        self._listening = listening
        self._on_ready: Callable[[], None] | None = on_ready
        self._tls = access.tls_context(settings)
        self._remote_places, self._page_places = (
            listeners.endpoints(address, option, allowed) if address else []
            for address, option, allowed in (
                (settings.listen, "--listen", settings.allow_plaintext or self._tls is not None),
                (settings.metrics, "--metrics", settings.allow_plaintext),
            )
        )
        _check_files(settings)
        self._metrics = Metrics(settings.slow)
        self._member = _member(settings, self._tls, self._end_round) if settings.cluster else None
        self._credentials: access.Credentials | None = None
        if self._member is not None:
            self._credentials = self._member.credentials
        self._remote: list[socket.socket] = []
        self._local: socket.socket | None = None
        self._engine: Engine | None = None
        self._connections: Connections | None = None
        self._round = trio.CancelScope()
        self._is_stopping = False

    async def obey(self, signals: AsyncIterator[int]) -> None:
        while (received := await anext(signals)) == signal.SIGHUP:
            if self._on_ready is None:
                systemd.notify("RELOADING=1")
                self._reload()
                systemd.notify("READY=1")
        _log.info("stopping on %s", signal.Signals(received).name)
        systemd.notify("STOPPING=1")
        self._is_stopping = True
        self._end_round()
        if self._member is not None:
            self._member.stop_preparing()

    def _end_round(self) -> None:
        self._round.cancel()

    def _reload(self) -> None:
        if self._credentials is None:
            _log.info("there is nothing to reload without --listen")
            return
        self._credentials.reload()
        if self._member is not None:
            self._member.node.hurry()
        if self._connections is not None:
            self._connections.admission.dismiss_all_but(self._credentials.tokens)

    async def serve(self, for_life: trio.Nursery) -> LeapError | None:
        """It returns its error, which would leave a nursery inside an exception group."""
        while not self._is_stopping:
            self._round = trio.CancelScope()
            failure = None if self._member is None else await self._member.prepare()
            if not (failure or self._is_stopping):
                with ExitStack() as opened:
                    async with trio.open_nursery() as nursery:
                        failure = await self._serve_round(GreenTasks(nursery), opened, for_life)
            if failure is not None and not self._is_stopping:
                return failure
        return None

    async def _serve_round(
        self, tasks: GreenTasks, opened: ExitStack, for_life: trio.Nursery
    ) -> LeapError | None:
        member, is_first = self._member, self._local is None
        try:
            engine = self._open(tasks, opened)
            if member is None:
                connections = Connections(engine, tasks, self._metrics, self._settings)
            else:
                connections = member.connections_to(engine, tasks, self._metrics)
            services = self._services(connections, for_life)
        except LeapError as error:
            return error
        self._engine, self._connections = engine, connections
        if member is None:
            await tasks.run(engine.take_up_work)
        else:
            member.start(self._remote[0])
            if not is_first:
                # The last round's engine is a frozen cycle, with all of its caches.
                collect_all()
        async with trio.open_nursery() as serving:
            for service in services:
                serving.start_soon(listeners.accept_all, service, serving)
            serving.start_soon(Collector(tasks).run)
            with self._round:
                if member is not None:
                    serving.start_soon(member.pulse)
                    await member.started()
                self._say_ready()
                await trio.sleep_forever()
            # The claims that end with their connections now have not failed. Connections go
            # before jobs, so that those who wait for a job learn that the daemon has gone.
            if member is not None:
                await tasks.run(member.node.finish_taking_up)
            await tasks.run(engine.queues.close)
            serving.cancel_scope.cancel()
        self._engine = self._connections = None
        await tasks.run(
            engine.close if member is None else partial(member.close, self._is_stopping)
        )
        return None

    def _say_ready(self) -> None:
        on_ready, self._on_ready = self._on_ready, None
        if on_ready is not None:
            systemd.notify("READY=1")
            on_ready()

    def _open(self, tasks: GreenTasks, opened: ExitStack) -> Engine:
        settings = self._settings
        store = Store(
            tasks,
            settings.directory,
            daemon=True,
            is_copy=self._member is not None,
            snapshot_seconds=settings.limits.snapshot,
        )
        opened.callback(store.close)
        if store.latest().count(0, 0, 0) >= JOINS_FROM:
            # Loaded by the first large query, numpy would keep all other clients waiting.
            threading.Thread(
                target=importlib.import_module, args=["numpy"], name="leapd import"
            ).start()
        engine = Engine(store, Folder(settings.files), settings.limits, self._figures)
        engine.queues.failures.dies_with_workers = False
        return engine

    def _services(self, connections: Connections, for_life: trio.Nursery) -> list[Service]:
        if self._local is None:
            self._local = self._listen(connections.admission.new_lobby(), for_life)
        services = [Service(self._local, connections.serve_local)]
        if self._credentials is not None:
            lobby = connections.admission.new_lobby()
            serve_remote = partial(connections.serve_remote, self._credentials, lobby)
            services += [Service(listener, serve_remote, lobby) for listener in self._remote]
        return services

    def _listen(self, lobby_for_pages: Lobby, for_life: trio.Nursery) -> socket.socket:
        """Gives the listener in the directory, whose lock the store must have."""
        settings, keep = self._settings, self._listening.enter_context
        if self._remote_places and self._credentials is None:
            tokens = access.Tokens.read(settings, may_create=True)
            self._credentials = access.Credentials(settings, self._tls, tokens)
        self._remote = keep(listeners.on_tcp(self._remote_places))
        for listener in self._remote:
            _log.info("listening on %s", listeners.url("leaps" if self._tls else "leap", listener))
        serve_pages = partial(serve_http, {b"/metrics": self._exposition, b"/health": self._health})
        for listener in keep(listeners.on_tcp(self._page_places)):
            _log.info("metrics on %s/metrics", listeners.url("http", listener))
            service = Service(listener, serve_pages, lobby_for_pages)
            for_life.start_soon(listeners.accept_all, service, for_life)
        local = keep(listeners.in_directory(settings.directory))
        _log.info("serving %s", settings.directory)
        return local

    def _figures(self) -> dict[str, float]:
        return self._metrics.figures() | (self._member.node.figures() if self._member else {})

    def _exposition(self) -> tuple[bool, str]:
        if self._engine is None:
            return self._health()
        return True, "\n".join(self._metrics.exposition(upkeep.figures_of(self._engine)))

    def _health(self) -> tuple[bool, str]:
        ailment = self._member and self._member.ailment
        if not ailment:
            ailment = self._engine.store.ailment if self._engine else "the daemon is stopping"
        return ailment is None, ailment or "ok"


def _member(settings: Settings, tls: ssl.SSLContext | None, end: Callable[[], None]) -> Member:
    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise InvalidValue("--cluster needs psycopg: pip install 'leapd[cluster]'") from None
    from leapd.server.cluster.member import Member

    return Member(settings, tls, end)


def _check_files(settings: Settings) -> None:
    if settings.files is None:
        return
    if not os.path.isdir(settings.files):
        raise InvalidValue(f"--files {settings.files} is not a directory")
    root = os.path.join(os.path.realpath(settings.files), "")
    for path in filter(None, (settings.directory, settings.tokens, settings.tls_key)):
        if os.path.join(os.path.realpath(path), "").startswith(root):
            raise InvalidValue(f"--files {settings.files} would let programs reach {path}")
