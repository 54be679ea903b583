"""What a benchmark reports, and how rivals take turns."""

from __future__ import annotations

import os
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

_SECONDS_FOR_EACH = 8


class Figure(NamedTuple):
    """Less is better, so a ratio above 1 is in leapd's favour."""

    section: str
    work: str
    unit: str
    ours: float
    peer: str
    theirs: float
    target: float | None = None
    """The least ratio that will do."""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(rivals: Mapping[str, Callable[[], float]], runs: int = 5) -> dict[str, float]:
    """Each rival measures itself. They take turns, and one that has had its time sits out."""
    found: dict[str, list[float]] = {name: [] for name in rivals}
    spent = dict.fromkeys(rivals, 0.0)
    for _ in range(runs):
        for name, measure in rivals.items():
            if spent[name] < _SECONDS_FOR_EACH:
                began = time.perf_counter()
                found[name].append(measure())
                spent[name] += time.perf_counter() - began
    return {name: statistics.median(each) for name, each in found.items()}


def compared(
    section: str,
    work: str,
    unit: str,
    found: Mapping[str, float],
    targets: Mapping[str, float] | None = None,
) -> list[Figure]:
    return [
        Figure(section, work, unit, found["leapd"], peer, theirs, (targets or {}).get(peer))
        for peer, theirs in found.items()
        if peer != "leapd"
    ]


def heap_of(process: int) -> int:
    """Resident bytes that are not a mapped file's."""
    with open(f"/proc/{process}/statm") as status:
        _, resident, shared, *_ = map(int, status.read().split())
    return (resident - shared) * os.sysconf("SC_PAGE_SIZE")


@contextmanager
def peak_heap(process: int) -> Iterator[list[int]]:
    peak, stop = [0], threading.Event()

    def look() -> None:
        while not stop.wait(0.02):
            peak[0] = max(peak[0], heap_of(process))

    thread = threading.Thread(target=look)
    thread.start()
    try:
        yield peak
    finally:
        stop.set()
        thread.join()
