"""Many clients, and clients that misbehave or vanish."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
import trio

import leapclient
from leapclient import ANY, ConnectionFailed, LimitExceeded, Timeout, TransactionError
from tests.server.raw import DONE, PART, WILDCARD, Raw, frame
from tests.waiting import until

ENDLESS = "x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z AND (x + y + z < 0)"


@pytest.fixture
def filled(client):
    client.make_many(("p", n, n) for n in range(20_000))
    return client


def test_300_clients_read_half_a_result_and_vanish(daemon, filled):
    with ExitStack() as readers:
        for n in range(300):
            filled.make_many([("version", n, m) for m in range(250)])
            raw = readers.enter_context(Raw(daemon))
            assert raw.ask(1, "triples", "p", WILDCARD, WILDCARD)[1] == PART
        stats = filled.stats()
        assert (stats["open_results"], stats["snapshots"]) == (300, 299)
    until(lambda: filled.stats()["connections"] == 1)
    stats = filled.stats()
    assert (stats["open_results"], stats["snapshots"]) == (0, 0)


def test_an_endless_query_holds_up_nobody_and_stops_with_its_connection(daemon, filled):
    with Raw(daemon) as raw:
        raw.send(1, "count", ENDLESS, {})
        assert filled.make("a", "b", "c") and filled.has("a", "b", "c")
    until(lambda: filled.stats()["connections"] == 1)
    assert filled.stats()["errors_total"] == 1


def test_after_a_timeout_the_next_call_gets_its_own_answer(daemon, filled):
    with daemon.connect(timeout=1) as db:
        with pytest.raises(Timeout):
            db.count(ENDLESS)
        assert db.count("x | p OF x IS 7") == 1


async def test_after_a_cancellation_the_next_call_gets_its_own_answer(daemon, filled):
    async with leapclient.aconnect(daemon.directory) as db:
        for call in (lambda: db.count(ENDLESS), lambda: db.interrogate("jobs", None)):
            with trio.move_on_after(0.05) as scope:
                await call()
            assert scope.cancelled_caught
            assert await db.count("x | p OF x IS 7") == 1


async def test_tasks_share_one_async_connection(daemon):
    async def move(db):
        async with db.transaction():
            await db.set_datum("count", await db.datum("count") + 1)
        await db.cause("moved", "one")

    async with leapclient.aconnect(daemon.directory) as db, trio.open_nursery() as nursery:
        await db.set_datum("count", 0)
        for _ in range(30):
            nursery.start_soon(move, db)
        async with leapclient.aconnect(daemon.directory) as other:
            assert [await other.interrogate("moved", None) for _ in range(30)] == ["one"] * 30
        assert await db.datum("count") == 30


def test_the_async_client_works_under_asyncio(daemon):
    async def main():
        async with leapclient.aconnect(daemon.directory) as db:
            waiting = asyncio.create_task(db.interrogate("jobs", None))
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(db.interrogate("other", None), 0.05)
            await asyncio.gather(*(db.make("n", n, n) for n in range(50)), db.cause("jobs", 7))
            return await waiting, sorted([row.x async for row in db.foreach("x | n OF x IS x")])

    assert asyncio.run(main()) == (7, list(range(50)))


@pytest.mark.parametrize("through", ["client", "scratch"])
def test_threads_share_one_database(request, through):
    db = request.getfixturevalue(through)
    db.set_datum("count", 0)

    def work(n):
        with db.transaction():
            db.set_datum("count", db.datum("count") + 1)
        db.make("n", n, n)
        return list(db.triples("n", n, ANY))

    with ThreadPoolExecutor(9) as pool:
        waiting = pool.submit(db.interrogate, "done", None)
        assert list(pool.map(work, range(200))) == [[("n", n, n)] for n in range(200)]
        db.cause("done", "all")
        assert (waiting.result(), db.datum("count")) == ("all", 200)


def test_a_waiter_that_disconnects_leaves_the_notice_to_the_next(daemon, client):
    with Raw(daemon) as first:
        first.send(1, "interrogate", "jobs", None)
        first.ask(2, "has", 1, 2, 3)
        with Raw(daemon) as second:
            second.send(1, "interrogate", "jobs", None)
            second.ask(2, "has", 1, 2, 3)
            first.__exit__()
            until(lambda: client.stats()["connections"] == 2)
            client.cause("jobs", "job")
            assert second.receive() == [1, DONE, "job"]


def test_tell_all_reaches_every_waiter(daemon, client):
    with Raw(daemon) as one, Raw(daemon) as other:
        for raw in (one, other):
            raw.send(1, "interrogate", "news", None)
            raw.ask(2, "has", 1, 2, 3)
        client.cause("news", "flash", tell_all=True)
        assert one.receive() == other.receive() == [1, DONE, "flash"]
    assert client.queues() == []


def test_a_claim_ends_with_its_connection(daemon, client):
    client.cause("jobs", "job")
    with Raw(daemon) as worker:
        assert worker.ask(1, "claim", "jobs", 3600, None)[2][1] == "job"
        assert client.interrogate("jobs") is None
    assert client.interrogate("jobs", timeout=60) == "job"


def test_readers_never_wait_and_an_idle_transaction_gives_way_to_writers(start_daemon):
    daemon = start_daemon("--max-hold", 0.1)
    with daemon.connect() as idle, daemon.connect() as other:
        with pytest.raises(TransactionError, match=r"waiting for 0\.1 seconds"), idle.transaction():
            idle.make("lost", 1, 1)
            assert not other.has("lost", 1, 1)
            other.make("kept", 1, 1)
            with pytest.raises(TransactionError):
                idle.make("lost", 2, 2)
        assert list(idle.triples()) == [("kept", 1, 1)]


def test_a_client_that_never_reads_is_not_buffered_for(daemon, filled):
    filled.set_datum("big", "x" * 2**20)
    before = filled.stats()
    with Raw(daemon) as deaf:
        deaf.socket.sendall(b"".join(frame(n, "datum", ["big"]) for n in range(1, 1001)))
        answered = [filled.stats()["requests_total"] - before["requests_total"] for _ in range(50)]
        assert answered[-1] < 50 + 20
        assert all(deaf.receive()[0] == n for n in range(1, 1001))


def test_connections_and_open_results_are_limited(start_daemon):
    daemon = start_daemon("--max-connections", 2, "--max-open-results", 3)
    with daemon.connect() as db, daemon.connect():
        with pytest.raises(LimitExceeded, match="2 connections"):
            daemon.connect()
        watches = [db.watch("x | p OF x IS x") for _ in range(3)]
        with pytest.raises(LimitExceeded, match="3 open results"):
            db.watch("x | p OF x IS x")
        watches.pop().close()
        assert db.watch("x | p OF x IS x").next() == ([], [])


def test_the_client_reconnects_but_repeats_nothing(daemon, client):
    failures = []

    def wait():
        with pytest.raises(ConnectionFailed) as caught:
            client.interrogate("jobs", None)
        failures.append(caught.value)

    thread = threading.Thread(target=wait)
    thread.start()
    with pytest.raises(ConnectionFailed), client.transaction():
        client.make("lost", 1, 1)
        daemon.kill()
        thread.join()
        daemon.start()
        client.make("lost", 2, 2)
    assert len(failures) == 1 and not client.has("lost", ANY, ANY)


def test_the_call_after_a_restart_of_the_daemon_just_works(daemon, client):
    client.make("a", "b", "c")
    daemon.restart()
    assert client.has("a", "b", "c")


def test_with_no_daemon_the_error_says_how_to_start_one(tmp_path):
    with pytest.raises(ConnectionFailed, match=f"start one with: leapd {tmp_path}"):
        leapclient.connect(tmp_path)


async def test_inner_transactions_of_tasks_side_by_side_each_stand_or_fall_alone(daemon):
    async def write(db, n):
        with suppress(KeyError):
            async with db.transaction():
                await db.make("n", n, 1)
                await db.make("n", n, 2)
                if n == 2:
                    raise KeyError

    async with leapclient.aconnect(daemon.directory) as db:
        async with db.transaction(), trio.open_nursery() as nursery:
            for n in range(4):
                nursery.start_soon(write, db, n)
        assert sorted(await db.foreach("x | n OF x IS 1 AND n OF x IS 2").to_list()) == [
            (0,),
            (1,),
            (3,),
        ]
