"""One SAIL process."""

from __future__ import annotations

from collections.abc import Callable

from greenlet import greenlet

from leaplang.host import ANY, Role

RUNNING, SUSPENDED, READY, TERMINATED = -1, 0, 1, 2


class Process(Role):
    __slots__ = (
        "body",
        "caller",
        "dying",
        "entered_in",
        "item",
        "joiners",
        "passed",
        "place",
        "priority",
        "resumes_in",
        "root",
        "seconds",
        "status",
        "stop_waiting",
        "successor",
        "waits_for",
    )
    typeit = 9

    def __init__(self, item: int, body: Callable[[], object], priority: int, caller: int) -> None:
        self.item = item
        self.body = body
        self.priority = priority
        self.caller = caller
        self.status = SUSPENDED
        self.place = 0
        """Its position in the list of its priority: lower is nearer the front."""
        self.root: greenlet | None = None
        """None until it first runs."""
        self.resumes_in: greenlet | None = None
        """The greenlet to switch to: `root`, or that of the matching procedure it stopped in."""
        self.passed = ANY
        self.waits_for: str | None = None
        self.stop_waiting: Callable[[], None] | None = None
        """Removes it from the queues that it waits in. Called whenever it wakes or ends."""
        self.joiners: list[Callable[[], None]] = []
        self.dying = False
        self.successor: Process | None = None
        """The process that runs next when this one ends, whatever the priorities."""
        self.seconds = 0.0
        self.entered_in = 0
        """The number of the latest switch to it."""
