"""The blocking database, behind a socket or in process. calls/ defines its methods."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Concatenate, ParamSpec, Self

from leapclient.blocking import Within, complete, entered, iterated, single, stepped
from leapclient.calls import (
    claims,
    events,
    facts,
    files,
    programs,
    queries,
    records,
    transactions,
    upkeep,
)
from leapclient.calls import reactions as reaction_calls
from leapclient.calls import schedules as schedule_calls
from leapclient.calls.call import Call, Caller, documented_as, present
from leapclient.errors import InvalidValue
from leapclient.parameters import is_column, with_lists
from leapclient.pipeline import pipeline as gather
from leapclient.results import Rows, streamed, watched
from leapclient.steps import Link, as_raised

P = ParamSpec("P")


class Claim(claims.Leased):
    """A notice that `Database.lease` has given to this caller alone. Any thread may use it.

    End it with `complete`, `fail` or `release`, or use it in a `with` block, which completes it, or
    fails it if the block raises.
    """

    db: "Database"
    """The database that gave it."""

    renew = stepped(claims.renew)
    complete = stepped(claims.complete)

    @contextmanager
    @documented_as(claims.finish)
    def finish(self) -> Iterator["Database"]:
        with closing(claims.finish(self)) as steps, Within(steps) as link:
            yield self._database_on(link)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        complete(claims.leave(self, error and as_raised(error)))


def _leased(
    describe: Callable[Concatenate[Any, P], Call[Any]],
) -> Callable[Concatenate[Any, P], Claim | None]:
    def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> Claim | None:
        call = describe(self, *args, **kwargs)
        part, held = self._link.request(call.operation, call.arguments, call.waits)
        return None if held is None else Claim(self, part, held)

    return present(method, describe, Claim | None)


class Database:
    """Made by `leapclient.connect` or `leapd.open`.

    Threads may share one. While one is in a transaction, the others read what was there before it,
    and wait to write. The handle that `transaction` gives is a Database too.

    Each method lists its own errors. Any of them may also raise InvalidValue for an argument of the
    wrong type, AccessDenied for a write with read-only access, StorageError, and ConnectionFailed.
    A call raises Timeout if it outlasts the `timeout` that was given to `connect`.
    """

    def __init__(self, link: Link) -> None:
        self._link = link

    make = single(facts.make)
    make_many = stepped(facts.make_many)
    erase = single(facts.erase)
    has = single(facts.has)
    triples = streamed(facts.triples, Rows)
    new = single(facts.new)
    datum = single(facts.datum)
    set_datum = single(facts.set_datum)
    props = single(facts.props)
    set_props = single(facts.set_props)
    delete = single(facts.delete)

    put = single(records.put)
    put_many = stepped(records.put_many)
    get = single(records.get)
    get_many = single(records.get_many)
    increment = single(records.increment)
    declare = single(records.declare)
    undeclare = single(records.undeclare)
    declarations = single(records.declarations)

    query = streamed(queries.query, Rows)
    matched = streamed(queries.matched, Rows)
    count = single(queries.count)
    explain = single(queries.explain)
    path = single(queries.path)
    watch = watched(queries.watch)

    cause = single(events.cause)
    interrogate = single(events.interrogate)
    claim = entered(events.claim)
    lease = _leased(events.lease)
    ask = single(events.ask)
    purge = single(events.purge)
    queues = stepped(events.queues)
    set_aside = single(events.set_aside)
    requeue = single(events.requeue)

    react = single(reaction_calls.react)
    unreact = single(reaction_calls.unreact)
    reactions = single(reaction_calls.reactions)
    schedule = single(schedule_calls.schedule)
    unschedule = single(schedule_calls.unschedule)
    schedules = single(schedule_calls.schedules)

    run = stepped(programs.run)
    start = single(programs.start)
    jobs = single(programs.jobs)
    logs = single(programs.logs)
    follow = iterated(programs.follow)
    kill = single(programs.kill)
    define = single(programs.define)
    procedures = stepped(programs.procedures)
    drop = single(programs.drop)
    call = single(programs.call)
    attach = single(programs.attach)
    detach = single(programs.detach)
    triggers = single(programs.triggers)

    load = stepped(files.load)
    export = stepped(files.export)
    prefixes = single(files.prefixes)

    stats = single(upkeep.stats)
    nodes = single(upkeep.nodes)
    check = single(upkeep.check)
    backup = single(upkeep.backup)

    pipeline = entered(gather)

    @documented_as(queries.foreach)
    def foreach(self, text: str, /, **parameters: Any) -> Rows:
        # Written out, since going through `streamed` adds a tenth to a small query in process.
        try:
            return Rows(self._link.request("query", [text, parameters]))
        except InvalidValue:
            # For the same reason, it looks for columns of frames only once they are refused.
            if not any(map(is_column, parameters.values())):
                raise
        return Rows(self._link.request("query", [text, with_lists(parameters)]))

    @contextmanager
    @documented_as(transactions.transaction)
    def transaction(self, *, readonly: bool = False) -> Iterator[Self]:
        steps = transactions.transaction(self, readonly=readonly)
        try:
            with Within(steps) as link:
                yield type(self)(link)
        finally:
            steps.close()

    def close(self) -> None:
        """Closes the database, and rolls back any open transaction. Closing twice is harmless."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
