"""Kills a daemon at random moments under mixed load, and holds it to its promises each time."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from leapclient import ANY, ConnectionFailed
from tests.jobs.sail import program
from tests.waiting import until

BULK = 1200
WORKER = program("""ITEM jobs, done; ITEMVAR notice; MKEVTT(jobs);
    WHILE TRUE DO BEGIN notice ← INTERROGATE(jobs, WAIT); MAKE done ⊗ notice ≡ NEW END""")


def _single(db, name):
    db.make("single", name, 1)


def _transaction(db, name):
    with db.transaction():
        db.make("left", name, 1)
        db.set_datum("transactions", db.datum("transactions") + 1)
        db.make("right", name, 1)


def _bulk(db, name):
    db.make_many(("bulk", name, n) for n in range(BULK))


def _notice(db, name):
    db.cause("jobs", name)


def _read(db, name):
    assert db.count("x | left OF x IS 1 AND NOT right OF x IS 1") == 0


def _keep_writing(db, write, turn):
    """Gives the names whose writes were acknowledged."""
    acknowledged = set()
    with db, suppress(ConnectionFailed):
        for n in itertools.count():
            write(db, name := f"{write.__name__} {turn} {n}")
            acknowledged.add(name)
    return acknowledged


def kill_under_load(daemon, times, seed=0):
    """Tells how many writes were acknowledged."""
    rng = random.Random(seed)
    writes = [_single, _transaction, _bulk, _notice, _read]
    total = 0
    with daemon.connect() as db:
        db.start(WORKER, "worker", restart=True)
        for turn in range(times):
            db.set_datum("transactions", 0)
            with ThreadPoolExecutor(len(writes)) as pool:
                running = [pool.submit(_keep_writing, daemon.connect(), w, turn) for w in writes]
                # The moment is the point here, and nothing is waited for.
                time.sleep(rng.uniform(0.05, 0.5))
                daemon.kill()
            singles, transactions, bulks, notices, _ = (each.result() for each in running)
            daemon.start()
            until(lambda: not db.queues())
            _verify(db, singles, transactions, bulks, notices)
            total += len(singles | transactions | bulks | notices)
            for triple in list(db.triples("done")):
                db.delete(triple.value)
            db.erase(ANY, ANY, ANY)
    return total


def _verify(db, singles, transactions, bulks, notices):
    def counts(attribute):
        return dict(db.foreach("x, y | $a OF x IS y SELECT x, COUNT(y)", a=attribute))

    for attribute, acknowledged, size in (
        ("single", singles, 1),
        ("left", transactions, 1),
        ("bulk", bulks, BULK),
        ("done", notices, 1),
    ):
        found = counts(attribute)
        # The one write that was in flight may be there too, but only whole.
        assert found.keys() >= acknowledged and len(found) <= len(acknowledged) + 1, attribute
        assert set(found.values()) <= {size}, attribute
    assert counts("left") == counts("right") and len(counts("left")) == db.datum("transactions")
    assert db.check() == []
