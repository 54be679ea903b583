"""Operations that search, and the streams in which their rows leave."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from time import monotonic
from typing import Any, TypeVar

from leapclient.errors import LeapError
from leapclient.rows import rows_of_part
from leapclient.values import Triple
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, operation
from leapd.query.answer import Answer, Part, parts_of
from leapd.query.binding import compile_text
from leapd.query.ordering import Values
from leapd.query.probes import triple_rows
from leapd.query.scope import Scope
from leapd.query.standing import Watcher
from leapd.store import naming
from leapd.tasks import Tasks

T = TypeVar("T")


class _Budget:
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
    pins_snapshot = True

    def __init__(
        self,
        session: Session,
        scope: Scope,
        heading: list[Any],
        first: Part,
        rest: Iterator[Part],
        budget: _Budget,
    ) -> None:
        self._scope: Scope | None = scope
        self._heading = heading
        self._read = deque([first])
        self._rest = rest
        self._budget = budget
        self._failure: LeapError | None = None
        self._transaction = session.transaction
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
            self._scope = None
        return part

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
        self._scope, self._rest = None, iter(())
        self._read.clear()


def _reply(
    session: Session,
    scope: Scope,
    heading: list[Any],
    parts: Iterator[Part],
    budget: _Budget,
    whole: bool,
) -> Any:
    first = budget.spend(parts.__next__)
    if first.last:
        return [*heading, first.size, first.values, first.codes]
    if not whole:
        return _Cursor(session, scope, heading, first, parts, budget)
    cells: list[Any] = []
    width = len(heading[0])
    for part in chain([first], iter(lambda: budget.spend(parts.__next__), None)):
        cells += chain.from_iterable(rows_of_part(tuple, [*heading, *part[:3]]))
        scope.hold(len(cells) // width, "to send them in one piece")
        if part.last:
            break
    return [*heading, len(cells) // width, cells, None]


def _answer(session: Session, text: str, parameters: dict[str, Any]) -> tuple[Scope, Answer]:
    engine = session.engine
    scope = engine.scope_on(session.view())
    return scope, Answer(engine.searches, scope, compile_text(text), parameters)


@operation(Kind.READ)
def query(
    session: Session,
    text: str,
    parameters: dict[str, Any],
    timeout: Timeout = None,
    whole: bool = False,
) -> Any:
    scope, answer = _answer(session, text, parameters)
    budget = _Budget(session.engine.tasks, timeout)
    return _reply(
        session, scope, [answer.columns, answer.warnings()], answer.parts(), budget, whole
    )


@operation(Kind.READ)
def count(
    session: Session, text: str, parameters: dict[str, Any], timeout: Timeout = None
) -> list[Any]:
    _, answer = _answer(session, text, parameters)
    return [_Budget(session.engine.tasks, timeout).spend(answer.count), answer.warnings()]


@operation(Kind.READ)
def explain(
    session: Session, text: str, parameters: dict[str, Any], timeout: Timeout = None
) -> list[Any]:
    _, answer = _answer(session, text, parameters)
    return [_Budget(session.engine.tasks, timeout).spend(answer.explain), answer.warnings()]


@operation(Kind.READ)
def triples(
    session: Session, attribute: object, object_: object, value: object, whole: bool = False
) -> Any:
    scope = session.engine.scope_on(session.view())
    searches = naming.searches(scope.view, (attribute, object_, value))
    rows = chain.from_iterable(triple_rows(scope, *search) for search in searches)
    budget = _Budget(session.engine.tasks, None)
    return _reply(session, scope, [Triple._fields, []], parts_of(scope, rows), budget, whole)


class _Watch(Stream):
    def __init__(self, session: Session, watcher: Watcher) -> None:
        self._session = session
        self._watcher = watcher
        answer, rows = watcher.start()
        self._columns = answer.columns
        try:
            self._first: list[Any] | None = self._part(answer.warnings(), rows, [])
        except BaseException:
            self.close()
            raise

    def _part(
        self, warnings: list[str], added: Sequence[Values], removed: Sequence[Values]
    ) -> list[Any]:
        return [self._columns, warnings, *(list(chain.from_iterable(r)) for r in (added, removed))]

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        if self._first is not None:
            first, self._first = self._first, None
            return first, False
        self._session.step_aside()
        change = self._watcher.next_change(timeout)
        return None if change is None else self._part([], *change), False

    def close(self) -> None:
        self._watcher.close()


@operation(Kind.READ)
def watch(session: Session, text: str, parameters: dict[str, Any]) -> Stream:
    session.refuse_in_transaction("a standing query")
    return _Watch(session, Watcher(session.engine.watchers, compile_text(text), dict(parameters)))
