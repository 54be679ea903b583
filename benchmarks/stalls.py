"""The longest that a daemon keeps one client waiting, while another has it do heavy work.

Each kind of work gets a new daemon on a copy of its database, so its caches are cold. A stall is
the CPU time that the daemon's main thread uses between a small request and its reply. That leaves
out syncs and other processes, which the wait by the clock includes.

`python -m benchmarks.stalls WORD...` runs the kinds that have one of the words in their names.
"""

from __future__ import annotations

import logging
import multiprocessing
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path

import leapclient
import leapd
from benchmarks import heavy_work
from benchmarks.heavy_work import Work
from benchmarks.measuring import Figure, cpu_seconds, wait_until_quiet
from tests.daemons import Daemon

AIM = 0.1
_SECONDS_BETWEEN_PROBES = 0.004


def _probe(directory: Path, process: int, orders: Connection) -> None:
    """Asks again and again until it is told to stop, and sends back the longest stall and wait."""
    stall = wait = 0.0
    with leapclient.connect(directory) as db:
        db.has("a", "b", "c")
        orders.send(None)
        while not orders.poll(_SECONDS_BETWEEN_PROBES):
            used, asked = cpu_seconds(process), time.perf_counter()
            db.has("a", "b", "c")
            wait = max(wait, time.perf_counter() - asked)
            stall = max(stall, cpu_seconds(process) - used)
    orders.send((stall, wait))


def _database(name: str, directory: Path) -> Path:
    path = directory / name
    if not path.exists():
        with leapd.open(path) as db:
            if (file := heavy_work.file_of(name, directory)) is not None:
                db.load(file)
    return path


def measure(work: Work, directory: Path) -> tuple[float, float]:
    """The longest stall, and the longest wait."""
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory(dir=directory) as scratch:
        copy = shutil.copytree(_database(work.database, directory), Path(scratch, "db"))
        with Daemon(copy, "--max-memory", 8192) as daemon, daemon.connect() as db:
            ours, theirs = context.Pipe()
            prober = context.Process(target=_probe, args=(copy, daemon.process.pid, theirs))
            prober.start()
            try:
                ours.recv()
                work.do(db, Path(scratch))
                wait_until_quiet(daemon.process.pid)
            finally:
                ours.send(None)
                prober.join()
            return ours.recv()


def figures(directory: Path, words: Sequence[str] = ()) -> Iterator[Figure]:
    # Some of the queries are mistaken on purpose.
    logging.getLogger("leapclient").setLevel(logging.ERROR)
    for work in heavy_work.KINDS:
        if not words or any(word in work.name for word in words):
            stall, wait = measure(work, directory)
            name = f"{work.name} (by the clock {wait * 1000:.0f} ms)"
            yield Figure("The longest stall", name, "s", stall, "the aim", AIM, 1)


if __name__ == "__main__":
    from benchmarks import report

    with tempfile.TemporaryDirectory(prefix="leapd-bench-") as folder:
        for figure in figures(Path(folder), sys.argv[1:]):
            print(report.line(figure), flush=True)
