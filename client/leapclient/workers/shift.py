"""One run of the workers: whether it is ending, and why. Its threads and tasks all share it."""

import logging
import math
import threading
from collections.abc import Sequence
from time import monotonic

from leapclient.errors import ConnectionFailed, LeapError, LimitExceeded, StorageError, Timeout
from leapclient.state import State
from leapclient.workers.handlers import Handler

log = logging.getLogger("leapclient.workers")

_LONGEST_TICK = 0.05
_SECONDS_BETWEEN_WARNINGS = 60
_PASSING = ConnectionFailed, LimitExceeded, StorageError, Timeout


class Shift:
    def __init__(
        self, handlers: Sequence[Handler], state: State, is_drain: bool, grace: float
    ) -> None:
        self.handlers = handlers
        self.is_drain = is_drain
        self.tick = min(_LONGEST_TICK, *(each.settings.lease / 6 for each in handlers))
        """How often leases, time limits and this shift's own end are looked at."""
        self.failure: BaseException | None = None
        """What ended it, for its caller to raise."""
        self.finished = 0
        self.progress = 0
        """It rises whenever an attempt begins or ends."""
        self.is_stopping = False
        self._state = state
        self._grace = grace
        self._end = math.inf
        self._lock = threading.Lock()
        self._places = sum(each.settings.concurrency for each in handlers)
        self._idle: set[object] = set()
        self._found_none: set[Handler] = set()
        self._warned_at: dict[type, float] = {}

    # A signal handler calls the next two, so they take no lock.

    def stop(self) -> None:
        """No more notices are taken, and those in hand have the grace time."""
        self._end = min(self._end, monotonic() + self._grace)
        self.is_stopping = True

    def cut_short(self, failure: BaseException | None = None) -> None:
        self.failure = self.failure or failure
        self._end, self.is_stopping = 0, True

    @property
    def is_over(self) -> bool:
        """Whether handlers that are still at work must be given up."""
        return monotonic() >= self._end or self._state.is_closed

    def note_progress(self, finished: bool = False) -> None:
        with self._lock:
            self.progress += 1
            self.finished += finished
            self._found_none.clear()

    def note_idle(self, slot: object) -> None:
        self._idle.add(slot)

    def note_busy(self, slot: object) -> None:
        self._idle.remove(slot)

    def note_none_ready(self, handler: Handler, progress: int) -> None:
        """A drain ends once all are idle, and each handler has looked since the last attempt."""
        with self._lock:
            if progress == self.progress:
                self._found_none.add(handler)
            if len(self._idle) == self._places and len(self._found_none) == len(self.handlers):
                self.stop()

    def note_trouble(self, error: LeapError) -> None:
        """For a call of the workers' own. They wait out what may pass, and warn of it."""
        if self._state.is_closed and not self.is_drain:
            self.cut_short()
        elif self.is_drain or not isinstance(error, _PASSING):
            self.failure = self.failure or error
            self.stop()
        elif not self.is_stopping and self._is_time_to_warn(type(error)):
            log.warning("the workers will keep trying, since %s", error.message)

    def _is_time_to_warn(self, kind: type) -> bool:
        with self._lock:
            now = monotonic()
            if now < self._warned_at.get(kind, -math.inf) + _SECONDS_BETWEEN_WARNINGS:
                return False
            self._warned_at[kind] = now
            return True
