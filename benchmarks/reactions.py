"""Standing queries, and latency beside busy jobs. All of it goes through a daemon."""

from __future__ import annotations

import random
import statistics
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks import questions
from benchmarks.data import Data
from benchmarks.measuring import Figure, medians, timed
from leapclient import Database
from tests.daemons import Daemon

_SECTION = "Reacting"
_ENDLESS = "BEGIN INTEGER i; WHILE TRUE DO i ← 1 - i END"
_WRITES = 2000


def figures(data: Data, directory: Path) -> Iterator[Figure]:
    with Daemon(directory / "reacting") as daemon, daemon.connect() as db:
        db.load(data.file)
        yield _one_make(daemon, db, data)
        yield _other_watchers(daemon, db)
        yield from _beside_loops(db)


def _one_make(daemon: Daemon, db: Database, data: Data) -> Figure:
    text = questions.as_foreach(questions.large(data)["two-hop join"])
    known = [triple.object for triple, _ in zip(db.triples(data.second), range(99), strict=False)]
    with daemon.connect() as other, other.watch(text) as changes:
        next(changes)

        def told(n: int) -> None:
            db.make(data.first, f"newcomer{n}", known[n])
            if not next(changes).added:
                raise SystemExit("the watcher was told of no rows")

        watching = statistics.median(timed(partial(told, n)) for n in range(len(known)))
    asking = statistics.median(timed(lambda: list(db.foreach(text))) for _ in range(5))
    work = f"a MAKE reaches a two-hop watcher, {data.name}"
    return Figure(_SECTION, work, "s", watching, "asking again", asking, 100)


def _other_watchers(daemon: Daemon, db: Database) -> Figure:
    numbers = count()
    db.make_many((f"watched{n}", "a", "b") for n in range(1000))

    def write(watchers: int) -> float:
        with daemon.connect() as other, ExitStack() as watching:
            for n in range(watchers):
                watching.enter_context(other.watch(f"x, y | watched{n} OF x IS y"))
            triples = [("unwatched", next(numbers), "c") for _ in range(_WRITES)]
            return timed(lambda: [db.make(*triple) for triple in triples]) / _WRITES

    found = medians({"with": partial(write, 1000), "without": partial(write, 0)}, runs=7)
    work = "a write beside 1,000 watchers of other attributes"
    return Figure(_SECTION, work, "s", found["with"], "no watchers", found["without"], 1 / 1.2)


def _beside_loops(db: Database) -> Iterator[Figure]:
    rng = random.Random(1973)
    calls = {"read": db.has, "write": db.make}

    def p99(kind: str) -> float:
        triples = [("knows", f"person{rng.randrange(10**5)}", "person1") for _ in range(1500)]
        return statistics.quantiles([timed(partial(calls[kind], *t)) for t in triples], n=100)[-1]

    alone = {kind: p99(kind) for kind in calls}
    for n in range(10):
        db.start(_ENDLESS, f"loop{n}")
    for kind in calls:
        work, beside = f"p99 of a {kind} beside ten endless loops", p99(kind)
        yield Figure(_SECTION, work, "s", beside, "no loops", alone[kind])
        yield Figure(_SECTION, work, "s", beside, "the aim", 0.025, 1)
