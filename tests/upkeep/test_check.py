"""`check` finds damage to the data file, and survives it."""

import random
import sys
import urllib.error

import pytest

import leapd
from leapclient import ANY, StorageError
from tests.daemons import Daemon
from tests.server.pages import fetch
from tests.store.disk.damage import crash_image, edit, flip
from tests.store.formats.write import unpack

TABLES = (
    "by-attribute by-value by-object in-order "
    "items lookup datums queues notices set-aside programs meta"
)


def faults_in(directory):
    try:
        with leapd.open(directory, readonly=True) as db:
            return db.check()
    except StorageError as error:
        return [error.message]


@pytest.mark.parametrize("table", TABLES.split())
def test_a_changed_byte_in_any_table_is_found(tmp_path, table):
    leapd.open(directory := unpack(1, tmp_path / "db")).close()
    rng = random.Random(table)

    def change_a_byte(cursor):
        key, value = rng.choice(list(cursor))
        changed = [bytearray(key), bytearray(value)]
        part = rng.choice([each for each in changed if each])
        part[rng.randrange(len(part))] ^= rng.choice([1, 0x20, 0x80])
        assert cursor.set_key_dup(key, value) if table.startswith("by-") else cursor.set_key(key)
        cursor.delete()
        cursor.put(*map(bytes, changed))

    assert faults_in(directory) == []
    for turn in range(4):
        edit(image := crash_image(directory, str(turn)), table.encode(), change_a_byte)
        assert faults_in(image), turn


def test_no_fault_is_found_as_sets_of_duplicates_grow_and_shrink(tmp_path):
    rng = random.Random(0)
    with leapd.open(tmp_path) as db:
        for _ in range(12):
            attribute, size = rng.choice("pq"), rng.choice([300, 3000])
            ends = rng.choice([lambda n: (n, "hub"), lambda n: ("hub", n), lambda n: (n, n)])
            db.make_many((attribute, *ends(n)) for n in range(size))
            db.erase(*rng.choice([(rng.choice("pq"), ANY, ANY), (ANY, ANY, "hub"), (ANY, 7, ANY)]))
            db.set_datum("large", "x" * rng.choice([1, 600_000]))
            assert db.check() == []


def test_a_damaged_value_is_never_served_and_health_says_so(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.set_datum("note", "pay 100 to Ann")
        db.make("still", "readable", 1)
    data = tmp_path / "db" / "data.mdb"
    flip(data, data.read_bytes().index(b"100 to"))
    with Daemon(tmp_path / "db", "--metrics", "127.0.0.1:0") as daemon, daemon.connect() as db:
        with pytest.raises(StorageError, match=r"datum of item 9 is damaged.*--salvage"):
            db.datum("note")
        with pytest.raises(urllib.error.HTTPError, match="503") as refusal:
            fetch(daemon, "/health")
        assert b"is damaged" in refusal.value.read() and db.has("still", "readable", 1)
        assert db.check() == ["the datum of item 9 is damaged"]


def test_a_zeroed_page_is_reported_by_a_daemon_that_lives_on(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("knows", f"person{n}", f"person{n * 7 % 3000}") for n in range(3000))
    for page in (12, 15, 40, 70):
        with open((image := crash_image(tmp_path / "db", str(page))) / "data.mdb", "r+b") as file:
            file.seek(page * 4096)
            file.write(bytes(4096))
        with Daemon(image) as daemon, daemon.connect() as db:
            assert db.check()[0].startswith("data.mdb is damaged: ")


def test_an_error_of_lmdb_s_in_a_read_is_a_storage_error(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make("a", "b", "c")
    with leapd.open(tmp_path / "db") as db:
        db._link._engine.store.durable.backend._environment.close()
        for read in (db.stats, db.triples, lambda: db.has("a", "b", "c"), lambda: db.datum("a")):
            with pytest.raises(StorageError):
                read()


def test_a_change_of_working_directory_is_no_fault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with leapd.open("db") as db:
        monkeypatch.chdir(tmp_path.parent)
        assert db.make("a", "b", "c") and db.check() == []
    assert not (tmp_path / "db" / "leapd.pid").exists()


@pytest.mark.parametrize("script", [None, "kill -9 $$", "exit 0", "echo not Python; exit 2"])
def test_a_verifier_that_cannot_run_has_found_no_damage(tmp_path, monkeypatch, script):
    python = tmp_path / "python"
    if script is not None:
        python.write_text(f"#!/bin/sh\n{script}")
        python.chmod(0o700)
    with leapd.open(tmp_path / "db") as db:
        db.set_datum("large", "x" * 600_000)
        monkeypatch.setattr(sys, "executable", str(python))
        with pytest.raises(StorageError, match="the check could not be made"):
            db.check()
        assert db._link._engine.store.ailment is None
