"""Watches the sockets of all connections, and has each read as soon as it has input.

To wake a trio task and have it wait again costs more than most requests. So a connection's task
sleeps while all goes as usual, and one task waits for the input of all.
"""

from __future__ import annotations

import os
import selectors
from collections.abc import Callable
from time import monotonic

import trio

_TURN_SECONDS = 0.001
_LINGERING_SECONDS = 0.00008
_MOST_SKIPPED = 32
_REST_WHEN_CROWDED = 20
"""For each second that lingering has lost to other processes, it is given up for so many."""

_Ready = list[tuple[selectors.SelectorKey, int]]
_OF_THIS_RUN: trio.lowlevel.RunVar[Switchboard | None] = trio.lowlevel.RunVar("switchboard", None)


class _Line:
    def __init__(
        self, descriptor: int, read: Callable[[], bool], expects_more: Callable[[], bool]
    ) -> None:
        self.descriptor = descriptor
        self.read = read
        self.task: trio.lowlevel.Task | None = trio.lowlevel.current_task()
        """None once it is no longer watched."""
        self.failure: Exception | None = None
        self._expects_more = expects_more
        self._to_skip = self._skipped_after_miss = 0

    def is_worth_lingering(self) -> bool:
        self._to_skip -= 1
        return self._to_skip < 0 and self._expects_more()

    def note_lingering(self, was_in_vain: bool) -> None:
        """One miss may be chance. With each that follows, twice as many tries are left out."""
        if was_in_vain:
            skipped = min(2 * self._skipped_after_miss + 1, _MOST_SKIPPED)
            self._to_skip = self._skipped_after_miss = skipped
        else:
            self._skipped_after_miss //= 2


class Switchboard:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._lingers_from = 0.0

    @classmethod
    def of_this_run(cls) -> Switchboard:
        """It works until trio's run ends."""
        if (found := _OF_THIS_RUN.get()) is None:
            _OF_THIS_RUN.set(found := cls())
            trio.lowlevel.spawn_system_task(found._run)
        return found

    async def watch(
        self, descriptor: int, read: Callable[[], bool], expects_more: Callable[[], bool]
    ) -> None:
        """Calls `read` whenever there is input, until it gives False or raises.

        `expects_more` tells whether the client has all its replies, and so may send again at once.
        """
        line = _Line(descriptor, read, expects_more)

        def cancel(_: object) -> trio.lowlevel.Abort:
            self._drop(line)
            return trio.lowlevel.Abort.SUCCEEDED

        self._selector.register(descriptor, selectors.EVENT_READ, line)
        await trio.lowlevel.wait_task_rescheduled(cancel)
        try:
            if line.failure is not None:
                raise line.failure
        finally:
            # With its traceback it would make a cycle, and keep the connection's buffers.
            line.failure = None

    def _drop(self, line: _Line) -> None:
        line.task = None
        self._selector.unregister(line.descriptor)

    async def _run(self) -> None:
        with self._selector:
            while True:
                await trio.lowlevel.wait_readable(self._selector.fileno())
                await self._serve_while_quick()

    async def _serve_while_quick(self) -> None:
        """Lingers for a lone client that is quick, which spares it a turn of trio's loop."""
        ready, turn_end = self._selector.select(0), monotonic() + _TURN_SECONDS
        while ready:
            began, all_go_on = monotonic(), True
            for key, _ in ready:
                all_go_on &= self._serve(line := key.data)
            if not all_go_on:
                # A client that has left must be gone before the requests that came after that.
                await trio.lowlevel.checkpoint()
                return
            worked = (now := monotonic()) - began
            if len(ready) > 1 or worked > _TURN_SECONDS:
                return
            if now < self._lingers_from or not line.is_worth_lingering():
                return
            if now > turn_end:
                # The others have their turn while the client is busy with its reply.
                await trio.lowlevel.checkpoint()
                turn_end = monotonic() + _TURN_SECONDS
            # After a slow request, such as a durable write, the client has to wake up first.
            ready = self._ready_within(_LINGERING_SECONDS + worked)
            line.note_lingering(was_in_vain=not ready)

    def _serve(self, line: _Line) -> bool:
        """Whether it is still watched. Otherwise its task goes on."""
        try:
            if line.task is not None and line.read():
                return line.task is not None
        except Exception as error:
            line.failure = error
        if (task := line.task) is not None:
            self._drop(line)
            trio.lowlevel.reschedule(task)
        return False

    def _ready_within(self, seconds: float) -> _Ready:
        end = monotonic() + seconds
        while not (ready := self._selector.select(0)) and monotonic() < end:
            os.sched_yield()
        # On a busy machine, a process that yields gets the CPU back later than one that sleeps.
        if (lost := monotonic() - end) > _TURN_SECONDS:
            self._lingers_from = end + min(lost * _REST_WHEN_CROWDED, 1)
        return ready
