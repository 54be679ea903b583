"""The blocking database, behind a socket or in process. calls/ defines its methods."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from leapclient.blocking import Within, entered, iterated, single, stepped
from leapclient.calls import events, facts, files, programs, queries, records, transactions, upkeep
from leapclient.calls.call import documented_as
from leapclient.errors import InvalidValue
from leapclient.parameters import is_column, with_lists
from leapclient.pipeline import pipeline as gather
from leapclient.results import Rows, streamed, watched
from leapclient.steps import Link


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
    queues = single(events.queues)
    set_aside = single(events.set_aside)
    requeue = single(events.requeue)

    run = stepped(programs.run)
    start = single(programs.start)
    jobs = single(programs.jobs)
    logs = single(programs.logs)
    follow = iterated(programs.follow)
    kill = single(programs.kill)
    define = single(programs.define)
    procedures = single(programs.procedures)
    drop = single(programs.drop)
    call = single(programs.call)
    attach = single(programs.attach)
    detach = single(programs.detach)
    triggers = single(programs.triggers)

    load = stepped(files.load)
    export = stepped(files.export)
    prefixes = single(files.prefixes)

    stats = single(upkeep.stats)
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
