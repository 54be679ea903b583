"""Schedules under clocks that the test moves. The timetable looks only when the test says so."""

import zoneinfo
from datetime import UTC, datetime, timedelta

import pytest

import leapd
from leapclient import ConstraintError, InvalidValue, Item, NotFound, StorageError, Triple
from leapclient.kinds import instant
from leapd.cli.command import open_in_process
from leapd.schedules import times
from leapd.schedules.timetable import Timetable
from leapd.store.disk.durable import Durable
from leapd.tasks.threads import ThreadTask
from tests.reactions.notices import taken
from tests.waiting import until

HOUR = 3600


class Clock:
    def __init__(self):
        self.steady = 1
        self.set("2026-01-01T00:00")

    def set(self, text):
        self.now = instant(datetime.fromisoformat(text))

    def let_pass(self, seconds):
        self.now += seconds * times.SECOND
        self.steady += seconds * times.SECOND


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(times, "now", lambda: clock.now)
    monkeypatch.setattr(times, "steady", lambda: clock.steady)
    monkeypatch.setattr(Timetable, "_wake", lambda timetable: None)
    return clock


def look(db):
    """Gives the notices that are then in the queue."""
    engine = db._link._engine
    with ThreadTask(engine.tasks):
        engine.timetable.look()
    return taken(db, "ticks")


def next_time(db):
    return db.schedules()[0].next.replace(tzinfo=None).isoformat(timespec="seconds")


def test_each_due_time_causes_one_notice_and_missed_times_one_in_all(clock, tmp_path):
    with leapd.open(tmp_path) as db:
        db.schedule("s", "ticks", "go", every=60)
        clock.let_pass(59)
        db.schedule("s", "ticks", "go", every=60.0)
        assert look(db) == []
        clock.let_pass(2)
        assert (look(db), look(db), next_time(db)) == (["go"], [], "2026-01-01T00:02:00")
        clock.let_pass(250 * 60)
        assert look(db) == ["go"] * 250
    with leapd.open(tmp_path) as db:
        assert look(db) == []
    clock.let_pass(10 * HOUR)
    with leapd.open(tmp_path, readonly=True) as db:
        assert db.queues() == []
    with open_in_process(str(tmp_path)) as db:
        assert taken(db, "ticks") == []
    with leapd.open(tmp_path) as db:
        assert (taken(db, "ticks"), look(db)) == (["go"], [])
        db.schedule("s", "ticks", "other", every=60)
        assert next_time(db) == "2026-01-01T14:12:00"
        db.schedule("s", "ticks", "other", every=30)
        assert next_time(db) == "2026-01-01T14:11:31"
        db.unschedule("s")
        clock.let_pass(HOUR)
        assert look(db) == []


@pytest.mark.parametrize(
    ("cron", "zone", "start", "expected"),
    [
        # In Oslo 01:00 UTC is 02:00, which becomes 03:00, and in October the other way round.
        ("30 2 * * *", "Europe/Oslo", "2026-03-28T00:00", ["01:30", "01:00", "00:30"]),
        ("30 2 * * *", "Europe/Oslo", "2026-10-24T00:00", ["00:30", "00:30", "01:30"]),
        ("30 2 * * *", "Europe/Oslo", "2026-10-25T01:10", ["01:30", "01:30"]),
        ("0,30 2,3 * * *", "Europe/Oslo", "2026-03-29T00:00", ["01:00", "01:30", "00:00"]),
        ("30 * * * *", "Europe/Oslo", "2026-03-29T00:00", ["00:30", "01:30", "02:30"]),
        ("30 * * * *", "Europe/Oslo", "2026-10-25T00:00", ["00:30", "01:30", "02:30"]),
        ("*/30 2 * * *", "Europe/Oslo", "2026-10-24T23:00", ["00:00", "00:30", "01:00", "01:30"]),
        ("@daily", "America/Santiago", "2026-09-05T00:00", ["04:00", "04:00", "03:00"]),
        ("0 3 * * MON", None, "2026-01-01T00:00", ["03:00", "03:00"]),
    ],
)
def test_daylight_saving(clock, scratch, cron, zone, start, expected):
    clock.set(start)
    scratch.schedule("s", "ticks", "go", cron=cron, zone=zone)
    for time in expected:
        due = scratch.schedules()[0].next
        assert f"{due:%H:%M}" == time
        left = due - times.as_datetime(clock.now)
        assert timedelta() < left <= timedelta(7)
        clock.let_pass(int(left.total_seconds()) - 1)
        assert look(scratch) == []
        clock.let_pass(1)
        assert look(scratch) == ["go"]


def test_a_clock_that_is_set(clock, scratch):
    scratch.schedule("a", "ticks", "hourly", cron="0 * * * *")
    scratch.schedule("b", "ticks", "interval", every=HOUR)
    assert look(scratch) == []
    clock.set("2036-01-01T00:00")
    assert sorted(look(scratch)) == ["hourly", "interval"]
    clock.set("2035-12-31T22:30")
    assert look(scratch) == []
    clock.let_pass(2 * HOUR)
    assert look(scratch) == ["interval"] * 2
    clock.set("2026-01-01T05:30")
    assert (look(scratch), next_time(scratch)) == ([], "2026-01-01T06:00:00")
    clock.let_pass(HOUR)
    assert sorted(look(scratch)) == ["hourly", "interval"]


def test_a_refused_commit_loses_no_time(clock, tmp_path, monkeypatch):
    def refuse(*_):
        raise StorageError("the disk is full")

    with leapd.open(tmp_path) as db:
        db.schedule("s", "ticks", "go", every=60)
        assert look(db) == []
        with monkeypatch.context() as full:
            full.setattr(Durable, "_commit", refuse)
            for _ in range(3):
                clock.let_pass(60)
                assert look(db) == []
        assert look(db) == ["go"] * 3


def test_a_notice_that_cannot_be_caused_shows_as_an_error(clock, scratch):
    scratch.declare("at", one=True)
    scratch.make("at", "x", 1)
    scratch.schedule("a", "ticks", item := scratch.new(), every=60)
    scratch.schedule("b", "ticks", Triple("at", "x", 2), every=60)
    scratch.schedule("c", "ticks", "go", every=60)
    scratch.delete(item)
    scratch.delete("go")
    clock.let_pass(60)
    assert look(scratch) == ["go"]
    with pytest.raises(ConstraintError) as refusal:
        scratch.make("at", "x", 2)
    errors = [each.error for each in scratch.schedules()]
    assert errors == [f"there is no item {item}", refusal.value.message, None]
    scratch.erase("at", "x", 1)
    clock.let_pass(60)
    assert set(look(scratch)) == {Triple("at", "x", 2), "go"}
    assert scratch.schedules()[1].error is None


def test_on_a_machine_without_the_zone_it_stands_still(clock, tmp_path, monkeypatch):
    def missing(name):
        raise zoneinfo.ZoneInfoNotFoundError(name)

    with leapd.open(tmp_path) as db:
        db.schedule("s", "ticks", "go", cron="0 3 * * *", zone="Europe/Oslo")
    clock.let_pass(24 * HOUR)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(zoneinfo, "ZoneInfo", missing)
        with leapd.open(tmp_path) as db:
            (listed,) = db.schedules()
            assert (look(db), listed.next, db.check()) == (["go"], None, [])
            assert "no time zone 'Europe/Oslo'" in listed.error
    clock.let_pass(48 * HOUR)
    with leapd.open(tmp_path) as db:
        assert taken(db, "ticks") == ["go"]
        assert db.schedules()[0][-2:] == (datetime(2026, 1, 4, 2, tzinfo=UTC), None)


def test_wrong_schedules_are_refused(scratch):
    for options, message in [
        ({}, "either cron or every"),
        ({"cron": "* * * * *", "every": 1}, "either cron or every"),
        ({"every": 1, "zone": "UTC"}, "a zone goes with cron"),
        *(({"every": each}, "every must be") for each in (0, -1, True, "1", float("nan"), 1e30)),
        ({"cron": "* * * * * *"}, "five fields"),
        ({"cron": "61 * * * *"}, "has a bad minute"),
        ({"cron": "*/0 * * * *"}, "has a bad minute"),
        ({"cron": "0 0 30 2 *"}, "has a bad day-of-month"),
        ({"cron": "0 0 */20 * 1#2"}, "no time to come"),
        *(({"cron": "@daily", "zone": z}, "no time zone") for z in ("", "Europe", "../x", "a\0")),
    ]:
        with pytest.raises(InvalidValue, match=message):
            scratch.schedule("s", "ticks", "go", **options)
    for name, notice, error in [("", 1, InvalidValue), ("s", [1], InvalidValue)]:
        with pytest.raises(error):
            scratch.schedule(name, "ticks", notice, every=1)
    with pytest.raises(NotFound):
        scratch.schedule("s", "ticks", Item(999), every=1)
    assert scratch.schedules() == []


def test_a_daemon_that_is_killed_repeats_no_time(daemon):
    with daemon.connect() as db:
        db.schedule("s", "ticks", "go", every=0.02)
        assert db.interrogate("ticks", 30, retain=True) == "go"
    daemon.kill()
    with leapd.open(daemon.directory, readonly=True) as db:
        before, count = db.schedules()[0].next, db.queues()[0].ready
    # It misses several times.
    until(lambda: datetime.now(UTC) > before + timedelta(seconds=0.3))
    daemon.start()
    with daemon.connect() as db, db.transaction(readonly=True):
        passed = (db.schedules()[0].next - before) / timedelta(seconds=0.02)
        assert passed == int(passed)
        assert 1 <= db.queues()[0].ready - count < passed


@pytest.mark.trio
async def test_schedules_run_under_aopen():
    async with leapd.aopen() as db:
        await db.schedule("s", "ticks", "go", every=0.01)
        assert await db.interrogate("ticks", 30) == "go"
