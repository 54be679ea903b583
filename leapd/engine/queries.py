"""Operations that search."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, starmap
from typing import Any, NamedTuple, TypeVar

from leapclient.errors import InvalidValue, QueryError
from leapclient.values import Array, Triple, Wildcard
from leapd.engine.cursors import Budget, reply
from leapd.engine.replies import check_reply, in_one_reply, is_small
from leapd.engine.session import Session
from leapd.engine.table import Kind, Stream, Timeout, fast_path, operation
from leapd.query.answer import Answer, parts_of
from leapd.query.matched import matched_triples
from leapd.query.planning.binding import LONGEST_CACHED_TEXT, compile_text
from leapd.query.planning.scope import Scope
from leapd.query.running.links import Links
from leapd.query.running.ordering import Values
from leapd.query.running.probes import triple_rows
from leapd.query.running.shortest import shortest_path
from leapd.query.running.weights import spans, weight_of
from leapd.query.standing.live import Opening
from leapd.query.standing.watchers import Watcher
from leapd.store.editing import naming
from leapd.store.views.view import View
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import paced, pieces

T = TypeVar("T")

_FEW_ROWS = 1000
_MUTABLE = frozenset([dict, list, set, Array])


def _start(session: Session, view: View, timeout: Timeout) -> tuple[Scope, Budget]:
    engine = session.engine
    return engine.scope_on(view, session.exact_names), Budget(engine.tasks, timeout)


def _answer(
    session: Session,
    scope: Scope,
    text: str,
    parameters: dict[str, Any],
    budget: Budget,
    counted: bool = False,
) -> Answer:
    searches = session.engine.searches
    return budget.spend(
        lambda: Answer(searches, scope, compile_text(text, scope), parameters, counted)
    )


class _Asked(NamedTuple):
    text: str
    answer: Answer
    warnings: list[str]
    scope: Scope
    budget: Budget


def _ask(
    session: Session,
    text: str,
    parameters: dict[str, Any],
    timeout: Timeout,
    read: Callable[[_Asked], T],
) -> T:
    """Calls `read` on the answer to the text's template, or else to the text itself."""
    engine = session.engine
    with session.pin() as view:
        scope, budget = _start(session, view, timeout)
        if (asking := engine.templates.asking(view, text, parameters)) is not None:
            with suppress(QueryError, InvalidValue):
                answer = _answer(session, scope, asking.text, asking.parameters, budget)
                if not answer.warnings():
                    return read(_Asked(asking.text, answer, [], scope, budget))
            scope = engine.scope_on(view, session.exact_names)
        answer = _answer(session, scope, text, parameters, budget)
        if len(text) <= LONGEST_CACHED_TEXT:
            engine.templates.learn(text, answer.query)
        return read(_Asked(text, answer, answer.warnings(), scope, budget))


@operation(Kind.READ)
def query(
    session: Session,
    text: str,
    parameters: dict[str, Any],
    timeout: Timeout = None,
    whole: bool = False,
) -> Any:
    def rows(asked: _Asked) -> Any:
        text, answer, warnings, scope, budget = asked
        if not warnings and len(text) <= LONGEST_CACHED_TEXT:
            session.engine.shortcuts.learn(text, answer.query, answer)
        # A query with ORDER BY does most of its work before its first part.
        parts = budget.spend(answer.parts)
        return reply(session, scope, [answer.columns, warnings], parts, budget, whole)

    return _ask(session, text, parameters, timeout, rows)


@fast_path(query)
def _query_again(session: Session, arguments: list[Any]) -> list[Any] | None:
    if not 2 <= len(arguments) <= 4 or (len(arguments) > 2 and arguments[2] is not None):
        return None
    text, parameters = arguments[0], arguments[1]
    if type(text) is not str or type(parameters) is not dict:
        return None
    engine, view = session.engine, session.view()
    found = engine.shortcuts.answer(view, text, parameters)
    if found is None and (asking := engine.templates.asking(view, text, parameters)):
        engine.shortcuts.note_decline(text)
        found = engine.shortcuts.answer(view, text := asking.text, asking.parameters)
        if found is not None and not found[3] and asking.has_constant_values:
            found = None
    if found is not None and is_small(session, found[3]):
        return found
    engine.shortcuts.note_decline(text)
    return None


@operation(Kind.READ)
def matched(
    session: Session,
    text: str,
    parameters: dict[str, Any],
    timeout: Timeout = None,
    row: list[Any] | None = None,
) -> Any:
    engine = session.engine
    with session.pin() as view:
        scope, budget = _start(session, view, timeout)
        answer = _answer(session, scope, text, parameters, budget)
        found = matched_triples(engine.searches, scope, answer.query, answer, row)
        heading = [Triple._fields, answer.warnings()]
        return reply(session, scope, heading, parts_of(scope, found), budget, False)


@operation(Kind.READ)
def count(
    session: Session, text: str, parameters: dict[str, Any], timeout: Timeout = None
) -> list[Any]:
    def counted(asked: _Asked) -> list[Any]:
        return [asked.budget.spend(asked.answer.count), asked.warnings]

    return _ask(session, text, parameters, timeout, counted)


@operation(Kind.READ)
def explain(
    session: Session, text: str, parameters: dict[str, Any], timeout: Timeout = None
) -> list[Any]:
    with session.pin() as view:
        scope, budget = _start(session, view, timeout)
        answer = _answer(session, scope, text, parameters, budget, counted=True)
        return [budget.spend(answer.explain), answer.warnings()]


@operation(Kind.READ)
def triples(
    session: Session, attribute: object, object_: object, value: object, whole: bool = False
) -> Any:
    with session.pin() as view:
        scope = session.engine.scope_on(view)
        searches = naming.searches(view, (attribute, object_, value), scope.check)
        rows = chain.from_iterable(triple_rows(scope, *search) for search in searches)
        budget = Budget(session.engine.tasks, None)
        return reply(session, scope, [Triple._fields, []], parts_of(scope, rows), budget, whole)


@fast_path(triples)
def _one_hop(session: Session, arguments: list[Any]) -> list[Any] | None:
    view = session.view()
    match arguments[:3] if len(arguments) <= 4 else None:
        case [str(attribute), str(object_), Wildcard.ANY] if (
            type(attribute) is type(object_) is str
        ):
            items, cells, open_ = (view.find(attribute), view.find(object_)), arguments[:3], 2
            found = view.values(*items, _FEW_ROWS)
        case [str(attribute), Wildcard.ANY, str(value)] if type(attribute) is type(value) is str:
            items, cells, open_ = (view.find(attribute), view.find(value)), arguments[:3], 1
            found = view.objects(*items, _FEW_ROWS)
        case _:
            return None
    if not all(items) or len(found) > _FEW_ROWS:
        return None
    cells *= len(found)
    try:
        cells[open_::3] = naming.values_at_once(view, found)
    except naming.MustPause:
        return None
    return [Triple._fields, [], len(found), cells, None] if is_small(session, cells) else None


@operation(Kind.READ)
def path(
    session: Session,
    attributes: list[Any] | None,
    start: object,
    end: object,
    both_ways: bool = False,
    timeout: Timeout = None,
) -> list[Any] | None:
    def cells() -> list[Any] | None:
        ends = scope.number_of(start), scope.number_of(end)
        if attributes is None:
            items = view.attributes(scope.check)
        else:
            items = [naming.find(view, each) for each in paced(attributes, scope.check)]
        links = Links(scope, (each for each in items if each != naming.NOTHING), "path")
        found = shortest_path(links, *ends, both_ways)
        if found is None:
            return None
        free_if_large(found)
        return [
            v for piece in scope.pieces(chain.from_iterable(found)) for v in scope.values(piece)
        ]

    with session.pin() as view:
        scope, budget = _start(session, view, timeout)
        return in_one_reply(session, budget.spend(cells))


class _Watch(Stream):
    def __init__(self, session: Session, watcher: Watcher, opening: Opening) -> None:
        self._session = session
        self._watcher = watcher
        self._columns = opening.columns
        try:
            self._unsent = self._parts(opening.warnings, opening.rows, [])
        except BaseException:
            self.close()
            raise

    def _parts(
        self, warnings: list[str], added: list[Values], removed: list[Values]
    ) -> Iterator[list[Any]]:
        """One part, unless the change is too large for a reply. Then its removals come first."""
        session, rows, gone = self._session, removed + added, len(removed)
        commit = self._watcher.commit
        free_if_large(rows)
        cuts = [(0, len(rows), 0)]
        if session.largest_reply < math.inf:
            cuts = list(spans(map(self._weigh, rows), session.largest_reply))

        def part(start: int, stop: int, weight: int) -> list[Any]:
            check_reply(session, weight)
            both = rows[max(start, gone) : stop], rows[start : min(stop, gone)]
            return [self._columns, warnings, *map(self._cells, both), commit, stop < len(rows)]

        return starmap(part, cuts)

    def _weigh(self, row: Values) -> int:
        self._session.engine.tasks.check()
        return weight_of(row)

    def _cells(self, rows: list[Values]) -> list[Any]:
        cells: list[Any] = []
        # Ctrl-C must not end this, since the watch goes on and the rows have left its queue.
        for piece in pieces(rows, self._session.engine.tasks.breathe):
            cells += chain.from_iterable(piece)
        if self._session.largest_reply == math.inf and not _MUTABLE.isdisjoint(map(type, cells)):
            # In process the caller gets these very objects, which the feed may hold too.
            return copy.deepcopy(cells)
        return cells

    def next_part(self, timeout: Timeout) -> tuple[Any, bool]:
        part = next(self._unsent, None)
        if part is None:
            self._session.step_aside()
            change = self._watcher.next_change(timeout)
            self._unsent = iter(()) if change is None else self._parts([], *change)
            part = next(self._unsent, None)
        return part, False

    def close(self) -> None:
        self._watcher.close()


@operation(Kind.READ)
def watch(session: Session, text: str, parameters: dict[str, Any]) -> Stream:
    session.refuse_in_transaction("a standing query")
    watchers = session.engine.watchers
    return _Watch(session, *watchers.watch(text, dict(parameters), session.exact_names))
