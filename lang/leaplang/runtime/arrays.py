"""Making arrays and records, and the routines on whole arrays."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from leaplang.errors import Fault
from leaplang.runtime.allowance import PIECE, POINTER_BYTES, charge, give_way, paced
from leaplang.runtime.contexts import Context
from leaplang.runtime.references import copied
from leaplang.runtime.routines import routine
from leaplang.runtime.values import CELL_BYTES, Array, ItemList, ItemSet

LARGEST_ARRAY = 2**25
_LARGEST_ARRAY_OF_COMPOUNDS = 2**20
_CELLS_IN_STEP = 2**18

ZEROS: dict[str, int | float | str] = {
    "integer": 0,
    "real": 0.0,
    "string": "",
    "item": 0,
    "record": 0,
}
"""What a variable starts as. For an itemvar that is ANY, and for a pointer NULL_RECORD."""
EMPTIES: dict[str, Callable[[], Any]] = {"set": ItemSet, "list": ItemList, "context": Context}


def initial(kind: str) -> Any:
    if kind == "array":
        # The field of a record, which has no elements until it is assigned an array.
        return Array("integer", ((1, 0),), [])
    return EMPTIES[kind]() if kind in EMPTIES else ZEROS[kind]


def new_array(name: str, kind: str, *limits: int) -> Array:
    bounds = tuple(zip(limits[::2], limits[1::2], strict=True))
    for low, high in bounds:
        if low > high:
            raise Fault(f"the lower bound {low} of {name} is above its upper bound {high}")
    size = math.prod(high - low + 1 for low, high in bounds)
    most = _LARGEST_ARRAY_OF_COMPOUNDS if kind in EMPTIES else LARGEST_ARRAY
    if size > most:
        raise Fault(f"{name} is too large: such an array may have at most {most:,} elements")
    charge(size * CELL_BYTES.get(kind, POINTER_BYTES))
    if kind in EMPTIES:
        return Array(kind, bounds, [EMPTIES[kind]() for _ in paced(range(size), size)])
    cells = [ZEROS[kind]] * min(size, _CELLS_IN_STEP)
    while len(cells) < size:
        give_way()
        cells += cells[: min(size - len(cells), _CELLS_IN_STEP)]
    return Array(kind, bounds, cells)


def preload(array: Array, runs: tuple[tuple[int, Any], ...]) -> Array:
    start = 0
    for count, value in paced(runs, len(runs)):
        _fill_places(array.cells, range(start, start + count), value)
        start += count
    return array


def fill(array: Array, value: Any) -> None:
    if array.kind in EMPTIES:
        array.cells[:] = [value.copy() for _ in paced(array.cells, len(array.cells))]
    else:
        _fill_places(array.cells, range(len(array.cells)), value)


def _fill_places(cells: list[Any], places: range, value: Any) -> None:
    while places:
        some, places = places[:_CELLS_IN_STEP], places[_CELLS_IN_STEP:]
        cells[some.start : some.stop : some.step] = [value] * len(some)
        if places:
            give_way()


def fill_steps(array: Array, first: int, step: int, limit: int, value: Any) -> int:
    """A whole FOR that assigns one value. Gives what its variable ends as."""
    count = (limit - first) // step + 1
    _fill_places(array.cells, range(first - array.low, limit - array.low + 1, step), value)
    return first + count * step


@routine("INTEGER ARRINFO(ARRAY array, INTEGER question)", quiet=True)
def describe(array: Array, question: int) -> int:
    is_string = array.kind == "string"
    if question < 0:
        return -len(array.bounds) if is_string else len(array.bounds)
    if question == 0:
        return len(array.cells) * (1 + is_string)
    if question > 2 * len(array.bounds):
        raise Fault(f"ARRINFO {question} asks for a dimension that this array does not have")
    return array.bounds[(question - 1) // 2][(question - 1) % 2]


@routine("ARRTRAN(ARRAY target, ARRAY source)")
def transfer(target: Array, source: Array) -> None:
    if target.kind != source.kind:
        raise Fault(f"ARRTRAN cannot copy {source.kind} elements to {target.kind} elements")
    size = min(len(source.cells), len(target.cells))
    for start in range(0, size, PIECE):
        cells = source.cells[start : min(start + PIECE, size)]
        target.cells[start : start + len(cells)] = (
            map(copied, cells) if source.kind in EMPTIES else cells
        )
        if start:
            give_way()


class Record:
    __slots__ = ("cells", "shape")

    def __init__(self, shape: str, kinds: tuple[str, ...]) -> None:
        self.shape = shape
        self.cells = list(map(initial, kinds))


def record_of(pointer: Record | int, shape: str) -> Record:
    """The record, if it is of that class."""
    name = shape.partition("(")[0]
    if not isinstance(pointer, Record):
        raise Fault(f"this pointer is NULL_RECORD, so it has no field of {name}")
    if pointer.shape != shape:
        raise Fault(f"this record is of the class {pointer.shape.partition('(')[0]}, not {name}")
    return pointer
