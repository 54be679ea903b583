"""The daemon beside Redis and PostgreSQL, each through its usual blocking Python client."""

from __future__ import annotations

import random
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import psycopg
import redis
from redis._parsers import _RESP2Parser

import leapclient
from benchmarks import servers
from benchmarks.crowds import PEOPLE, Step, under_load
from benchmarks.measuring import Figure, compared, medians, timed
from tests.daemons import SCRIPTS, Daemon

_SECTION = "Over a socket"
_PIPELINE = 1000
_SCHEMA = """
    CREATE TABLE triples (a integer, o integer, v integer, PRIMARY KEY (a, o, v));
    CREATE INDEX ON triples (v, a, o);
    CREATE INDEX ON triples (o, v, a);
    CREATE TABLE notices (id bigserial PRIMARY KEY, notice integer)"""
_TAKE = """DELETE FROM notices WHERE id = (
    SELECT id FROM notices ORDER BY id FOR UPDATE SKIP LOCKED LIMIT 1) RETURNING notice"""


def figures(directory: Path) -> Iterator[Figure]:
    rng = random.Random(1973)
    pairs = [(rng.randrange(PEOPLE), rng.randrange(PEOPLE)) for _ in range(100_000)]
    with Daemon(directory / "served") as daemon, daemon.connect() as db:
        yield from _command_line(daemon, db)
        yield from _point_tests(db, [(f"person{o}", f"person{v}") for o, v in pairs], rng)
        db.make_many((1, *pair) for pair in pairs)
        with servers.postgresql() as address, psycopg.connect(address, autocommit=True) as sql:
            sql.execute(_SCHEMA)
            with sql.cursor().copy("COPY triples FROM STDIN") as copy:
                for pair in set(pairs):
                    copy.write_row((1, *pair))
            sql.execute("VACUUM ANALYZE triples")
            for work, clients, ours, theirs, target in (
                ("durable write, 1 client", 1, _our_write, _their_write, 1),
                ("durable write, 50 clients", 50, _our_write, _their_write, 1),
                ("notice caused and taken, 10 clients", 10, _our_notice, _their_notice, 1),
            ):
                rivals = {
                    "leapd": partial(under_load, clients, partial(ours, daemon.directory)),
                    "PostgreSQL": partial(under_load, clients, partial(theirs, address)),
                }
                yield from compared(_SECTION, work, "s", medians(rivals), {"PostgreSQL": target})


def _command_line(daemon: Daemon, db: leapclient.Database) -> Iterator[Figure]:
    db.make("father", "Bob", "Tom")
    commands = {
        "leapd": [SCRIPTS / "leap", "query", "--db", daemon.directory, "x | father OF x IS Tom"],
        "a bare Python": [sys.executable, "-c", ""],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    found = medians({n: partial(timed, partial(run, c)) for n, c in commands.items()}, runs=21)
    yield from compared(_SECTION, "`leap query`, whole process", "s", found, {"a bare Python": 0.1})


def _point_tests(db: Any, pairs: list[tuple[str, str]], rng: random.Random) -> Iterator[Figure]:
    asked = [(o, rng.choice([v, pairs[0][1]])) for o, v in rng.sample(pairs, 10_000)]
    with servers.redis_server() as path:
        sets = redis.Redis(unix_socket_path=path)
        # What `pip install redis` alone gives.
        plain = redis.Redis.from_url(f"unix://{path}", protocol=2, parser_class=_RESP2Parser)
        db.make_many(("knows", *pair) for pair in pairs)
        with sets.pipeline(transaction=False) as batch:
            for object_, value in pairs:
                batch.sadd(f"knows:{object_}", value)
            batch.execute()

        def ours(target: Any, some: list[tuple[str, str]]) -> list[Any]:
            return [target.has("knows", object_, value) for object_, value in some]

        def theirs(target: Any, some: list[tuple[str, str]]) -> list[Any]:
            return [target.sismember(f"knows:{object_}", value) for object_, value in some]

        def ours_pipelined(some: list[tuple[str, str]]) -> list[Any]:
            with db.pipeline() as batch:
                ours(batch, some)
            return batch.results

        def theirs_pipelined(target: Any, some: list[tuple[str, str]]) -> list[Any]:
            with target.pipeline(transaction=False) as batch:
                theirs(batch, some)
                return batch.execute()

        def each_of(ask: Callable[[Any], Any]) -> float:
            starts = range(0, len(asked), _PIPELINE)
            return timed(lambda: [ask(asked[n : n + _PIPELINE]) for n in starts]) / len(asked)

        for work, target, our_way, their_way in (
            ("point test, 1 client", 1.25, partial(ours, db), theirs),
            (f"point test, pipelines of {_PIPELINE}", 2, ours_pipelined, theirs_pipelined),
        ):
            ways = {
                "leapd": our_way,
                "redis-py": partial(their_way, plain),
                "redis-py with hiredis": partial(their_way, sets),
            }
            if len({tuple(way(asked * 3)) for way in ways.values()}) > 1:
                raise SystemExit(f"the answers to {work} differ")
            found = medians({name: partial(each_of, way) for name, way in ways.items()})
            yield from compared(_SECTION, work, "s", found, {"redis-py": target})


def _our_write(directory: Path) -> Step:
    return partial(leapclient.connect(directory).make, 1)


def _their_write(address: str) -> Step:
    cursor = psycopg.connect(address, autocommit=True).cursor()
    insert = "INSERT INTO triples VALUES (1, %s::integer, %s::integer) ON CONFLICT DO NOTHING"
    return lambda *pair: cursor.execute(insert, pair, prepare=True)


def _our_notice(directory: Path) -> Step:
    db = leapclient.connect(directory)
    return lambda notice, _: (db.cause("jobs", notice), db.interrogate("jobs"))


def _their_notice(address: str) -> Step:
    cursor = psycopg.connect(address, autocommit=True).cursor()

    def step(notice: int, _: int) -> object:
        cursor.execute("INSERT INTO notices (notice) VALUES (%s::integer)", [notice], prepare=True)
        return cursor.execute(_TAKE, prepare=True).fetchone()

    return step
