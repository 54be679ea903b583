"""The time by which delays run: the system's when the database opens, and steady from then on."""

from __future__ import annotations

import os
import time

# Linux's monotonic clock stands still while the machine is suspended, and a delay should not.
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Clock:
    """All its times are in nanoseconds."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """For a node that becomes the leader, which is to the queues an opening like any other."""
        self.run = int.from_bytes(os.urandom(7)) + 1
        """Tells this opening of the database from every other."""
        self.opened = time.time_ns()
        self._ticks = time.clock_gettime_ns(_STEADY)

    def elapsed(self) -> int:
        return time.clock_gettime_ns(_STEADY) - self._ticks
