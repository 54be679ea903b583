"""The depth and age of each queue over the last half hour, for as long as the console has run."""

from __future__ import annotations

import time
from collections import deque
from contextlib import suppress

import anyio

from leapclient import LeapError
from leapd.console.sources import Source

SECONDS_BETWEEN_SAMPLES = 2
_SAMPLES = 900
_MOST_QUEUES = 500

Point = tuple[int, int | None, float | None]
"""Milliseconds since 1970, the ready notices, and the oldest one's seconds. None if unknown."""


class QueueHistory:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._samples: deque[tuple[int, dict[str, tuple[int, float]] | None]] = deque(
            maxlen=_SAMPLES
        )

    async def keep(self) -> None:
        while True:
            sample = None
            with suppress(LeapError), anyio.move_on_after(SECONDS_BETWEEN_SAMPLES):
                async with self._source.reading(is_brief=True) as db:
                    queues = sorted(await db.queues(), key=lambda queue: -queue.ready)
                sample = {q.type: (q.ready, round(q.oldest or 0, 1)) for q in queues[:_MOST_QUEUES]}
            self._samples.append((int(time.time() * 1000), sample))
            await anyio.sleep(SECONDS_BETWEEN_SAMPLES)

    def recent_types(self) -> set[str]:
        """Those that held a notice at some sample."""
        return set().union(*(sample for _, sample in self._samples if sample))

    def of(self, type_: str, most: int = _SAMPLES) -> list[Point]:
        return [
            (when, None, None) if sample is None else (when, *sample.get(type_, (0, 0.0)))
            for when, sample in list(self._samples)[-most:]
        ]
