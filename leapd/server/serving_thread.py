"""A server on a thread of this process, which only this process can reach."""

from __future__ import annotations

import math
import socket
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial

import trio

from leapclient.errors import ConnectionFailed, StorageError
from leapclient.forks import watch_for_fork
from leapclient.state import CLOSED
from leapd.engine import Engine, inheritance
from leapd.host.folder import Folder
from leapd.limits import Limits
from leapd.server.connections import Connections
from leapd.server.greenlets import GreenTasks
from leapd.server.metrics import Metrics
from leapd.server.settings import Settings
from leapd.store.store import Store

_FORKED = "the database was opened by aopen before a fork, so only the parent process can use it"

# These limits keep a daemon's clients from harming each other, and here there is only one.
_SETTINGS = Settings("", open_results=sys.maxsize, reply=math.inf)


class ServingThread:
    """Its methods are for other threads. After `start`, always call `stop`."""

    def __init__(
        self, path: str | None, readonly: bool, files: str | None, limits: dict[str, float]
    ) -> None:
        self._path, self._readonly = path, readonly
        self._files, self._limits = Folder(files), Limits().changed(limits)
        self._thread = threading.Thread(target=self._run, name="leapd", daemon=True)
        self._store: Store | None = None
        self._opened: Future[None] = Future()
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        """Puts each `dial` wholly before or after `stop`."""
        self._is_stopped = self._is_inherited = False
        self._dialled: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self._accept: Callable[[socket.socket | None], None] | None = None
        """Hands the server its end of a connection, or None once there will be no more."""
        watch_for_fork(self)

    def start(self) -> None:
        self._thread.start()

    def wait_until_open(self) -> None:
        self._opened.result()

    def dial(self) -> socket.socket:
        if self._is_inherited:
            raise StorageError(_FORKED)
        with self._lock:
            if self._is_stopped or self._accept is None:
                raise ConnectionFailed(CLOSED)
            ours, theirs = socket.socketpair()
            theirs.setblocking(False)
            self._accept(theirs)
            self._dialled.add(ours)
        return ours

    def stop(self) -> None:
        """Never waits. The server still reads what was sent, such as the return of a notice."""
        if self._is_inherited:
            return
        with self._lock:
            self._is_stopped = True
            for dialled in self._dialled:
                with suppress(OSError):
                    dialled.shutdown(socket.SHUT_RDWR)
            if self._accept is not None:
                self._accept(None)

    def wait_until_closed(self) -> None:
        self._thread.join()
        if self._failure is not None:
            raise self._failure

    def after_fork(self) -> None:
        if self._store is not None and not self._is_inherited:
            inheritance.disown(self._store, set())
        self._is_inherited = True

    def _run(self) -> None:
        try:
            with ExitStack() as opened:
                trio.run(self._serve, opened)
        except BaseException as error:
            if self._opened.done():
                self._failure = error
            else:
                self._opened.set_exception(error)
        finally:
            self._store = self._accept = None

    async def _serve(self, opened: ExitStack) -> None:
        async with trio.open_nursery() as nursery:
            tasks, engines = GreenTasks(nursery), list[Engine]()
            await tasks.run(partial(self._open, tasks, opened, engines))
            for engine in engines:
                await tasks.run(engine.timetable.start)
                await self._accept_all(Connections(engine, tasks, Metrics(math.inf), _SETTINGS))
                await tasks.run(engine.close)

    def _open(self, tasks: GreenTasks, opened: ExitStack, engines: list[Engine]) -> None:
        try:
            inheritance.collect()
            self._store = Store(
                tasks, self._path, readonly=self._readonly, snapshot_seconds=self._limits.snapshot
            )
            opened.callback(self._store.close)
            engines.append(Engine(self._store, self._files, self._limits))
        except Exception as error:
            self._opened.set_exception(error)

    async def _accept_all(self, connections: Connections) -> None:
        async def serve(accepted: socket.socket) -> None:
            with accepted:
                await connections.serve_local(accepted)

        send, arrivals = trio.open_memory_channel[socket.socket | None](math.inf)
        token = trio.lowlevel.current_trio_token()
        with self._lock:
            self._accept = lambda accepted: token.run_sync_soon(send.send_nowait, accepted)
            if self._is_stopped:
                send.send_nowait(None)
        self._opened.set_result(None)
        async with trio.open_nursery() as nursery:
            while (accepted := await arrivals.receive()) is not None:
                nursery.start_soon(serve, accepted)
