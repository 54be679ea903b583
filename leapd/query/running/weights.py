"""About how many bytes values take in a reply, found without encoding them.

In memory, rows share their names. In a reply each cell has its own copy, so a short list can stand
for gigabytes.
"""

from __future__ import annotations

import marshal
import sys
from collections.abc import Collection, Iterable, Iterator
from operator import length_hint
from typing import Any

from leapclient.values import Item
from leapd.tasks.pieces import Pause, never, pieces

PART_BYTES = 4 * 2**20
_CELL_BYTES = 5
_SMALL = frozenset({int, float, bool, type(None), Item})
_FLAT = _SMALL | {str}
_NESTING = list, tuple, set, frozenset


def weight_in_pieces(values: Collection[Any], pause: Pause) -> int:
    """`weight_of`, for a datum that may have millions of cells."""
    weight = 0
    for piece in pieces(values, pause):
        if _FLAT.issuperset(map(type, piece)):
            weight += weight_of(piece)
            continue
        for value in piece:
            if isinstance(value, _NESTING):
                weight += _CELL_BYTES + weight_in_pieces(value, pause)
            else:
                weight += weight_of([value])
                if type(value) is dict:
                    pause()
    return weight


def weight_of(values: Collection[Any]) -> int:
    """In text that is not ASCII, each character counts as three bytes."""
    weight = _CELL_BYTES * len(values)
    for value in values:
        kind = type(value)
        if kind is str:
            weight += len(value) if value.isascii() else 3 * len(value)
        elif kind in _SMALL:
            continue
        elif isinstance(value, _NESTING):
            weight += weight_of(value)
        elif isinstance(value, dict):
            weight += _weight_of_map(value)
        else:
            weight += sys.getsizeof(value)
    return weight


def _weight_of_map(value: dict[Any, Any]) -> int:
    try:
        # This version writes a repeated text each time, in about as many bytes as are counted here.
        return len(marshal.dumps(value, 2))
    except ValueError:
        return weight_of(value) + weight_of(value.values())


def weight_at_most(values: list[Any], pause: Pause = never) -> int:
    """No less than `weight_of`, and quicker for many names and numbers."""
    if _FLAT.issuperset(map(type, values)):
        return _CELL_BYTES * len(values) + 3 * sum(map(length_hint, values))
    return weight_in_pieces(values, pause)


def row_weights(cells: list[Any], width: int, pause: Pause = never) -> Iterator[int]:
    rows = zip(*[iter(cells)] * width, strict=True)
    if dict in map(type, cells):
        return (weight_in_pieces(row, pause) for row in rows)
    return map(weight_of, rows)


def spans(weights: Iterable[int], most: float) -> Iterator[tuple[int, int, int]]:
    """Cuts rows into runs of (start, stop, weight). Only a run of one row may weigh over `most`."""
    start = stop = total = 0
    for weight in weights:
        if total + weight > most and stop > start:
            yield start, stop, total
            start, total = stop, 0
        stop += 1
        total += weight
    yield start, stop, total
