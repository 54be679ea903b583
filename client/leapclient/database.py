"""The blocking interface to a database, behind a socket or in process."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from itertools import chain, islice
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from leapclient import calls, downloads, uploads
from leapclient.calls import Call, Calls, Pattern
from leapclient.link import Link
from leapclient.pipeline import Pipeline, requests_of, settle
from leapclient.reports import Exported, Finished, Loaded
from leapclient.results import Changes, Rows
from leapclient.rows import as_triple
from leapclient.transcript import Transcript
from leapclient.values import ANY

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    describe: Callable[Concatenate[Any, P], Call[T]],
) -> Callable[Concatenate[Database, P], T]:
    @functools.wraps(describe)
    def method(self: Database, /, *args: P.args, **kwargs: P.kwargs) -> T:
        call = describe(self, *args, **kwargs)
        return call.result(self._link.request(call.operation, call.arguments, call.waits)[0])

    return method


class Database:
    """Made by `leapclient.connect` or `leapd.open`.

    Threads may share one. While a thread is in a transaction, the others' calls wait.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._depth = 0

    make = _blocking(Calls.make)
    erase = _blocking(Calls.erase)
    has = _blocking(Calls.has)
    new = _blocking(Calls.new)
    datum = _blocking(Calls.datum)
    set_datum = _blocking(Calls.set_datum)
    props = _blocking(Calls.props)
    set_props = _blocking(Calls.set_props)
    delete = _blocking(Calls.delete)
    count = _blocking(Calls.count)
    explain = _blocking(Calls.explain)
    cause = _blocking(Calls.cause)
    interrogate = _blocking(Calls.interrogate)
    queues = _blocking(Calls.queues)
    set_aside = _blocking(Calls.set_aside)
    requeue = _blocking(Calls.requeue)
    start = _blocking(Calls.start)
    jobs = _blocking(Calls.jobs)
    logs = _blocking(Calls.logs)
    kill = _blocking(Calls.kill)
    define = _blocking(Calls.define)
    procedures = _blocking(Calls.procedures)
    drop = _blocking(Calls.drop)
    call = _blocking(Calls.call)
    attach = _blocking(Calls.attach)
    detach = _blocking(Calls.detach)
    triggers = _blocking(Calls.triggers)
    stats = _blocking(Calls.stats)
    check = _blocking(Calls.check)
    backup = _blocking(Calls.backup)

    def make_many(self, triples: Iterable[Sequence[Any]]) -> int:
        """Stores (attribute, object, value) triples, all or none, and tells how many were new."""
        batches = uploads.in_batches(triples)
        first = list(islice(batches, 2))
        with self.transaction() if len(first) > 1 else nullcontext():
            return sum(self._link.request("make_many", [b])[0] for b in chain(first, batches))

    def load(
        self,
        *files: uploads.File,
        on_progress: Callable[[float], object] | None = None,
        **options: Unpack[uploads.LoadOptions],
    ) -> Loaded:
        """Loads files of triples, as one transaction.

        While a long load is parsed, `on_progress` gets the share that is done, from 0 to 1.
        """
        with self._link.exclusive():
            for piece in uploads.file_pieces(files):
                self._link.request("upload", piece)
            with closing(self._parts("load", [options])) as parts:
                for part in parts:
                    if on_progress is not None and isinstance(part, float):
                        on_progress(part)
            return Loaded(*part)

    def export(
        self, file: uploads.File, format: str | None = None, *, base: str | None = None
    ) -> Exported:
        """Writes the database, as it is at one moment, to a path or a binary file.

        The format is that of the extension, or else JSON Lines. In RDF, `base` goes before
        each plain name.
        """
        parts = self._parts("export", [downloads.export_format(file, format), base])
        with downloads.writing(file) as write, closing(parts):
            for part in parts:
                write(part[0])
        return Exported(*part[1:])

    def prefixes(self) -> dict[str, str]:
        """The IRI of each prefix that loaded RDF has declared."""
        return dict(self._link.request("prefixes", [])[0])

    def _parts(self, operation: str, arguments: list[Any]) -> Generator[Any, None, None]:
        part, stream = self._link.request(operation, arguments, waits=True)
        with nullcontext() if stream is None else closing(stream):
            yield part
            last = False
            while stream is not None and not last:
                stream.request()
                part, last = stream.receive(waits=True)
                yield part

    def triples(
        self, attribute: Pattern = ANY, object: Pattern = ANY, value: Pattern = ANY
    ) -> Rows:
        """Streams the Triples that match."""
        return Rows(self._link.request("triples", [attribute, object, value]), as_triple)

    def foreach(self, text: str, /, **parameters: Any) -> Rows:
        """Streams the rows of a query. Keywords give its `$parameters`."""
        return Rows(self._link.request("query", [text, parameters]))

    def query(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> Rows:
        """`foreach` with options: the query fails once it has worked for `timeout` seconds."""
        return Rows(self._link.request("query", [text, dict(parameters or {}), timeout]))

    def matched(
        self,
        text: str,
        parameters: Mapping[str, Any] | None = None,
        *,
        timeout: float | None = None,
    ) -> Rows:
        """Streams the stored Triples by which the rows of a query hold."""
        return Rows(
            self._link.request("matched", [text, dict(parameters or {}), timeout]), as_triple
        )

    def watch(self, text: str, /, **parameters: Any) -> Changes:
        """Starts a standing query."""
        return Changes(self._link.request("watch", [text, parameters]))

    @contextmanager
    def transaction(self) -> Iterator[Self]:
        """All of the block's calls take effect, or none. An inner block can fail alone."""
        with self._link.exclusive():
            self._depth += 1
            try:
                self._link.request("begin", [])
                yield self
                self._link.request("commit", [])
            except BaseException:
                self._link.post("rollback", [self._depth - 1])
                raise
            finally:
                self._depth -= 1

    @contextmanager
    def pipeline(self) -> Iterator[Pipeline]:
        """Gathers calls, and sends them together when the block ends."""
        batch = Pipeline()
        yield batch
        settle(batch, self._link.request_all(requests_of(batch)))

    @contextmanager
    def claim(
        self, type: str, lease: float = 30, timeout: float | None = None, *, atomic: bool = False
    ) -> Iterator[Any]:
        """Leases the oldest notice of a type, or gives None after `timeout` seconds.

        The notice returns to its queue unless the block ends well within the lease. With `atomic`
        the block is a transaction, so its writes and the notice's removal commit together.
        """
        claimed, held = self._link.request("claim", [type, lease, timeout], waits=True)
        if held is None:
            yield None
            return
        ticket, notice = claimed
        try:
            with self.transaction() if atomic else nullcontext():
                yield notice
                self._link.request("finish", [ticket])
        except BaseException as error:
            self._link.post("give_back", [ticket, calls.describe_failure(error)])
            raise
        finally:
            held.close()

    def run(
        self,
        source: str,
        input: str | Callable[[], str] = "",
        *,
        file: str = "program",
        sources: Mapping[str, str] | None = None,
        pdp10: bool = False,
        profile: bool = False,
        limits: Mapping[str, float] | None = None,
        on_output: Callable[[str], object] | None = None,
        on_message: Callable[[str], object] | None = None,
    ) -> Finished:
        """Runs a program and waits for it. If the wait is interrupted, the job is killed.

        `input` is all that the program can read, or a function that gives more each time, and ""
        at the end. `sources` has the text of the files that it REQUIREs. Output and warnings go
        to `on_output` and `on_message` as they come, if those are given, and not to the result.
        """
        program = calls.describe_program(source, file, sources, pdp10, limits)
        arguments = [program, None if callable(input) else input, profile]
        part, stream = self._link.request("run", arguments, waits=True)
        transcript = Transcript(on_output, on_message)
        transcript.take(part)
        if stream is not None:
            with closing(stream):
                last = False
                while not last:
                    if part["wants_input"] and callable(input):
                        self._send_input(part["job"], input)
                    stream.request()
                    part, last = stream.receive(waits=True)
                    transcript.take(part)
        return transcript.finish(part)

    def _send_input(self, job: str, read: Callable[[], str]) -> None:
        def send() -> None:
            text = ""
            try:
                text = read()
            finally:
                self._link.post("input", [job, text])

        # Other processes of the job may print while one of them waits for a line.
        threading.Thread(target=send, daemon=True).start()

    def follow(self, name: str) -> Iterator[str]:
        """A job's log, and then its output as it comes, until the job ends."""
        text, stream = self._link.request("follow", [name])
        if text:
            yield text
        if stream is not None:
            with closing(stream):
                last = False
                while not last:
                    stream.request()
                    text, last = stream.receive(waits=True)
                    if text:
                        yield text

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
