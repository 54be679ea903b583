"""Asks running programs, every millisecond or so, to see whether their slice is over.

Compiled code polls a flag, which costs it far less than reading a clock would.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

_TICK = 0.001
_TICKS_BEFORE_RESTING = 500


class Ticker:
    def __init__(self) -> None:
        self._listeners: set[Callable[[], None]] = set()
        self._lock = threading.Lock()
        self._ticking = False

    def add(self, listener: Callable[[], None]) -> None:
        with self._lock:
            self._listeners.add(listener)
            if not self._ticking:
                self._ticking = True
                threading.Thread(target=self._tick, name="leapd ticker", daemon=True).start()

    def discard(self, listener: Callable[[], None]) -> None:
        with self._lock:
            self._listeners.discard(listener)

    def _tick(self) -> None:
        unheard = 0
        while True:
            time.sleep(_TICK)
            with self._lock:
                unheard = 0 if self._listeners else unheard + 1
                if unheard > _TICKS_BEFORE_RESTING:
                    self._ticking = False
                    return
                for listener in self._listeners:
                    listener()
