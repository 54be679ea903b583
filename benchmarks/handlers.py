"""Python workers beside procrastinate on PostgreSQL, and what idle reactions cost a write."""

from __future__ import annotations

import asyncio
import logging
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from queue import SimpleQueue

import procrastinate
import psycopg

from benchmarks import servers
from benchmarks.measuring import Figure, compared, medians, timed
from leapclient import Database, Workers
from tests.daemons import Daemon

_SECTION = "Python workers"
_PEER = "procrastinate"
_NOTICES, _SAMPLES, _WRITES = 2000, 300, 2000
_IDLE_SECONDS = 0.01


def figures(directory: Path) -> Iterator[Figure]:
    logging.getLogger(_PEER).setLevel(logging.ERROR)
    with (
        Daemon(directory / "working") as daemon,
        daemon.connect() as db,
        servers.postgresql() as address,
    ):
        with _app(address).open() as app:
            app.schema_manager.apply_schema()
        for style, handler in (("plain", _nothing), ("async", _async_nothing)):
            for concurrency in (1, 8):
                rivals = {
                    "leapd": partial(_ours, db, handler, concurrency),
                    _PEER: lambda h=handler, c=concurrency: asyncio.run(_theirs(address, h, c)),
                }
                work = f"a notice for an empty {style} handler, {concurrency} at once"
                yield from compared(_SECTION, work, "s", medians(rivals), {_PEER: 2})
        ours, theirs = _our_latencies(daemon, db), asyncio.run(_their_latencies(address))
        for name, place in (("median", 49), ("p99", 98)):
            one, other = (statistics.quantiles(each, n=100)[place] for each in (ours, theirs))
            yield Figure(_SECTION, f"from a write to its handler, {name}", "s", one, _PEER, other)
        yield _beside_reactions(db)


def _nothing(claim: object = None, n: int = 0) -> None:
    pass


async def _async_nothing(claim: object = None, n: int = 0) -> None:
    pass


def _app(address: str) -> procrastinate.App:
    return procrastinate.App(
        connector=procrastinate.PsycopgConnector(conninfo=address, max_size=10)
    )


def _ours(db: Database, handler, concurrency: int) -> float:
    workers = Workers()
    workers.on("empty", concurrency=concurrency)(handler)
    with db.pipeline() as batch:
        for n in range(_NOTICES):
            batch.cause("empty", {"n": n})
    seconds = timed(lambda: workers.drain(db))
    if db.queues():
        raise SystemExit("leapd's workers left notices behind")
    return seconds / _NOTICES


async def _theirs(address: str, handler, concurrency: int) -> float:
    app = _app(address)
    task = app.task(name="empty")(handler)
    async with app.open_async():
        await task.batch_defer_async(*({"n": n} for n in range(_NOTICES)))
        with psycopg.connect(address, autocommit=True) as sql:
            sql.execute("VACUUM ANALYZE")
        began = time.perf_counter()
        await _work(app, concurrency=concurrency, wait=False)
        seconds = time.perf_counter() - began
        if list(await app.job_manager.list_jobs_async()):
            raise SystemExit(f"{_PEER} left jobs behind")
    return seconds / _NOTICES


async def _work(app: procrastinate.App, **options: object) -> None:
    await app.run_worker_async(delete_jobs="always", install_signal_handlers=False, **options)


def _our_latencies(daemon: Daemon, db: Database) -> list[float]:
    workers, began, found = Workers(), SimpleQueue(), []

    @workers.when("x | timed OF x IS ANY")
    def stamp(claim: object) -> None:
        began.put(time.perf_counter())

    db.make("timed", "before the first", True)
    workers.drain(db)
    began.get()
    with daemon.connect() as other, ThreadPoolExecutor(1) as pool:
        pool.submit(workers.run, other)
        try:
            for n in range(_SAMPLES):
                time.sleep(_IDLE_SECONDS)
                sent = time.perf_counter()
                db.make("timed", n, True)
                found.append(began.get(timeout=30) - sent)
        finally:
            workers.stop()
    db.unreact("stamp")
    return found


async def _their_latencies(address: str) -> list[float]:
    app, began, found = _app(address), asyncio.Queue(), []

    @app.task(name="stamp")
    async def stamp() -> None:
        began.put_nowait(time.perf_counter())

    async with app.open_async():
        worker = asyncio.create_task(_work(app))
        for _ in range(_SAMPLES):
            await asyncio.sleep(_IDLE_SECONDS)
            sent = time.perf_counter()
            await stamp.defer_async()
            found.append(await began.get() - sent)
        worker.cancel()
        await asyncio.wait([worker])
    return found


def _beside_reactions(db: Database) -> Figure:
    numbers = count()
    db.make_many((f"watched{n}", "a", 9) for n in range(100))

    def write(reactions: int) -> float:
        for n in range(reactions):
            db.react(f"reaction{n}", f"x, y | watched{n} OF x IS y AND (y < 5)")
        triples = [("unwatched", f"name{next(numbers)}", "c") for _ in range(_WRITES)]
        seconds = timed(lambda: [db.make(*triple) for triple in triples])
        for n in range(reactions):
            db.unreact(f"reaction{n}")
        return seconds / _WRITES

    found = medians({"with": partial(write, 100), "without": partial(write, 0)}, runs=7)
    work = "a write beside 100 reactions on other attributes"
    return Figure(_SECTION, work, "s", found["with"], "no reactions", found["without"], 1 / 1.2)
