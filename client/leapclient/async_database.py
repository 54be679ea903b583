"""The async database, behind a socket. calls/ defines its methods."""

from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, closing
from typing import Any, Concatenate, ParamSpec, Self

from leapclient.async_connection import AsyncLink
from leapclient.async_results import AsyncChanges, AsyncRows, streamed
from leapclient.awaiting import Within, complete, entered, iterated, single, stepped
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
from leapclient.pipeline import pipeline as gather
from leapclient.routes import Route
from leapclient.steps import Link

P = ParamSpec("P")


class AsyncClaim(claims.Leased):
    """As `Claim`, with `async with`. `renew` and `complete` are awaited."""

    db: "AsyncDatabase"

    renew = stepped(claims.renew)
    complete = stepped(claims.complete)

    @asynccontextmanager
    @documented_as(claims.finish)
    async def finish(self) -> AsyncIterator["AsyncDatabase"]:
        async with Within(claims.finish(self)) as link:
            yield self._database_on(link)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, _: object, error: BaseException | None, __: object) -> None:
        await complete(claims.leave(self, error))


def _leased(
    describe: Callable[Concatenate[Any, P], Call[Any]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, AsyncClaim | None]]:
    async def method(self: Caller, /, *args: P.args, **kwargs: P.kwargs) -> AsyncClaim | None:
        call = describe(self, *args, **kwargs)
        part, held = await self._link.request(call.operation, call.arguments, call.waits)
        return None if held is None else AsyncClaim(self, part, held)

    return present(method, describe, AsyncClaim | None)


class AsyncDatabase:
    """Made by `leapclient.aconnect` or `leapd.aopen`: the methods of Database, awaited.

    Tasks may share one. While a task is in a transaction, the calls of the tasks that it started
    there are part of it. The others read what was there before it, and wait to write. To bound a
    call, cancel it.

    Each method lists its own errors. Any of them may also raise InvalidValue for an argument of the
    wrong type, AccessDenied for a write with read-only access, StorageError, and ConnectionFailed.
    """

    def __init__(self, link: Link) -> None:
        self._link = link

    make = single(facts.make)
    make_many = stepped(facts.make_many)
    erase = single(facts.erase)
    has = single(facts.has)
    triples = streamed(facts.triples, AsyncRows)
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

    foreach = streamed(queries.foreach, AsyncRows)
    query = streamed(queries.query, AsyncRows)
    matched = streamed(queries.matched, AsyncRows)
    count = single(queries.count)
    explain = single(queries.explain)
    path = single(queries.path)
    watch = streamed(queries.watch, AsyncChanges)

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

    @asynccontextmanager
    @documented_as(transactions.transaction)
    async def transaction(self, *, readonly: bool = False) -> AsyncIterator[Self]:
        async with Within(transactions.transaction(self, readonly=readonly)) as link:
            yield type(self)(link)


@asynccontextmanager
async def connected(route: Route) -> AsyncIterator[AsyncDatabase]:
    with closing(await AsyncLink.open(route)) as link:
        yield AsyncDatabase(link)
