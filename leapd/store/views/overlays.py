"""One map of changes laid over another."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, Pause, pieces

K = TypeVar("K")
V = TypeVar("V")


def merged(lower: dict[K, V], upper: dict[K, V], pause: Pause) -> dict[K, V]:
    """One of the two, changed to hold both. The upper one's values win."""
    if len(upper) < PIECE:
        lower.update(upper)
        return lower
    if len(upper) <= len(lower):
        for piece in pieces(upper.items(), pause):
            lower.update(piece)
        free_if_large(upper)
        return lower
    for piece in pieces(lower.items(), pause):
        upper.update([(key, value) for key, value in piece if key not in upper])
    free_if_large(lower)
    return upper


def overlaid(
    beneath: Iterator[tuple[bytes, bytes]], keys: Iterable[bytes], own: dict[bytes, bytes | None]
) -> Iterator[tuple[bytes, bytes]]:
    entry = next(beneath, None)
    for key in keys:
        while entry is not None and entry[0] <= key:
            if entry[0] < key:
                yield entry
            entry = next(beneath, None)
        if (record := own[key]) is not None:
            yield key, record
    if entry is not None:
        yield entry
        yield from beneath
