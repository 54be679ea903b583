"""Many clients at once, each a process that takes one step after another for a set time."""

from __future__ import annotations

import multiprocessing
import random
import time
from collections.abc import Callable

PEOPLE = 20_000
_SECONDS = 1.5

Step = Callable[[int, int], object]
"""It is given two random numbers below PEOPLE."""


def under_load(clients: int, *connects: Callable[[], Step]) -> float:
    """Seconds for each step, of all the clients together. They share the `connects` evenly."""
    context = multiprocessing.get_context("fork")
    start, counts = context.Barrier(clients), context.SimpleQueue()

    def work(connect: Callable[[], Step]) -> None:
        done = 0
        try:
            step, rng = connect(), random.Random()
            start.wait(60)
            end = time.monotonic() + _SECONDS
            while time.monotonic() < end:
                step(rng.randrange(PEOPLE), rng.randrange(PEOPLE))
                done += 1
        finally:
            counts.put(done)

    processes = [
        context.Process(target=work, args=[connects[n % len(connects)]]) for n in range(clients)
    ]
    for process in processes:
        process.start()
    steps = sum(counts.get() for _ in processes)
    for process in processes:
        process.join()
    if any(process.exitcode for process in processes):
        raise SystemExit("a client failed")
    return _SECONDS / steps
