"""Frees large structures a little at a time. Python would free millions of objects in one go.

Whoever builds one hands it over, at any time, and goes on using it. Once nobody else refers to it,
it is taken apart. Only what nobody else can reach is ever changed, so no result depends on this.
"""

from __future__ import annotations

import gc
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from itertools import repeat, starmap
from sys import getrefcount
from time import monotonic
from typing import Any

LARGE = 2**15
"""A structure of fewer elements is freed in a few milliseconds."""
_HUGE = 2**19
_SMALL_CONTAINER = 64
_OBJECTS_IN_STEP = 512
_SECONDS_FOR_STEP = 0.0005
_CONTAINERS = {list, deque, set, dict, defaultdict, Counter, OrderedDict}

_handed_over: dict[int, object] | None = None
"""By their ids. None in process, where no other caller is kept waiting for long."""


def free_gradually(*structures: object) -> None:
    """They must be plain data, with no finalizer that needs a task, and on no cycle."""
    if _handed_over is not None:
        for each in structures:
            _handed_over[id(each)] = each


class _Trees(list[object]):
    """Any part of these may be large, so none that has parts of its own is freed whole."""


def free_trees(trees: list[object]) -> None:
    """For uneven structures that their user is letting go of now. They may have cycles."""
    free_gradually(_Trees(trees))


def free_if_large(container: Sized) -> None:
    if len(container) > LARGE and _handed_over is not None:
        _handed_over[id(container)] = container


@contextmanager
def taking_over() -> Iterator[None]:
    """Within the block, someone must call `steps` again and again."""
    global _handed_over
    _handed_over = {}
    try:
        yield
    finally:
        _handed_over = None


def is_taken_over() -> bool:
    """Whether this is a daemon, whose collector is ours to manage."""
    return _handed_over is not None


def has_any() -> bool:
    """Whether some large structure is in use, or not freed yet."""
    return bool(_handed_over)


def has_huge() -> bool:
    """Whether some container that was handed over would alone make a collection slow."""
    waiting: list[Any] = list((_handed_over or {}).values())
    return any(type(each) in _CONTAINERS and len(each) > _HUGE for each in waiting)


def steps() -> Iterator[None]:
    """Frees what has been handed over and is no longer used. It yields after each short step."""
    waiting = _handed_over or {}
    for key in list(waiting):
        pile: list[Any] = [waiting.pop(key, None)]
        if _is_shared(pile):
            waiting[key] = pile.pop()
        elif type(pile[-1]) is _Trees:
            yield from _take_trees_apart(pile.pop())
        else:
            yield from _take_apart(pile)


def _references(pile: list[Any]) -> int:
    return getrefcount(pile[-1])


_ALONE = _references([object()])


def _is_shared(pile: list[Any]) -> bool:
    """Whether anything but the pile refers to what is on top of it."""
    return _references(pile) > _ALONE


def _take_apart(pile: list[Any]) -> Iterator[None]:
    turn = 0
    while pile:
        if _is_shared(pile):
            pile.pop()
        elif type(pile[-1]) in _CONTAINERS and len(pile[-1]) > _SMALL_CONTAINER:
            yield from _empty(pile.pop())
        else:
            # Its parts outlive it, so it goes alone.
            pile += gc.get_referents(pile.pop())
        if not (turn := turn + 1) % _OBJECTS_IN_STEP:
            yield


def _take_trees_apart(pile: list[Any]) -> Iterator[None]:
    work = 0
    while pile:
        if _is_shared(pile):
            pile.pop()
        elif type(pile[-1]) is list and len(pile[-1]) > _OBJECTS_IN_STEP:
            top = len(pile) - 1
            pile += filter(gc.is_tracked, pile[top][-_OBJECTS_IN_STEP:])
            del pile[top][-_OBJECTS_IN_STEP:]
            work = _OBJECTS_IN_STEP
        else:
            pile += filter(gc.is_tracked, gc.get_referents(pile.pop()))
        if (work := work + 1) > _OBJECTS_IN_STEP:
            work = 0
            yield


def _empty(container: Any) -> Iterator[None]:
    """Elements go whole, as many at once as has been found to be quick."""
    take = container.popitem if isinstance(container, dict) else container.pop
    size = 1
    while container:
        began = monotonic()
        if type(container) is list:
            del container[-size:]
        else:
            deque(starmap(take, repeat((), min(size, len(container)))), 0)
        size = min(2 * size, LARGE) if monotonic() - began < _SECONDS_FOR_STEP else size // 2 + 1
        yield
