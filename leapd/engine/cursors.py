"""The rows of a result, on their way out: at once if they are few, and otherwise in parts."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
from time import monotonic
from typing import Any, TypeVar

from leapclient.errors import LeapError
from leapclient.rows import rows_of_part
from leapd.engine.replies import check_reply, light_parts
from leapd.engine.session import Session
from leapd.engine.table import Stream, Timeout
from leapd.query.answer import Part
from leapd.query.planning.scope import Scope
from leapd.query.running.weights import weight_in_pieces
from leapd.tasks import Tasks

T = TypeVar("T")


class Budget:
    """The time that a query may work, over all of its parts."""

    def __init__(self, tasks: Tasks, seconds: Timeout) -> None:
        self._tasks = tasks
        self._left = math.inf if seconds is None else seconds

    def spend(self, work: Callable[[], T]) -> T:
        if self._left == math.inf:
            return work()
        task = self._tasks.current
        task.deadline = monotonic() + self._left
        try:
            self._tasks.slice_end = min(self._tasks.slice_end, task.deadline)
            self._tasks.check()
            return work()
        finally:
            self._left, task.deadline = task.deadline - monotonic(), math.inf


class _Cursor(Stream):
    def __init__(
        self,
        session: Session,
        scope: Scope,
        heading: list[Any],
        first: Part,
        rest: Iterator[Part],
        budget: Budget,
    ) -> None:
        self._scope: Scope | None = scope
        self._heading = heading
        self._read = deque([first])
        self._rest = rest
        self._budget = budget
        self._failure: LeapError | None = None
        self._transaction = session.transaction
        self._pin = session.engine.store.pins.pin(scope.view, session.origin or session)
        self._readers = session.readers
        if session.transaction is not None:
            session.readers.add(self)

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        if self._failure is not None:
            raise self._failure
        part = self._read.popleft() if self._read else self._advance()
        payload = [*self._heading, *part[:3]]
        self._heading = [self._heading[0], []]
        return payload, part.last

    def _advance(self) -> Part:
        part = self._budget.spend(self._rest.__next__)
        if self._transaction is not None:
            self._transaction.check()
        if part.last:
            self._let_go()
        return part

    def _let_go(self) -> None:
        self._scope = None
        self._readers.discard(self)
        self._pin.release()

    def finish_reading(self) -> None:
        held = 0
        try:
            while (scope := self._scope) is not None:
                self._read.append(self._advance())
                held += self._read[-1].size
                scope.hold(held, "since its transaction went on before they were read")
        except LeapError as error:
            self.close()
            self._failure = error

    def close(self) -> None:
        self._let_go()
        self._rest = iter(())
        self._read.clear()


def reply(
    session: Session,
    scope: Scope,
    heading: list[Any],
    parts: Iterator[Part],
    budget: Budget,
    whole: bool,
) -> Any:
    """The scope's view must be pinned. A cursor that outlasts the call takes a pin of its own."""
    width = len(heading[0])
    parts = light_parts(session, parts, width)
    first = budget.spend(parts.__next__)
    if first.last:
        return [*heading, first.size, first.values, first.coding]
    if not whole:
        return _Cursor(session, scope, heading, first, parts, budget)
    cells: list[Any] = []
    table: list[Any] = []
    weight = 0
    for part in chain([first], iter(lambda: budget.spend(parts.__next__), None)):
        more = list(chain.from_iterable(rows_of_part(tuple, [*heading, *part[:3]], table)))
        if session.largest_reply < math.inf:
            weight += weight_in_pieces(more, scope.check)
            check_reply(session, weight)
        cells += more
        scope.check()
        scope.hold(len(cells) // width, "to send them in one piece")
        if part.last:
            break
    return [*heading, len(cells) // width, cells, None]
