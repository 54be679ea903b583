"""Snapshots end when their readers release them, and not when Python frees an object."""

import gc
from io import BytesIO

import pytest

import leapd
from leapclient import ANY, LeapError, LimitExceeded
from leapd.store.views import pins
from tests.waiting import until

MANY = "x, y | p OF x IS y"
PROCEDURES = """ENTRY; BEGIN REQUIRE 100 NEW_ITEMS; ITEM p;
    INTERNAL INTEGER PROCEDURE size; RETURN(LENGTH(p ⊗ ANY));
    END"""


@pytest.fixture
def lingering(monkeypatch):
    """Keeps every pin and its view alive, as a cycle or a debugger might."""
    kept, pin = [], pins.Pins.pin
    monkeypatch.setattr(pins.Pins, "pin", lambda *a: kept.append(pin(*a)) or kept[-1])
    gc.disable()
    yield kept
    gc.enable()


def checkpoint(db, turn):
    db.make_many((f"later {turn}", n, n) for n in range(1100))


def half_read(db):
    with db.foreach(MANY) as rows:
        next(rows)
        checkpoint(db, "half")


def read_in_transaction(db):
    with db.transaction():
        rows = db.foreach(MANY)
        db.make("a", "b", "c")
    assert len(list(rows)) >= 9000


def watched(db):
    with db.watch(MANY) as changes:
        next(changes)
        db.make("p", "new", 1)
        assert next(changes).added == [("new", 1)]
        db.make("p", "unread", 1)


def failing(db):
    for call in (
        lambda: db.count("x | p OF x IS $missing"),
        lambda: db.query("a, b, c, d | p OF a IS b AND p OF c IS d ORDER BY d", timeout=0.01),
        lambda: db.run('BEGIN ITEM p; PRINT(LENGTH(p ⊗ ANY)); USERERR(0, 0, "no") END'),
        lambda: db.export(BytesIO(), "no such format"),
    ):
        with pytest.raises(LeapError):
            call()


READERS = [
    half_read,
    read_in_transaction,
    watched,
    failing,
    lambda db: list(db.triples()),
    lambda db: list(db.matched(MANY)),
    lambda db: (db.count(MANY), db.explain(MANY), db.check(), db.queues()),
    lambda db: db.export(BytesIO()),
    lambda db: db.run("BEGIN ITEM p; PRINT(LENGTH(p ⊗ ANY)) END"),
    lambda db: (db.define(PROCEDURES), db.call("size")),
]


def test_every_reader_releases_what_it_pinned(tmp_path, lingering):
    with leapd.open(tmp_path) as db:
        store = db._link._engine.store
        db.make_many(("p", n, n) for n in range(9000))
        for turn, read in enumerate(READERS):
            db.make("journalled", turn, turn)
            read(db)
            checkpoint(db, turn)
            until(lambda: not store.pins)
            assert db.stats()["snapshots"] == 0
    assert len(lingering) > len(READERS)


def test_a_snapshot_is_closed_with_its_last_pin(tmp_path):
    with leapd.open(tmp_path) as db:
        store = db._link._engine.store
        db.make("a", "b", "c")
        first, second = store.pin(), store.pin()
        checkpoint(db, 0)
        first.release()
        first.release()
        assert second.view.count(0, 0, 0) == 1
        second.release()
        with pytest.raises(LimitExceeded, match="released"):
            second.view.count(0, 0, 0)


def test_a_read_only_opening_closes_the_snapshots_that_it_leaves_behind(daemon, client, lingering):
    client.make_many(("p", n, n) for n in range(9000))
    with leapd.open(daemon.directory, readonly=True) as reader:
        rows = reader.triples("p", ANY, ANY)
        for turn in range(3):
            client.erase("p", turn, turn)
            checkpoint(client, turn)
            assert reader.count(MANY) == 8999 - turn
        assert reader.stats()["snapshots"] == 1
        assert len(list(rows)) == 9000
        assert reader.stats()["snapshots"] == 0
