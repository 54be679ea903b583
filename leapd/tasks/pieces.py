"""Cuts long work into pieces, with a pause between them."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from time import monotonic
from typing import Any, TypeVar

from leapd.tasks.freeing import free_gradually

T = TypeVar("T")
Pause = Callable[[], None]
"""Lets other tasks run if it is their turn. Whoever passes one has pinned what it reads."""

PIECE = 2048
_RUN = 2**14
_SAMPLED, _SAMPLES_IN_PIECE = 256, 32
_SECONDS_FOR_SLICE = 0.002


def never() -> None:
    """The pause of a caller who cannot let others run."""


def pieces(elements: Iterable[T], pause: Pause) -> Iterator[list[T]]:
    remaining = iter(elements)
    while len(piece := list(islice(remaining, PIECE))) == PIECE:
        yield piece
        pause()
    if piece:
        yield piece


def paced(elements: Iterable[T], pause: Pause) -> Iterator[T]:
    return chain.from_iterable(pieces(elements, pause))


def timed_slices(count: int, pause: Pause) -> Iterator[slice]:
    """Slices of a range, for work whose cost for each element is not known beforehand."""
    start, size = 0, 1
    while start < count:
        pause()
        began = monotonic()
        yield slice(start, min(start + size, count))
        start += size
        size = min(8 * size, PIECE) if monotonic() - began < _SECONDS_FOR_SLICE else size // 4 + 1


def sorted_pieces(elements: Iterable[Any], pause: Pause) -> Iterator[list[Any]]:
    """The elements in order. It sorts runs, and then merges them between sampled bounds."""
    remaining, runs = iter(elements), []
    while len(run := sorted(islice(remaining, _RUN))) == _RUN:
        runs.append(run)
        pause()
    runs.append(run)
    if len(runs) > 2:
        free_gradually(runs)
    starts = [0] * len(runs)
    samples = sorted(sample for run in runs for sample in run[::_SAMPLED])
    for bound in [*samples[_SAMPLES_IN_PIECE::_SAMPLES_IN_PIECE], None]:
        piece = []
        for place, run in enumerate(runs):
            end = len(run) if bound is None else bisect_left(run, bound)
            piece += run[starts[place] : end]
            starts[place] = end
        piece.sort()
        yield piece
        if bound is not None:
            pause()
