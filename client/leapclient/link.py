"""What a blocking Database needs from whatever is behind it: a socket, or an engine in process."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from leapclient.errors import error_from_wire


class Stream(Protocol):
    """The parts of a reply that are yet to come."""

    def request(self, timeout: float | None = None) -> None:
        """Asks for the next part. A part that waits on others comes empty after `timeout`."""

    def receive(self, waits: bool = False) -> tuple[Any, bool]:
        """The part that was asked for, and whether it is the last."""

    def close(self) -> None:
        """Gives up the rest."""


Reply = tuple[Any, Stream | None]


def outcomes_of(batch_reply: list[Any]) -> list[Any]:
    outcomes: list[Any] = batch_reply[0]
    for place, error in batch_reply[1]:
        outcomes[place] = error_from_wire(error)
    return outcomes


class Link(Protocol):
    def request(self, operation: str, arguments: list[Any], waits: bool = False) -> Reply: ...

    def request_all(self, calls: list[Any]) -> list[Any]:
        """Sends them in batches, and gives the result or the LeapError of each."""

    def post(self, operation: str, arguments: list[Any]) -> None:
        """Sends a request whose reply, or failure, is of no interest."""

    def exclusive(self) -> AbstractContextManager[object]:
        """Keeps out other threads' requests, and keeps to one connection."""

    def close(self) -> None: ...
