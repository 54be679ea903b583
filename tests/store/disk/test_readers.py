"""Readers, here or in other processes, cannot starve the writer or make the file grow."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import leapd
from leapclient import ANY, LimitExceeded, StorageError
from leapd.store.disk import lmdb_backend, syncing
from leapd.store.views import pins
from tests.store.disk.damage import crash_image
from tests.waiting import until


@contextmanager
def other_process(directory, setup):
    """Gives the process, and a function that has it print an expression."""
    code = f"import leapd, lmdb, sys\npath = sys.argv[1]\n{setup}\n"
    code += "for line in sys.stdin: print(eval(line), flush=True)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, directory], **pipes) as process:

        def ask(expression):
            print(expression, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        try:
            assert ask("1") == "1"
            yield process, ask
        finally:
            process.kill()


READER = "db = leapd.open(path, readonly=True)"


def checkpoint(db, turn):
    db.make_many([("bulk", 0, 0)] * 200 + [("bulk", 0, turn)])


def others_snapshots(db):
    table = db._link._engine.store.durable.backend._environment.readers()
    rows = [line.split() for line in table.splitlines()[1:]]
    return [row for row in rows if int(row[0]) != os.getpid() and row[2] != "-"]


def growth(db):
    before = db.stats()["disk_bytes"]
    for n in range(12):
        db.set_datum("document", f"{n:08}" * 75_000)
    return db.stats()["disk_bytes"] - before


def test_a_reader_with_too_many_snapshots_loses_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(pins, "MOST_OUTDATED", 5)
    with leapd.open(tmp_path / "own") as db:
        store = db._link._engine.store
        modest = store.pins.pin(store.latest(), "modest")
        hoard = []
        for turn in range(1, 12):
            checkpoint(db, turn)
            hoard.append(store.pins.pin(store.latest(), "hoarder"))
        assert db.stats()["snapshots"] == 5 and modest.view.attributes() == []
        assert hoard[-4].view.attributes()
        with pytest.raises(LimitExceeded, match="too many were open"):
            hoard[0].view.attributes()


@pytest.mark.parametrize("holder", ["this process", "another process"])
def test_with_every_slot_taken_writes_go_on_and_last(tmp_path, monkeypatch, holder):
    take_all = """environment = lmdb.open(path, readonly=True, lib_version=0); held = []
def take_all():
    try:
        while True: held.append(environment.begin())
    except lmdb.ReadersFullError: return len(held)"""
    monkeypatch.setattr(lmdb_backend, "_READERS", 8)
    monkeypatch.setattr(lmdb_backend, "_LOCK_FILE_SIZE", 128 + 64 * 8)
    with leapd.open(tmp_path / "db") as db, other_process(tmp_path / "db", take_all) as (_, ask):
        db.make_many(("row", n, 0) for n in range(4000))
        unread = []
        for turn in range(1, 20):
            if holder == "this process":
                unread.append(db.triples("row", ANY, ANY))
            else:
                assert int(ask("take_all()")) > 0
            checkpoint(db, turn)
            db.make("paid", turn, "yes")
        image = crash_image(tmp_path / "db", "image")
    with leapd.open(image) as db:
        assert (db.count("x | paid OF x IS yes"), db.count("x | bulk OF 0 IS x")) == (19, 20)
        assert db.check() == []


def test_an_idle_reader_lets_go_and_a_dead_one_is_cleared(tmp_path):
    with leapd.open(tmp_path) as db:
        growth(db)
        with other_process(tmp_path, READER) as (_, ask):
            until(lambda: not others_snapshots(db))
            assert growth(db) < 2**20
            assert ask("db.datum('document')[:8]") == "00000011"
            until(lambda: not others_snapshots(db))
            db.make("a", "b", "c")
            assert ask("db.has('a', 'b', 'c')") == "True"
        with other_process(tmp_path, "held = lmdb.open(path, lib_version=0).begin()"):
            assert others_snapshots(db)
        assert growth(db) < 2**21


def test_the_writer_s_limit_binds_an_unread_result_in_another_process(tmp_path):
    setup = f"""{READER}; rows = db.triples()
def rest():
    try: return len(list(rows))
    except Exception as error: return error"""
    with leapd.open(tmp_path, limits={"snapshot": 0.01}) as db:
        db.make_many((f"attribute {n % 9}", n, n) for n in range(9000))
        with other_process(tmp_path, setup) as (_, ask):
            assert others_snapshots(db)
            checkpoint(db, 1)
            until(lambda: not others_snapshots(db))
            assert "the limit snapshot" in ask("rest()")


@pytest.mark.parametrize("wipe_fails", [False, True])
def test_a_reader_sees_no_write_before_its_sync_nor_one_that_was_refused(
    tmp_path, monkeypatch, wipe_fails
):
    paid = "sorted(each.object for each in db.triples('paid'))"
    seen = []

    def fail(*_):
        raise OSError(5, "Input/output error")

    def look_and_fail(descriptor):
        seen.append(ask(paid))
        if wipe_fails:
            patch.setattr(syncing, "write_at", fail)
        fail()

    with leapd.open(tmp_path) as db, other_process(tmp_path, READER) as (_, ask):
        db.make("paid", "first", 1)
        with monkeypatch.context() as patch, pytest.raises(StorageError):
            patch.setattr(syncing, "sync_data", look_and_fail)
            db.make("paid", "refused", 1)
        assert {*seen, ask(paid)} == {"['first']"}
        db.make("paid", "second", 1)
        assert ask(paid) == "['first', 'second']"


def test_readers_open_and_check_beside_a_busy_writer(daemon, client):
    stop = threading.Event()

    def write():
        for turn in range(10**6):
            (checkpoint if turn % 3 else lambda db, n: db.make("small", n, n))(client, turn)
            if stop.is_set():
                return

    thread = threading.Thread(target=write)
    thread.start()
    try:
        for _ in range(25):
            acknowledged = client.stats()["commit"]
            with leapd.open(daemon.directory, readonly=True) as reader:
                assert reader.stats()["commit"] >= acknowledged and reader.check() == []
    finally:
        stop.set()
        thread.join()
