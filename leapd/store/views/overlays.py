"""One map of changes laid over another."""

from collections.abc import Iterable, Iterator, MutableMapping
from typing import Any, TypeVar

from leapd.store.views.split_map import MOST_IN_PART, pairs_in, with_room
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import PIECE, Pause, pieces

K = TypeVar("K")
V = TypeVar("V")


def merged(
    lower: MutableMapping[K, V],
    upper: MutableMapping[K, V],
    pause: Pause,
    may_split: bool = False,
) -> Any:
    """One of the two, changed to hold both, or a SplitMap over it. The upper one's values win."""
    roomy = with_room if may_split else _as_it_is
    # One dict takes in another far faster than it takes pairs.
    fit_in_one = type(lower) is dict and len(lower) + len(upper) < MOST_IN_PART
    if len(upper) < PIECE or (fit_in_one and len(upper) <= min(len(lower), 32 * PIECE)):
        lower.update(upper)
        return roomy(lower)
    if len(upper) <= len(lower):
        for piece in pieces(pairs_in(upper), pause):
            lower.update(piece)
            lower = roomy(lower)
        free_if_large(upper)
        return lower
    for piece in pieces(pairs_in(lower), pause):
        upper.update([(key, value) for key, value in piece if key not in upper])
        upper = roomy(upper)
    free_if_large(lower)
    return upper


def _as_it_is(whole: MutableMapping[K, V]) -> MutableMapping[K, V]:
    return whole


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
