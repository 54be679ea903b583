"""The async interface to a daemon. database.py documents each method."""

from __future__ import annotations

import functools
from collections.abc import (
    AsyncGenerator,
    AsyncIterator,
    Callable,
    Coroutine,
    Iterable,
    Mapping,
    Sequence,
)
from contextlib import aclosing, asynccontextmanager, closing, nullcontext
from itertools import chain, islice
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from leapclient import calls, downloads, uploads
from leapclient.async_connection import AsyncLink
from leapclient.async_results import AsyncChanges, AsyncRows
from leapclient.calls import Call, Calls, Pattern
from leapclient.pipeline import Pipeline, requests_of, settle
from leapclient.reports import Exported, Finished, Loaded
from leapclient.rows import as_triple
from leapclient.targets import Address
from leapclient.transcript import Transcript
from leapclient.values import ANY

P = ParamSpec("P")
T = TypeVar("T")


def _awaited(
    describe: Callable[Concatenate[Any, P], Call[T]],
) -> Callable[Concatenate[AsyncDatabase, P], Coroutine[Any, Any, T]]:
    @functools.wraps(describe)
    async def method(self: AsyncDatabase, /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = describe(self, *args, **kwargs)
        return call.result(await self._ask(call.operation, call.arguments))

    return method


@asynccontextmanager
async def connected(address: Address) -> AsyncIterator[AsyncDatabase]:
    with closing(await AsyncLink.open(address)) as link:
        yield AsyncDatabase(link)


class AsyncDatabase:
    """Made by `leapclient.aconnect`: the methods of Database, awaited.

    Tasks may share one. While a task is in a transaction, the calls of the tasks that it started
    there are part of it, and the others' calls wait. To bound a call, cancel it.
    """

    def __init__(self, link: AsyncLink) -> None:
        self._link = link
        self._depth = 0

    make = _awaited(Calls.make)
    erase = _awaited(Calls.erase)
    has = _awaited(Calls.has)
    new = _awaited(Calls.new)
    datum = _awaited(Calls.datum)
    set_datum = _awaited(Calls.set_datum)
    props = _awaited(Calls.props)
    set_props = _awaited(Calls.set_props)
    delete = _awaited(Calls.delete)
    count = _awaited(Calls.count)
    explain = _awaited(Calls.explain)
    cause = _awaited(Calls.cause)
    interrogate = _awaited(Calls.interrogate)
    queues = _awaited(Calls.queues)
    set_aside = _awaited(Calls.set_aside)
    requeue = _awaited(Calls.requeue)
    start = _awaited(Calls.start)
    jobs = _awaited(Calls.jobs)
    logs = _awaited(Calls.logs)
    kill = _awaited(Calls.kill)
    define = _awaited(Calls.define)
    procedures = _awaited(Calls.procedures)
    drop = _awaited(Calls.drop)
    call = _awaited(Calls.call)
    attach = _awaited(Calls.attach)
    detach = _awaited(Calls.detach)
    triggers = _awaited(Calls.triggers)
    stats = _awaited(Calls.stats)
    check = _awaited(Calls.check)
    backup = _awaited(Calls.backup)

    async def make_many(self, triples: Iterable[Sequence[Any]]) -> int:
        batches = uploads.in_batches(triples)
        first = list(islice(batches, 2))
        async with self.transaction() if len(first) > 1 else nullcontext():
            return sum([await self._ask("make_many", [b]) for b in chain(first, batches)])

    async def load(
        self,
        *files: uploads.File,
        on_progress: Callable[[float], object] | None = None,
        **options: Unpack[uploads.LoadOptions],
    ) -> Loaded:
        async with self._link.exclusive():
            for piece in uploads.file_pieces(files):
                await self._ask("upload", piece)
            async with aclosing(self._parts("load", [options])) as parts:
                async for part in parts:
                    if on_progress is not None and isinstance(part, float):
                        on_progress(part)
            return Loaded(*part)

    async def export(
        self, file: uploads.File, format: str | None = None, *, base: str | None = None
    ) -> Exported:
        arguments = [downloads.export_format(file, format), base]
        with downloads.writing(file) as write:
            async with aclosing(self._parts("export", arguments)) as parts:
                async for part in parts:
                    write(part[0])
        return Exported(*part[1:])

    async def prefixes(self) -> dict[str, str]:
        return dict(await self._ask("prefixes", []))

    async def _parts(self, operation: str, arguments: list[Any]) -> AsyncGenerator[Any, None]:
        part, stream = await self._link.request(operation, arguments)
        with nullcontext() if stream is None else closing(stream):
            yield part
            last = False
            while stream is not None and not last:
                part, last = await stream.receive()
                yield part

    def triples(
        self, attribute: Pattern = ANY, object: Pattern = ANY, value: Pattern = ANY
    ) -> AsyncRows:
        return AsyncRows(
            lambda: self._link.request("triples", [attribute, object, value]), as_triple
        )

    def foreach(self, text: str, /, **parameters: Any) -> AsyncRows:
        return self.query(text, parameters)

    def query(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> AsyncRows:
        arguments = [text, dict(parameters or {}), timeout]
        return AsyncRows(lambda: self._link.request("query", arguments))

    def matched(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> AsyncRows:
        arguments = [text, dict(parameters or {}), timeout]
        return AsyncRows(lambda: self._link.request("matched", arguments), as_triple)

    def watch(self, text: str, /, **parameters: Any) -> AsyncChanges:
        return AsyncChanges(lambda: self._link.request("watch", [text, parameters]))

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Self]:
        async with self._link.exclusive():
            self._depth += 1
            try:
                await self._ask("begin", [])
                yield self
                await self._ask("commit", [])
            except BaseException:
                self._link.post("rollback", [self._depth - 1])
                raise
            finally:
                self._depth -= 1

    @asynccontextmanager
    async def pipeline(self) -> AsyncIterator[Pipeline]:
        batch = Pipeline()
        yield batch
        settle(batch, await self._link.request_all(requests_of(batch)))

    @asynccontextmanager
    async def claim(
        self, type: str, lease: float = 30, timeout: float | None = None, *, atomic: bool = False
    ) -> AsyncIterator[Any]:
        claimed, held = await self._link.request("claim", [type, lease, timeout])
        if held is None:
            yield None
            return
        ticket, notice = claimed
        try:
            async with self.transaction() if atomic else nullcontext():
                yield notice
                await self._ask("finish", [ticket])
        except BaseException as error:
            self._link.post("give_back", [ticket, calls.describe_failure(error)])
            raise
        finally:
            held.close()

    async def run(
        self,
        source: str,
        input: str = "",
        *,
        file: str = "program",
        sources: Mapping[str, str] | None = None,
        pdp10: bool = False,
        profile: bool = False,
        limits: Mapping[str, float] | None = None,
        on_output: Callable[[str], object] | None = None,
        on_message: Callable[[str], object] | None = None,
    ) -> Finished:
        program = calls.describe_program(source, file, sources, pdp10, limits)
        transcript = Transcript(on_output, on_message)
        part, stream = await self._link.request("run", [program, input, profile])
        transcript.take(part)
        if stream is not None:
            with closing(stream):
                last = False
                while not last:
                    part, last = await stream.receive()
                    transcript.take(part)
        return transcript.finish(part)

    async def follow(self, name: str) -> AsyncIterator[str]:
        text, stream = await self._link.request("follow", [name])
        if text:
            yield text
        if stream is not None:
            with closing(stream):
                last = False
                while not last:
                    text, last = await stream.receive()
                    if text:
                        yield text

    async def _ask(self, operation: str, arguments: list[Any]) -> Any:
        return (await self._link.request(operation, arguments))[0]
