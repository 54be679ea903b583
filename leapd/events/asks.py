"""The callers that wait for an answer to a notice.

They live in memory, and the notice has only a number. A notice whose number is not here has lapsed,
so one whose asker has gone is withdrawn at once, even if that was by a crash of the daemon.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from leapclient.errors import LeapError


class Ask:
    def __init__(self, number: int, wake: Callable[[], None]) -> None:
        self.number = number
        self.is_settled = False
        self.answer: object = None
        self.error: LeapError | None = None
        self.wake = wake


class Asks:
    def __init__(self) -> None:
        self._waiting: dict[int, Ask] = {}
        self._numbers = itertools.count(int.from_bytes(os.urandom(7)) + 1)
        """They start anywhere, so that a notice from before a restart matches no new one."""

    def __contains__(self, number: int) -> bool:
        return number in self._waiting

    @contextmanager
    def asking(self, wake: Callable[[], None]) -> Iterator[Ask]:
        ask = Ask(next(self._numbers), wake)
        self._waiting[ask.number] = ask
        try:
            yield ask
        finally:
            del self._waiting[ask.number]

    def settle(self, number: int, answer: object = None, error: LeapError | None = None) -> None:
        """Only the first outcome counts."""
        ask = self._waiting.get(number)
        if ask is not None and not ask.is_settled:
            ask.is_settled, ask.answer, ask.error = True, answer, error
            ask.wake()
