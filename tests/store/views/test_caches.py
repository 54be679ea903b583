"""The cache of items after a load, and what it reads from the backend."""

from datetime import UTC, datetime

import pytest

import leapd
from leapclient import ANY
from leapd.store.disk import durable
from leapd.store.disk.lmdb_snapshot import LmdbSnapshot

ODD = [-(2**63), 2**63 - 1, 0, -0.0, 1.0, True, "", "é", b"\0", datetime.min, datetime.max]
ODD += [datetime(1969, 12, 31, 23, 59, 59, 999_999), datetime(2020, 1, 1, tzinfo=UTC)]


def load(db, *values):
    fields = {f"f{n}": value for n, value in enumerate(values)}
    db.put_many({f"o{n}": {"at": n} for n in range(3000)} | {"odd": fields})
    return fields


def test_a_load_leaves_its_items_in_memory_and_later_commits_correct_them(tmp_path, monkeypatch):
    with leapd.open(tmp_path) as db:
        fields = load(db, *ODD)
        with monkeypatch.context() as patch:
            patch.delattr(LmdbSnapshot, "get_many")
            assert repr(db.get("odd", list(fields))) == repr(fields)
        monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 0)
        db.run('BEGIN ITEM o7; DEL_PNAME(o7); NEW_PNAME(o7, "seven") END')
        db.delete("o8")
        assert [db.get(key) for key in ("o7", "seven", "o8")] == [{}, {"at": 7}, {}]
        assert list(db.triples("at", ANY, 7)) == [("at", "seven", 7)]


@pytest.mark.parametrize("values", [ODD, [{"k": [1]}, *ODD], ["a", {"k": [1]}, "b", "a"]], ids=len)
def test_items_come_back_as_they_were_stored(tmp_path, values):
    with leapd.open(tmp_path) as db:
        fields = load(db, *values)
        for value in db.get("odd").values():
            if type(value) is dict:
                value.clear()
        assert repr(db.get("odd", list(fields))) == repr(fields)
    with leapd.open(tmp_path) as db:
        assert repr(db.get("odd", list(fields))) == repr(fields)
        assert all(db.has(attribute, "odd", value) for attribute, value in fields.items())
