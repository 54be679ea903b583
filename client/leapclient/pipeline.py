"""Calls that are gathered, to be sent together."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from leapclient.calls import Call, Calls, Pattern
from leapclient.errors import InvalidValue, LeapError
from leapclient.rows import Row, as_triple, row_type, rows_of_part
from leapclient.uploads import flatten
from leapclient.values import ANY, Triple

P = ParamSpec("P")
T = TypeVar("T")
_UNSENT = object()


class Pending(Generic[T]):
    """The result of a call in a pipeline."""

    __slots__ = ("_call", "_outcome")

    def __init__(self, call: Call[T]) -> None:
        self._call = call
        self._outcome: Any = _UNSENT

    @property
    def value(self) -> T:
        """What the call gave. If it failed, this raises its error."""
        if self._outcome is _UNSENT:
            raise InvalidValue("a pipeline's results come when its block ends")
        if isinstance(self._outcome, LeapError):
            raise self._outcome
        return self._outcome  # type: ignore[no-any-return]

    def __await__(self) -> Any:
        """So that async code may await a pipeline's methods as it does the database's."""
        yield from ()
        return self


def _gathered(
    describe: Callable[Concatenate[Any, P], Call[T]],
) -> Callable[Concatenate[Pipeline, P], Pending[T]]:
    @functools.wraps(describe)
    def method(self: Pipeline, /, *args: P.args, **kwargs: P.kwargs) -> Pending[T]:
        pending = Pending(describe(self, *args, **kwargs))
        self._pending.append(pending)
        return pending

    return method


class Pipeline:
    """Calls that run in order when the block ends, each as it would on its own.

    All of them run, and then the first error, if any, is raised.
    """

    def __init__(self) -> None:
        self._pending: list[Pending[Any]] = []

    make = _gathered(Calls.make)
    erase = _gathered(Calls.erase)
    has = _gathered(Calls.has)
    count = _gathered(Calls.count)
    new = _gathered(Calls.new)
    datum = _gathered(Calls.datum)
    set_datum = _gathered(Calls.set_datum)
    props = _gathered(Calls.props)
    set_props = _gathered(Calls.set_props)
    delete = _gathered(Calls.delete)
    cause = _gathered(Calls.cause)
    interrogate = _gathered(Calls.interrogate)
    call = _gathered(Calls.call)

    @_gathered
    def make_many(self, triples: Iterable[Sequence[Any]]) -> Call[int]:
        """Stores many triples, and tells how many were new."""
        return Call("make_many", [flatten(triples)])

    @_gathered
    def triples(
        self, attribute: Pattern = ANY, object: Pattern = ANY, value: Pattern = ANY
    ) -> Call[list[Triple]]:
        """A list of the triples that match."""
        arguments = [attribute, object, value, True]
        return Call("triples", arguments, lambda part: list(rows_of_part(as_triple, part, [])))

    @_gathered
    def foreach(self, text: str, /, **parameters: Any) -> Call[list[Row]]:
        """A list of a query's rows."""
        return Call("query", [text, parameters, None, True], _rows)

    @property
    def results(self) -> list[Any]:
        """What each call gave, in order, once the block has ended."""
        return [pending.value for pending in self._pending]


def _rows(part: list[Any]) -> list[Row]:
    return list(rows_of_part(row_type(tuple(part[0])), part, []))


def requests_of(pipeline: Pipeline) -> list[Any]:
    return [[each._call.operation, each._call.arguments] for each in pipeline._pending]


def settle(pipeline: Pipeline, outcomes: Sequence[Any]) -> None:
    failure = None
    for pending, outcome in zip(pipeline._pending, outcomes, strict=True):
        if isinstance(outcome, LeapError):
            failure = failure or outcome
        elif pending._call.read is not None:
            outcome = pending._call.read(outcome)
        pending._outcome = outcome
    if failure is not None:
        raise failure
