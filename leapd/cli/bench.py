"""leap bench: puts a daemon under load, with data of its own that it then removes."""

from __future__ import annotations

import argparse
import math
import multiprocessing
import random
import secrets
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import leapclient
from leapclient import ANY, Database, LeapError
from leapclient.query_warnings import unlogged
from leapd.cli import console, formats
from leapd.cli.command import Command, WrongCall, open_database, seconds, setting, target_of
from leapd.plurals import counted

_KINDS = ("read", "write", "query", "event")
_NODES, _LINKS = 1000, 3000
_RUNS = "leap-bench:ends"
"""Marks each run's data, so that a later run can remove what a killed one left."""
_SPARE_SECONDS = 600
_STEPS_IN_E = 100
_TWO_HOPS = "y, z | $link OF $x IS y AND $link OF y IS z"

Latencies = dict[str, Counter[int]]
"""For each kind of call, how many took each time, in steps of one per cent."""
_shared: Any = None


class _Load(NamedTuple):
    target: str | None
    prefix: str
    mix: dict[str, float]
    depth: int
    duration: float


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--clients", type=int, default=4, help="each is a process (default: 4)")
    parser.add_argument(
        "--pipeline",
        metavar="DEPTH",
        type=int,
        default=1,
        help="calls in a round trip (default: 1)",
    )
    parser.add_argument(
        "--mix",
        type=_mix,
        default="read=70,write=10,query=10,event=10",
        help="the shares of point tests, writes, two-hop queries and events (default: %(default)s)",
    )
    parser.add_argument(
        "--duration", metavar="SECONDS", type=seconds, default=10, help="(default: 10)"
    )
    formats.add_format_option(parser)


def _mix(text: str) -> dict[str, float]:
    mix = {kind.strip().lower(): share for kind, share in map(setting, text.split(","))}
    if not (mix.keys() <= set(_KINDS) and all(s.strip().isdecimal() for s in mix.values())):
        raise argparse.ArgumentTypeError(f"expected whole shares of {', '.join(_KINDS)}")
    if not any(map(int, mix.values())):
        raise argparse.ArgumentTypeError("at least one share must be above 0")
    return {kind: int(share) for kind, share in mix.items()}


def _bench(options: argparse.Namespace) -> None:
    if not (0 < options.clients <= 256 and 0 < options.pipeline <= 100_000):
        raise WrongCall("there can be 1 to 256 clients, and 1 to 100,000 calls in a pipeline")
    if not 0 < options.duration <= 86_400:
        raise WrongCall("the duration must be above 0, and at most a day")
    prefix = f"leap-bench:{secrets.token_hex(4)}:"
    load = _Load(target_of(options), prefix, options.mix, options.pipeline, options.duration)
    with open_database(options, "daemon") as db, _own_data(db, load):
        console.say(f"{counted(options.clients, 'client')} for {load.duration:g} s")
        latencies, elapsed = _run_clients(load, options.clients)
    columns = "calls", "count", "per_second", "p50_ms", "p99_ms", "max_ms"
    rows = [(kind, latencies[kind]) for kind in _KINDS if latencies[kind]]
    rows.append(("all", sum(latencies.values(), Counter())))
    formats.write_rows(options.format, columns, (_summary(*row, elapsed) for row in rows))


def _summary(kind: str, counts: Counter[int], elapsed: float) -> tuple[Any, ...]:
    def quantile(share: float) -> float:
        left = share * counts.total()
        step = next(step for step in sorted(counts) if (left := left - counts[step]) <= 0)
        return float(f"{1000 * math.exp(step / _STEPS_IN_E):.3g}")

    return kind, counts.total(), round(counts.total() / elapsed), *map(quantile, (0.5, 0.99, 1))


@contextmanager
def _own_data(db: Database, load: _Load) -> Iterator[None]:
    for trigger in db.triggers():
        if trigger.attribute is ANY:
            raise LeapError(
                f"the trigger {trigger.procedure} is attached to every attribute, so it would act "
                "on the benchmark's triples; use a daemon on a backup, without it"
            )
    for _, prefix, end in list(db.triples(_RUNS)):
        if isinstance(end, float) and end < time.time():
            _remove(db, prefix)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    db.make(_RUNS, load.prefix, time.time() + load.duration + _SPARE_SECONDS)
    try:
        rng = random.Random(0)
        db.make_many((f"{load.prefix}link", *_pair(load, rng)) for _ in range(_LINKS))
        yield
    finally:
        _remove(db, load.prefix)


def _remove(db: Database, prefix: str) -> None:
    while db.interrogate(f"{prefix}events") is not None:
        pass
    with db.pipeline() as batch:
        for name in ("link", "written", "events", *range(_NODES), ""):
            batch.delete(f"{prefix}{name}")
    if not db.has(_RUNS, ANY, ANY):
        db.delete(_RUNS)


def _pair(load: _Load, rng: random.Random) -> tuple[str, str]:
    return f"{load.prefix}{rng.randrange(_NODES)}", f"{load.prefix}{rng.randrange(_NODES)}"


def _run_clients(load: _Load, clients: int) -> tuple[Latencies, float]:
    context = multiprocessing.get_context("spawn")
    start, stop = context.Barrier(clients), context.Event()
    total: Latencies = defaultdict(Counter)
    elapsed = 0.0
    with ProcessPoolExecutor(clients, context, _share, (start, stop)) as pool:
        try:
            for latencies, its_seconds in pool.map(_client, [load] * clients):
                elapsed = max(elapsed, its_seconds)
                for kind, counts in latencies.items():
                    total[kind] += counts
        finally:
            stop.set()
            start.abort()
    return total, elapsed


def _share(*shared: Any) -> None:
    global _shared
    _shared = shared
    # The parent tells its clients when to stop, and then cleans up after them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _client(load: _Load) -> tuple[Latencies, float]:
    start, stop = _shared
    rng = random.Random()
    latencies: Latencies = defaultdict(Counter)
    try:
        db = leapclient.connect(load.target)
    finally:
        start.wait()
    calls = _Calls(load, rng)
    began = now = time.perf_counter()
    with db, unlogged():
        while not latencies or (now - began < load.duration and not stop.is_set()):
            kinds = rng.choices(list(load.mix), list(load.mix.values()), k=load.depth)
            asked = time.perf_counter()
            if load.depth == 1:
                calls.make(db, kinds[0])
            else:
                with db.pipeline() as batch:
                    for kind in kinds:
                        calls.make(batch, kind)
            now = time.perf_counter()
            for kind in kinds:
                latencies[kind][round(math.log(now - asked) * _STEPS_IN_E)] += 1
    return latencies, now - began


class _Calls:
    """A write is a MAKE and then its ERASE, and an event is caused and then taken, in turn."""

    def __init__(self, load: _Load, rng: random.Random) -> None:
        self._load = load
        self._rng = rng
        self._made: tuple[str, str] | None = None
        self._has_caused = False

    def make(self, db: Any, kind: str) -> None:
        prefix, pair = self._load.prefix, _pair(self._load, self._rng)
        if kind == "read":
            db.has(f"{prefix}link", *pair)
        elif kind == "query":
            db.foreach(_TWO_HOPS, link=f"{prefix}link", x=pair[0])
        elif kind == "write":
            (db.erase if self._made else db.make)(f"{prefix}written", *(self._made or pair))
            self._made = None if self._made else pair
        else:
            events = f"{prefix}events"
            db.interrogate(events) if self._has_caused else db.cause(events, pair[0])
            self._has_caused = not self._has_caused


BENCH = Command("leap bench --db shop --clients 8 --mix read=90,write=10", _add_options, _bench)
