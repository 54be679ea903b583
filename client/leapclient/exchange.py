"""One connection's requests and replies, as bytes to send and bytes received. It does no I/O.

A request is awaited from `ask` until its reply has been read, and `reply` then gives that. Once the
exchange has failed, every request that is still awaited raises that failure.

Ctrl-C or a signal handler can come at any call. So each change that must be whole is made by
statements with no call among them, and whatever comes before those can be done again.
"""

import itertools
from collections import deque
from collections.abc import Sequence
from typing import Any

from leapclient import wire
from leapclient.errors import LeapError, ProtocolError, error_from_wire


class Progress:
    """The latest commit of a cluster that any of a client's connections may have seen."""

    commit = 0


class Exchange:
    def __init__(self) -> None:
        self.progress: Progress | None = None
        """None unless the other end is a node of a cluster."""
        self._node_is_after = 0
        """The node will answer no read from before this commit."""
        self.unsent = bytearray()
        self.received: list[bytes] = []
        """What has come from the socket since `read_replies`."""
        self.failure: LeapError | None = None
        self.dropped: deque[int] = deque()
        """Streams that were garbage collected while open. The next request cancels them."""
        self.new_id = itertools.count(1).__next__
        self._replies: dict[int, tuple[int, Any] | None] = {}
        """By request. None while it is awaited."""
        self._unread = bytearray()
        self._frames_read = 0

    def ask(self, request: int, operation: str, arguments: list[Any]) -> None:
        frame = wire.encode([request, operation, arguments], wire.MAX_REQUEST)
        if self.progress is not None and (commit := self.progress.commit) > self._node_is_after:
            self.post(wire.AFTER, [commit])
            self._node_is_after = commit
        self._replies[request] = None
        self.unsent += frame
        while self.dropped:
            self.cancel(self.dropped.popleft())

    def ask_all(self, calls: Sequence[Any], asked: list[int | LeapError]) -> None:
        """Queues calls in batches. Notes their ids, and the error of each unsendable call."""
        asked.append(request := self.new_id())
        try:
            self.ask(request, "batch", [calls])
        except LeapError as error:
            asked.pop()
            if len(calls) == 1:
                asked.append(error)
            else:
                self.ask_all(calls[: len(calls) // 2], asked)
                self.ask_all(calls[len(calls) // 2 :], asked)

    def post(self, operation: str, arguments: list[Any]) -> None:
        self.unsent += wire.encode([self.new_id(), operation, arguments], wire.MAX_REQUEST)

    def cancel(self, request: int) -> None:
        """Abandons a request and its reply. Whoever still waits for it gets an empty last part."""
        self.unsent += wire.encode([request, wire.CANCEL, [True]])
        self.forget(request)

    def is_asked(self, request: int) -> bool:
        return request in self._replies

    @property
    def awaits_any(self) -> bool:
        return None in self._replies.values()

    def is_settled(self, request: int) -> bool:
        return self._replies.get(request, True) is not None or self.failure is not None

    def reply(self, request: int) -> tuple[Any, bool]:
        """A settled request's payload and whether it is the last, or its error."""
        reply = self._replies.get(request)
        if reply is None:
            if request in self._replies and self.failure is not None:
                raise type(self.failure)(self.failure.message)
            return None, True
        kind, payload = reply
        if kind == wire.ERROR:
            raise error_from_wire(payload)
        return payload, kind == wire.DONE

    def forget(self, request: int) -> None:
        self._replies.pop(request, None)

    def read_replies(self) -> None:
        """Decodes what has been received, and keeps the replies that are awaited."""
        unread, received, replies = self._unread, self.received, self._replies
        while received:
            unread += received[0]
            del received[0]
        try:
            while unread:
                frames_read = self._frames_read
                frame = wire.first_reply(unread)
                if frames_read != self._frames_read:
                    continue  # A signal handler's call has read it meanwhile.
                if frame is None:
                    return
                (request, kind, payload), size = frame
                if request in replies:
                    replies[request] = (kind, payload)
                elif request is None and kind == wire.NOTE:
                    self._take_note(payload["commit"])
                elif request is None:
                    raise error_from_wire(payload)
                del unread[:size]
                self._frames_read += 1
        except (KeyError, TypeError):
            self.fail(ProtocolError("the reply is not one of leapd's"))
        except LeapError as error:
            self.fail(error)

    def _take_note(self, commit: int) -> None:
        if commit > self._node_is_after:
            self._node_is_after = commit
        if self.progress is not None and commit > self.progress.commit:
            self.progress.commit = commit

    def fail(self, error: LeapError) -> None:
        """Ends the exchange. Only the first failure counts."""
        self.failure = self.failure or error
        self.unsent.clear()
