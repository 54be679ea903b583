"""Keeps Python's memory management from holding up the daemon.

A collection of cycles visits every object that it has not been told to leave alone, and cannot
pause. So whatever survives a slow collection is frozen: reference counts still free it, but later
collections pass it over. A cycle among frozen objects would stay for ever, so all are collected
again once the heap has grown by half and the daemon is idle, or has trebled and it never is.
"""

from __future__ import annotations

import gc
import threading
from time import monotonic, thread_time

import trio
from greenlet import getcurrent

from leapd.server.greenlets import GreenTasks
from leapd.tasks import SLICE, freeing
from leapd.tasks.meter import heap_bytes
from leaplang import dropping

# A request makes thousands of short-lived lists, and hardly a cycle.
_THRESHOLDS = 20_000, 3, 3
_SLOW_SECONDS = 0.008
_OVERDUE_SECONDS = 0.03
_SECONDS_BETWEEN_LOOKS = 0.2
_LOOKS_UNTIL_IDLE, _LOOKS_UNTIL_FORGOTTEN = 2, 300
_SPARE_BYTES, _SPARE_BYTES_WHEN_BUSY = 2**26, 2**30


class Collector:
    def __init__(self, tasks: GreenTasks) -> None:
        self._tasks = tasks
        self._thread = threading.get_ident()
        self._began = 0.0
        self._seconds_for_old = 0.0
        """What it took to visit the objects that have grown old since the last full collection."""
        self._has_frozen = False
        self._heap_after_thaw = heap_bytes()

    async def run(self) -> None:
        """Until it is cancelled."""
        gc.freeze()
        gc.set_threshold(*_THRESHOLDS)
        gc.callbacks.append(self._on_collection)
        quiet = 0
        try:
            with freeing.taking_over(), dropping.to(freeing.free_trees):
                while True:
                    before = self._tasks.long_slices
                    await trio.sleep(_SECONDS_BETWEEN_LOOKS)
                    await _free()
                    quiet = 0 if self._tasks.long_slices > before else quiet + 1
                    if not quiet:
                        _collect_young()
                    # A large structure in use would be slow to visit. But a cycle may be its user.
                    wanted = _LOOKS_UNTIL_FORGOTTEN if freeing.has_any() else _LOOKS_UNTIL_IDLE
                    self._thaw_if_due(quiet >= wanted)
        finally:
            gc.callbacks.remove(self._on_collection)

    def _on_collection(self, phase: str, details: dict[str, int]) -> None:
        if phase == "start":
            self._began = thread_time()
            # The compiler turns collection off, and a call into C may make millions of objects.
            has_many = gc.get_count()[0] > 4 * _THRESHOLDS[0] or freeing.has_huge()
            is_slow = has_many or (details["generation"] < 2 and self._is_overdue())
        else:
            seconds = thread_time() - self._began
            if details["generation"] == 1:
                # The next full collection would visit all of these again, in one go.
                seconds = self._seconds_for_old = self._seconds_for_old + seconds
            elif details["generation"] == 2:
                self._seconds_for_old = 0.0
            is_slow = seconds > _SLOW_SECONDS
        if is_slow:
            gc.freeze()
            self._has_frozen, self._seconds_for_old = True, 0.0

    def _is_overdue(self) -> bool:
        """Whether a task is in a long step that cannot pause, which a collection would prolong."""
        tasks = self._tasks
        is_in_task = threading.get_ident() == self._thread and getcurrent() is not tasks.hub
        return is_in_task and 0 < tasks.slice_end < monotonic() - _OVERDUE_SECONDS

    def _thaw_if_due(self, is_idle: bool) -> None:
        if not self._has_frozen:
            return
        allowed = self._heap_after_thaw + _SPARE_BYTES
        if heap_bytes() > (1.5 * allowed if is_idle else 3 * allowed + _SPARE_BYTES_WHEN_BUSY):
            collect_all()
            self._has_frozen, self._heap_after_thaw = False, heap_bytes()


def collect_all() -> None:
    """Frees the cycles among frozen objects too, and freezes what is left. It cannot pause."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    # Python puts off a full collection until the objects have grown by a quarter since the last.
    # This one counts none, so the next comes while it is still short.
    gc.collect()


def _collect_young() -> None:
    """Python starts a collection by the count of objects made less those freed.

    So while old objects go as fast as new ones come, the new pile up for one long collection.
    """
    if gc.isenabled():
        gc.collect(1)


async def _free() -> None:
    slice_end = monotonic() + SLICE
    for _ in freeing.steps():
        if monotonic() > slice_end:
            _collect_young()
            await trio.lowlevel.checkpoint()
            slice_end = monotonic() + SLICE
