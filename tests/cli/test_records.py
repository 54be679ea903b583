"""leap get and leap declare."""

import io
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import leapd
from tests.daemons import leap


def test_get_takes_a_key_as_it_is_printed(tmp_path):
    noon = datetime(2025, 3, 1, 12, tzinfo=UTC)
    keys = {str(UUID(int=10)): UUID(int=10), noon.isoformat(): noon, "2025-03-01": "2025-03-01"}
    with leapd.open(tmp_path / "db") as db:
        db.put(date(2025, 3, 1), {"shown": "hidden by the name"})
        db.put_many({key: {"shown": f"is {text}", "other": 1} for text, key in keys.items()})
        db.load(io.BytesIO(b"@prefix e: <http://e/> . e:a e:size 3; e:other 1 ."), format="ttl")

    def get(*words):
        return leap("get", "--db", tmp_path / "db", "--format", "csv", *words)

    for text in keys:
        assert get(text, "shown").stdout.splitlines()[1:] == [f"shown,is {text}"]
    assert get("e:a", "e:size").stdout.splitlines()[1:] == ["<http://e/size>,3"]
    assert get("nobody").returncode == 1


def test_declare_stores_lists_and_drops(tmp_path):
    def declare(*words):
        return leap("declare", "--db", tmp_path / "db", "--format", "csv", *words)

    assert declare("email", "--unique", "--type", "text").returncode == 0
    assert declare().stdout.lower().splitlines()[1:] == ["email,false,true,false,text"]
    assert [declare("email", "--drop").returncode for _ in range(2)] == [0, 1]


def test_parameters_and_paths_take_every_kind_of_value(tmp_path):
    key, day = UUID(int=10), date(2030, 1, 31)
    with leapd.open(tmp_path / "db") as db:
        db.put(key, {"due": day, "fee": Decimal("1.50"), "more": {"a": 1}, "zip": "12"})

    def count(text, *settings):
        given = [word for each in settings for word in ("--param", each)]
        return leap("query", "--db", tmp_path / "db", "--count", text, *given)

    text = """x | x IN $k AND due OF x IS $d AND fee OF x IS $f
              AND more OF x IS $m AND zip OF x IS $z"""
    given = (
        f'k:uuid=["{key}"]',
        f"d:date={day}",
        "f:decimal=1.50",
        'm:document={"a": 1}',
        "z:text=12",
    )
    assert count(text, *given).stdout == "1\n"
    assert "'soon' is not the text of a date" in count(text, "d:date=soon").stderr
    assert "must be one of text, datetime" in count(text, "d:day=1").stderr
    path = leap("path", "--db", tmp_path / "db", "--format", "csv", str(key), str(day))
    assert path.stdout.splitlines()[1:] == [f"due,{key},{day}"]
