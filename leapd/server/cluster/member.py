"""What joins a daemon to its cluster, through each of the node's fresh starts."""

from __future__ import annotations

import ipaddress
import logging
import socket
import ssl
from collections.abc import Callable
from typing import Any

import trio

from leapclient import targets
from leapclient.errors import LeapError
from leapd.cluster import joining
from leapd.cluster.dialling import Dialler
from leapd.cluster.lease import Lease
from leapd.cluster.node import Node
from leapd.cluster.postgres import Postgres
from leapd.cluster.schema import Head
from leapd.engine import Engine
from leapd.server.cluster.connections import NodeConnections
from leapd.server.cluster.credentials import ClusterCredentials
from leapd.server.cluster.readiness import Readiness
from leapd.server.cluster.upstream import Way
from leapd.server.greenlets import GreenTasks
from leapd.server.metrics import Metrics
from leapd.server.settings import Settings

_log = logging.getLogger("leapd.cluster")

_FETCHING = "this node is fetching a new copy, since it had fallen behind the start of the log"


class Member:
    node: Node

    def __init__(
        self, settings: Settings, tls: ssl.SSLContext | None, end: Callable[[], None]
    ) -> None:
        """`end` has the daemon close its store, and open it again unless it is stopping."""
        assert settings.cluster is not None
        self.end = end
        self.credentials = ClusterCredentials(settings, tls)
        self._settings = settings
        self._dialler = Dialler(settings.cluster, settings.allow_plaintext)
        self._lease: Lease | None = None
        self._node_id = self._cluster = ""
        self._preparing: Postgres | None = None
        self._fetching: str | None = None
        self._term_mark: bytes | None = None

    # For the daemon, in the order of a round

    async def prepare(self) -> LeapError | None:
        """Sees to it that the directory has a copy which can follow the log."""
        if self._lease is not None and not self.node.needs_snapshot:
            return None
        failures = [LeapError("the node could not start, through a fault in leapd")]

        def work() -> None:
            try:
                self._prepare(postgres)
                failures.clear()
            except LeapError as error:
                failures.append(error)

        async with trio.open_nursery() as nursery:
            tasks = GreenTasks(nursery)
            postgres = self._preparing = Postgres(tasks, self._dialler)
            await tasks.run(work)
        self._preparing = self._fetching = None
        return failures[-1] if failures else None

    def _prepare(self, postgres: Postgres) -> None:
        path = self._settings.directory
        if self._lease is None:
            badge = joining.join(postgres, path, self.credentials.for_new_cluster)
            self._node_id, self._cluster = badge.node_id(path), badge.cluster
            self.credentials.note_start(badge)
        else:
            self._fetching = _FETCHING
            joining.fetch_again(postgres, path, self._note_trouble_in_fetching)

    def _note_trouble_in_fetching(self, trouble: str) -> None:
        if self._fetching != (fetching := f"{_FETCHING}: {trouble}"):
            _log.error("%s", trouble)
        self._fetching = fetching

    def stop_preparing(self) -> None:
        if self._preparing is not None:
            self._preparing.stop()

    def connections_to(
        self, engine: Engine, tasks: GreenTasks, metrics: Metrics
    ) -> NodeConnections:
        self._engine = engine
        self._connections = NodeConnections(engine, tasks, metrics, self._settings, self)
        return self._connections

    def start(self, listener: socket.socket) -> None:
        self._lease = self._lease or Lease(self._node_id, self._address(listener))
        engine, path = self._engine, self._settings.directory
        self.node = Node(engine.store, path, self._dialler, self._lease, self)
        self._readiness = self._connections.readiness = Readiness(self.node)
        self._connections.cluster, self._connections.node_id = self._cluster, self._node_id
        engine.describe_nodes = self.node.describe_nodes
        self.node.start()

    def _address(self, listener: socket.socket) -> str:
        settings, (bound, port) = self._settings, listener.getsockname()[:2]
        host, named_port = targets.host_and_port(
            self._dialler.settings.advertise or settings.listen or ""
        )
        if not self._dialler.settings.advertise and ipaddress.ip_address(bound).is_unspecified:
            host = socket.gethostname()
        place = f"[{host}]" if ":" in host else host
        return f"{'leaps' if settings.tls_cert else 'leap'}://{place}:{named_port or port}"

    async def started(self) -> None:
        while not self.node.has_started:
            await self._readiness.change()

    async def pulse(self) -> None:
        seconds = self.node.settings.beat
        while True:
            await trio.sleep(seconds)
            for place, requests in enumerate(list(self._connections.open.values()), 1):
                requests.pulse()
                if requests.upstream is not None:
                    requests.upstream.note_time(seconds)
                if not place % 200:
                    await trio.lowlevel.checkpoint()

    def close(self, is_stopping: bool) -> None:
        """Needs a task, and that all connections have ended."""
        self._engine.stop()
        self.node.close(stays=not is_stopping)
        self._engine.close(is_patient=False)

    @property
    def ailment(self) -> str | None:
        node = self.node
        if self._fetching or node.trouble:
            return self._fetching or node.trouble
        return self._readiness.hindrance(0, node.leads)

    # For the node

    def take_up_work(self) -> None:
        self._engine.take_up_work()

    def tokens_to_publish(self) -> bytes | None:
        return self.credentials.unpublished

    def has_published(self, tokens: bytes) -> None:
        self.credentials.has_published(tokens)

    def note_head(self, head: Head) -> None:
        self._cluster = self._connections.cluster = head.cluster
        if self.credentials.adopt(head):
            self._connections.admission.dismiss_all_but(self.credentials.tokens)
        if head.mark != self._term_mark:
            self._term_mark = head.mark
            for requests in self._connections.open.values():
                requests.look_at_leader()

    def note_change(self) -> None:
        self._readiness.stir()

    # For the connections

    def way_to_leader(self) -> Way | None:
        head = self.node.leader
        if head is None or head.address is None:
            return None
        return Way(
            head.address, head.mark, self.credentials.trusted, self._settings.allow_plaintext
        )

    def greeting(self) -> dict[str, Any]:
        return {"node": self.credentials.secret}
