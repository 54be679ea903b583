"""What is kept beside a relation's columns stays right through commits and transactions."""

import math
import random
from datetime import datetime, timedelta

import pytest

import leapd
from leapclient import ANY
from leapd.query import search
from leapd.query.running import batches, cycles, joins
from leapd.query.running.columns import evaluating, items, sorting
from leapd.store.disk import durable
from leapd.store.views import caches, stretches
from leapd.tasks.aside import side_by_side
from tests.jobs.sail import entry
from tests.query.stores import seeds

FIELDS = {
    "kind": lambda rng: rng.choice("aaabc"),
    "size": lambda rng: rng.choice([0, 1, 2, 127]),
    "price": lambda rng: round(rng.uniform(-9, 99), 2),
    "due": lambda rng: datetime(2020, 1, 1) + timedelta(rng.randrange(900)),
    "note": lambda rng: (
        "a long prefix " * rng.randrange(2)
        + "é\0z"[: rng.randrange(4)]
        + "xy"[rng.randrange(2)] * rng.randrange(30)
    ),
    "boss": lambda rng: f"r{rng.randrange(5)}",
}
QUERIES = [
    "x, k | kind OF x IS k SELECT k, COUNT(x)",
    "x, k, p | kind OF x IS k AND price OF x IS p SELECT k, AVG(p), MAX(p), COUNT(DISTINCT p > 9)",
    "x, k, s | kind OF x IS k AND size OF x IS s SELECT k, s > 1, AVG(s), MAX(s)",
    'x, s | size OF x IS s AND (s >= 1) AND kind OF x IS "a" SELECT SUM(s * 2)',
    'x, p, s | kind OF x IS "a" AND price OF x IS p AND size OF x IS s SELECT s, SUM(p), MIN(p)',
    "x, d, p | due OF x IS d AND price OF x IS p AND (p > 9) SELECT YEAR(d), AVG(p), COUNT(*)",
    "x, b, k | boss OF x IS b AND kind OF b IS k SELECT k, COUNT(*)",
    "x, p | price OF x IS p AND size OF x IS ANY AND NOT size OF x IS 2 AND (p < 80)",
    "x, n | note OF x IS n ORDER BY COALESCE(n) DESC, x LIMIT 2",
    "x, n, s | note OF x IS n AND size OF x IS s SELECT n, SUM(s) ORDER BY n LIMIT 3",
]


@pytest.fixture
def db(tmp_path, monkeypatch):
    for module, name, value in [
        (batches, "BATCH_ROWS", 24),
        (joins, "BATCH_ROWS", 24),
        (joins, "PROBE_RATIO", math.inf),
        (evaluating, "FEW_ROWS", 0),
        (sorting, "SAMPLE", 2),
        (durable, "JOURNALLED_CHANGES", 40),
        (caches, "_LEAST_PATCHED", 0),
    ]:
        monkeypatch.setattr(module, name, value)
    with leapd.open(tmp_path) as db:
        yield db


def answer(db, monkeypatch, text, joins_from):
    monkeypatch.setattr(search, "JOINS_FROM", joins_from)
    rows = [repr(tuple(row)) for row in db.query(text)]
    return rows if "ORDER BY" in text else sorted(rows)


def record(rng, gaps):
    return {name: draw(rng) for name, draw in FIELDS.items() if rng.random() >= gaps}


@pytest.mark.parametrize("seed", seeds(3))
def test_records_that_are_added_changed_and_erased(db, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(stretches, "MOST_ROWS", 300 if seed % 3 == 2 else 10**6)
    db.put_many({f"r{n}": record(rng, seed % 2 / 10) for n in range(120)})

    def change():
        key, field = f"r{rng.randrange(130)}", rng.choice(list(FIELDS))
        match rng.randrange(6):
            case 0:
                db.erase(field, key, ANY)
            case 1:
                db.make(field, key, FIELDS[field](rng))
            case 2:
                db.put(key, {"size": 0.5})
            case _:
                db.put(key, record(rng, 0.3))

    def check():
        for text in QUERIES:
            wanted = answer(db, monkeypatch, text, math.inf)
            for _ in range(2):
                assert answer(db, monkeypatch, text, 0) == wanted, text

    for _ in range(4):
        check()
        with pytest.raises(KeyError), db.transaction():
            change()
            change()
            check()
            raise KeyError
        change()


def test_values_are_gathered_once_and_again_only_when_an_item_changes(db, monkeypatch):
    db.make_many((name, f"r{n}", f"{name}{n % 9}") for n in range(96) for name in "pq")
    text = "x, a, b | p OF x IS a AND q OF x IS b AND IS_NAME(b) SELECT COUNT(DISTINCT a), COUNT(*)"
    for _ in range(2):
        assert answer(db, monkeypatch, text, 0) == ["(9, 96)"]
    db.make("p", "new", "p0")
    with monkeypatch.context() as patched:
        patched.delattr(items, "Decoded")
        patched.delattr(stretches, "Stretch")
        assert answer(db, monkeypatch, text, 0) == ["(9, 96)"]

    db.define(entry("INTERNAL PROCEDURE unname(ITEMVAR x); DEL_PNAME(x);"))
    with pytest.raises(KeyError), db.transaction():
        db.call("unname", "q0")
        assert answer(db, monkeypatch, text, 0) == ["(8, 85)"]
        raise KeyError
    assert answer(db, monkeypatch, text, 0) == ["(9, 96)"]
    db.call("unname", "q0")
    for n in range(3):
        db.make_many(("other", n, each) for each in range(30))
        assert answer(db, monkeypatch, text, 0) == ["(8, 85)"]


def test_two_cores_find_each_cycle_once(db, monkeypatch):
    rng, shared = random.Random(3), []
    links = {(rng.randrange(30), rng.randrange(30)) for _ in range(250)}
    db.make_many(("to", *link) for link in links)
    monkeypatch.setattr(cycles, "LEAST_SHARED", 0)
    monkeypatch.setattr(cycles, "_PIECES_AT_ONCE", 2)
    monkeypatch.setattr(cycles, "has_spare_core", lambda: True)
    monkeypatch.setattr(cycles, "side_by_side", lambda *a: shared.append(a) or side_by_side(*a))
    text = "x, y, z | to OF x IS y AND to OF y IS z AND to OF z IS x"
    with db.transaction():
        for _ in range(3):
            wanted = [(x, y, z) for x, y in links for w, z in links if w == y and (z, x) in links]
            assert answer(db, monkeypatch, text, 0) == sorted(map(repr, wanted))
            assert db.count(text) == len(wanted)
            db.erase("to", *links.pop())
            links.add(new := (rng.randrange(30), rng.randrange(30)))
            db.make("to", *new)
    assert shared
