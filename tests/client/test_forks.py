"""A database that the child of a fork inherits."""

import asyncio
import multiprocessing
import os
import threading
from contextlib import contextmanager

import pytest

import leapclient
import leapd
from leapclient import ConnectionFailed, StorageError, TransactionError

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@contextmanager
def in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    try:
        yield
        child.join(60)
        assert child.exitcode == 0
    finally:
        child.kill()


@contextmanager
def held_by_a_thread(lock):
    holding, done = threading.Event(), threading.Event()

    def hold():
        with lock:
            holding.set()
            done.wait()

    threading.Thread(target=hold).start()
    holding.wait()
    try:
        yield done.set
    finally:
        done.set()


def test_parent_and_child_each_get_their_own_answers(client):
    def child():
        assert all(client.datum("child") == "child" for _ in range(200))
        with pytest.raises(ConnectionFailed, match="fork"):
            changes.next(60)
        changes.close()
        client.close()

    for name in ("parent", "child"):
        client.set_datum(name, name)
    changes = client.watch("x | n OF x IS x")
    changes.next()
    with held_by_a_thread(client._link._lock) as release, in_child(child):
        release()
        assert all(client.datum("parent") == "parent" for _ in range(200))
    client.make("n", 1, 1)
    assert changes.next(60).added == [(1,)]


def test_a_child_can_neither_use_nor_end_its_parents_transaction(client):
    def child():
        assert not client.has("a", "b", "c")
        with pytest.raises(TransactionError, match="fork"):
            tx.make("d", "e", "f")
        with pytest.raises(TransactionError, match="fork"):
            block.__exit__(None, None, None)

    with (block := client.transaction()) as tx:
        tx.make("a", "b", "c")
        with in_child(child):
            pass
    assert list(client.triples()) == [("a", "b", "c")]


def test_an_async_database_connects_again_in_a_child(daemon):
    async def main():
        async with leapclient.aconnect(daemon.directory) as db:
            with in_child(lambda: asyncio.run(db.make("a", "b", "c"))):
                pass
            return await db.has("a", "b", "c")

    assert asyncio.run(main())


def test_a_writing_database_refuses_a_child_and_stays_the_parents(tmp_path):
    def child():
        for call in (db.has, db.make):
            with pytest.raises(StorageError, match="fork"):
                call("a", "b", "c")
        db.close()
        with leapd.open(tmp_path, readonly=True) as own:
            assert own.has("a", "b", "c")

    with leapd.open(tmp_path) as db:
        db.make("a", "b", "c")
        with held_by_a_thread(db._link._lock), in_child(child):
            pass
        db.make("d", "e", "f")
    with leapd.open(tmp_path) as db:
        assert len(list(db.triples())) == 2 and db.check() == []


def test_a_read_only_database_opens_again_in_a_child_and_leaves_the_parent_its_snapshot(tmp_path):
    def child():
        assert len(list(db.triples())) == 20_000
        with pytest.raises(ConnectionFailed, match="fork"):
            list(rows)
        db.close()

    with leapd.open(tmp_path) as db:
        db.make_many(("n", n, n) for n in range(20_000))
    with leapd.open(tmp_path, readonly=True) as db:
        rows = db.triples()
        with held_by_a_thread(db._link._lock), in_child(child):
            pass
        readers = db._link._engine.store.durable.backend._environment.readers()
        assert str(os.getpid()) in readers.split()
        assert len(list(rows)) == 20_000
