"""Matching procedures. In a FOREACH each call runs on a greenlet, so it can SUCCEED at any depth.

A matching procedure gets a Caller as a hidden first argument, and tells it of SUCCEED and FAIL.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from greenlet import getcurrent, greenlet

from leaplang.errors import Fault
from leaplang.host import ANY, Abandoned, Processes
from leaplang.runtime.control import Dismissed
from leaplang.runtime.machine import Machine, Service
from leaplang.runtime.references import Reference, location_of

_MOST_MATCHES = 120_000


class Caller:
    """This one has called the procedure as a boolean."""

    __slots__ = ()

    def ends_with(self, succeeded: bool) -> bool:
        """Whether the procedure is to return now, and not go on."""
        return True


AS_BOOLEAN = Caller()


class AsProcess(Caller):
    __slots__ = ("_processes",)

    def __init__(self, processes: Processes) -> None:
        self._processes = processes

    def ends_with(self, succeeded: bool) -> bool:
        processes = self._processes
        processes.resume(processes.caller(processes.current), -1 if succeeded else ANY, 0)
        return False


class Match(Caller):
    """One call in a FOREACH. It is an iterator that gives None for each SUCCEED."""

    __slots__ = ("_bound", "_call", "_error", "_free", "_matches", "consumer", "runner")

    def __init__(
        self, matches: Matches, call: Callable[[Caller], object], free: Sequence[Reference]
    ) -> None:
        self._matches = matches
        self._call: Callable[[Caller], object] | None = call
        """None once it has ended, or is ending."""
        self._free = free
        self._bound = [variable.cell_contents for variable in free]
        self._error: BaseException | None = None
        self.runner: greenlet | None = None
        self.consumer = getcurrent()

    def __iter__(self) -> Match:
        return self

    def __next__(self) -> None:
        # The body of the FOREACH may have assigned to them.
        for variable, item in zip(self._free, self._bound, strict=True):
            variable.cell_contents = item
        self.consumer = getcurrent()
        if self.runner is None:
            self._matches.launch(self)
        else:
            self.runner.switch()
        self._raise_error()
        if self._call is None:
            raise StopIteration

    def run(self) -> Match:
        try:
            assert self._call is not None
            self._call(self)
        except Dismissed:
            pass
        except BaseException as error:
            self._error = error
        self._call = self.runner = None
        self._matches.live.pop(self)
        return self

    def _raise_error(self) -> None:
        if self._error is not None:
            error, self._error = self._error, None
            raise error

    def ends_with(self, succeeded: bool) -> bool:
        if not succeeded or self._call is None:
            return True
        self._bound = [variable.cell_contents for variable in self._free]
        self.runner = getcurrent()
        self.consumer.switch()
        return False

    def end(self, reason: BaseException) -> None:
        if self._call is not None and self.runner is not None:
            self._call, self.consumer = None, getcurrent()
            self.runner.throw(reason)
            if isinstance(reason, Dismissed):
                self._raise_error()


class Matches(Service):
    def __init__(self, machine: Machine) -> None:
        self.live: dict[Match, None] = {}
        self._relay: greenlet | None = None

    def launch(self, match: Match) -> None:
        if len(self.live) >= _MOST_MATCHES:
            raise Fault(f"more than {_MOST_MATCHES:,} calls of matching procedures are open")
        self.live[match] = None
        self._relay = self._relay or greenlet(_relay)
        self._relay.switch(match, True)

    def group(self) -> MatchGroup:
        return MatchGroup(self)

    def close(self) -> None:
        while self.live:
            match = next(reversed(self.live))
            match.end(Abandoned())
            self.live.pop(match, None)
        if self._relay is not None:
            self._relay.parent = getcurrent()
            self._relay.throw()
            self._relay = None


def _relay(match: Match, starts: bool) -> None:
    """Starts each match, and passes on its end.

    A greenlet's stack begins where it is first switched to. From here, recursion does not add up.
    """
    while True:
        sent = greenlet(match.run).switch() if starts else match.consumer.switch()
        match, starts = sent if isinstance(sent, tuple) else (sent, False)


class MatchGroup:
    """The calls that one FOREACH has open, outermost first."""

    __slots__ = ("_matches", "_open")

    def __init__(self, matches: Matches) -> None:
        self._matches = matches
        self._open: dict[int, Match] = {}

    def start(
        self,
        element: int,
        enter: Callable[[list[Any]], object],
        arguments: list[Any],
        questions: tuple[int, ...],
    ) -> Match:
        """`questions` are the positions of the `?` formals."""
        self._open.pop(element, None)
        free = [arguments[position] for position in questions]
        match = Match(self._matches, lambda caller: enter([caller, *arguments]), free)
        self._open[element] = match
        return match

    def dismiss(self) -> None:
        """Ends the calls, and so runs their CLEANUP procedures."""
        while self._open:
            self._open.popitem()[1].end(Dismissed())


def same_itemvar(one: Reference, other: Reference) -> bool:
    return location_of(one) == location_of(other)
