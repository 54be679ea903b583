"""What a benchmark reports, and how rivals take turns."""

from __future__ import annotations

import os
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

_SECONDS_FOR_EACH = 8
_QUIET_SECONDS = 0.8
_QUIET_SHARE = 0.1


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


def cpu_seconds(process: int) -> float:
    return int(Path(f"/proc/{process}/schedstat").read_text().split()[0]) / 1e9


def wait_until_quiet(process: int) -> None:
    """Sweeping, freeing and standing queries go on after the request that caused them."""
    while True:
        used = cpu_seconds(process)
        time.sleep(_QUIET_SECONDS)
        if cpu_seconds(process) - used < _QUIET_SHARE * _QUIET_SECONDS:
            return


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
