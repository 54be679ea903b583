"""Room on Python's stack for a program that is being compiled or run, and for nobody else.

Calls from Python to Python use no C stack, so only the interpreter's count of frames is in the way.
Its limit is shared by all threads, and raising it would let the host's own recursion in C overflow
the real stack. But the count of frames left is each thread's own, greenlet keeps it apart for each
greenlet, and a new greenlet starts with that of its starter. So that count is what is raised here.

Python has no call for this. The count's place in the thread's state is found by watching it change,
and an interpreter where it is not found gives programs only the usual depth.
"""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Callable

_FRAMES = 450_000
"""A call through APPLY takes four."""
_INTEGERS_SEARCHED = 24

_thread_state: Callable[[], int] = ctypes.PYFUNCTYPE(ctypes.c_void_p)(
    ("PyThreadState_Get", ctypes.pythonapi)
)


def _integers_at_depth(depth: int) -> list[int]:
    if depth:
        return _integers_at_depth(depth - 1)
    return (ctypes.c_int * _INTEGERS_SEARCHED).from_address(_thread_state())[:]


@functools.cache
def _offset_of_frames_left() -> int | None:
    """It falls by one for each call, and the limit comes just after it."""
    here, deeper = _integers_at_depth(0), _integers_at_depth(7)
    for place in range(_INTEGERS_SEARCHED - 1):
        if here[place] - deeper[place] == 7 and here[place + 1] == sys.getrecursionlimit():
            return place * ctypes.sizeof(ctypes.c_int)
    return None


class Room:
    """Within its block, this greenlet and those that it starts may call deeply."""

    __slots__ = ("_extra", "_frames_left")

    def __enter__(self) -> None:
        offset = _offset_of_frames_left()
        left = (
            ctypes.c_int()
            if offset is None
            else ctypes.c_int.from_address(_thread_state() + offset)
        )
        limit = sys.getrecursionlimit()
        # Within another such block, as a trigger is, there is already more room than the limit.
        self._extra = 0 if left.value > limit else max(_FRAMES - limit, 0)
        self._frames_left = left
        left.value += self._extra

    def __exit__(self, *_: object) -> None:
        self._frames_left.value -= self._extra
