"""Asks running programs, every millisecond or so, to see whether their slice is over.

Compiled code polls a flag, which costs it far less than reading a clock would.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

_TICK = 0.001
_TICKS_BEFORE_RESTING = 10
_SECONDS_OF_REST = 0.5


class Ticker:
    def __init__(self) -> None:
        self._listeners: set[Callable[[], None]] = set()
        self._lock = threading.Lock()
        self._has_thread = self._is_resting = False
        self._bell = threading.Lock()
        """Released to end a rest."""
        self._bell.acquire()

    def add(self, listener: Callable[[], None]) -> None:
        with self._lock:
            self._listeners.add(listener)
            if self._is_resting:
                self._is_resting = False
                self._bell.release()
            elif not self._has_thread:
                self._has_thread = True
                threading.Thread(target=self._run, name="leapd ticker", daemon=True).start()

    def discard(self, listener: Callable[[], None]) -> None:
        with self._lock:
            self._listeners.discard(listener)

    def _run(self) -> None:
        """Each tick takes the interpreter from another thread, so unheard ones soon stop."""
        while True:
            self._tick_while_heard()
            if not self._bell.acquire(timeout=_SECONDS_OF_REST):
                with self._lock:
                    if self._is_resting:
                        self._has_thread = self._is_resting = False
                        return
                # It rang just as the rest ended.
                self._bell.acquire()

    def _tick_while_heard(self) -> None:
        unheard = 0
        while True:
            time.sleep(_TICK)
            with self._lock:
                unheard = 0 if self._listeners else unheard + 1
                if unheard > _TICKS_BEFORE_RESTING:
                    self._is_resting = True
                    return
                for listener in self._listeners:
                    listener()
