"""Sockets and streams end when they are closed, and not when Python frees them."""

import gc
from concurrent.futures import ThreadPoolExecutor

import pytest
import trio
import trio.testing

import leapclient
import leapd
from leapclient import ConnectionFailed
from tests.waiting import until


def test_closing_closes_the_socket_even_while_a_thread_waits_on_it(daemon):
    db = daemon.connect()
    connection = db._link._connection
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(db.interrogate, "jobs", None)
        until(lambda: connection._is_watched)
        db.close()
        assert isinstance(waiting.exception(), ConnectionFailed)
    assert connection._socket.fileno() == -1


async def test_closing_closes_the_socket_even_while_a_task_waits_on_it(daemon):
    async def wait(db):
        with pytest.raises(ConnectionFailed, match="closed"):
            await db.interrogate("jobs", None)

    async with trio.open_nursery() as nursery, leapclient.aconnect(daemon.directory) as db:
        nursery.start_soon(wait, db)
        await trio.testing.wait_all_tasks_blocked()
    assert db._link._connection._socket.fileno() == -1


def test_a_lost_connection_is_closed(daemon, client):
    lost = client._link._connection
    daemon.restart()
    assert not client.has("a", "b", "c")
    assert lost._socket.fileno() == -1


def test_closing_a_result_inside_its_loop_ends_the_loop(db):
    db.make_many(("n", n, n) for n in range(20_000))
    rows, seen = db.triples(), 0
    for _ in rows:
        rows.close()
        seen += 1
    assert 0 < seen < 20_000


def test_a_forgotten_stream_is_closed_by_the_next_call_in_process(scratch):
    scratch.make_many(("n", n, n) for n in range(20_000))
    forgotten = [scratch.triples(), scratch.watch("x | p OF x IS x")]
    assert len(scratch._link._streams) == 2
    forgotten.clear()
    gc.collect()
    assert scratch.has("n", 1, 1)
    assert not scratch._link._streams
    assert scratch.stats()["watchers"] == 0


def test_a_forgotten_stream_is_closed_by_a_jobs_commit_in_process(scratch):
    scratch.make_many(("n", n, n) for n in range(20_000))
    scratch.start("BEGIN ITEM a; WHILE TRUE DO BEGIN MAKE a OF a IS NEW; SLEEP(0.01) END END", "w")
    next(scratch.triples())
    until(lambda: not scratch._link._streams)


def test_closing_a_database_in_process_closes_its_results(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("n", n, n) for n in range(20_000))
        rows, changes = db.triples(), db.watch("x | p OF x IS x")
    assert len(db._link._engine.watchers) == 0
    with pytest.raises(ConnectionFailed, match="closed"):
        list(rows)
    changes.close()
