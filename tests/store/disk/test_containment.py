"""One damaged record fails the reads that need it, and no others."""

import urllib.error
from concurrent.futures import ThreadPoolExecutor

import pytest

import leapd
from leapclient import StorageError
from tests.daemons import Daemon
from tests.server.pages import fetch
from tests.store.disk.damage import edit


def spoil(directory, table, nth):
    def change(cursor):
        key, value = list(cursor)[nth]
        cursor.put(key, bytes([value[0] ^ 1]) + value[1:])

    edit(directory, table, change)


def test_a_damaged_name_fails_no_read_of_another(tmp_path):
    with leapd.open(tmp_path) as db:
        db.make_many(("a", f"name {n}", "b") for n in range(3000))
    spoil(tmp_path, b"items", 100)
    failed = 0
    with leapd.open(tmp_path) as db:
        for n in range(3000):
            try:
                assert db.has("a", f"name {n}", "b")
            except StorageError:
                failed += 1
        assert failed == 1 and db.make("still", "takes", "writes")


@pytest.fixture
def damaged_queue(tmp_path):
    """The fourth of five notices is damaged."""
    with leapd.open(tmp_path / "db") as db:
        for n in range(5):
            db.cause("jobs", n)
    spoil(tmp_path / "db", b"notices", 3)
    return tmp_path / "db"


def test_the_notices_well_ahead_of_a_damaged_one_are_served(damaged_queue):
    with leapd.open(damaged_queue) as db:
        assert [db.interrogate("jobs") for _ in range(2)] == [0, 1]
        with pytest.raises(StorageError, match="of the table notices is damaged"):
            db.interrogate("jobs")


def test_a_claim_that_met_damage_is_given_nothing_later(damaged_queue):
    with leapd.open(damaged_queue) as db, ThreadPoolExecutor(1) as thread:
        claims = [db.claim("jobs", timeout=0) for _ in range(4)]
        assert [claim.__enter__() for claim in claims[:3]] == [0, 1, 2]
        with pytest.raises(StorageError):
            claims[3].__enter__()
        claims[0].__exit__(KeyError, KeyError(), None)
        assert thread.submit(db.interrogate, "jobs").result() == 0


def test_metrics_that_meet_damage_say_so_and_the_daemon_goes_on(damaged_queue):
    with Daemon(damaged_queue, "--metrics", "127.0.0.1:0") as daemon, daemon.connect() as db:
        for page in ("/metrics", "/health"):
            with pytest.raises(urllib.error.HTTPError, match="503") as refusal:
                fetch(daemon, page)
            assert b"is damaged" in refusal.value.read()
        assert db.make("a", "b", "c")
