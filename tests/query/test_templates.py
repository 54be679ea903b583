"""A text that is asked as its template gives the rows, warnings and errors of the text itself."""

import random
from collections import Counter
from decimal import Decimal

import pytest

import leapd
from leapclient import ANY, LeapError
from leapd.query import templates
from leapd.query.planning import binding
from leapd.query.planning.scope import typed
from leaplang.query.templates import template_of

NAMES = ["Tom", "tom", "Ann", "Bob", "x", "any", "true", "limit", "if", "ex:a", "<http://e/a>"]
STORED = [*NAMES, 'say "IS 5"', "a # b", "é", 0, 1, -1, 1.0, 2.5, True, Decimal("7.00")]
WRITTEN = [
    *NAMES,
    *["ANN", "nobody", "X", "y", "mod", "select", "null", "inf", "optional", "ex:b", "$a", "#"],
    *['"Tom"', '"Ann"', '"ann"', '"say ""IS 5"""', '"a # b"', '"é"', '"Tom"@en', '"\ud800"', '"'],
    *["0", "1", "-1", "1.0", "2.5", "7", "01", "1e0", "'1", "-0.0", "9" * 18, "9" * 19],
]
SHAPES = [
    "x | p OF {} IS x",
    "x | p OF x IS {}",
    "x | p of {} is x and q of x is {}",
    "x | p ⊗ x ≡ {};",
    "x, y | p OF {} IS x AND q OF x IS y ORDER BY y DESC LIMIT 2",
    "x, y | p OF x IS y AND (y >= {})",
    "x, y | p OF x IS y AND y <> {} AND NOT q OF x IS {}",
    "x, y | p OF x IS y AND STARTS_WITH(y, {})",
    "x, y | p OF x IS y AND (y = {} OR x < {}) SELECT x, y = 1",
    "y | p OF {} IS y SELECT SUM(y)",
    "x, y | p OF x IS {} AND y := {}",
    "x | q OF x IS $a # p OF x IS {}\n AND p OF x IS {}",
    "x | p+ OF {} IS x AND (y | q OF x IS y AND p OF y IS {})",
    "RULE r(x) IF p OF x IS {}; x | r(x) AND q OF x IS {}",
]


def outcome(db, text):
    parameters = {"a": "Tom"} if "$a" in text.partition("#")[0] else {}
    try:
        rows = db.query(text, parameters)
        found = Counter(typed(tuple(row)) for row in rows)
        return rows.columns, found, rows.warnings, db.count(text, parameters)
    except LeapError as error:
        return type(error), str(error)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_template_answers_as_its_text_does(shape, monkeypatch):
    rng = random.Random(shape)
    monkeypatch.setattr(templates, "FEW_TEXTS", 0)
    with leapd.open() as db, leapd.open() as plain:
        monkeypatch.setattr(plain._link._engine.templates, "learn", lambda *_: None)
        triples = [(rng.choice("pq"), *rng.choices(STORED, k=2)) for _ in range(90)]
        for each in (db, plain):
            each.make_many(triples)
            each.erase(ANY, "tom", ANY)
            each.erase(ANY, ANY, "tom")
        for _ in range(80):
            text = shape.format(*rng.choices(WRITTEN, k=2))
            assert outcome(db, text) == outcome(plain, text), text
        assert any(db._link._engine.templates._by_text.values())


def test_texts_that_differ_in_their_constants_are_not_compiled_anew(monkeypatch):
    compiled, compile_ = [], binding._compiled
    monkeypatch.setattr(binding, "_compiled", lambda t, s: compiled.append(t) or compile_(t, s))
    with leapd.open() as db:
        db.make_many(("size", f"box{n}", n) for n in range(100))
        for n in range(100):
            assert list(db.foreach(f"n | size OF box{n} IS n")) == [(n,)]
            assert list(db.foreach(f"b | size OF b IS {n}")) == [(f"box{n}",)]
            assert db.count(f"b, n | size OF b IS n AND n < {n}") == n
    assert len(compiled) <= templates.FEW_TEXTS + 6


def test_a_template_keeps_variables_attributes_comments_and_columns():
    template = template_of('x | "p" OF Tom IS X # OF Ann IS 1\n AND x > -2.5 SELECT x = 3')
    assert (
        template.text == 'x | "p" OF $__name0 IS X # OF Ann IS 1\n AND x > $__amount1 SELECT x = 3'
    )
    assert template.values == {"__name0": "Tom", "__amount1": -2.5}
