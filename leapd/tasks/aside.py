"""Does long calls into numpy or LMDB on a thread. They cannot pause, but they release the GIL."""

from __future__ import annotations

import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Generic, TypeVar

from leapd.tasks import SLICE
from leapd.tasks.pieces import Pause, never

T = TypeVar("T")

FEW_ELEMENTS = 2**17
"""So many are sorted in some milliseconds."""
_LONGEST_WAIT_FOR_TURN = 0.05


class Aside(Generic[T]):
    """The work must share nothing that changes. If nobody waits for it, it ends by itself."""

    _result: T

    def __init__(self, work: Callable[[], T]) -> None:
        self._work: Callable[[], T] | None = work
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._attempt, name="leapd aside", daemon=True)
        try:
            self._thread.start()
        except RuntimeError:
            self._attempt()

    def _attempt(self) -> None:
        assert self._work is not None
        try:
            self._result, self._work = self._work(), None
        except Exception as error:
            self._failure = error

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def result(self, pause: Pause = never) -> T:
        while self._thread.is_alive():
            self._thread.join(SLICE)
            pause()
        if self._failure is not None:
            raise self._failure
        # A fork leaves threads behind.
        if self._work is not None:
            self._result, self._work = self._work(), None
        return self._result


def in_turns(work: Callable[[Pause], T], pause: Pause) -> T:
    """For work that must stay on one thread, and has both Python's steps and long calls.

    The work is given a pause of its own, where it waits while other tasks run, since they would
    have to share the GIL with it. They need not wait for it to get there. `pause` must not raise.
    """
    has_turn = threading.Event()

    def wait_for_turn() -> None:
        if not has_turn.is_set():
            has_turn.wait(_LONGEST_WAIT_FOR_TURN)

    def let_others_run() -> None:
        has_turn.clear()
        pause()
        has_turn.set()

    has_turn.set()
    return Aside(lambda: work(wait_for_turn)).result(let_others_run)


def made_ahead(results: Iterator[T], pause: Pause) -> Iterator[T]:
    """Makes each on a thread, while the caller works on the one before. None of them is None."""
    coming = Aside(lambda: next(results, None))
    while (result := coming.result(pause)) is not None:
        coming = Aside(lambda: next(results, None))
        yield result
        del result


def side_by_side(ours: Iterator[T], theirs: Iterator[T], at_once: int, pause: Pause) -> Iterator[T]:
    """The results of both, in a fixed order. A thread makes the second's, that many at a time."""
    while True:
        coming = Aside(lambda: list(islice(theirs, at_once)))
        yield from islice(ours, at_once)
        yield from (made := coming.result(pause))
        if len(made) < at_once:
            yield from ours
            return


def has_spare_core() -> bool:
    allowed = getattr(os, "sched_getaffinity", None)
    return (len(allowed(0)) if allowed else os.cpu_count() or 1) > 1


def load_module(name: str, pause: Pause) -> None:
    """Imports a large module, if that has not been done, while other tasks run."""
    if name not in sys.modules:
        Aside(lambda: importlib.import_module(name)).result(pause)


def computed(work: Callable[[], T], elements: int, pause: Pause) -> T:
    """The result of work on that many elements, which pauses meanwhile if they are many."""
    return work() if elements <= FEW_ELEMENTS or pause is never else Aside(work).result(pause)
