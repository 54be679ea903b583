"""Pages, ranges, prefixes, MIN and MAX from the index, held to a search that reads everything."""

import math
import random
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest

import leapd
from leapclient import ANY, Triple
from leapd.query import narrowing, pages
from leapd.query.running import ranges
from leapd.store.disk import durable
from tests.query.generators import LITERALS
from tests.query.stores import seeds

LONG = "x" * 119
NUMBERS = [*range(-3, 9), 1.0, 0.0, -0.0, 2.5, -2.5, 0.1, math.inf, 2**53, 2**53 + 1, -(2**63)]
NUMBERS += [Decimal("0.1"), Decimal("2.50"), Decimal("0.10000000000000000001"), Decimal("1e999")]
TEXTS = ["", "a", "a\0", "a\0b", "a\1", "ab", "b", "é", "\U0001f600", '"a', "2020-01-02", "2021-06"]
TEXTS += [LONG, LONG + "a", LONG + "ab", LONG + "é", LONG + "ê", "2020-01-02T05:00+02:00"]
TIMES = [date(2020, 1, 2), date(1, 1, 1), datetime(2020, 1, 2, tzinfo=UTC)]
TIMES += [datetime(2020, 1, 2, hour) for hour in range(6)]
OTHERS = [True, False, UUID(int=7), UUID(int=2**127), b"", b"a\0b", b"a\0a", {"k": 2}, {"k": 1}]
EVERYTHING = [*NUMBERS, *TEXTS, *TIMES, *OTHERS, *LITERALS]

ELEMENTS = ["", "", " AND kind OF x IS k1", " AND kind OF x IS $kind", " AND kind OF x IS ANY"]
TESTS = ["(t < $a)", "($a <= t)", "(t > $a) AND (t <= $b)", "($a < t < $b)", "(t = $a)", "(t >= 2)"]
TESTS += ["STARTS_WITH(t, $a)", '(t < "2020-01-02T03:00")', "(t > $a + 1)", "(t > 1 OR t = $a)"]
TESTS += ["(t < $a OR (t = $a AND x > $x))", "(t > $a OR $a = t AND x < $x)", "(t < 1 OR t = TRUE)"]
CLAUSES = [
    "ORDER BY t LIMIT $n",
    "ORDER BY t DESC LIMIT $n",
    "ORDER BY t DESC, x DESC LIMIT 3 OFFSET $n",
    "SELECT x ORDER BY t DESC LIMIT $n",
    "SELECT t ORDER BY t LIMIT $n",
    "SELECT t, COUNT(x) AS c HAVING c > 1 ORDER BY t LIMIT $n",
    "SELECT MAX(t)",
    "SELECT MIN(t)",
    "SELECT MIN(t), MAX(t)",
    "SELECT COUNT(x)",
    "",
]


def random_text(rng):
    test = f" AND {rng.choice(TESTS)}" * (rng.random() < 0.6)
    return f"x, t | at OF x IS t{rng.choice(ELEMENTS)}{test} {rng.choice(CLAUSES)}"


def change(db, rng, values):
    for _ in range(rng.randint(1, 4)):
        match rng.randrange(8):
            case 0 | 1:
                db.erase("at", ANY, rng.choice(values))
            case 2:
                db.make_many(
                    ("at", f"o{n}", rng.choice(values)) for n in range(rng.choice([3, 300]))
                )
                db.erase("at", ANY, rng.choice(values))
            case 3 if values is EVERYTHING:
                db.make("at", "o1", rng.choice([db.new(), Triple("kind", "o1", "k1")]))
            case _:
                db.put(f"o{rng.randrange(40)}", {"at": rng.sample(values, rng.choice([1, 1, 2]))})


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("values", [NUMBERS, TEXTS, TIMES, EVERYTHING], ids=lambda each: len(each))
def test_they_agree_with_reading_everything(tmp_path, monkeypatch, seed, values):
    rng = random.Random(f"{seed} {len(values)}")
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 60)
    monkeypatch.setattr(ranges, "MOST_TIED", rng.choice([2, 100]))
    for name in ("SHARE_OF_A_RANGE", "SHARE_OF_A_WALK"):
        monkeypatch.setattr(narrowing, name, 100)
    answered, cells = [], pages.Page.cells
    monkeypatch.setattr(pages.Page, "cells", lambda *a: answered.append(cells(*a)) or answered[-1])
    texts, narrowed = [random_text(rng) for _ in range(25)], 0

    def check(text):
        drawn = {name: rng.choice(rng.choice([values] * 4 + [EVERYTHING])) for name in "ab"}
        drawn |= {"n": rng.choice([0, 1, 2, 5, 20]), "kind": f"k{rng.randrange(3)}"}
        drawn["x"] = f"o{rng.randrange(40)}"
        parameters = {name: value for name, value in drawn.items() if f"${name}" in text}
        shown = list if "ORDER" in text else sorted
        monkeypatch.setattr(narrowing, "WORTH_NARROWING", math.inf)
        wanted = shown(map(repr, db.query(text, parameters, timeout=60)))
        monkeypatch.setattr(narrowing, "WORTH_NARROWING", 0)
        for _ in range(2):
            assert shown(map(repr, db.query(text, parameters))) == wanted, (text, parameters)
        return "in order" in db.explain(text, parameters)

    with leapd.open(tmp_path) as db:
        db.put_many({f"o{n}": {"at": rng.choice(values), "kind": f"k{n % 3}"} for n in range(40)})
        for _ in range(6):
            change(db, rng, values)
            narrowed += sum(map(check, rng.sample(texts, 10)))
            with db.transaction():
                change(db, rng, values)
                narrowed += sum(map(check, rng.sample(texts, 5)))
        assert db.check() == []
    assert narrowed > 20 and len(list(filter(None, answered))) > 10


def rows_read(db, text, **parameters):
    return max(
        int(line.split()[-1].replace(",", ""))
        for line in db.explain(text, parameters).splitlines()[1:-1]
    )


@pytest.fixture(scope="module")
def issues():
    with leapd.open() as db:
        db.put_many(
            {
                f"i{n}": {"at": n * 7 % 5000, "title": f"t{n}", "user": n % 500, "open": n % 4}
                for n in range(5000)
            }
        )
        yield db


@pytest.mark.parametrize(
    ("clauses", "is_walked"),
    [
        ("ORDER BY t DESC LIMIT 20", True),
        ("AND open OF x IS 1 ORDER BY t LIMIT 20", True),
        ("AND (t < 3000) ORDER BY t DESC LIMIT 20", True),
        ('AND (t < 99 OR (t = 99 AND x > "i7")) ORDER BY t DESC, x LIMIT 20', True),
        ("AND (t > 4000 OR t = 4000 AND n <= x) ORDER BY t LIMIT 20", True),
        ("AND (100 <= t < 150)", True),
        ('AND STARTS_WITH(n, "t123")', True),
        ("SELECT MIN(t), MAX(t)", True),
        ("AND user OF x IS 7 ORDER BY t DESC LIMIT 5", False),
    ],
)
def test_they_read_little_more_than_they_give(issues, clauses, is_walked):
    text = f"x, t, n | at OF x IS t AND title OF x IS n {clauses}"
    assert ("in order" in issues.explain(text)) == is_walked
    assert rows_read(issues, text) < 150


def test_a_walk_that_finds_too_little_gives_way_to_the_usual_plan(issues):
    text = "x, t | at OF x IS t AND (t + 0 > 4990) ORDER BY t LIMIT 2"
    assert [row.t for row in issues.query(text)] == [4991, 4992]
    assert "in order" not in issues.explain(text)


def test_a_value_that_is_renamed_moves(tmp_path):
    text = "x, n | title OF x IS n ORDER BY n LIMIT 1"
    with leapd.open(tmp_path) as db:
        db.make_many(("title", n, f"t{n}") for n in range(2000))
        db.run('BEGIN ITEM t7; DEL_PNAME(t7); NEW_PNAME(t7, "a") END')
        assert list(db.query(text)) == [(7, "a")]
    with leapd.open(tmp_path) as db:
        assert list(db.query(text)) == [(7, "a")] and "in order" in db.explain(text)
        assert db.check() == []
