"""One connection's requests and replies, as bytes to send and bytes received. It does no I/O.

A request is awaited from `ask` until its reply is fed in, and `take` then gives the reply. Once the
exchange has failed, every request that is still awaited raises that failure.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

from leapclient import wire
from leapclient.errors import LeapError, ProtocolError, error_from_wire


class Exchange:
    def __init__(self) -> None:
        self.unsent = bytearray()
        self._replies: dict[int, tuple[int, Any]] = {}
        self.failure: LeapError | None = None
        self.dropped: deque[int] = deque()
        """Streams that were garbage collected while open. The next request cancels them."""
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
        """Queues calls in batches. Gives their ids, and the error of each unsendable call."""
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
        self._replies.pop(request, None)
        self._awaited.discard(request)
        self.unsent += wire.encode([request, wire.CANCEL, []])

    def is_settled(self, request: int) -> bool:
        return request not in self._awaited or self.failure is not None

    def take(self, request: int) -> tuple[Any, bool]:
        """A settled request's payload and whether it is the last, or its error."""
        reply = self._replies.pop(request, None)
        if reply is None:
            if request in self._awaited and self.failure is not None:
                raise type(self.failure)(self.failure.message)
            return None, True
        kind, payload = reply
        if kind == wire.ERROR:
            raise error_from_wire(payload)
        return payload, kind == wire.DONE

    def feed(self, data: bytes) -> None:
        """Takes in bytes from the daemon, and keeps the replies that are awaited."""
        try:
            for (request, kind, payload), _ in self._decoder.feed(data):
                if request is None:
                    raise error_from_wire(payload)
                if request in self._awaited:
                    self._replies[request] = (kind, payload)
                    self._awaited.remove(request)
        except (KeyError, TypeError):
            self.fail(ProtocolError("the reply is not one of leapd's"))
        except LeapError as error:
            self.fail(error)

    def fail(self, error: LeapError) -> None:
        """Ends the exchange. Only the first failure counts."""
        self.failure = self.failure or error
        self.unsent.clear()
