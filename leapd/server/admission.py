"""Which callers have a place in the daemon, and the quota of each read-only token.

The owner's connections, each read-only token's, and those that have shown no token count apart.
The last two kinds can take only a part of the descriptors, so the rest is always the owner's.
"""

from __future__ import annotations

import resource
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import trio

from leapclient.errors import AccessDenied, LimitExceeded
from leapd.server.access import Grant, Tokens
from leapd.server.lobby import Lobby
from leapd.server.settings import Settings
from leapd.tasks.meter import Quota

_SHARE_FOR_READERS = 1 / 3
_SHARE_FOR_LOBBY = 1 / 8


class Admission:
    def __init__(self, settings: Settings, cached: Callable[[], int]) -> None:
        """`cached` gives the size of the store's caches."""
        self._settings = settings
        self._cached = cached
        allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._descriptors = sys.maxsize if allowed == resource.RLIM_INFINITY else allowed
        self._connections: Counter[Quota | None] = Counter()
        """The owner's are under None."""
        self._quotas: dict[Grant, Quota] = {}
        self._remote: dict[trio.CancelScope, Grant] = {}

    def new_lobby(self) -> Lobby:
        return Lobby(min(self._settings.greetings, int(self._descriptors * _SHARE_FOR_LOBBY)))

    @contextmanager
    def place(self, grant: Grant | None) -> Iterator[Quota | None]:
        """Holds a connection's place, and gives its quota if it has one.

        `grant` is None on the Unix socket. If the token is withdrawn, the block is cancelled and
        raises AccessDenied.
        """
        quota = self._quota_of(grant) if grant and grant.readonly else None
        self._check_room(quota)
        self._connections[quota] += 1
        serving = trio.CancelScope()
        if grant is not None:
            self._remote[serving] = grant
        try:
            with serving:
                yield quota
        finally:
            self._connections[quota] -= 1
            self._remote.pop(serving, None)
        if serving.cancel_called:
            raise AccessDenied("the token was withdrawn, or its role was changed")

    def dismiss_all_but(self, tokens: Tokens) -> None:
        """Ends the connections whose token is gone, or has another role now."""
        for serving, grant in self._remote.items():
            if tokens.find(grant.digest) != grant:
                serving.cancel()

    def _quota_of(self, grant: Grant) -> Quota:
        if grant not in self._quotas:
            settings = self._settings
            megabytes = settings.readonly_memory or settings.limits.memory
            self._quotas[grant] = Quota(settings.readonly_jobs, megabytes, self._cached)
        return self._quotas[grant]

    def _check_room(self, quota: Quota | None) -> None:
        most = self._settings.connections
        if self._connections[quota] >= most:
            holder = "the daemon" if quota is None else "this read-only token"
            raise LimitExceeded(f"{holder} has its {most:,} connections")
        readers = self._connections.total() - self._connections[None]
        if quota is not None and readers >= self._descriptors * _SHARE_FOR_READERS:
            raise LimitExceeded(
                f"read-only tokens have {readers:,} connections, their share of the descriptors"
            )
