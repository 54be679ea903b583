"""A node's connections, from clients and from other nodes."""

from __future__ import annotations

from typing import Any

from leapclient.errors import ConnectionFailed
from leapd.engine import Engine
from leapd.server.access import Grant
from leapd.server.channel import Channel
from leapd.server.cluster.readiness import Readiness
from leapd.server.cluster.requests import NodeRequests, Ways
from leapd.server.connections import Connections
from leapd.server.greenlets import GreenTasks
from leapd.server.metrics import Metrics
from leapd.server.settings import Settings
from leapd.tasks.meter import Quota


class NodeConnections(Connections):
    readiness: Readiness
    cluster: str
    """A client compares the numbers of commits only within one."""
    node_id: str

    def __init__(
        self, engine: Engine, tasks: GreenTasks, metrics: Metrics, settings: Settings, ways: Ways
    ) -> None:
        super().__init__(engine, tasks, metrics, settings)
        self.open: dict[Channel, NodeRequests] = {}
        self._ways = ways

    def _welcome(self, options: dict[str, Any], quota: Quota | None) -> dict[str, Any]:
        node, welcome = self.readiness.node, super()._welcome(options, quota)
        if "node" in options and not node.leads:
            raise ConnectionFailed("it does not lead just now")
        if "node" in options or (options.get("notes") and options.get("roams")):
            welcome["silence"] = node.settings.lease
        if options.get("notes"):
            welcome |= {"cluster": self.cluster, "node": self.node_id}
        return welcome

    def _requests_on(
        self, channel: Channel, options: dict[str, Any], grant: Grant | None
    ) -> NodeRequests:
        readonly, most_open = bool(grant and grant.readonly), self._settings.open_results
        usual = self._engine, self._tasks, channel, self._metrics, readonly, most_open
        requests = NodeRequests(self._ways, grant, self.readiness, options, *usual)
        self.open[channel] = requests
        return requests

    def _has_ended(self, channel: Channel) -> None:
        self.open.pop(channel, None)
