"""Whether a node may answer a request now, and how the server's trio tasks wait until it may."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

import trio

from leapd.cluster.node import Node

_SILENT = "it has not heard from PostgreSQL in time"


class Readiness:
    def __init__(self, node: Node) -> None:
        self.node = node
        self._sleepers: set[trio.CancelScope] = set()

    def stir(self) -> None:
        for sleeper in self._sleepers:
            sleeper.cancel()

    @contextmanager
    def until_stirred(self, sleeper: trio.CancelScope) -> Iterator[None]:
        self._sleepers.add(sleeper)
        try:
            with sleeper:
                yield
        finally:
            self._sleepers.remove(sleeper)

    async def change(self) -> None:
        with self.until_stirred(trio.CancelScope()):
            await trio.sleep_forever()

    def hindrance(self, floor: int, needs_lease: bool) -> str | None:
        """What keeps the node from answering a caller who has seen the commit `floor`."""
        node = self.node
        if needs_lease and (monotonic() > node.writes_until or node.trouble):
            node.hurry()
            return f"the leader can take no writes: {node.trouble or _SILENT}"
        if monotonic() > node.reads_until:
            node.hurry()
            return f"this node is out of touch, so it refuses reads: {node.trouble or _SILENT}"
        if (commit := node.commit) < floor or commit < node.floor:
            cause = f": {node.trouble}" if node.trouble else ""
            return (
                f"this node is at commit {commit}, and may answer only from commit "
                f"{max(floor, node.floor)} on, so that no client sees time go back{cause}"
            )
        return None

    @property
    def is_deserted(self) -> bool:
        """Whether those who wait on this node would do better on another."""
        node = self.node
        until = node.writes_until if node.leads else node.reads_until
        return node.trouble is not None and monotonic() > until

    async def reach(self, commit: int) -> None:
        """From its return on, no read on this node is from before that commit of the leader's."""
        node = self.node
        node.hear(commit)
        while node.commit < commit and node.trouble is None:
            await self.change()
        node.floor = max(node.floor, commit)
