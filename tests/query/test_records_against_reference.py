"""Pages, sums and joins by equality give the reference's answers, as commits correct the caches."""

import math
import random
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal

import pytest

import leapd
from leapclient import ANY
from leapd.query import search
from leapd.query.running import batches, equal_joins, joins
from leapd.query.running.columns import evaluating
from leapd.query.segments import order
from leapd.store.disk import durable
from leapd.store.views import caches
from tests.query.generators import ATTRIBUTES, VALUES, Query, Variable, as_stored, item
from tests.query.reference import answer
from tests.query.stores import as_items, seeds

FAMILIES = {
    "numbers": [*range(-3, 8), 1.0, 2.5],
    "texts": [a + b for a in ["", "é", "b" * 120] for b in "abcd"],
    "times": [datetime(2020, 1, 1) + timedelta(hours=6 * n) for n in range(12)],
    "decimals": [*(Decimal(n) / 2 for n in range(11)), Decimal("3.00")],
}
STRANGERS = [3, 1.0, "a", True, date(2020, 1, 2), "2020-01-02", Decimal("2.0"), '"a"@en']
OBJECTS = [f"o{n}" for n in range(16)]
P, Q, R = ATTRIBUTES
# The reference binds them in the order of their names.
A, B, C, D = map(Variable, "abcd")


def triple(attribute, object_, value):
    return "triple", attribute, object_, value, ""


def page(rng, bound):
    """Its text, and the same for the reference. $k is the bound, and $o is o3."""
    field, fields = rng.choice(
        [
            ("q OF a IS c", [triple(Q, A, C)]),
            ("OPTIONAL (q OF a IS c)", [("optional", [triple(Q, A, C)])]),
            ("q OF a IS c AND r OF a IS o1", [triple(Q, A, C), triple(R, A, item("o1"))]),
            ("r OF a IS c AND q OF c IS 1", [triple(R, A, C), triple(Q, C, item(1))]),
        ]
    )
    less, tied = ("test", B, "<", bound), [("test", B, "=", bound), ("test", A, "≥", item("o3"))]
    test, tests = rng.choice(
        [
            ("", []),
            ("AND (b < $k)", [less]),
            ("AND (b >= $k)", [("test", B, "≥", bound)]),
            ("AND (b < $k OR (b = $k AND a >= $o))", [("or", [[less], tied])]),
        ]
    )
    down = rng.random() < 0.5
    text = f"b, a, c | p OF a IS b AND {field} {test} ORDER BY b {'DESC' * down}, a, c LIMIT 3"
    elements = [triple(P, A, B), *fields, *tests]
    return text, Query(list("abc"), elements, [B, A, C], None, [down, False, False], 3)


def summary(rng):
    word, fields = rng.choice(["COUNT", "MIN", "MAX"]), [triple(P, A, B), triple(Q, A, C)]
    columns = [C, ("aggregate", word, False, B), ("aggregate", "SUM", False, ("*", C, item(1)))]
    text = f"a, b, c | p OF a IS b AND q OF a IS c SELECT c, {word}(b), SUM(c * 1)"
    return text, Query(list("abc"), fields, columns, None, None, None)


def equality(rng):
    other = rng.choice([P, Q])
    side, term = rng.choice([("d", D), ("d + 1", ("+", D, item(1)))])
    elements = [triple(P, A, B), triple(other, C, D), ("test", B, "=", term)]
    # It lets the reference pass over the items that are no objects.
    elements.append(triple(other, C, ANY))
    text = f"a, b, c, d | p OF a IS b AND {other[1]} OF c IS d AND (b = {side})"
    return text, Query(list("abcd"), elements, [A, B, C, D], None, None, None)


def hold_to_reference(db, rng, values, ask, turns):
    """After each change, and inside transactions, of which some are rolled back."""
    choices = {P: values, Q: ["x", "y", 1, 1, 1, 2, 1.0], R: OBJECTS[:3]}

    def drawn(attribute, object_):
        return attribute, item(object_), item(rng.choice(choices[attribute]))

    def change(triples):
        new = drawn(rng.choice([P, P, Q, R]), rng.choice(OBJECTS))
        gone = {each for each in triples if each[:2] == new[:2] and rng.random() < 0.95}
        for each in gone:
            db.erase(*as_stored(each))
        if rng.random() < 0.1:
            return triples - gone
        db.make(*as_stored(new))
        return triples - gone | {new}

    triples = {drawn(attribute, object_) for attribute in ATTRIBUTES for object_ in OBJECTS}
    db.make_many(map(as_stored, sorted(triples)))
    for turn in range(turns):
        ask(triples := change(triples))
        if turn % 4 == 1:
            with suppress(InterruptedError), db.transaction():
                ask(pending := change(change(triples)))
                if rng.random() < 0.5:
                    raise InterruptedError
                triples = pending


@pytest.fixture
def db(tmp_path, monkeypatch):
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 16)
    with leapd.open(tmp_path) as db:
        yield db


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("family", FAMILIES)
def test_pages(db, monkeypatch, scanned, seed, family):
    rng, values = random.Random(f"{seed} {family}"), FAMILIES[family]
    monkeypatch.setattr(order, "ROWS", 6)
    monkeypatch.setattr("leapd.query.shortcuts._MOST_DOUBT", math.inf)

    def ask(triples):
        for form in rng.sample(range(8), 2):
            bound = item(rng.choice(values * 4 + STRANGERS))
            text, query = page(random.Random(f"{seed} {family} {form}"), bound)
            given = {"k": VALUES[bound], "o": "o3"}
            given = {name: value for name, value in given.items() if f"${name}" in text}
            found = [as_items(db.query(text, given)) for _ in range(3)]
            assert found == [answer(query, triples)] * 3, (text, given)

    hold_to_reference(db, rng, values, ask, 20)
    assert seed or scanned[True] > 20


@pytest.mark.parametrize("seed", seeds(1))
@pytest.mark.parametrize("form", [summary, equality])
def test_sums_and_joins_by_equality(db, monkeypatch, seed, form):
    rng, hashed, join = random.Random(seed), [], equal_joins.EqualJoin.of
    for module, name, value in [
        (search, "JOINS_FROM", 0),
        (joins, "PROBE_RATIO", math.inf),
        (joins, "LEAST_HASHED", 0),
        (joins, "BATCH_ROWS", 4),
        (batches, "BATCH_ROWS", 4),
        (evaluating, "FEW_ROWS", 0),
        (caches, "_LEAST_PATCHED", 0),
        (equal_joins.EqualJoin, "of", lambda *given: hashed.append(1) or join(*given)),
    ]:
        monkeypatch.setattr(module, name, value)

    def ask(triples):
        text, query = form(rng)
        # A timeout keeps it from its shortcut.
        found = [sorted(as_items(db.query(text, timeout=60))) for _ in range(2)]
        assert found == [answer(query, triples)] * 2, text

    hold_to_reference(db, rng, [*STRANGERS, 1, 2, 2.5, datetime(2020, 1, 2)], ask, 16)
    assert hashed or form is summary
