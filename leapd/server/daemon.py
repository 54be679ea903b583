"""Starts a daemon, and stops it cleanly."""

from __future__ import annotations

import importlib
import logging
import os
import resource
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, suppress
from functools import partial

import trio

from leapclient.errors import InvalidValue, LeapError
from leapd.engine import Engine, upkeep
from leapd.host.folder import Folder
from leapd.query.search import JOINS_FROM
from leapd.server import access, listeners, systemd
from leapd.server.collecting import Collector
from leapd.server.connections import Connections
from leapd.server.greenlets import GreenTasks
from leapd.server.listeners import Service
from leapd.server.metrics import Metrics, serve_http
from leapd.server.settings import Settings
from leapd.store.store import Store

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
    with trio.open_signal_receiver(*_SIGNALS) as signals, ExitStack() as opened:
        async with trio.open_nursery() as nursery:
            tasks = GreenTasks(nursery)
            try:
                engine, services, reload = _open(settings, tasks, opened)
            except LeapError as error:
                # Raised here, it would leave the nursery inside an exception group.
                return error
            engine.queues.failures.dies_with_workers = False
            await tasks.run(engine.queues.reaper.expect_everywhere)
            await tasks.run(engine.supervisor.resume_stored)
            await tasks.run(engine.timetable.start)
            async with trio.open_nursery() as connections:
                for service in services:
                    connections.start_soon(listeners.accept_all, service, connections)
                connections.start_soon(systemd.feed_watchdog)
                connections.start_soon(Collector(tasks).run)
                systemd.notify("READY=1")
                on_ready()
                await _reload_until_stopped(signals, reload)
                # The claims that end with their connections now have not failed. Connections go
                # before jobs, so that those who wait for a job learn that the daemon has gone.
                await tasks.run(engine.queues.close)
                connections.cancel_scope.cancel()
            await tasks.run(engine.close)
    return None


async def _reload_until_stopped(signals: AsyncIterator[int], reload: Callable[[], None]) -> None:
    while (received := await anext(signals)) == signal.SIGHUP:
        systemd.notify("RELOADING=1")
        reload()
        systemd.notify("READY=1")
    _log.info("stopping on %s", signal.Signals(received).name)
    systemd.notify("STOPPING=1")


def _open(
    settings: Settings, tasks: GreenTasks, opened: ExitStack
) -> tuple[Engine, list[Service], Callable[[], None]]:
    """The last result is what SIGHUP does."""
    tls = access.tls_context(settings)
    remote, pages = (
        listeners.endpoints(address, option, allowed) if address else []
        for address, option, allowed in (
            (settings.listen, "--listen", settings.allow_plaintext or tls is not None),
            (settings.metrics, "--metrics", settings.allow_plaintext),
        )
    )
    _check_files(settings)
    store = Store(tasks, settings.directory, daemon=True, snapshot_seconds=settings.limits.snapshot)
    opened.callback(store.close)
    if store.latest().count(0, 0, 0) >= JOINS_FROM:
        # Loaded by the first large query, numpy would keep all other clients waiting.
        threading.Thread(
            target=importlib.import_module, args=["numpy"], name="leapd import"
        ).start()
    metrics = Metrics(settings.slow)
    engine = Engine(store, Folder(settings.files), settings.limits, metrics.figures)
    connections = Connections(engine, tasks, metrics, settings)
    services: list[Service] = []
    credentials = access.Credentials(settings, tls) if remote else None

    def reload() -> None:
        if credentials is None:
            _log.info("there is nothing to reload without --listen")
        else:
            credentials.reload()
            connections.admission.dismiss_all_but(credentials.tokens)

    if credentials is not None:
        lobby = connections.admission.new_lobby()
        serve_remote = partial(connections.serve_remote, credentials, lobby)
        for listener in opened.enter_context(listeners.on_tcp(remote)):
            _log.info("listening on %s", _url("leap" if tls is None else "leaps", listener))
            services.append(Service(listener, serve_remote, lobby))
    shown = {
        b"/metrics": lambda: (True, "\n".join(metrics.exposition(upkeep.figures_of(engine)))),
        b"/health": lambda: (store.ailment is None, store.ailment or "ok"),
    }
    lobby = connections.admission.new_lobby()
    for listener in opened.enter_context(listeners.on_tcp(pages)):
        _log.info("metrics on %s/metrics", _url("http", listener))
        services.append(Service(listener, partial(serve_http, shown), lobby))
    local = opened.enter_context(listeners.in_directory(settings.directory))
    _log.info("serving %s", settings.directory)
    return engine, [*services, Service(local, connections.serve_local)], reload


def _check_files(settings: Settings) -> None:
    if settings.files is None:
        return
    if not os.path.isdir(settings.files):
        raise InvalidValue(f"--files {settings.files} is not a directory")
    root = os.path.join(os.path.realpath(settings.files), "")
    for path in filter(None, (settings.directory, settings.tokens, settings.tls_key)):
        if os.path.join(os.path.realpath(path), "").startswith(root):
            raise InvalidValue(f"--files {settings.files} would let programs reach {path}")


def _url(scheme: str, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"
