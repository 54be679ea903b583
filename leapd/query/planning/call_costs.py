"""What the calls of one stored procedure have cost, from which the planner estimates the next.

There are figures for each choice of bound arguments. A call that has never been made, and that no
variable narrows, is assumed to enumerate much of the store, so the planner binds its arguments
first if it can. That guess shrinks by the time spent on the other calls. So a procedure that
enumerates little is tried that way, once avoiding it has cost as much as the guess.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

_SECONDS_FOR_WORK = 0.5e-6
"""The planner's unit of work is about one row of a probe."""
_CALL_WORK, _ROW_WORK = 400.0, 20.0
_JOINED_ROWS, _ENUMERATED_ROWS = 10.0, 10_000.0
_FEWEST_ROWS = 0.01
_CALLS_REMEMBERED = 64
_versions = count()

Bound = tuple[bool, ...]
"""For each argument, whether it is bound."""


class Cost(NamedTuple):
    """Of one call."""

    rows: float
    work: float


@dataclass
class _Average:
    calls: int = 0
    rows: float = 0
    work: float = 0


class CallCosts:
    def __init__(self) -> None:
        self.version = next(_versions)
        """A part of the key of a cached plan. Estimates change only with it, and by a factor."""
        self._averages: dict[Bound, _Average] = {}
        self._estimates: dict[Bound, Cost] = {}
        self._failed: set[Bound] = set()
        self._spent = self._discount = 0.0

    def note(self, bound: Bound, rows: int, seconds: float) -> None:
        work = seconds / _SECONDS_FOR_WORK
        average = self._averages.setdefault(bound, _Average())
        average.calls = min(average.calls + 1, _CALLS_REMEMBERED)
        average.rows += (rows - average.rows) / average.calls
        # The first call may have filled caches and imported modules, so the second replaces it.
        average.work += (work - average.work) / max(1, average.calls - 1)
        new = Cost(max(average.rows, _FEWEST_ROWS), max(average.work, 1))
        old = self._estimates.get(bound)
        if old is None or not all(a / 2 <= b <= a * 2 for a, b in zip(old, new, strict=True)):
            self._estimates[bound] = new
            self.version = next(_versions)
        self._spent += work if average.calls > 1 else 0
        if self._spent > 2 * self._discount + _ENUMERATED_ROWS:
            self._discount = self._spent
            self.version = next(_versions)

    def note_failure(self, bound: Bound) -> None:
        """A call that has failed, or timed out, is not tried again just to learn its cost."""
        if bound not in self._failed:
            self._failed.add(bound)
            self.version = next(_versions)

    def estimate(self, bound: Bound, is_joined: bool, triples: int) -> Cost:
        """`is_joined` tells whether a bound argument is a variable. The store has `triples`."""
        if (measured := self._estimates.get(bound)) is not None:
            return measured
        if all(bound):
            rows = 0.5
        elif is_joined:
            rows = _JOINED_ROWS ** min(bound.count(False), 6)
        else:
            guess = max(_ENUMERATED_ROWS, triples ** (0.8 if any(bound) else 1))
            discount = 0 if bound in self._failed else self._discount
            rows = max(_JOINED_ROWS, guess - discount / _ROW_WORK)
        return Cost(rows, _CALL_WORK + rows * _ROW_WORK)
