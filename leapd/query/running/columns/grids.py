"""Groups a batch whose keys have few values, by counting its rows in a grid with an axis for each.

Only one row for each cell in use then has to be looked up among the groups of earlier batches.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from leapd.query.running.columns.cells import Cells
from leapd.store.model.lazy import Column, np
from leapd.store.views.stretches import Runs

ROWS_FOR_CELL = 2
_COUNTED_SINGLY = 8


class Grid(NamedTuple):
    places: Column
    """Each row's cell."""
    sizes: Column
    """How many rows each cell has."""
    used: Column
    """The cells that have any."""
    keys: list[Cells]
    """Those of the cells in use."""
    runs: Runs | None = None


def grid_of(keys: Sequence[Cells]) -> Grid | None:
    """None if it would have too many cells."""
    axes, room = [], keys[0].size // ROWS_FOR_CELL
    for key in keys:
        if (axis := key.axis(room)) is None:
            return None
        axes.append(axis)
        room //= axis.length
    if len(axes) == 1 and (dictionary := axes[0].dictionary):
        runs, used = dictionary.runs, np.arange(axes[0].length)
        return Grid(dictionary.codes, runs.sizes, used, [axes[0].cells_at(used)], runs)
    shape = [axis.length for axis in axes]
    count = math.prod(shape)
    short = axes[0].places.astype(np.min_scalar_type(count), copy=False)
    for axis in axes[1:]:
        short = short * axis.length + axis.places.astype(short.dtype, copy=False)
    places = short.astype(np.intp)
    if count <= _COUNTED_SINGLY:
        sizes = np.array([np.count_nonzero(short == cell) for cell in range(count)])
    else:
        sizes = np.bincount(places, minlength=count)
    used = np.flatnonzero(sizes)
    along = np.unravel_index(used, shape) if len(axes) > 1 else [used]
    return Grid(places, sizes, used, [a.cells_at(p) for a, p in zip(axes, along, strict=True)])
