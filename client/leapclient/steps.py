"""How a call that waits more than once is written once, for blocking and async callers alike.

Such a call is a generator. Where it would wait, it yields a `Wait`: a method of its link or stream,
with the arguments, not yet called. A driver calls that, awaits it if it is async, and sends back
the result or throws in the error. To hand a value to the caller, as `with` and `for` need, the
generator yields a `Give`. The drivers are in blocking.py and awaiting.py.

Clean-up code never yields, since a cancelled task cannot wait. It uses only `Link.post`,
`Link.release` and `Stream.close`, which are plain methods on every link.
"""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from leapclient.errors import error_from_wire
from leapclient.state import WRITE, Block, State

T = TypeVar("T")


class Give(Generic[T]):
    """Hands a value to the caller. What the caller's `with` block raises is thrown in here."""

    __slots__ = ("value",)

    def __init__(self, value: T) -> None:
        self.value = value


Wait: TypeAlias = Callable[[], Any]
Steps: TypeAlias = Generator[Wait, Any, T]
"""A call that ends with a result."""
Gives: TypeAlias = Generator[Wait | Give[T], Any, None]
"""A call that hands out values as it goes."""


class Stream(Protocol):
    """The parts of a reply that are yet to come."""

    def request(self, timeout: float | None = None) -> None:
        """Asks for the next part, once. A part that waits on others is None after `timeout`."""

    def receive(self, waits: bool = False) -> Any:
        """Waits for the part that was asked for, and gives it and whether it is the last.

        It gives the same part until `accept`, so an interrupted caller loses none. A stream that
        has ended or been closed gives (None, True).

        Raises:
            NothingCame: The time is up, and the part is still asked for.
        """

    def accept(self) -> None:
        """Moves on from the part that was received."""

    def close(self) -> None:
        """Gives up the rest."""


Reply: TypeAlias = tuple[Any, Stream | None]
"""The first part, and a stream if there are more."""


class Link(Protocol):
    """What is behind a database: a socket, or an engine in this process.

    On an async link, the methods that wait are coroutines. A `handle` is the block of a call that
    was made on a transaction's handle.
    """

    state: State

    def request(
        self, operation: str, arguments: list[Any], waits: bool = False, handle: Block | None = None
    ) -> Any:
        """Waits for the caller's turn and then for a Reply. `waits` is for a wait by design."""

    def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> Any:
        """Waits for the caller's turn, and starts a block."""

    def surrounding(self, handle: Block | None = None) -> Block | None:
        """The block in which the caller is, if any."""

    def supply(self, job: str, read: Callable[[], str]) -> Any:
        """Has another thread call `read`, and sends the text to a job as its input."""

    def do_blocking(self, work: Callable[[], Any]) -> Any:
        """Calls a function that may block, such as on a file, where that stops no event loop."""

    def batches(self, calls: list[Any], handle: Block | None = None) -> Steps[list[Any]]:
        """The steps that send many calls, and give the result or the LeapError of each."""

    def release(self, block: Block) -> None:
        """Ends a block if it has started, and rolls back what it has not committed."""

    def post(self, operation: str, arguments: list[Any]) -> None:
        """Sends a request out of turn, and ignores its reply or failure."""

    def close(self) -> None: ...


def as_raised(error: BaseException) -> BaseException:
    """The caller's own StopIteration, if a generator of steps has made a RuntimeError of it."""
    cause = error.__cause__
    if type(error) is RuntimeError and isinstance(cause, StopIteration) and cause.__traceback__:
        module = cause.__traceback__.tb_frame.f_globals.get("__name__", "")
        if module.startswith("leapclient."):
            return cause
    return error


def next_part(stream: Stream, waits: bool) -> Steps[tuple[Any, bool]]:
    stream.request()
    part, last = yield partial(stream.receive, waits)
    stream.accept()
    return part, last


class Parts:
    """A request whose reply is read part by part, with no timeout. Close it when done."""

    def __init__(
        self, link: Link, operation: str, arguments: list[Any], first_waits: bool = True
    ) -> None:
        self.is_over = False
        self._request = partial(link.request, operation, arguments, first_waits)
        self._stream: Stream | None = None

    def next(self) -> Steps[Any]:
        if self._stream is None:
            part, self._stream = yield self._request
            self.is_over = self._stream is None
        else:
            part, self.is_over = yield from next_part(self._stream, waits=True)
        return part

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()


def outcomes_of(batch_reply: list[Any]) -> list[Any]:
    outcomes: list[Any] = batch_reply[0]
    for place, error in batch_reply[1]:
        outcomes[place] = error_from_wire(error)
    return outcomes
