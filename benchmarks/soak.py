"""python -m benchmarks.soak [PART…]: the long tests of what leapd promises never to lose."""

from __future__ import annotations

import argparse
import itertools
import statistics
import tempfile
import time
from pathlib import Path

from leapclient import ANY
from tests.client.model import INTERFACES, drive_clients
from tests.cluster import faults
from tests.daemons import Daemon
from tests.jobs.sail import program
from tests.server.killing import kill_under_load
from tests.store.disk.simulated import trials
from tests.workers.killing import kill_while_working

_BATCH, _LIVE_BATCHES, _SAMPLES = 100, 100, 10
_WORKER = program("""ITEM jobs, seen; ITEMVAR notice; MKEVTT(jobs);
    WHILE TRUE DO BEGIN
      notice ← INTERROGATE(jobs, WAIT);  ERASE seen ⊗ seen ≡ ANY;  MAKE seen ⊗ seen ≡ notice
    END""")
_ENDLESS = program("ITEM holds; PRINT(holds ⊗ ANY ≡ ANY); WHILE TRUE DO")


def _churn_on(daemon: Daemon, seconds: float) -> None:
    """Beside it are a client that never reads its result, and a job that reads once and loops."""
    samples = []
    with daemon.connect() as db, daemon.connect() as idle:
        db.make_many(("old", n, n) for n in range(5000))
        unread = idle.triples()
        db.start(_WORKER, "worker")
        db.start(_ENDLESS, "endless")
        began = time.monotonic()
        print("| Seconds | Names used | Items stored | Disk | Memory |\n|--:|--:|--:|--:|--:|")
        for turn in itertools.count():
            db.make_many(("holds", f"batch {turn}", f"name {turn} {n}") for n in range(_BATCH))
            db.erase("holds", f"batch {turn - _LIVE_BATCHES}", ANY)
            db.cause("jobs", f"notice {turn}")
            if (elapsed := time.monotonic() - began) > seconds * (len(samples) + 1) / _SAMPLES:
                samples.append(stats := db.stats())
                print(
                    f"| {elapsed:.0f} | {(turn + 1) * (_BATCH + 2):,} | {stats['items']:,} | "
                    f"{stats['disk_bytes'] / 1e6:.0f} MB | {stats['memory_bytes'] / 1e6:.0f} MB |",
                    flush=True,
                )
                if len(samples) == _SAMPLES:
                    break
        unread.close()
        assert db.check() == [] and {job.status for job in db.jobs()} <= {"running", "waiting"}
    for figure in ("disk_bytes", "memory_bytes"):
        values = [sample[figure] for sample in samples]
        assert values[-1] < 1.25 * max(values[: _SAMPLES // 2]), f"{figure} did not level off"


def kills(folder: Path, options: argparse.Namespace) -> None:
    with Daemon(folder) as daemon:
        writes = kill_under_load(daemon, options.kills)
    print(f"{options.kills:,} kills; all {writes:,} acknowledged writes were there, and whole")


def workers(folder: Path, options: argparse.Namespace) -> None:
    with Daemon(folder) as daemon:
        outcome = kill_while_working(daemon, options.notices, kills=options.notices // 50)
    print(
        f"{outcome.worker_kills} kills of a worker and {outcome.daemon_kills} of the daemon; "
        f"{options.notices:,} notices took {outcome.notice_attempts:,} attempts, and as many rows "
        f"{outcome.row_attempts:,}; each effect in the store was there exactly once"
    )


def disk(_: Path, options: argparse.Namespace) -> None:
    if not trials.CAN_RUN:
        print("skipped: the simulated disk needs Linux and a C compiler")
        return
    print("| Workload | Writes and syncs failed in turn | Power cuts checked |\n|---|--:|--:|")
    for workload in trials.WORKLOADS:
        steps, cuts = trials.run(workload, cuts=options.cuts)
        print(f"| {workload} | {steps:,} | {cuts:,} |", flush=True)


def clients(folder: Path, options: argparse.Namespace) -> None:
    folder.mkdir()
    taken = drive_clients(folder, range(options.seeds), options.steps)
    runs = options.seeds * len(INTERFACES)
    print(f"{taken.total():,} steps in {runs:,} runs, and all agreed with the model")
    print(", ".join(f"{step} {count:,}" for step, count in taken.most_common()))


def churn(folder: Path, options: argparse.Namespace) -> None:
    with Daemon(folder, "--max-snapshot", options.churn / 40) as daemon:
        _churn_on(daemon, options.churn)


def cluster(folder: Path, options: argparse.Namespace) -> None:
    folder.mkdir()
    report = faults.endure(folder, faults.drawn(options.faults, options.seed), options.seed)
    print("| Fault | Times | Writes stood still, median | Longest |\n|---|--:|--:|--:|")
    for name in faults.FAULTS:
        if seconds := report.standstills[name]:
            median = statistics.median(seconds)
            print(f"| {name} | {len(seconds)} | {median:.1f} s | {max(seconds):.1f} s |")
    outcomes = ", ".join(f"{n:,} {each.value}" for each, n in report.outcomes.most_common())
    errors = ", ".join(f"{n:,} {name}" for name, n in report.errors.most_common())
    print(
        f"{options.faults} faults with seed {options.seed} and a lease of {faults.LEASE} s: "
        f"{report.terms} terms, {report.snapshots_taken} snapshots taken and "
        f"{report.snapshots_fetched} fetched\nWrites: {outcomes}\nErrors: {errors}\n"
        f"With {report.reads:,} reads the history was serializable, and no acknowledged write was "
        f"lost. Each of {report.notices:,} notices had its effect once, the watches were right "
        f"through {report.changes_watched:,} changes, and the copies ended equal"
    )


PARTS = {part.__name__: part for part in (kills, workers, disk, clients, churn, cluster)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--notices", type=int, default=5000, help="for the workers")
    parser.add_argument("--cuts", type=int, default=2, help="power cuts at each step of the disk")
    parser.add_argument("--seeds", type=int, default=20, help="runs for each kind of client")
    parser.add_argument("--steps", type=int, default=2000, help="steps in each of those runs")
    parser.add_argument("--churn", metavar="SECONDS", type=float, default=200)
    parser.add_argument("--faults", type=int, default=200, help="for the cluster")
    parser.add_argument("--seed", type=int, default=1, help="of the cluster's faults and clients")
    options = parser.parse_args()
    for name in options.parts:
        if name not in PARTS:
            parser.error(f"there is no part {name!r}; choose from {', '.join(PARTS)}")
    for name in options.parts or PARTS:
        print(f"## {name}", flush=True)
        began = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="leapd-soak-") as directory:
            PARTS[name](Path(directory, name), options)
        print(f"{name} took {time.monotonic() - began:,.0f} s\n", flush=True)


if __name__ == "__main__":
    main()
