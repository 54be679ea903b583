"""Keeps a web framework's thread pool from filling with callers that wait for a transaction.

FastAPI runs each dependency, the endpoint and the check of its result as separate jobs on anyio's
pool. The request that has the transaction needs a thread for its next job, and it would never get
one if all were waiting for that transaction. So the pool is one larger for each call that waits.
The same goes for a wait for a change, which only another request may bring.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class NeedsRoom(Exception):
    """The caller is about to wait. It must call again within `room_in_pool`, holding no lock."""


class _Thread(threading.local):
    has_room = False


_THREAD = _Thread()


def needs_room() -> bool:
    is_main = threading.get_ident() == threading.main_thread().ident
    return "anyio" in sys.modules and not (is_main or _THREAD.has_room)


def check_room() -> None:
    if needs_room():
        raise NeedsRoom


@contextmanager
def room_in_pool() -> Iterator[None]:
    has_grown = _resize_pool(1)
    _THREAD.has_room = True
    try:
        yield
    finally:
        _THREAD.has_room = False
        if has_grown:
            _resize_pool(-1)


def _resize_pool(change: int) -> bool:
    """False if the calling thread is not one of anyio's, or its event loop has ended."""
    from anyio import from_thread, to_thread

    def resize() -> None:
        to_thread.current_default_thread_limiter().total_tokens += change

    try:
        from_thread.run_sync(resize)
    except RuntimeError:
        return False
    return True
