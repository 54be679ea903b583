"""The time and memory that a task has used.

Tasks share one heap, so a task's memory is estimated: it is how much the process grew during that
task's slices, and never more than the process has grown in all.
"""

from __future__ import annotations

import functools
import os
import resource
import sys
from time import monotonic

_PAGE = resource.getpagesize()


@functools.cache
def _status_of(process: int) -> int:
    return os.open(f"/proc/{process}/statm", os.O_RDONLY)


def heap_bytes() -> int:
    try:
        _, resident, shared, *_ = os.pread(_status_of(os.getpid()), 128, 0).split()
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else peak * 1024
    return (int(resident) - int(shared)) * _PAGE


class Meter:
    """Its task stops it whenever other tasks may run."""

    def __init__(self) -> None:
        self.memory = 0
        self._seconds = 0.0
        self._since: float | None = monotonic()
        self._heap = self._lowest_heap = heap_bytes()

    def seconds(self) -> float:
        return self._seconds if self._since is None else self._seconds + monotonic() - self._since

    def stop(self) -> None:
        self._seconds, self._since = self.seconds(), None
        heap = heap_bytes()
        self._lowest_heap = min(self._lowest_heap, heap)
        self.memory = max(0, min(self.memory + heap - self._heap, heap - self._lowest_heap))

    def start(self) -> None:
        self._since, self._heap = monotonic(), heap_bytes()
