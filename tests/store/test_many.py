"""What is done for many items at once agrees with what is done for one."""

import random
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest

import leapd
from leapclient import ANY, InvalidValue, Item
from leapd.store.model import identity, many, order
from tests.smallness import count_all_as_large

CONSTANTS = [
    *("", "a", "A", "!", '"7"', "ß", "SS", "a\0b", "x" * 120, "x" * 121, "é" * 100),
    *(0, 1, -1, 2**63 - 1, -(2**63), 2**53 + 1, 0.0, -0.0, 1.0, -2.5, float("inf"), True, False),
    *(datetime.min, datetime.max, datetime(2020, 1, 1), datetime(2020, 1, 1, tzinfo=UTC)),
    *(date(2020, 1, 1), Decimal("1.0"), Decimal("1.00"), UUID(int=1), b"", b"a"),
]


def test_records_keys_hashes_and_entries():
    constants = [*CONSTANTS, {"a": 1}]
    identities = [*constants, Item(9), identity.Bracket((9, 10, 11))]
    assert many.records_of([*identities, None]) == [*map(identity.to_record, identities), None]
    keys = many.keys_of(constants)
    assert keys == list(map(identity.key_of, constants))
    assert list(map(many.as_key, many.hashes_of(keys))) == list(map(identity.hash_of, keys))
    entries = order.entries_of(9, range(len(identities)), lambda *_: identities, lambda: None)
    assert list(entries) == [order.entry_of(9, *each) for each in enumerate(identities)]


def everything(db):
    return sorted(map(repr, db.triples(ANY, ANY, ANY)))


@pytest.mark.parametrize("seed", range(3))
def test_put_many_agrees_with_put(tmp_path, monkeypatch, seed):
    count_all_as_large(monkeypatch, PIECE=16, _FEW_CELLS=3, _SMALLEST_BULK=2)
    rng = random.Random(seed)
    keys = [*CONSTANTS, *(f"{letter}{n}" for letter in "kK" for n in range(40))]
    with leapd.open(tmp_path) as db, leapd.open() as model:
        for turn in range(4):
            values = CONSTANTS + [None, [], [1, 1.0, "a"], {"a": [1]}] * (turn % 2)
            records = [
                (key, {name: rng.choice(values) for name in rng.sample(["p", "q", 1], 2)})
                for key in (rng.sample(keys, 60) if turn < 3 else rng.choices(keys, k=60))
            ]
            db.put_many(records)
            with model.transaction():
                for record in records:
                    model.put(*record)
            assert everything(db) == everything(model)
        assert not db.check()


@pytest.mark.parametrize("bad", [2**63, float("nan"), "\ud800", [None], ANY, object])
def test_put_many_names_the_field_that_is_invalid(bad):
    with leapd.open() as db:
        with pytest.raises(InvalidValue, match="'n' of 'k300'"):
            db.put_many((f"k{n}", {"n": bad if n == 300 else n}) for n in range(400))
        assert not everything(db)
