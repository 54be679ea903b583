"""Charges the requests and open results of a read-only token to its quota.

Each request has a meter, which an open result keeps until it is closed. The meter also tells the
procedures that the request runs whom they work for.
"""

from __future__ import annotations

from typing import Any

from leapd.engine.session import Session
from leapd.engine.table import Operation, Stream, Timeout
from leapd.query.running.weights import weight_of
from leapd.tasks import Tasks
from leapd.tasks.meter import Meter, Share

_OPEN_RESULT_BYTES = 8192


def perform_within_quota(operation: Operation, session: Session, arguments: list[Any]) -> Any:
    quota, tasks = session.quota, session.engine.tasks
    if quota is None:
        return operation.perform(session, arguments)
    meter = Meter(quota)
    # A new meter is running, and a quick request that keeps nothing need never read it again.
    task, result = tasks.current, None
    task.meter = meter
    try:
        result = operation.perform(session, arguments)
    finally:
        task.meter = None
        if not isinstance(result, Stream):
            meter.close()
    if not isinstance(result, Stream):
        return result
    meter.stop()
    # The arguments were decoded before the meter ran, and they live as long as the result.
    kept = Share(quota)
    kept.resize(_OPEN_RESULT_BYTES + weight_of(arguments))
    stream = _Metered(tasks, result, meter, kept)
    if not quota.has_room(0):
        stream.close()
        raise quota.refusal()
    return stream


class _Metered(Stream):
    def __init__(self, tasks: Tasks, stream: Stream, meter: Meter, kept: Share) -> None:
        self._tasks = tasks
        self._stream = stream
        self._meter = meter
        self._kept = kept

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        with self._tasks.current.metered(self._meter):
            part, is_last = self._stream.next_part(timeout)
        if not is_last:
            self._meter.check()
        return part, is_last

    def close(self) -> None:
        self._meter.close()
        self._kept.resize(0)
        self._stream.close()
