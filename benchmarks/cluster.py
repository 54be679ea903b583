"""A cluster beside a lone daemon. PostgreSQL, the nodes and the clients all share this machine."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.crowds import Step, under_load
from benchmarks.data import Data
from benchmarks.measuring import Figure, cpu_seconds, medians, timed, wait_until_quiet
from tests.cluster.clusters import Cluster, Node
from tests.cluster.postgres import Postgres
from tests.daemons import Daemon
from tests.waiting import until

_SECTION = "A cluster"
_LONE = "a lone daemon"
_WATCHED_WRITES = 2000
_READERS = 4
_READ = "y, z, w | knows OF $who IS y AND knows OF y IS z AND likes OF z IS w SELECT COUNT(w)"


def figures(million: Data, directory: Path) -> Iterator[Figure]:
    directory.mkdir()
    with Postgres() as postgres, Daemon(directory / "lone") as lone:
        with Cluster(directory, postgres.url) as cluster:
            leader, follower, _ = (cluster.add(name=f"small{n}") for n in range(3))
            yield from _writes(lone, leader, follower)
            yield from _watches(lone, leader, follower)
            yield from _failovers(cluster)
        with Cluster(directory, postgres.url) as cluster:
            yield from _at_a_million(million, lone, cluster, postgres)


def _writer(daemon: Daemon) -> Step:
    return partial(daemon.connect().make, 1)


def _writes(lone: Daemon, leader: Node, follower: Node) -> Iterator[Figure]:
    places = {_LONE: lone, "on the leader": leader, "through a follower": follower}
    for clients, work in ((50, "50 clients"), (1, "1 client")):
        rivals = {n: partial(under_load, clients, partial(_writer, d)) for n, d in places.items()}
        found = medians(rivals)
        alone = found.pop(_LONE)
        for place, seconds in found.items():
            target = 0.6 if (clients, places[place]) == (50, leader) else None
            yield Figure(_SECTION, f"write, {work}, {place}", "s", seconds, _LONE, alone, target)
    before = [cpu_seconds(each.process.pid) for each in (follower, leader)]
    under_load(50, partial(_writer, leader))
    used = [cpu_seconds(each.process.pid) - before.pop(0) for each in (follower, leader)]
    yield Figure(_SECTION, "a follower's CPU under those 50", "s", used[0], "the leader's", used[1])


def _delays(writes_to: Daemon, watched: Daemon) -> list[float]:
    with (
        writes_to.connect() as writer,
        watched.connect() as db,
        db.watch("x | $watched OF x IS ANY", watched="watched") as changes,
    ):
        next(changes)

        def write_and_see(n: int) -> None:
            writer.make("watched", n, n)
            next(changes)

        return [timed(partial(write_and_see, n)) for n in range(_WATCHED_WRITES)]


def _watches(lone: Daemon, leader: Node, follower: Node) -> Iterator[Figure]:
    alone, followed = (
        statistics.quantiles(_delays(*pair), n=100) for pair in ((lone, lone), (leader, follower))
    )
    work = "from a write to a follower's watch"
    yield Figure(_SECTION, f"{work}, median", "s", followed[49], _LONE, alone[49])
    yield Figure(_SECTION, f"{work}, p99", "s", followed[98], "the aim", 0.01, 1)


def _failovers(cluster: Cluster) -> Iterator[Figure]:
    def without_writes(end: str) -> float:
        leader = cluster.leader()
        with next(each for each in cluster.nodes if each is not leader).connect() as db:
            began = time.perf_counter()
            getattr(leader, end)()
            db.increment("failovers")
            seconds = time.perf_counter() - began
        leader.start()
        return seconds

    for work, end, aim in (("SIGKILL", "kill", 10), ("SIGTERM", "stop", 1)):
        worst = max(without_writes(end) for _ in range(5))
        yield Figure(_SECTION, f"from {work} to the next write", "s", worst, "the aim", aim, 1)


def _reader(node: Node) -> Step:
    db = node.connect()
    return lambda person, _: db.foreach(_READ, who=f"person{person}").one()


def _at_a_million(
    million: Data, lone: Daemon, cluster: Cluster, postgres: Postgres
) -> Iterator[Figure]:
    leader = cluster.add(name="large0")
    with lone.connect() as alone, leader.connect() as db:
        theirs, ours = (timed(partial(each.load, million.file)) for each in (alone, db))
        yield Figure(_SECTION, "loading 1M triples", "s", ours, _LONE, theirs)
        snapshot = f"SELECT snapshot_bytes FROM {cluster.schema}.head WHERE snapshot_commit > 0"
        [(size,)] = until(lambda: postgres.ask(snapshot))
        copy = db.stats()["disk_bytes"]
    yield Figure(_SECTION, "their snapshot", "MB", size / 1e6, "a node's copy", copy / 1e6)
    for each in (lone, leader):
        wait_until_quiet(each.process.pid)
    began = time.perf_counter()
    joined = cluster.add(name="large1")
    seconds = time.perf_counter() - began
    if joined.stats()["triples"] != leader.stats()["triples"]:
        raise SystemExit("the new node said that it was ready before it had the triples")
    yield Figure(_SECTION, "a new node joins at 1M triples", "s", seconds, "loading them", theirs)
    one, other = (partial(_reader, node) for node in (leader, joined))
    rivals = {"one": partial(under_load, _READERS, one)}
    rivals["two"] = partial(under_load, _READERS, one, other)
    for _ in range(2):
        rivals["two"]()
    found = medians(rivals)
    work = f"count of three hops, {_READERS} clients on two nodes"
    yield Figure(_SECTION, work, "s", found["two"], "one node", found["one"])
