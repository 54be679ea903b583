"""Delays and order, under a system clock that is set. Only this process's clock is replaced."""

import time

import msgpack
import pytest

import leapd
from leapd.events import clock
from leapd.store.model.backend import Table

HOUR = 3600


class Clocks:
    def __init__(self, monkeypatch):
        self.error = self._passed = 0
        system, elapsed, opened = time.time_ns, clock.Clock.elapsed, clock.Clock.__init__

        def note_opening(each):
            opened(each)
            each.passed_before = self._passed

        monkeypatch.setattr(time, "time_ns", lambda: system() + (self.error + self._passed) * 10**9)
        monkeypatch.setattr(clock.Clock, "__init__", note_opening)
        monkeypatch.setattr(
            clock.Clock, "elapsed", lambda c: elapsed(c) + (self._passed - c.passed_before) * 10**9
        )

    def let_pass(self, seconds):
        self._passed += seconds


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


def is_due_in(seconds, db, clocks):
    clocks.let_pass(seconds - 20)
    early = db.interrogate("mail")
    clocks.let_pass(20)
    return (early, db.interrogate("mail")) == (None, "later")


@pytest.mark.parametrize("reopens", [False, True])
def test_a_delay_after_the_clock_was_ahead_takes_its_own_time(tmp_path, clocks, reopens):
    clocks.error = HOUR
    db = leapd.open(tmp_path)
    db.cause("mail", "first")
    clocks.error = 0
    if reopens:
        db.close()
        db = leapd.open(tmp_path)
    with db:
        db.cause("mail", "later", delay=100)
        db.cause("mail", "second")
        assert [db.interrogate("mail"), db.interrogate("mail")] == ["first", "second"]
        assert is_due_in(100, db, clocks)


@pytest.mark.parametrize("error", [HOUR, -HOUR])
def test_setting_the_clock_does_not_move_a_delay_that_runs(clocks, tmp_path, error):
    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=100)
        clocks.error = error
        assert is_due_in(100, db, clocks)


def test_a_waiter_gets_a_delayed_notice_though_the_clock_was_set_back(tmp_path, clocks):
    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=0.1)
    clocks.error = -HOUR
    with leapd.open(tmp_path) as db, db.claim("mail", timeout=60) as notice:
        assert notice == "later"


@pytest.mark.parametrize("error", [0, -HOUR])
def test_a_delay_runs_while_the_database_is_closed(tmp_path, clocks, error):
    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=100)
        clocks.error = error
    clocks.let_pass(50)
    with leapd.open(tmp_path) as db:
        assert is_due_in(50, db, clocks)


def test_a_delay_ends_though_the_database_is_only_ever_open_briefly(tmp_path, clocks):
    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=100)
    clocks.error = -HOUR
    seen = []
    for _ in range(3):
        with leapd.open(tmp_path) as db:
            seen.append(db.queues()[0].ready)
        clocks.let_pass(60)
    assert seen == [0, 0, 1]


def test_a_reader_in_another_opening_sees_a_delay_end(tmp_path, clocks):
    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=100)
    with leapd.open(tmp_path, readonly=True) as db:
        assert db.queues() == [("mail", 0, 0, 1, 0)]
        clocks.let_pass(100)
        assert db.queues() == [("mail", 1, 0, 0, 0)]


def test_a_header_without_the_later_fields_goes_by_the_system_clock(tmp_path, clocks):
    def shorten_headers(store):
        with store.writer.transaction() as transaction:
            for key, record in list(transaction.draft.scan(Table.QUEUES, b"")):
                transaction.draft.put(Table.QUEUES, key, msgpack.packb(msgpack.unpackb(record)[:4]))

    with leapd.open(tmp_path) as db:
        db.cause("mail", "later", delay=100)
        db._link.work(shorten_headers, db._link._engine.store)
    clocks.let_pass(50)
    with leapd.open(tmp_path) as db:
        assert is_due_in(50, db, clocks)
