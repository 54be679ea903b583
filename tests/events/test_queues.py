import random

import pytest

from leapclient import ANY
from leapd.events.waiters import Waiter
from tests.jobs.sail import program
from tests.server.raw import Raw
from tests.waiting import until


def test_an_item_that_a_waiter_was_told_of_is_held_until_it_stops_waiting(scratch):
    link = scratch._link
    queues, waiter = link._engine.queues, Waiter(["news"], True, lambda: None)
    link.work(lambda: queues.wait(waiter))
    scratch.cause("news", "unsaved", dont_save=True)
    assert queues.items_on_their_way() == [waiter.delivery.item]
    queues.stop_waiting(waiter)
    assert queues.items_on_their_way() == []


def test_an_unsaved_notice_is_held_until_its_transaction_ends(scratch):
    queues = scratch._link._engine.queues
    with pytest.raises(KeyError), scratch.transaction():
        scratch.cause("news", "unsaved", dont_save=True)
        assert len(queues.items_on_their_way()) == 1
        raise KeyError
    assert queues.items_on_their_way() == []


def test_a_notice_that_keeps_failing_a_worker_is_set_aside(client):
    worker = program("""ITEM jobs, done; INTEGER ITEMVAR n; MKEVTT(jobs); MKEVTT(done);
        WHILE TRUE DO BEGIN
          n ← INTERROGATE(jobs, WAIT);
          IF DATUM(n) = 0 THEN USERERR(0, 0, "zero"); CAUSE(done, n)
        END""")
    for notice in (1, 0, 2):
        client.cause("jobs", notice)
    client.start(worker, "worker", restart=True)
    assert [client.interrogate("done", 60) for _ in range(2)] == [1, 2]
    ((notice, failures, error),) = until(lambda: client.set_aside("jobs"))
    assert (notice, failures, error[:9]) == (0, 5, "worker:4:")


def test_two_workers_drain_5000_notices_exactly_once_across_kills(daemon, client):
    worker = program("""ITEM jobs, effect; ITEMVAR notice; INTEGER ITEM handled; MKEVTT(jobs);
        WHILE TRUE DO BEGIN
          notice ← INTERROGATE(jobs, WAIT);
          MAKE effect ⊗ notice ≡ NEW;
          DATUM(handled) ← DATUM(handled) + 1
        END""")
    with client.pipeline() as batch:
        for n in range(5000):
            batch.cause("jobs", n)
    for name in ("one", "two"):
        client.start(worker, name, restart=True)
    for mark in sorted(random.Random(5).sample(range(4500), 8)):
        until(lambda mark=mark: (client.datum("handled") or 0) > mark)
        daemon.kill()
        daemon.start()
    until(lambda: not client.queues(), 100)
    assert sorted(triple.object for triple in client.triples("effect", ANY)) == list(range(5000))
    assert (client.datum("handled"), client.check()) == (5000, [])


def test_a_notice_whose_job_overstays_goes_to_one_waiter_only(daemon, client):
    for notice in ("first", "second"):
        client.cause("jobs", notice)
    hog = program("ITEM jobs; MKEVTT(jobs); PRINT(INTERROGATE(jobs)); WHILE TRUE DO")
    client.start(hog, "hog", limits={"hold": 0.05})
    until(lambda: client.logs("hog"))
    with client.claim("jobs") as second, Raw(daemon) as one, Raw(daemon) as other:
        for raw in (one, other):
            raw.send(1, "claim", "jobs", 60, None)
            raw.ask(2, "has", 1, 2, 3)
        client.cause("jobs", "third")
        assert sorted([second, one.receive()[2][1], other.receive()[2][1]]) == [
            "first",
            "second",
            "third",
        ]
    assert client.check() == []
