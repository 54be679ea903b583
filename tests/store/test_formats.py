"""Databases that earlier code wrote. Every later version must open them, whole."""

import pytest

from leapclient import ANY, Triple
from leapd.store.disk.opening import FORMAT
from tests.store.formats.write import CONSTANTS, DATUMS, PLACES, unpack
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
                keyed = f"{place} keyed"
                assert db.cause(keyed, "again", key="key") is False
                db.cause(keyed, "less urgent", priority=6)
                assert db.interrogate(keyed) == "urgent"
            assert list(db.foreach(f"x | {place}:b OF {place}:a IS x")) == [(1,)]
            db.make(f"{place} trigger", "new", "triple")
            assert db.has("copied", "new", place)
            db.cause("go", "go")
        until(lambda: len(list(db.triples("go", "go", ANY))) == len(PLACES))
