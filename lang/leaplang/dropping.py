"""Lets the host free large trees a little at a time. Python would free each in one go."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from traceback import walk_tb
from types import FrameType, TracebackType

_taker: Callable[[list[object]], None] | None = None


@contextmanager
def to(taker: Callable[[list[object]], None]) -> Iterator[None]:
    """Within the block, `taker` is given all that is dropped, in any thread."""
    global _taker
    outer, _taker = _taker, taker
    try:
        yield
    finally:
        _taker = outer


def drop(*trees: object) -> None:
    """The caller must let go of them before it next pauses. A part that others use stays whole."""
    if _taker is not None and trees:
        _taker(list(trees))


def dismantle(*builders: object) -> None:
    """Drops the attributes of objects whose work is over.

    Such objects are often on a cycle, and the collector would free all that they hold in one go.
    """
    if _taker is not None:
        drop(*[list(vars(each).values()) for each in builders])
        for each in builders:
            vars(each).clear()


def take_variables(frame: FrameType) -> list[object]:
    """Empties the frame of a call that has ended, and gives the values that it had."""
    variables = frame.f_locals
    values = list(variables.values())
    with suppress(RuntimeError):
        frame.clear()
        # Before Python 3.13 this is a copy, which the frame keeps.
        if isinstance(variables, dict) and variables is not frame.f_globals:
            variables.clear()
        return values
    return []


def drop_unfinished(traceback: TracebackType | None) -> None:
    """Drops what the calls that an error has ended were building."""
    if _taker is not None:
        drop(*[take_variables(frame) for frame, _ in walk_tb(traceback)])
