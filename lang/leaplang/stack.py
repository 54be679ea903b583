"""Room on Python's stack, while any program is being compiled or run.

Calls from Python to Python use no C stack, so only the interpreter's own limit is in the way.
"""

import sys
import threading

_FRAMES = 450_000
"""A call through APPLY takes four."""

_lock = threading.Lock()
_users = 0
_usual = 0


def deepen() -> None:
    global _users, _usual
    with _lock:
        if not _users:
            _usual = sys.getrecursionlimit()
        _users += 1
        sys.setrecursionlimit(max(_usual, _FRAMES))


def restore() -> None:
    global _users
    with _lock:
        _users -= 1
        if not _users:
            sys.setrecursionlimit(_usual)
