"""Finds what a program can still reach, by walking its variables as a garbage collector marks.

The walk starts from the roots that the program's owner lists, and from the innermost frame of the
running process. It follows the local variables of frames, Python's containers, and the objects of
the runtime and the host. It never enters the store, or anything that jobs share.

Python does not show the operands that a frame is in the middle of using. So the compiler gives a
local variable to each that waits for a call, and to the iterator of each FOREACH. Code of the
runtime or the host must do the same with items that it holds while it lets the program run.
"""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from types import CellType, FrameType, FunctionType, MethodType
from typing import Any

from greenlet import greenlet

from leaplang.runtime.arrays import Record
from leaplang.runtime.values import Array, ItemList, ItemSet

_VALUES_IN_GROUP = 2048
_SCALARS = {int, float, str, bool, type(None)}
_FOLLOWED = ("leaplang.runtime.", "leapd.host.")
_NOT_FOLLOWED = {
    f"leapd.host.{name}"
    for name in ("access", "lent_items", "reach", "surroundings", "swept_items", "terminal")
}
_ITERATORS: set[type] = {type(iter(kind([]))) for kind in (list, tuple, set, dict, deque)}


class Reach:
    def __init__(self) -> None:
        self.roots: list[object] = []
        """All that holds the program's state, apart from the frames of the running process."""

    def values(
        self, frame: FrameType | None, skips: Callable[[object], bool] = lambda each: False
    ) -> Iterator[list[object]]:
        """Every value in reach, in short lists, nearest to `frame` first.

        The program must not run meanwhile. The walk does not look inside what it `skips`.
        """
        waiting: deque[object] = deque([frame, self.roots])
        # The objects are kept, so that no id is used again during the walk.
        seen: dict[int, object] = {}
        while waiting:
            each = waiting.popleft()
            kind: type = type(each)
            contents_of = _way_into(kind)
            if contents_of is None or id(each) in seen or skips(each):
                continue
            seen[id(each)] = each
            contents = iter(contents_of(each))
            while group := list(islice(contents, _VALUES_IN_GROUP)):
                yield group
                waiting += [value for value in group if type(value) not in _SCALARS]

    def arrays_among(
        self, arrays: Iterable[Array], frame: FrameType | None, keepers: Sequence[object]
    ) -> set[Array]:
        """Those that the program can reach without going through one of the `keepers`.

        This runs at commits, so it stays out of the program's data, where no array can be.
        """
        kept = set(map(id, keepers))

        def skips(each: object) -> bool:
            if isinstance(each, Array):
                return each.kind != "context"
            return id(each) in kept or isinstance(each, ItemSet | ItemList | Record)

        wanted = set(arrays)
        found: set[Array] = set()
        for group in self.values(frame, skips):
            found.update(each for each in group if isinstance(each, Array) and each in wanted)
            if len(found) == len(wanted):
                break
        return found


@functools.cache
def _way_into(kind: type) -> Callable[[Any], Iterable[object]] | None:
    """The function that lists what an object of this type holds. None if it is not followed."""
    if kind in (list, tuple, set, frozenset, deque):
        return iter
    if issubclass(kind, dict):
        return lambda mapping: chain(mapping, mapping.values())
    if kind in _ITERATORS:
        # The pickle protocol gives the collection that an iterator goes over.
        return lambda iterator: iterator.__reduce__()[1]
    if not _is_followed(kind.__module__):
        return _WAYS_INTO_CODE.get(kind) or (_in_greenlet if issubclass(kind, greenlet) else None)
    if issubclass(kind, tuple):
        return iter
    slots = [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]
    return lambda instance: [
        *(getattr(instance, name, None) for name in slots),
        *getattr(instance, "__dict__", {}).values(),
    ]


def _is_followed(module: str) -> bool:
    return module.startswith(_FOLLOWED) and module not in _NOT_FOLLOWED


def _in_frames(frame: FrameType | None) -> Iterator[object]:
    while frame is not None:
        # Compiled code belongs to no module.
        module = frame.f_globals.get("__name__")
        if module in (None, "leaplang.program") or _is_followed(module):
            yield from list(frame.f_locals.values())
        frame = frame.f_back


def _in_greenlet(process: greenlet) -> Iterator[object]:
    return _in_frames(process.gr_frame)


def _in_cell(cell: CellType) -> Iterable[object]:
    # The cell of a variable whose block has not been entered is empty.
    with suppress(ValueError):
        return [cell.cell_contents]
    return ()


_WAYS_INTO_CODE: dict[type, Callable[[Any], Iterable[object]]] = {
    FrameType: _in_frames,
    CellType: _in_cell,
    FunctionType: lambda function: [function.__closure__, function.__defaults__],
    MethodType: lambda method: [method.__self__],
    functools.partial: lambda partial: [partial.func, partial.args, partial.keywords],
}
