"""What a daemon counts, its log of slow requests, and the HTTP page that shows the counts."""

from __future__ import annotations

import logging
import socket
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from time import monotonic
from typing import Any

import trio

from leapclient.errors import StorageError
from leapd.engine import OPERATIONS
from leapd.engine.upkeep import FIGURES
from leapd.tasks.quoting import quoted

_slow_log = logging.getLogger("leapd.slow")

_BUCKETS = (0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10)
_NAMED_BY_FIRST_ARGUMENT = ("query", "count", "explain", "watch", "call")
_HTTP_SECONDS = 5
_HTTP_BYTES = 16384


class Metrics:
    def __init__(self, slow: float) -> None:
        self.connections = 0
        self.open_results = 0
        self.errors = 0
        self.refused_tokens = 0
        self._slow = slow
        self._started = monotonic()
        self._requests: Counter[str] = Counter()
        self._durations = [0] * (len(_BUCKETS) + 1)
        self._seconds = 0.0
        self._slow_requests = 0

    def count(self, operation: str, arguments: list[Any], seconds: float | None) -> None:
        """A request that waited on others by design has no duration."""
        if operation == "at" and [*map(type, arguments)] == [int, str, list]:
            _, operation, arguments = arguments
        self._requests[operation if operation in OPERATIONS else "other"] += 1
        if seconds is not None:
            self._durations[bisect_left(_BUCKETS, seconds)] += 1
            self._seconds += seconds
            if seconds >= self._slow:
                self._slow_requests += 1
                # Parameters and items stay out of the log: they are the users' data.
                subject = arguments[:1] if operation in _NAMED_BY_FIRST_ARGUMENT else []
                shown = "".join(f" {quoted(each, 1000)}" for each in subject)
                _slow_log.warning("%.3f s %r%s", seconds, operation[:80], shown)

    def figures(self) -> dict[str, float]:
        return {
            "uptime_seconds": round(monotonic() - self._started, 3),
            "connections": self.connections,
            "open_results": self.open_results,
            "requests_total": self._requests.total(),
            "errors_total": self.errors,
            "slow_requests_total": self._slow_requests,
            "refused_tokens_total": self.refused_tokens,
        }

    def exposition(self, figures: Mapping[str, float]) -> Iterator[str]:
        """The lines of Prometheus's text format."""
        for name, value in figures.items():
            yield f"# HELP leapd_{name} {FIGURES[name]}"
            yield f"# TYPE leapd_{name} {'counter' if name.endswith('_total') else 'gauge'}"
            if name == "requests_total":
                for operation, count in sorted(self._requests.items()):
                    yield f'leapd_{name}{{operation="{operation}"}} {count}'
            else:
                yield f"leapd_{name} {value}"
        yield "# HELP leapd_request_seconds Time to work out a reply, before the wait for disk."
        yield "# TYPE leapd_request_seconds histogram"
        for bound, count in zip((*_BUCKETS, "+Inf"), accumulate(self._durations), strict=True):
            yield f'leapd_request_seconds_bucket{{le="{bound}"}} {count}'
        yield f"leapd_request_seconds_sum {self._seconds}"
        yield f"leapd_request_seconds_count {sum(self._durations)}"


Page = Callable[[], tuple[bool, str]]
"""Gives whether all is well, and the text."""


async def serve_http(pages: Mapping[bytes, Page], accepted: socket.socket) -> None:
    stream = trio.SocketStream(trio.socket.from_stdlib_socket(accepted))
    async with stream:
        with trio.move_on_after(_HTTP_SECONDS):
            try:
                head = b""
                while b"\n\n" not in head.replace(b"\r", b""):
                    head += (data := await stream.receive_some(_HTTP_BYTES))
                    if not data or len(head) > _HTTP_BYTES:
                        return
                await stream.send_all(_response(pages, head))
            except trio.BrokenResourceError:
                return


def _response(pages: Mapping[bytes, Page], head: bytes) -> bytes:
    method, target, *_ = *head.split(maxsplit=2), b"", b""
    page = pages.get(target.partition(b"?")[0]) if method in (b"GET", b"HEAD") else None
    try:
        is_well, text = page() if page else (False, "there are only GET /metrics and /health")
    except StorageError as error:
        is_well, text = False, error.message
    status = "200 OK" if is_well else "404 Not Found" if page is None else "503 Service Unavailable"
    body = f"{text}\n".encode()
    return (
        f"HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
        f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
    ).encode() + (b"" if method == b"HEAD" else body)
