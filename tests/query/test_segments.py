"""Pages from segments in memory, held to a search that reads everything, as commits go by."""

import math
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

import leapd
from leapclient import ANY, InvalidValue, Triple
from leapd.query import narrowing
from leapd.query.segments import order, orders
from leapd.store.disk import durable
from tests.query.stores import seeds

START = datetime(2020, 1, 1)
LONG = "b" * 120
FAMILIES = {
    "numbers": [*range(-20, 40), 1.0, 0.0, -0.0, 2.5, math.inf, 2**53, 2**53 + 1],
    "texts": [a + b for a in ["", "a", "b", "é", "2", LONG] for b in ["", "\0", *"abcz\U0010ffff"]],
    "times": [START + timedelta(hours=6 * n) for n in range(60)],
    "zoned times": [START.replace(tzinfo=UTC) + timedelta(hours=6 * n) for n in range(60)],
    "decimals": [*(Decimal(n) / 10 for n in range(-9, 50)), Decimal("3.00"), Decimal("Infinity")],
    "dates": [START.date() + timedelta(n) for n in range(60)],
}
STRANGERS = [3, "a", True, date(2020, 1, 5), datetime(2020, 1, 6), datetime(2020, 1, 7, tzinfo=UTC)]
STRANGERS += [0.1, Decimal(3), "2020-01-04", "2020-01-08T07:00+07:00", '"7"^^xsd:integer', '"b"@en']
NOTES = [*"abc", 1, 2, 1.0, None] * 20 + [["a", "b"], {"k": 1}, Triple("a", "b", "c")]

FIELDS = ["", "", "kind OF x IS k1", "kind OF x IS $kind", "kind OF x IS ANY", "kind OF x IS $kind"]
LINKS = ["OPTIONAL (note OF x IS n)"] * 3 + ["owner OF x IS k AND OPTIONAL (note OF k IS n)"]
LINKS += ["owner OF x IS k AND note OF k IS n", "note OF (owner OF (owner OF x)) IS n"]
LINKS += [f"note OF x IS n AND kind OF (owner OF x) IS {end}" for end in ("k1", "ANY")]
TESTS = ["", "", "", "(t < $a)", "($a <= t)", "(t > $a) AND (t <= $b)", "(t = $a)", "(t > $a + 1)"]
TESTS += ["STARTS_WITH(t, $a)", "(t < $a OR (t = $a AND x > $x))", "(n > 1)", '(n <> "a")']
CLAUSES = [
    "ORDER BY t LIMIT $n",
    "ORDER BY t DESC LIMIT $n",
    "ORDER BY t DESC, n, x DESC LIMIT 3 OFFSET $n",
    "SELECT n, x ORDER BY t DESC LIMIT $n",
    "SELECT t ORDER BY t LIMIT $n",
    "SELECT n ORDER BY t LIMIT $n",
    "ORDER BY n DESC, x LIMIT $n",
    "SELECT MAX(t)",
    "SELECT MIN(t)",
    "",
]


def random_text(rng):
    if rng.random() < 0.1:
        return f"t | at OF ANY IS t {rng.choice([*CLAUSES[:2], *CLAUSES[-3:-1]])}"
    note = rng.choice(["note OF x IS n"] * 5 + LINKS)
    elements = ["at OF x IS t", note, rng.choice(FIELDS), rng.choice(TESTS)]
    listed = "x, t, n, k" if " k " in note else "x, t, n"
    return f"{listed} | {' AND '.join(filter(None, elements))} {rng.choice(CLAUSES)}"


def record(rng, values):
    kind = rng.choice(["k0", "k1", "k1", ["k0", "k1"], None])
    at = rng.sample(values, rng.choice([1] * 6 + [0, 2]))
    owner = [f"o{rng.randrange(70)}" for _ in range(rng.choice([1] * 30 + [0, 0, 2]))]
    return {"at": at, "kind": kind, "owner": owner, "note": rng.choice(NOTES)}


def change(db, rng, values):
    key = f"o{rng.randrange(70)}"
    match rng.randrange(24):
        case 0 | 1:
            db.erase("at", ANY, rng.choice(values))
        case 2 | 3:
            db.put(key, {"kind": "k1"})
            db.delete(key)
        case 4:
            db.put_many({f"o{n}": record(rng, values) for n in rng.sample(range(70), 12)})
        case 5:
            db.make("at", "stranger", rng.choice(STRANGERS))
        case 6 | 7 | 8 | 9 | 10:
            db.erase("at", "stranger", ANY)
        case _:
            fields = rng.sample(list(record(rng, values).items()), rng.randint(1, 4))
            db.put(key, dict(fields))


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("family", FAMILIES)
def test_they_agree_with_reading_everything(tmp_path, monkeypatch, scanned, seed, family):
    rng, values = random.Random(f"{seed} {family}"), FAMILIES[family]
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 100)
    monkeypatch.setattr(order, "ROWS", rng.choice([4, 9, 30]))
    monkeypatch.setattr(orders, "MOST_CORRECTED", rng.choice([8, 100]))
    monkeypatch.setattr("leapd.query.shortcuts._MOST_DOUBT", math.inf)
    texts = [random_text(rng) for _ in range(16)]

    def check(text):
        drawn = {name: rng.choice(rng.choice([values] * 5 + [STRANGERS])) for name in "ab"}
        drawn |= {"n": rng.choice([0, 1, 2, 5, 20]), "kind": f"k{rng.randrange(2)}", "x": "o3"}
        parameters = {name: value for name, value in drawn.items() if f"${name}" in text}
        shown = list if "ORDER" in text else sorted
        found = [shown(map(repr, db.query(text, parameters))) for _ in range(2)]
        with monkeypatch.context() as patch:
            patch.setattr(narrowing, "WORTH_NARROWING", math.inf)
            # Another text, so that the page keeps its plan.
            wanted = shown(map(repr, db.query(text + " ", parameters, timeout=60)))
        assert found == [wanted] * 2, (text, parameters)

    with leapd.open(tmp_path) as db:
        db.put_many({f"o{n}": record(rng, values) for n in range(60)})
        for turn in range(60):
            with nullcontext() if turn % 6 else db.transaction():
                change(db, rng, values)
                for text in rng.sample(texts, 4):
                    check(text)
    assert seed or scanned[True] > 25


NEWEST = "x, t, n | at OF x IS t AND note OF x IS n ORDER BY t DESC LIMIT 2"


def newest(db):
    *_, rows = answers = [list(db.query(NEWEST)) for _ in range(4)]
    assert answers == [rows] * 4
    return rows


@pytest.fixture
def db(tmp_path, scanned):
    with leapd.open(tmp_path) as db:
        db.put_many({f"o{n}": {"at": n, "note": f"n{n}"} for n in range(600)})
        assert newest(db) == [("o599", 599, "n599"), ("o598", 598, "n598")] and scanned[True]
        yield db


def test_a_small_commit_corrects_a_segment_and_does_not_drop_it(db, monkeypatch, scanned):
    monkeypatch.delattr(order.Order, "read")
    db.put("new", {"at": 1000, "note": "first"})
    db.put("o599", {"note": "second"})
    scanned.clear()
    assert newest(db) == [("new", 1000, "first"), ("o599", 599, "second")]
    assert scanned == {True: 4}


def test_pages_all_over_an_attribute_come_to_be_read_ahead(db, monkeypatch, scanned):
    monkeypatch.setattr(order, "LEAST_MISSES", 3)
    monkeypatch.setattr(order, "ROWS", 30)
    text = "x, t | at OF x IS t AND (t > $a) ORDER BY t LIMIT 1"
    for n in random.Random(1).sample(range(300), 200):
        assert list(db.foreach(text, a=n)) == [(f"o{n + 1}", n + 1)]
    assert scanned[True] > 150 and scanned[False] > 3


@pytest.mark.parametrize("family", ["times", "zoned times", "dates", "decimals"])
def test_a_bound_may_be_of_another_kind(scanned, family):
    with leapd.open() as db:
        db.make_many(("at", n, value) for n, value in enumerate(FAMILIES[family]))
        for test in ["(t < $a)", "(t <= $a)", "(t = $a)", "(t > $a)", "STARTS_WITH(t, $a)"]:
            text = f"x, t | at OF x IS t AND {test} ORDER BY t, x LIMIT 100"
            for a in STRANGERS:
                wanted = list(db.query(text.replace(test, f"NOT (NOT ({test}))"), {"a": a}))
                assert [list(db.foreach(text, a=a)) for _ in range(3)] == [wanted] * 3, (test, a)
    assert scanned[True] > 10


def test_an_empty_page_keeps_its_errors_and_warnings(db):
    text = "x, t, n | at OF x IS t AND note OF x IS n AND (t > $a) AND (n < $b) ORDER BY t LIMIT 1"
    for low in [1, 2, 3, *[600] * 40]:
        assert len(list(db.foreach(text, a=low, b="z"))) == (low < 600)
    assert db._link._engine.shortcuts._by_text[text].page is not None
    with db.transaction(), pytest.raises(InvalidValue):
        db.foreach(text, a=600, b=math.nan)
    db.put("o1", {"due": START})
    text = "x, t | at OF x IS t AND due OF x IS $due ORDER BY t LIMIT 1"
    assert [len(list(db.foreach(text, due=START))) for _ in range(4)] == [1] * 4
    db.put("o2", {"note": START.isoformat()})
    assert "not the stored datetime" in db.foreach(text, due=START.isoformat()).warnings[0]


def test_they_follow_renames_and_loads(db):
    db.run('BEGIN ITEM o599; DEL_PNAME(o599); NEW_PNAME(o599, "last") END')
    assert newest(db)[0] == ("last", 599, "n599")
    db.make_many((attribute, -n, n) for n in range(5000) for attribute in ("at", "note"))
    assert newest(db) == [(-4999, 4999, 4999), (-4998, 4998, 4998)]


def test_a_transaction_and_a_snapshot_see_their_own_rows(db):
    before = newest(db)
    with pytest.raises(KeyError), db.transaction():
        db.erase("at", "o599", ANY)
        assert newest(db)[0] == before[1]
        raise KeyError
    assert newest(db) == before
    with db.transaction(readonly=True):
        assert newest(db) == before


def test_a_reader_sees_the_commits_of_another_process(db, tmp_path, scanned):
    db.close()
    write = "import leapd, sys; leapd.open(sys.argv[1]).put('new', {'at': 1000, 'note': 'first'})"
    with leapd.open(tmp_path, readonly=True) as reader:
        scanned.clear()
        assert newest(reader)[0].t == 599 and scanned[True]
        subprocess.run([sys.executable, "-c", write, tmp_path], check=True)
        assert newest(reader)[0] == ("new", 1000, "first")


def test_they_keep_to_their_budget_and_go_when_nobody_reads_them(db, monkeypatch):
    shortcuts = db._link._engine.shortcuts
    held = shortcuts.size_in_bytes
    monkeypatch.setattr(orders, "MOST_BYTES", held + 100)
    db.put("new", {"at": 1000, "note": "x" * 200})
    assert held > 0 == shortcuts.size_in_bytes
    monkeypatch.setattr(orders, "MOST_BYTES", math.inf)
    monkeypatch.setattr(orders, "MOST_IDLE_COMMITS", 0)
    assert newest(db)[0].t == 1000 and shortcuts.size_in_bytes
    for n in range(40):
        db.put("new", {"at": n})
    assert not shortcuts.size_in_bytes


def test_long_values_beyond_a_page_are_neither_read_nor_kept(tmp_path, scanned):
    with leapd.open(tmp_path) as db:
        notes = [f"n{n}".ljust(0 if n > 290 else 40_000) for n in range(300)]
        db.put_many({f"o{n}": {"at": n, "note": note} for n, note in enumerate(notes)})
    with leapd.open(tmp_path) as db:
        assert newest(db) == [("o299", 299, "n299"), ("o298", 298, "n298")]
        assert db._link._engine.store.durable.committed.cache.size_in_bytes < 3 * 2**20
        assert db._link._engine.shortcuts.size_in_bytes < 2**20


@pytest.mark.parametrize("note", ["n" * 2**16, {"k": 1}], ids=["text", "document"])
def test_a_commit_that_would_decode_much_drops_the_order(db, note):
    db.put_many({f"o{n}": {"note": note} for n in range(500, 520)})
    assert not db._link._engine.shortcuts.size_in_bytes
    assert newest(db) == [("o599", 599, "n599"), ("o598", 598, "n598")]


@pytest.mark.parametrize(("start", "test"), [(300, "<"), (600, "<"), (300, ">"), (-1, ">")])
def test_a_bound_that_creeps_leaves_no_trail_of_segments(db, scanned, start, test):
    text = f"t, x | at OF x IS t AND (t {test} $a) ORDER BY t {'DESC' * (test == '<')} LIMIT 1"
    step, shortcuts, sizes = 1 if test == "<" else -1, db._link._engine.shortcuts, []
    for n in range(1, 40):
        found = [next(iter(db.foreach(text, a=start + step * n / 100))).t for _ in range(2)]
        assert found == [min(max(start, 0), 599)] * 2
        sizes.append(shortcuts.size_in_bytes)
    assert sizes[5] == sizes[-1] and scanned[True] > 60


def test_erasing_the_first_rows_again_and_again_leaves_no_trail_of_segments(db, monkeypatch):
    monkeypatch.setattr(order, "ROWS", 4)
    shortcuts = db._link._engine.shortcuts
    db.make_many(("due", f"o{n}", n) for n in range(200))
    for n in range(150):
        assert list(db.query("t, x | due OF x IS t ORDER BY t LIMIT 1")) == [(n, f"o{n}")]
        db.erase("due", f"o{n}", n)
    due = list(shortcuts._orders._orders.values())[-1]
    assert 0 < len(due.segments) <= 2
    assert due.weight == sum(map(order._weight_of, due.segments))


def test_a_page_that_is_passed_over_many_times_still_answers(db, scanned):
    for _ in range(40):
        assert len(list(db.query(NEWEST, timeout=60))) == 2
    scanned.clear()
    assert newest(db)[0].t == 599 and scanned == {True: 4}


def test_a_page_that_has_declined_many_times_is_tried_again_later(db, monkeypatch, scanned):
    monkeypatch.setattr("leapd.query.shortcuts.RESTS", 20)
    text = "x, t | at OF x IS t AND (t < $a) ORDER BY t DESC LIMIT $n"
    for a in [9] * 3 + [True] * 25:
        assert list(db.foreach(text, a=a, n=1)) == [("o8", 8)] * (a == 9)
    scanned.clear()
    assert [list(db.foreach(text, a=9, n=1)) for _ in range(30)] == [[("o8", 8)]] * 30
    assert 0 < scanned[True] < 25


def test_a_page_answers_while_another_thread_has_a_transaction(db, scanned):
    with db.transaction(), ThreadPoolExecutor(1) as other:
        db.erase("at", "o599", ANY)
        scanned.clear()
        assert other.submit(newest, db).result()[0].t == 599 and scanned == {True: 4}
