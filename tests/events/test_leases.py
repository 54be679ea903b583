"""The Claim that `lease` gives, `ask`, and workers that die."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import trio

import leapclient
import leapd
from leapclient import ConnectionFailed, InvalidValue, RunError, TransactionError
from leapd.events.failures import Policy
from tests.waiting import until


@pytest.fixture(params=["embedded", "blocking"])
def db(request, tmp_path):
    is_embedded = request.param == "embedded"
    opened = leapd.open(tmp_path) if is_embedded else request.getfixturevalue("daemon").connect()
    with ThreadPoolExecutor(2) as opened.threads, opened:
        yield opened


def test_the_wait_doubles_up_to_the_longest_give_or_take_a_quarter():
    for failures, middle in [(1, 1), (2, 2), (5, 16), (10, 300), (10**6, 300)]:
        waits = [Policy(8, 1, 300).wait_after(failures) / middle for _ in range(300)]
        assert 0.75 <= min(waits) < 0.9 and 1.1 < max(waits) <= 1.25


def test_a_finish_that_raises_is_undone_and_leaves_the_claim_held(db):
    db.cause("jobs", "job", key="k")
    claim = db.lease(["other", "jobs"])
    assert (claim.notice, claim.type, claim.attempt) == ("job", "jobs", 1)
    with pytest.raises(KeyError), claim.finish() as tx:
        tx.make("done", "job", 1)
        raise KeyError
    assert (db.queues(), claim.is_finished) == ([("jobs", 0, 1, 0, 0)], False)
    with claim.finish() as tx:
        tx.make("done", "job", 2)
        assert tx.cause("jobs", "next", key="k") is True
    with pytest.raises(TransactionError, match="finished already"), claim.finish():
        pass
    claim.complete(object())
    assert [each.value for each in db.triples("done")] == [2]
    assert (db.interrogate("jobs"), db.queues(), db.check()) == ("next", [], [])


def test_attempts_count_failures_and_not_releases(db):
    db.cause("jobs", "job")
    db.lease("jobs").release()
    with pytest.raises(KeyError), db.lease("jobs", backoff=None) as claim:
        assert claim.attempt == 1
        raise KeyError
    claim = db.lease("jobs")
    assert claim.attempt == 2
    claim.fail("hopeless", retry=False)
    assert db.set_aside("jobs") == [("job", 2, "hopeless")]


def test_a_lease_that_is_lost_in_the_block_stores_nothing(db):
    db.cause("jobs", "job")
    claim = db.lease("jobs", lease=0.3, backoff=(1000, 1000))
    with pytest.raises(TransactionError, match="lease has ended"), claim.finish() as tx:
        tx.make("done", "job", 1)
        until(lambda: not tx.interrogate("none", retain=True) and is_lost(claim))
    for late in (claim.renew, claim.complete, claim.finish().__enter__):
        with pytest.raises(TransactionError, match="lease has ended"):
            late()
    assert (db.has("done", "job", 1), db.queues()) == (False, [("jobs", 0, 0, 1, 0)])


def is_lost(claim):
    """Asks without renewing."""
    try:
        claim._link.request("pause_lease", [claim._ticket, False])
    except TransactionError:
        return True
    return False


@pytest.mark.parametrize("how", ["block", "complete"])
def test_a_lease_does_not_run_out_while_its_finish_waits(db, how):
    def finish():
        if how == "block":
            with claim.finish():
                pass
        claim.complete()

    for n in range(2):
        db.cause("jobs", n)
    claim, witness = db.lease("jobs", lease=0.4), db.lease("jobs", lease=0.5)
    with db.transaction() as tx:
        tx.make("a", "b", "c")
        db.threads.submit(claim.renew).result(60)
        finishing = db.threads.submit(finish)
        until(lambda: is_lost(witness))
    finishing.result(60)
    assert claim.is_finished


def test_renew_passes_a_request_that_waits_for_the_writer(daemon, client):
    client.cause("jobs", "job")
    claim = client.lease("jobs")
    with ThreadPoolExecutor(1) as threads, daemon.connect() as other, other.transaction():
        write = threads.submit(client.make, "a", "b", "c")
        until(lambda: client._link._connection._is_watched)
        claim.renew()
        other.make("d", "e", "f")
        assert not write.done()


def test_a_claim_does_not_outlast_a_restart_which_costs_no_attempt(daemon, client):
    client.cause("jobs", "job")
    claim = client.lease("jobs")
    daemon.kill()
    daemon.start()
    with pytest.raises((TransactionError, ConnectionFailed)), claim.finish() as tx:
        tx.make("done", "job", 1)
    assert (client.lease("jobs").attempt, client.has("done", "job", 1)) == (1, False)


def test_ask_gives_the_answer_that_comes_at_or_after_the_finish(db):
    asked = db.threads.submit(db.ask, "jobs", {"order": 17})
    db.lease("jobs", backoff=(0.001, 0.001)).fail("once")
    claim = db.lease("jobs")
    with pytest.raises(InvalidValue):
        claim.complete(object())
    claim.complete((claim.notice, None))
    assert asked.result(60) == [{"order": 17}, None]
    asked = db.threads.submit(db.ask, "jobs", 2)
    claim = db.lease("jobs")
    with claim.finish():
        pass
    claim.complete("late")
    assert asked.result(60) == "late"
    asked = db.threads.submit(db.ask, "jobs", 3)
    assert (db.interrogate("jobs", 60), asked.result(60)) == (3, None)
    assert (db.queues(), db.check()) == ([], [])


def test_ask_raises_when_no_answer_can_come(db):
    asked = db.threads.submit(db.ask, "jobs", 1)
    db.lease("jobs", attempts=1).fail(KeyError("why"))
    with pytest.raises(RunError, match="set aside after 1 attempt: KeyError: 'why'"):
        asked.result(60)
    assert (db.requeue("jobs"), db.interrogate("jobs")) == (1, 1)
    asked = db.threads.submit(db.ask, "jobs", 2)
    until(lambda: db.purge("jobs"))
    with pytest.raises(RunError, match="purged"):
        asked.result(60)
    asked = db.threads.submit(db.ask, "jobs", 3)
    with pytest.raises(KeyError), db.lease("jobs") as claim:
        with claim.finish():
            pass
        raise KeyError
    with pytest.raises(RunError, match="finished, but not answered"):
        asked.result(60)
    assert db.queues() == []


def test_an_ask_does_not_outlast_the_daemon(daemon, client):
    with ThreadPoolExecutor(1) as threads, daemon.connect() as asker:
        threads.submit(asker.ask, "jobs", 1)
        until(client.queues)
        daemon.kill()
    daemon.start()
    assert (client.queues(), client.interrogate("jobs"), client.check()) == ([], None, [])


def test_async_claims_answer_and_a_cancelled_ask_is_withdrawn(daemon):
    async def work(db):
        async with await db.lease("jobs") as claim:
            await claim.renew()
            async with claim.finish() as tx:
                await tx.make("done", claim.notice, claim.attempt)
            await claim.complete("answer")

    async def main():
        async with leapclient.aconnect(daemon.directory) as db, trio.open_nursery() as nursery:
            with trio.move_on_after(0.02):
                await db.ask("jobs", "withdrawn")
            while await db.queues():
                pass
            nursery.start_soon(work, db)
            return await db.ask("jobs", "job"), await db.has("done", "job", 1)

    assert trio.run(main) == ("answer", True)


def test_only_the_notice_that_kills_its_worker_uses_up_attempts(daemon, client):
    for notice in ("a", "poison", "b"):
        client.cause("jobs", notice)
    done, deaths = {}, 0
    while client.queues() != [("jobs", 0, 0, 0, 1)]:
        with daemon.connect() as worker:
            held = list(
                iter(lambda: worker.lease("jobs", timeout=0, backoff=None, attempts=3), None)
            )
            if "poison" in [claim.notice for claim in held]:
                deaths += 1
            else:
                for claim in held:
                    claim.complete()
                    done[claim.notice] = claim.attempt
        until(lambda: not client.queues()[0].claimed)
    assert (done, deaths) == ({"a": 1, "b": 1}, 5)
    assert client.set_aside("jobs") == [("poison", 3, "its worker disconnected")]


KILLED_IN_PROCESS = """
import os, sys, leapd
with leapd.open(sys.argv[1]) as db:
    while held := list(iter(lambda: db.lease("jobs", timeout=0, attempts=1), None)):
        if any(claim.notice == "poison" for claim in held):
            os._exit(9)
        for claim in held:
            with claim.finish() as tx:
                tx.make("attempt", claim.notice, claim.attempt)
"""


def test_a_notice_that_kills_the_engine_with_its_worker_is_set_aside(tmp_path):
    with leapd.open(tmp_path) as db:
        for notice in ("poison", "innocent"):
            db.cause("jobs", notice)
    for _ in range(4):
        with leapd.open(tmp_path) as db:
            unfinished = db.lease("jobs")
            assert unfinished.attempt == 1
    command = [sys.executable, "-c", KILLED_IN_PROCESS, tmp_path]
    assert [subprocess.run(command, check=False).returncode for _ in range(4)] == [9, 9, 9, 0]
    with leapd.open(tmp_path) as db:
        assert db.set_aside("jobs") == [("poison", 1, "its worker's process died")]
        assert db.has("attempt", "innocent", 1)
