"""The connections of one TCP listener that have not shown a token yet.

Anyone may open these, so they have places of their own. When all are taken, newcomers wait in the
kernel's backlog, where they cost no descriptor, until the oldest guest has had its time.
"""

from __future__ import annotations

import socket
from time import monotonic

import trio

_GRACE_SECONDS = 0.5
_POLL_SECONDS = 0.005


class Lobby:
    def __init__(self, places: int) -> None:
        self._places = places
        self._guests: dict[socket.socket, tuple[float, trio.CancelScope]] = {}
        """With the time of its arrival and the scope that serves it. The oldest comes first."""

    @property
    def has_room(self) -> bool:
        return len(self._guests) < self._places

    def enter(self, guest: socket.socket, serving: trio.CancelScope) -> None:
        self._guests[guest] = monotonic(), serving

    def leave(self, guest: socket.socket) -> None:
        """For one that has been admitted, or has ended. It may be called twice."""
        self._guests.pop(guest, None)

    async def make_room(self) -> None:
        while not self.has_room:
            oldest, (arrival, serving) = next(iter(self._guests.items()))
            if monotonic() - arrival < _GRACE_SECONDS:
                await trio.sleep(_POLL_SECONDS)
            else:
                serving.cancel()
                self.leave(oldest)
