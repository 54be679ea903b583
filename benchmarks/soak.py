"""python -m benchmarks.soak: 200 kills under load, and then churn with ever-new names."""

from __future__ import annotations

import argparse
import itertools
import tempfile
import time
from pathlib import Path

from leapclient import ANY
from tests.daemons import Daemon
from tests.jobs.sail import program
from tests.server.killing import kill_under_load

_BATCH, _LIVE_BATCHES, _SAMPLES = 100, 100, 10
_WORKER = program("""ITEM jobs, seen; ITEMVAR notice; MKEVTT(jobs);
    WHILE TRUE DO BEGIN
      notice ← INTERROGATE(jobs, WAIT);  ERASE seen ⊗ seen ≡ ANY;  MAKE seen ⊗ seen ≡ notice
    END""")
_ENDLESS = program("ITEM holds; PRINT(holds ⊗ ANY ≡ ANY); WHILE TRUE DO")


def churn(daemon: Daemon, seconds: float) -> None:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--churn", metavar="SECONDS", type=float, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="leapd-soak-") as directory:
        with Daemon(Path(directory, "killed")) as daemon:
            writes = kill_under_load(daemon, options.kills)
        print(f"{options.kills} kills; all {writes:,} acknowledged writes were there, and whole")
        with Daemon(Path(directory, "churned"), "--max-snapshot", options.churn / 40) as daemon:
            churn(daemon, options.churn)


if __name__ == "__main__":
    main()
