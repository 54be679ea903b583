"""Reactions and schedules through each interface."""

from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest

from leapclient import AccessDenied, Array, InvalidValue, NotFound, ReactionInfo, Triple
from tests.reactions.notices import cells, taken

LOW = "x, n | stock OF x IS n AND (n < $least)"


def test_a_reaction_from_its_definition_to_its_removal(db):
    db.make_many([("stock", "bolts", 3), ("stock", "nuts", 9)])
    db.react("low", LOW, {"least": 5})
    db.react("gone", LOW, {"least": 5}, on="removed")
    assert (taken(db, "low"), taken(db, "gone")) == ([{"x": "bolts", "n": 3}], [])
    db.react("low", LOW, {"least": 5})
    with db.transaction():
        db.put("nuts", {"stock": 1})
        db.put("nuts", {"stock": 2})
        db.put("bolts", {"stock": 30})
        assert db.interrogate("low") is None
    assert taken(db, "low") == [{"x": "nuts", "n": 2}]
    assert taken(db, "gone") == [{"x": "bolts", "n": 3}]
    with pytest.raises(KeyError), db.transaction():
        db.make("stock", "nails", 0)
        db.unreact("gone")
        db.react("other", LOW, {"least": 100})
        raise KeyError
    assert db.queues() == []
    with db.transaction(readonly=True):
        assert db.reactions() == [
            ReactionInfo(name, LOW, {"least": 5}, on, False, "active", None, None)
            for name, on in [("gone", "removed"), ("low", "added")]
        ]
        with pytest.raises(AccessDenied):
            db.unreact("low")
    db.make("stock", "pins", 4)
    db.unreact("low")
    db.make("stock", "tacks", 4)
    assert cells(db, "low") == ["pins"]
    with pytest.raises(NotFound, match="there is no reaction 'low'"):
        db.unreact("low")

    # Each cell is as a query gives it.
    values = [
        *("text", "", "é" * 600_000, 1, 1.0, True, -0.0, float("inf"), b"\0\xff", Decimal("1.10")),
        *(date(2024, 2, 29), datetime(2024, 1, 1, 12), datetime(2024, 1, 1, tzinfo=UTC)),
        *(UUID(int=7), {"$kinds": {"a": "date"}, "a": "2024-01-01"}, db.new()),
        Triple("born", Triple("a", "b", b"c"), date(1815, 12, 10)),
    ]
    datums = [None, {"a", date(2000, 1, 1)}, [1, b"2"], Array("real", ((1, 2),), [0.5, 1.0])]
    db.make_many(("value", place, value) for place, value in enumerate(values))
    db.make_many([("holder", place, db.new(datum)) for place, datum in enumerate(datums)])
    for text in [
        "n, x | value OF n IS x ORDER BY n",
        "n, x | value OF n IS x SELECT LIST(x) AS every",
        "n, x | holder OF n IS x SELECT n, DATUM(x) AS datum ORDER BY n",
    ]:
        rows = [row._asdict() for row in db.query(text)]
        db.react("kinds", text)
        with db.claim("kinds") as first:
            notices = [first, *taken(db, "kinds")]
        assert notices == rows
        assert [repr(each.get("x")) for each in notices] == [repr(each.get("x")) for each in rows]
        db.unreact("kinds")
    assert db.check() == []


def test_a_dict_as_a_notice_may_hold_any_items(db):
    db.make("due", Triple("a", "b", "c"), date(2030, 1, 31))
    db.react("rows", "x, day | due OF x IS day")
    row = db.interrogate("rows")
    assert list(row) == ["day", "x"]
    lines = [{"price": Decimal("1.10"), "id": UUID(int=7), "none": None}, {"$kinds": b"\0"}]
    for notice in (row, {"row": row, "lines": lines, "of": {db.new()}}):
        db.cause("jobs", notice)
        db.lease("jobs").fail("no", retry=False)
        assert db.set_aside("jobs")[0].notice == notice
        assert db.requeue("jobs", notice) == 1
        db.schedule("often", "ticks", notice, every=0.01)
        assert db.schedules()[0].notice == db.interrogate("ticks", 30) == notice
        db.unschedule("often")
        db.purge("ticks")
        taken_again = db.interrogate("jobs")
        assert taken_again == notice and type(taken_again.get("row", taken_again)["x"]) is Triple
    for notice, message in [
        ({"a": [{1: 2}]}, "under the key 'a': the keys of a dict must be text"),
        ({"a": object()}, "type object is not an item"),
        ({"a": 2**64}, "64 bits"),
    ]:
        with pytest.raises(InvalidValue, match=message):
            db.cause("jobs", notice)
    assert (db.queues(), db.check()) == ([], [])


def test_a_schedule_from_its_definition_to_its_removal(db):
    with pytest.raises(KeyError), db.transaction():
        db.schedule("undone", "ticks", "never", every=0.01)
        raise KeyError
    db.schedule("nightly", "reports", date(2026, 1, 1), cron="0 3 * * *", zone="Asia/Tokyo")
    with db.transaction(readonly=True):
        (nightly,) = db.schedules()
        with pytest.raises(AccessDenied):
            db.unschedule("nightly")
    assert nightly[:6] == ("nightly", "reports", date(2026, 1, 1), "0 3 * * *", "Asia/Tokyo", None)
    assert (nightly.next.hour, nightly.next.tzinfo, nightly.error) == (18, UTC, None)
    db.schedule("often", "ticks", {"n": 1}, every=0.01)
    assert [db.interrogate("ticks", 30) for _ in range(3)] == [{"n": 1}] * 3
    db.unschedule("often")
    assert db.stats()["schedules"] == 1
    with pytest.raises(NotFound, match="there is no schedule 'often'"):
        db.unschedule("often")
