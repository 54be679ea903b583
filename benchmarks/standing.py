"""How soon a commit reaches a watcher of each form of query, through a daemon."""

from __future__ import annotations

import random
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.data import Data
from benchmarks.measuring import Figure, timed, wait_until_quiet
from leapclient import Database
from tests.daemons import Daemon

_SECTION = "From a commit to its watcher"
_COMMITS = 300
_RULES = """RULE reach(x, y) IF knows OF x IS y;
            RULE reach(x, z) IF y | knows OF x IS y AND reach(y, z);"""
_WATCHED = {
    "a top 20": ("score", "x, n | score OF x IS n ORDER BY n DESC LIMIT 20"),
    "a grouped count": ("lives_in", "x, c | lives_in OF x IS c SELECT c, COUNT(x)"),
    "a path on cycles": ("knows", "y | knows+ OF person99999 IS y"),
    "a recursive rule on cycles": ("knows", _RULES + "y | reach(person99999, y)"),
}


def figures(small: Data, large: Data, directory: Path) -> Iterator[Figure]:
    first, second = (_measured(data, directory) for data in (small, large))
    for work, (seconds, write) in first.items():
        yield Figure(_SECTION, f"{work}, {small.name}", "s", seconds, "a plain write", write, 1 / 5)
        yield Figure(
            _SECTION, f"{work}, {large.name}", "s", second[work][0], small.name, seconds, 0.5
        )


def _measured(data: Data, directory: Path) -> dict[str, tuple[float, float]]:
    with Daemon(directory / f"standing-{data.name}") as daemon, daemon.connect() as db:
        db.load(data.file)
        people = range(db.count("x | parent OF x IS ANY"))
        db.make_many(("score", f"person{n}", n * 7919 % len(people)) for n in people)
        # The first erasure after a load starts a sweep, beside which every request is slower.
        db.make("unwatched", 1, 1)
        db.erase("unwatched", 1, 1)
        wait_until_quiet(daemon.process.pid)
        with daemon.connect() as other:
            return {work: _delays(db, other, *watched) for work, watched in _WATCHED.items()}


def _delays(db: Database, other: Database, attribute: str, text: str) -> tuple[float, float]:
    """The median from a write's start to its change, and that of plain writes between them.

    Half of the commits make a triple, and half erase it. On the graph, it is a link of a cycle.
    """
    rng, told, plain = random.Random(1973), [], []
    with other.watch(text) as changes:
        rows = next(changes).added
        while more := changes.next(timeout=1):
            rows += more.added

        def commit(write: Callable[..., object], triple: tuple) -> None:
            write(*triple)
            next(changes)

        for n in range(_COMMITS // 2):
            newcomer, known = f"newcomer{n}", rng.choice(rows)[0]
            triple = attribute, newcomer, 10**9 + n if attribute == "score" else known
            if attribute == "knows":
                db.make(*triple)
                triple = attribute, known, newcomer
            for write in (db.make, db.erase):
                plain.append(timed(partial(write, "unwatched", f"{text}{n}", known)))
                told.append(timed(partial(commit, write, triple)))
    return statistics.median(told), statistics.median(plain)
