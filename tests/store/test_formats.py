"""Databases that earlier code wrote. Every later version must open them, whole."""

import pytest

from leapclient import ANY, ConstraintError, Triple
from leapd.store.disk.opening import FORMAT
from tests.store.formats.write import CONSTANTS, DATUMS, PLACES, RECORD, unpack
from tests.waiting import until


@pytest.mark.parametrize("format_", range(1, FORMAT + 1))
def test_every_kind_of_stored_thing_is_there(format_, tmp_path, start_daemon):
    unpack(format_, tmp_path / "db")
    with start_daemon().connect() as db:
        assert db.check() == [] and db.count("x | bulk OF x IS ANY") == 999
        for place in PLACES:
            found = [triple.value for triple in db.triples(place, "constant")]
            assert sorted(map(repr, found)) == sorted(map(repr, CONSTANTS))
            assert all(db.has(place, "constant", value) for value in CONSTANTS)
            assert [db.datum(t.value) for t in sorted(db.triples(f"{place} datum"))] == DATUMS
            assert db.props(place) == 4095
            assert db.has(place, Triple("born", place, Triple("year", place, 1815)), "bracket")
            assert (place, 1, 0, 1, 1) in db.queues() and db.interrogate(place) == "ready"
            assert db.set_aside(place) == [("poison", 5, f"KeyError: '{place}'")]
            if format_ > 1:
                assert_records(db, place)
                assert_reacting(db, place)
            assert list(db.foreach(f"x | {place}:b OF {place}:a IS x")) == [(1,)]
            db.make(f"{place} trigger", "new", "triple")
            assert db.has("copied", "new", place)
            db.cause("go", "go")
        until(lambda: len(list(db.triples("go", "go", ANY))) == len(PLACES))


def assert_records(db, place):
    assert db.get(f"{place} record") == RECORD
    assert all(db.has(kind, f"{place} record", value) for kind, value in RECORD.items())
    assert {t.object: db.datum(t.value) for t in db.triples(f"{place} typed datum")} == RECORD
    assert (f"{place} code", True, True, False, int) in db.declarations()
    assert (f"{place} tags", False, False, True, None) in db.declarations()
    with pytest.raises(ConstraintError):
        db.make(f"{place} code", "x", "no integer")
    assert db.count(f"x | {place}_constant(x)") == len(CONSTANTS)
    page = db.foreach("x | bulk OF ANY IS x AND (x > 3) ORDER BY x LIMIT 2")
    assert list(page) == [(4,), (5,)]


def assert_reacting(db, place):
    keyed = f"{place} keyed"
    assert db.cause(keyed, "again", key="key") is False
    db.cause(keyed, "less urgent", priority=6)
    assert db.interrogate(keyed) == "urgent"
    assert db.interrogate(f"{place} row") == RECORD

    db.make(place, "reacting", "now")
    assert db.interrogate(f"{place} reaction") == {"x": "now"}
    failed = next(each for each in db.reactions() if each.name == f"{place} failed")
    assert failed.status == "failed" and "held_rows" in failed.error
    db.purge(failed.name)
    db.react(failed.name, failed.query, failed.parameters)
    assert (failed.name, 99) in [queue[:2] for queue in db.queues()]

    schedules = {each.name: each[1:6] for each in db.schedules()}
    queue = f"{place} schedule"
    assert schedules[place] == (queue, {"at": place}, "0 3 29 2 *", "Europe/Oslo", None)
    assert schedules[f"{place} interval"] == (queue, RECORD, None, None, 1e9)
