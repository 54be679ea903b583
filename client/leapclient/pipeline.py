"""Calls that are gathered, to be sent together."""

from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import compress, repeat
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from leapclient.calls import events, facts, programs, queries, records
from leapclient.calls.call import Call, Caller, Pattern, documented_as, present, result_type
from leapclient.calls.records import Records, encoded_records
from leapclient.errors import InvalidValue, LeapError
from leapclient.parameters import with_lists
from leapclient.query_warnings import log_warnings
from leapclient.rows import Row, as_triple, row_type, rows_of_part
from leapclient.steps import Give, Gives
from leapclient.uploads import flatten
from leapclient.values import ANY, Triple

P = ParamSpec("P")
T = TypeVar("T")
_TOO_EARLY = "a pipeline's results come when its block ends"


class Pending(Generic[T]):
    """The result of a call in a pipeline."""

    __slots__ = ("_outcomes", "_place")

    def __init__(self, outcomes: list[Any], place: int) -> None:
        self._outcomes = outcomes
        self._place = place

    @property
    def value(self) -> T:
        """What the call gave.

        Raises:
            LeapError: The call's own error, if it failed.
            InvalidValue: The pipeline's block has not ended yet.
        """
        if self._place >= len(self._outcomes):
            raise InvalidValue(_TOO_EARLY)
        if isinstance(outcome := self._outcomes[self._place], LeapError):
            raise outcome
        return outcome  # type: ignore[no-any-return]

    def __await__(self) -> Generator[Any, None, Self]:
        """So that async code may await a pipeline's methods as it does the database's."""
        yield from ()
        return self


def _gathered(
    describe: Callable[Concatenate[Any, P], Call[T]],
) -> Callable[Concatenate[Any, P], Pending[T]]:
    def method(self: "Pipeline", /, *args: P.args, **kwargs: P.kwargs) -> Pending[T]:
        call, place = describe(self, *args, **kwargs), len(self._calls)
        self._calls.append([call.operation, call.arguments])
        if call.read is not None:
            self._reads[place] = call.read
        return Pending(self._outcomes, place)

    generic: Any = Pending
    return present(method, describe, generic[result_type(describe)])


class Pipeline:
    """Calls that run in order when the block ends, each as it would on its own.

    Each method gives a Pending, which has the method's result or error once the block has ended.
    All of the calls run, and then the first error, if any, is raised.
    """

    def __init__(self) -> None:
        self._calls: list[list[Any]] = []
        self._reads: dict[int, Callable[[Any], Any]] = {}
        """By the call's place, what turns its reply into its result."""
        self._outcomes: list[Any] = []

    make = _gathered(facts.make)
    erase = _gathered(facts.erase)
    has = _gathered(facts.has)
    count = _gathered(queries.count)
    path = _gathered(queries.path)
    new = _gathered(facts.new)
    datum = _gathered(facts.datum)
    set_datum = _gathered(facts.set_datum)
    props = _gathered(facts.props)
    set_props = _gathered(facts.set_props)
    delete = _gathered(facts.delete)
    put = _gathered(records.put)
    get = _gathered(records.get)
    get_many = _gathered(records.get_many)
    increment = _gathered(records.increment)
    declare = _gathered(records.declare)
    undeclare = _gathered(records.undeclare)
    declarations = _gathered(records.declarations)
    cause = _gathered(events.cause)
    interrogate = _gathered(events.interrogate)
    purge = _gathered(events.purge)
    call = _gathered(programs.call)

    @_gathered
    @documented_as(facts.make_many)
    def make_many(self, triples: Iterable[Sequence[Any]]) -> Call[int]:
        return Call("make_many", [flatten(triples)])

    @_gathered
    @documented_as(records.put_many)
    def put_many(self, records: Records) -> Call[None]:
        return Call("put", [list(encoded_records(records))])

    @_gathered
    def triples(
        self, attribute: Pattern = ANY, object: Pattern = ANY, value: Pattern = ANY
    ) -> Call[list[Triple]]:
        """Finds the triples that match `attribute`, `object` and `value`, each an item or ANY.

        Returns:
            A list of Triples.

        Raises:
            InvalidValue: A part is neither an item nor ANY.
            LimitExceeded: They are too many to hold in memory.
        """
        arguments = [attribute, object, value, True]
        return Call("triples", arguments, lambda part: list(rows_of_part(as_triple, part, [])))

    @_gathered
    def foreach(self, text: str, /, **parameters: Any) -> Call[list[Row]]:
        """Runs the query `text`. `parameters` has the values of its `$parameters`.

        Returns:
            A list of rows, which are tuples with a named field for each column.

        Raises:
            QueryError: The query is malformed, or lacks a parameter.
            LimitExceeded: The rows are too many to hold in memory.
        """
        return Call("query", [text, with_lists(parameters), None, True], _rows)

    @property
    def results(self) -> list[Any]:
        """What each call gave, in order.

        Raises:
            LeapError: The error of the first call that failed.
            InvalidValue: The pipeline's block has not ended yet.
        """
        _raise_first(self._outcomes)
        if len(self._outcomes) < len(self._calls):
            raise InvalidValue(_TOO_EARLY)
        return self._outcomes.copy()


def _rows(part: list[Any]) -> list[Row]:
    log_warnings(part[1])
    return list(rows_of_part(row_type(tuple(part[0])), part, []))


def pipeline(self: Caller) -> Gives[Pipeline]:
    """Gathers calls in a `with` block, and sends them together when the block ends.

    They run in order, each as it would on its own. If the block raises, none is sent.

    Returns:
        A context manager that gives the Pipeline on which to make the calls.

    Raises:
        LeapError: The error of the first call that failed, once all have run.
    """
    batch = Pipeline()
    yield Give(batch)
    if batch._calls:
        outcomes = yield from self._link.batches(batch._calls.copy())
        for place, read in batch._reads.items():
            if not isinstance(outcomes[place], LeapError):
                outcomes[place] = read(outcomes[place])
        batch._outcomes += outcomes
        _raise_first(outcomes)


def _raise_first(outcomes: list[Any]) -> None:
    for error in compress(outcomes, map(isinstance, outcomes, repeat(LeapError))):
        raise error
