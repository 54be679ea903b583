"""Logs each warning about a query once, since an application never reads `rows.warnings`."""

import sys
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from leapclient.transcript import printable

_REMEMBERED = 4096

_logged: OrderedDict[int, object] = OrderedDict()
"""The hashes of the warnings that came last. Each change is one call, so threads need no lock."""
_silencers: list[None] = []


def log_warnings(warnings: Iterable[str]) -> None:
    for warning in () if _silencers else warnings:
        key, mine = hash(warning), object()
        is_new = _logged.setdefault(key, mine) is mine
        try:
            _logged.move_to_end(key)
            if len(_logged) > _REMEMBERED:
                _logged.popitem(last=False)
        except KeyError:
            pass  # Other threads have pushed it out meanwhile.
        if is_new:
            import logging

            logger = logging.getLogger("leapclient")
            logger.warning("%s", printable(warning), stacklevel=_depth_of_application())


def _depth_of_application() -> int:
    """So that the record has the file and line that asked the query."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("leapclient.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    return depth


@contextmanager
def unlogged() -> Iterator[None]:
    """For a command that shows the warnings in its own way. It holds for all threads."""
    _silencers.append(None)
    try:
        yield
    finally:
        _silencers.pop()
