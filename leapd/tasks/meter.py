"""The time and memory that a task has used, and the quota that several tasks may share.

Tasks share one heap, so a task's memory is estimated: it is how much the process grew during that
task's slices, and never more than the process has grown in all.
"""

from __future__ import annotations

import functools
import gc
import os
import resource
import sys
from collections.abc import Callable
from time import monotonic, thread_time

from leapclient.errors import LimitExceeded
from leapd.tasks import freeing

_PAGE = resource.getpagesize()
_MOST_UNCOLLECTED = 64 * 2**20
_QUICK_COLLECTION = 0.25
_FEW_OBJECTS = 500_000
_until_collection: float = _MOST_UNCOLLECTED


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


@functools.cache
def _heap_trimmer() -> Callable[[int], object]:
    """glibc keeps freed memory unless it is asked to return it. Other C libraries have no call."""
    import ctypes

    return getattr(ctypes.CDLL(None), "malloc_trim", lambda padding: None)


def _collect_if_due(left_behind: int) -> None:
    """Frees the cycles of work that has ended, whose memory is charged to nobody.

    Python's collector counts objects, not bytes, so it may leave a few huge arrays for ever. In the
    daemon a collection is short, since server/collecting.py freezes what makes one slow. In process
    it visits all of the host's objects, so the longer it takes, the more it must have to gain.
    """
    global _until_collection
    _until_collection -= left_behind
    if _until_collection < 0:
        began = thread_time()
        if freeing.is_taken_over() and sys.getallocatedblocks() < _FEW_OBJECTS:
            # The work's cycles may have been frozen, and all objects are quick to visit.
            gc.unfreeze()
        gc.collect()
        _until_collection = _MOST_UNCOLLECTED * max(1, (thread_time() - began) / _QUICK_COLLECTION)


class Quota:
    """What all the work of one read-only caller may take together, over all its connections."""

    def __init__(self, jobs: float, megabytes: float, cached: Callable[[], int] = int) -> None:
        """`cached` gives the size of the caches. They serve everyone, so they are not charged."""
        self.most_jobs = jobs
        self.used = 0
        self._megabytes = megabytes
        self._cached = cached
        self._most_cached = 0

    def heap_bytes(self) -> int:
        # The heap hardly shrinks when a cache is emptied, so the cache counts at its largest.
        self._most_cached = max(self._most_cached, self._cached())
        return heap_bytes() - self._most_cached

    def has_room(self, size: int) -> bool:
        return self.used + size <= self._megabytes * 2**20

    def refusal(self) -> LimitExceeded:
        return LimitExceeded(
            f"read-only access has passed its limit of {self._megabytes:g} MB of memory, over all "
            "its jobs, results and connections; close some, or raise the limit readonly_memory"
        )


class Share:
    """The bytes of a quota that one holder has. The holder resizes it to 0 when it is done."""

    def __init__(self, quota: Quota) -> None:
        self._quota = quota
        self.size = 0

    def resize(self, size: int) -> None:
        self._quota.used += size - self.size
        self.size = size

    def claim(self, size: int) -> None:
        """As `resize`, but raises LimitExceeded if it would grow past the quota."""
        if size > self.size and not self._quota.has_room(size - self.size):
            raise self._quota.refusal()
        self.resize(size)


class Meter:
    """Its task stops it whenever other tasks may run. Whoever makes one closes it."""

    def __init__(self, quota: Quota | None = None) -> None:
        self.memory = 0
        self.quota = quota
        self._share = None if quota is None else Share(quota)
        self._measure = heap_bytes if quota is None else quota.heap_bytes
        self._seconds = 0.0
        self._since: float | None = monotonic()
        self._heap = self._lowest_heap = self._measure()
        self._has_grown = self._is_closed = False

    def seconds(self) -> float:
        return self._seconds if self._since is None else self._seconds + monotonic() - self._since

    def stop(self) -> None:
        self._seconds, self._since = self.seconds(), None
        self.read()

    def start(self) -> None:
        self._since, self._heap = monotonic(), self._measure()

    def read(self) -> None:
        """Brings `memory` up to date, in the middle of a slice or at its end."""
        before, self._heap = self._heap, self._measure()
        self._lowest_heap = min(self._lowest_heap, self._heap)
        self._has_grown = self._heap > before
        self.memory = max(0, min(self.memory + self._heap - before, self._heap - self._lowest_heap))
        if self._share is not None:
            self._share.resize(self.memory)

    def waive(self) -> None:
        """Forgets the memory counted so far, for which the caller is charged in another way."""
        self.read()
        self.memory = 0
        if self._share is not None:
            self._share.resize(0)

    def check(self) -> None:
        """Raises LimitExceeded if the quota is passed, and the last slice has added to it."""
        if self.quota is not None and self._has_grown and not self.quota.has_room(0):
            raise self.quota.refusal()

    def has_room(self, size: int, most: float) -> bool:
        """Whether `size` more bytes would stay within `most`, and within the quota."""

        def fits() -> bool:
            self.read()
            return self.memory + size <= most and (self.quota is None or self.quota.has_room(size))

        if fits():
            return True
        # Trimming cannot pause, and takes off no more than this meter has counted.
        least = size - self.memory
        if size > most or not (self.quota is None or self.quota.has_room(least)):
            return False
        _heap_trimmer()(0)
        return fits()

    def close(self) -> None:
        if self._share is not None:
            self._share.resize(0)
            self._share = None
        if self.memory and not self._is_closed:
            self._is_closed = True
            self.read()
            _collect_if_due(self.memory)
