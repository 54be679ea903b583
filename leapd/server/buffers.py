"""Charges what a read-only connection has in its buffers to its token's quota."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from leapd.engine.replies import SMALL_REPLY
from leapd.server.channel import Channel
from leapd.tasks.meter import Quota, Share


class Buffers:
    def __init__(self, quota: Quota) -> None:
        self._quota = quota
        self._requests = Share(quota)
        self._replies = Share(quota)

    def hold_requests(self, size: int) -> None:
        """Raises LimitExceeded if they are large, and there is no room for them."""
        if size > SMALL_REPLY:
            self._requests.claim(size)
        else:
            self._requests.resize(size)

    def hold_replies(self, size: int) -> bool:
        """False if unread replies pile up, although the quota is passed even without them."""
        has_grown = size > max(self._replies.size, SMALL_REPLY)
        self._replies.resize(size)
        return not has_grown or self._quota.has_room(-size)

    def release(self) -> None:
        self._requests.resize(0)
        self._replies.resize(0)


@contextmanager
def charged_to(quota: Quota | None, channel: Channel) -> Iterator[Buffers | None]:
    if quota is None:
        yield None
        return
    buffers = Buffers(quota)
    channel.may_keep = buffers.hold_replies
    try:
        yield buffers
    finally:
        channel.may_keep = None
        buffers.release()
