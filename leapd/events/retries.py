"""Writes that the disk has refused, and that nobody is left to repeat."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from leapd.events.alarm import Alarm
from leapd.store.store import Store

_SECONDS_BETWEEN_TRIES = 0.5


class Retries:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._attempts: deque[Callable[[], bool]] = deque()
        self._alarm = Alarm(store.tasks, self._try_again)

    def add(self, attempt: Callable[[], bool]) -> None:
        """It is called now and then until it gives True, and a last time at `close`."""
        self._attempts.append(attempt)
        self._alarm.set_in(_SECONDS_BETWEEN_TRIES)

    def close(self) -> None:
        self._alarm.close()
        self._try_again()

    def _try_again(self) -> None:
        # It never waits for the writer, so that it cannot hold up the closing of the database.
        while self._attempts and self._store.writer.holder is None:
            attempt = self._attempts.popleft()
            if not attempt():
                self._attempts.appendleft(attempt)
                break
        if self._attempts:
            self._alarm.set_in(_SECONDS_BETWEEN_TRIES)
