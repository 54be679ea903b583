"""The notes that a node sends between its replies, to the clients and nodes that ask for them."""

from __future__ import annotations

from time import monotonic
from typing import Any

from leapclient import wire
from leapd.server.cluster.readiness import Readiness
from leapd.server.requests import Request, Requests
from leapd.tasks import Task


class NotingRequests(Requests):
    def __init__(self, readiness: Readiness, options: dict[str, Any], *others: Any) -> None:
        """Takes the options of the greeting, and then the arguments of Requests."""
        super().__init__(*others)
        self._readiness, self._node = readiness, readiness.node
        self._is_from_node = "node" in options
        self._roams = bool(options.get("notes") and options.get("roams"))
        self._noted: tuple[int, int, bool] | None = None
        self._current = 0
        """The request whose turn it is."""
        if self._is_from_node or options.get("notes"):
            self._channel.preface = self._note_if_news

    def _note_if_news(self) -> bytes:
        """So no reply leaves before a note of a commit that is as late as any it has seen."""
        state = self._state()
        if state == self._noted:
            return b""
        self._noted = state
        return self._note()

    def _state(self) -> tuple[int, int, bool]:
        node, session = self._node, self.session
        depth = session.depth if self._is_from_node else 0
        return max(node.commit, node.floor), depth, session.exact_names

    def _note(self, **more: int) -> bytes:
        commit, depth, exact_names = self._state()
        note = {"commit": commit, **more}
        if self._is_from_node:
            note |= {"depth": depth, "exact_names": exact_names}
        return wire.encode([None, wire.NOTE, note])

    def pulse(self) -> None:
        """Shows a client that can move on that it need not, or else sends it away."""
        channel, is_owed = self._channel, not self.are_all_answered
        if self._roams and is_owed and self._readiness.is_deserted:
            channel.hang_up()
        elif (self._roams or self._is_from_node) and not channel.unsent:
            is_sending = monotonic() - channel.received_at < self._node.settings.beat
            if is_owed or is_sending:
                self._noted = self._state()
                channel.unsent += self._note()
                channel.flush()

    def _answer(self, request: Request, task: Task) -> None:
        self._current = request.id
        super()._answer(request, task)

    def _step_aside(self) -> None:
        if self._worker is self._tasks.current:
            id_ = self._current
            super()._step_aside()
            if self._is_from_node:
                self._channel.unsent += self._note(aside=id_)
                self._channel.flush()
            self._turn_has_passed()

    def _work(self) -> None:
        try:
            super()._work()
        finally:
            self._turn_has_passed()

    def _turn_has_passed(self) -> None:
        """Requests that were waiting for earlier ones may now go on."""
