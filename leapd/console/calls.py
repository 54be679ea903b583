"""What the page can ask the console for. Each call is an async function of a Caller and JSON."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from leapclient import ConnectionFailed, LeapError, Unavailable
from leapd.console.cells import visible
from leapd.console.queue_history import QueueHistory
from leapd.console.sources import Source

Json = dict[str, Any]


class Console(NamedTuple):
    source: Source
    queue_history: QueueHistory


class Caller(NamedTuple):
    source: Source
    queue_history: QueueHistory
    send: Callable[[Json], Awaitable[None]]
    """Gives the page a part of the answer, from a call that goes on."""


Call = Callable[..., Awaitable[Json | None]]


def table_of(*calls: Call) -> dict[str, Call]:
    return {call.__name__: call for call in calls}


def described(error: LeapError) -> Json:
    return {
        "message": visible(error.message),
        "file": error.file and visible(error.file),
        "line": error.line,
        "column": error.column,
        "text": error.text and visible(error.text[:300]),
        "notes": list(map(visible, error.notes)),
        "mayPass": isinstance(error, ConnectionFailed | Unavailable),
    }
