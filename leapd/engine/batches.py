"""Many calls in one request, as a pipeline sends them."""

from __future__ import annotations

import math
from time import monotonic
from typing import Any

from leapclient.errors import Cancelled, LeapError, LimitExceeded, ProtocolError, error_to_wire
from leapd.engine.facts import point_tests
from leapd.engine.replies import SMALL_REPLY, check_reply
from leapd.engine.session import Session
from leapd.engine.table import FAST_PATHS, Kind, Stream, find_operation, operation
from leapd.query.running.weights import weight_in_pieces, weight_of
from leapd.store.writing.group_commit import Group
from leapd.tasks import SLICE

_GIVE_ROWS = frozenset({"query", "triples", "matched"})
_CALLS_IN_STEP = 256
_SCALARS = frozenset({bool, int, float, type(None)})


@operation(Kind.READ)
def batch(session: Session, calls: list[Any]) -> list[Any]:
    """A call is [operation, arguments]. Gives the results, and [place, error] for each fault."""
    run = _Batch(session)
    tasks, step_aside = session.engine.tasks, session.step_aside
    task = tasks.current
    # The calls keep their order, so none steps aside. Earlier requests that have done so still may.
    session.step_aside = lambda: run.settle() if tasks.current is task else step_aside()
    try:
        run.perform(calls)
    finally:
        session.step_aside = step_aside
        run.settle()
    return [run.results, run.errors]


class _Batch:
    def __init__(self, session: Session) -> None:
        self.results: list[Any] = []
        self.errors: list[tuple[int, dict[str, Any]]] = []
        self._session = session
        self._weight = 0
        self._allowed = SMALL_REPLY
        """The weight at which the bound is next checked."""
        self._unsettled: list[tuple[int, Group]] = []

    def perform(self, calls: list[Any]) -> None:
        for start in range(0, len(calls), _CALLS_IN_STEP):
            step = calls[start : start + _CALLS_IN_STEP]
            if (found := self._as_point_tests(step)) is None:
                self._perform_each(step)
            else:
                self.results += found

    def _as_point_tests(self, calls: list[Any]) -> list[bool] | None:
        """The results, if all the calls are plain uses of `has` and none fails."""
        if self._unsettled or self._weight > self._allowed:
            return None
        if set(map(type, calls)) != {list} or set(map(len, calls)) != {2}:
            return None
        names, arguments = zip(*calls, strict=True)
        if names.count("has") < len(names):
            return None
        self._session.engine.tasks.check()
        try:
            return point_tests(self._session, arguments)
        except LeapError:
            return None

    def _perform_each(self, calls: list[Any]) -> None:
        session, results = self._session, self.results
        is_bounded = session.largest_reply < math.inf
        tasks = session.engine.tasks
        for call in calls:
            if (began := monotonic()) > tasks.slice_end:
                tasks.check()
            result: Any = None
            try:
                name, arguments = call if type(call) is list and len(call) == 2 else (0, 0)
                if type(name) is not str or type(arguments) is not list or name == "batch":
                    raise ProtocolError("each call in a batch is [operation, arguments]")
                if self._weight > self._allowed:
                    self._check_room()
                if name in FAST_PATHS and not self._unsettled:
                    result = FAST_PATHS[name](session, arguments)
                if result is None:
                    result = self._perform(name, arguments)
                    name = arguments[1] if name == "at" else name
            except Cancelled:
                raise
            except LeapError as error:
                self.errors.append((len(results), error_to_wire(error)))
            results.append(result)
            if is_bounded and type(result) not in _SCALARS:
                # Of a result's rows, only the cells can be large.
                cells = result[3] if name in _GIVE_ROWS else (result,)
                # Only a call that took some time can have given very many.
                is_quick = monotonic() < began + SLICE
                self._weight += (
                    weight_of(cells) if is_quick else weight_in_pieces(cells, tasks.breathe)
                )

    def _check_room(self) -> None:
        """Refuses a call before it runs, so that no result of one that has run is lost."""
        try:
            check_reply(self._session, self._weight)
        except LimitExceeded as error:
            raise LimitExceeded(f"this call was not made, since {error.message}") from None
        self._allowed = self._weight + SMALL_REPLY

    def _perform(self, name: str, arguments: list[Any]) -> Any:
        found = find_operation(name)
        if found.kind not in (Kind.WRITE, Kind.BRACKET):
            self.settle()
        result = found.perform(self._session, arguments)
        self._note_unsettled()
        if isinstance(result, Stream):
            result.close()
            raise ProtocolError(f"{name} answers in parts, so it cannot be in a batch")
        return result

    def _note_unsettled(self) -> None:
        if (group := self._session.take_unsettled()) is not None:
            self._unsettled.append((len(self.results), group))

    def settle(self) -> None:
        self._note_unsettled()
        unsettled, self._unsettled = self._unsettled, []
        for place, group in unsettled:
            try:
                group.settle()
            except LeapError as error:
                self.errors.append((place, error_to_wire(error)))
