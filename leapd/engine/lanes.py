"""What stands in process for a connection to a daemon: a session, and the streams it has opened."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from leapclient.errors import Cancelled, ConnectionFailed, LeapError
from leapclient.forks import FORKED_RESULT
from leapclient.patience import Patience, seconds_of
from leapclient.steps import Reply
from leapd.engine import OPERATIONS, Engine, Session, Stream
from leapd.engine.table import check_timeout
from leapd.tasks import Signal, Task

# These are too quick to pay for a shield against signal handlers, and need none. A read changes
# nothing, and a write in a transaction changes only its draft, which is dropped if it is cut short.
_SMALL_READS = frozenset({"has", "triples", "query", "count", "datum", "props", "get"})
_SMALL_WRITES = frozenset({"make", "erase", "new", "set_datum", "set_props"})


class _Link(Protocol):
    dropped: deque[Stream]

    def work(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        lane: Lane | None = None,
        patience: Patience | None = None,
    ) -> Any: ...

    def clean_up(self, function: Callable[[], None]) -> None: ...


class Lane:
    """Its operations run one at a time, but for those that have stepped aside."""

    def __init__(self, link: _Link, engine: Engine, streams: set[Stream], freed: Signal) -> None:
        self.link = link
        self.session = Session(engine, False, self._step_aside)
        self.busy: Task | None = None
        """The task whose operation is running."""
        self.is_inherited = False
        """Whether it belongs to the parent of a fork."""
        self._streams = streams
        self._freed = freed
        self.tasks = engine.tasks

    def perform(self, name: str, arguments: list[Any]) -> Reply:
        session = self.session
        is_drafted = session.depth and name in _SMALL_WRITES and not session.readers
        if not (is_drafted or name in _SMALL_READS):
            self.tasks.current.hold_signals()
        result = OPERATIONS[name].perform(session, arguments)
        if session.unsettled is not None:
            self.settle()
        if not isinstance(result, Stream):
            return result, None
        self._streams.add(result)
        stream = _LocalStream(self, result)
        payload, last = stream.advance(waits=False)
        stream.accept()
        return payload, None if last else stream

    def settle(self) -> None:
        if (group := self.session.take_unsettled()) is not None:
            group.settle()

    def free(self) -> None:
        self._freed.notify()
        self.busy = None

    def close_stream(self, stream: Stream) -> None:
        self._streams.discard(stream)
        stream.close()

    def _step_aside(self) -> None:
        self.settle()
        if self.busy is self.tasks.current:
            self.free()


class _LocalStream:
    def __init__(self, lane: Lane, stream: Stream) -> None:
        self._lane = lane
        self._stream: Stream | None = stream
        self._timeout: float | None = None
        self._reader: Task | None = None
        self._part: tuple[Any, bool] | None = None

    def request(self, timeout: float | None = None) -> None:
        self._timeout = check_timeout(timeout)

    def receive(self, waits: bool = False) -> tuple[Any, bool]:
        lane = self._lane
        if lane.is_inherited:
            raise ConnectionFailed(FORKED_RESULT)
        patience = Patience.of_part(None, seconds_of(self._timeout)) if waits else None
        return self._part or lane.link.work(self.advance, waits, lane=lane, patience=patience)

    def accept(self) -> None:
        self._part = None

    def advance(self, waits: bool) -> tuple[Any, bool]:
        stream = self._stream
        if stream is None:
            return None, True
        # In this order, or Ctrl-C could leave a reader noted that will never close the stream.
        self._lane.tasks.current.hold_signals()
        self._reader = self._lane.tasks.current
        # A stream that was only waiting outlasts what a signal handler raises.
        last = not waits
        try:
            _, last = self._part = stream.next_part(self._timeout)
            self._lane.settle()
        except LeapError:
            self._part, last = None, True
            if self._stream is not None:
                raise
            return None, True
        finally:
            self._reader = None
            if last or self._stream is None:
                self._stream = None
                self._lane.close_stream(stream)
        return self._part

    def close(self) -> None:
        self._part = None
        if self._stream is not None and not self._lane.is_inherited:
            self._lane.link.clean_up(self._close)

    def _close(self) -> None:
        stream, self._stream = self._stream, None
        if self._reader is not None:
            # The reader closes the stream as it leaves `advance`.
            self._reader.cancel(Cancelled("the result was closed"))
        elif stream is not None:
            self._lane.close_stream(stream)

    def __del__(self) -> None:
        # A safety net. It may run in the middle of an operation, so it cannot close the stream.
        if self._stream is not None and not self._lane.is_inherited:
            self._lane.link.dropped.append(self._stream)
