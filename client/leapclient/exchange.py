"""One connection's requests and replies. It never waits: its two users each wait their own way."""

from __future__ import annotations

import socket
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from leapclient import wire
from leapclient.errors import ConnectionFailed, LeapError, ProtocolError, error_from_wire
from leapclient.targets import Address, is_url, would_block

HELLO_SECONDS = 30
SECONDS_BETWEEN_LOOKS = 0.01
"""For a lost connection, before a request. No daemon restarts as fast as that."""
_PIPELINE_WINDOW = 1000


def hello_arguments(address: Address) -> list[Any]:
    return [wire.VERSION, {"token": address.token} if is_url(address.target) else {}]


def in_windows(requests: Sequence[Any]) -> Iterator[Sequence[Any]]:
    for start in range(0, len(requests), _PIPELINE_WINDOW):
        yield requests[start : start + _PIPELINE_WINDOW]


class Exchange:
    def __init__(self, connected: socket.socket) -> None:
        self.socket = connected
        self.unsent = bytearray()
        self.replies: dict[int, tuple[int, Any]] = {}
        self.failure: LeapError | None = None
        self.dropped: deque[int] = deque()
        """Streams that were garbage collected, at a moment when nothing could be sent."""
        self._awaited: set[int] = set()
        self._decoder = wire.Decoder(wire.MAX_REPLY)
        self._last_id = 0

    def ask(self, operation: str, arguments: list[Any], request: int | None = None) -> int:
        """Queues a request, or with `request` a MORE, and gives the id to await."""
        if request is None:
            request = self._last_id = self._last_id + 1
        self.unsent += wire.encode([request, operation, arguments], wire.MAX_REQUEST)
        self._awaited.add(request)
        while self.dropped:
            self.cancel(self.dropped.popleft())
        return request

    def ask_all(self, calls: Sequence[Any]) -> list[int | LeapError]:
        """The ids of some batches, and between them the error of each call that cannot be sent."""
        try:
            return [self.ask("batch", [calls])]
        except LeapError as error:
            if len(calls) == 1:
                return [error]
        return self.ask_all(calls[: len(calls) // 2]) + self.ask_all(calls[len(calls) // 2 :])

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._awaited.discard(self.ask(operation, arguments))

    def cancel(self, request: int) -> None:
        """Abandons a request. Whoever still waits for it gets an empty last part."""
        self.replies.pop(request, None)
        self._awaited.discard(request)
        self.unsent += wire.encode([request, wire.CANCEL, []])

    def is_settled(self, request: int) -> bool:
        return request not in self._awaited or self.failure is not None

    def take(self, request: int) -> tuple[Any, bool]:
        """A settled request's payload and whether it is the last, or its error."""
        reply = self.replies.pop(request, None)
        if reply is None:
            if request in self._awaited and self.failure is not None:
                raise type(self.failure)(self.failure.message)
            return None, True
        kind, payload = reply
        if kind == wire.ERROR:
            raise error_from_wire(payload)
        return payload, kind == wire.DONE

    def send(self) -> None:
        """Sends as much as the socket takes now."""
        try:
            while self.unsent:
                del self.unsent[: self.socket.send(self.unsent)]
        except OSError as error:
            if not would_block(error):
                # The next read finds out why; the daemon may have said.
                self.unsent.clear()

    def receive(self) -> None:
        """Reads what the socket has now."""
        try:
            data = self.socket.recv(1 << 16)
            if not data:
                raise ConnectionFailed("the daemon closed the connection")
            for (request, kind, payload), _ in self._decoder.feed(data):
                if request is None:
                    raise error_from_wire(payload)
                if request in self._awaited:
                    self.replies[request] = (kind, payload)
                    self._awaited.remove(request)
        except OSError as error:
            if not would_block(error):
                self.fail(ConnectionFailed(f"the connection to the daemon broke: {error.strerror}"))
        except (KeyError, TypeError):
            self.fail(ProtocolError("the reply is not one of leapd's"))
        except LeapError as error:
            self.fail(error)

    def fail(self, error: LeapError) -> None:
        self.failure = self.failure or error
        self.unsent.clear()
        with suppress(OSError):
            # Not closed yet: another thread may be waiting on the descriptor.
            self.socket.shutdown(socket.SHUT_RDWR)

    def __del__(self) -> None:
        self.socket.close()
