"""Every form of standing query, held to asking again after random commits."""

import random

import pytest

import leapd
from leapclient import ANY
from leapd.query.running import tables
from leapd.query.standing import live
from tests.query.generators import (
    random_nodes,
    random_query,
    random_store,
    random_triple,
    text_of,
)
from tests.query.rule_programs import random_program
from tests.query.stores import as_items, change_at_random, fill, seeds

READING = [
    "x | p OF x IS ANY AND (DATUM(x) > 1)",
    "x, y | p OF x IS y AND (DATUM(x) > DATUM(y) OR PROPS(y) = 1)",
    "x, d | q OF x IS ANY AND d := DATUM(x) AND NOT r OF d IS ANY",
    "x, y | r OF x IS ANY AND OPTIONAL p OF x IS y AND (NOT BOUND(DATUM(y)))",
    "x, y | q OF x IS y SELECT y, SUM(DATUM(x) * 1), LIST(PROPS(x))",
    "x, y | q OF x IS y SELECT y, COUNT(x) AS n HAVING n > COALESCE(DATUM(y), 1)",
    "x, y | p OF x IS y SELECT y, COUNT(x) * DATUM(y)",
    "x, y | p OF x IS y SELECT x ORDER BY DATUM(y) DESC, x LIMIT 2",
    "x | r OF x IS ANY SELECT x, DATUM(x)",
    "x | p OF ANY IS x AND (LENGTH(q OF x) > 1)",
    "x | p OF ANY IS x SELECT x, LENGTH(r ` x) AS n ORDER BY n LIMIT 3 OFFSET 1",
    "x, y | q OF x IS y AND (y IN DATUM(x))",
    "x, y | q OF x IS y AND ISTRIPLE(x) SELECT FIRST(x), y",
    "x, y | p OF x IS y ORDER BY y, x OFFSET 3",
    "x, y | p OF x IS y SELECT x, MIN(y) AS m, COUNT(DISTINCT y) ORDER BY m DESC LIMIT 2",
    """RULE near(x, y) IF p OF x IS y; RULE near(x, z) IF y | near(x, y) AND (DATUM(y) >= 1)
       AND q OF y IS z; x, y | near(x, y)""",
    """RULE far(x, n) IF x IN {a} AND n IN {0};
       RULE far(y, n) IF x, m | far(x, m) AND {p, q}+ OF x IS y AND n := m + 1 AND (n < 6);
       x, n | far(x, n) AND NOT r OF n IS ANY""",
    """RULE far(x, MIN(n)) IF x IN {a} AND n IN {0};
       RULE far(y, MIN(n)) IF x, m | far(x, m) AND p OF x IS y AND n := m + 1; x, n | far(x, n)""",
]
MARK = "ENTRY; BEGIN INTERNAL PROCEDURE mark(ITEMVAR x; INTEGER n); PROPS(x) ← n; END"


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(live, "SPARE_ROWS", 1)
    monkeypatch.setattr(tables, "MOST_RECENT", 7)


def change_items(db, rng):
    name = rng.choice(["a", "b", "p"])
    match rng.randrange(7):
        case 0 | 1 | 2:
            db.set_datum(name, rng.choice([0, 1, 2, 3, 4, 2.5, None, "a", {"a", "b", 1}]))
        case 3:
            db.call("mark", name, rng.randrange(2))
        case 4:
            db.set_datum("b", 1)
            db.delete("b")
        case _:
            # What a query had only computed comes to be stored.
            db.make(rng.choice("rs"), rng.randrange(7), rng.choice([rng.randrange(7), "b"]))


def follow(db, texts, commit):
    """Tells how many changes there were."""
    watched = [db.watch(text, **parameters) for text, parameters in texts]
    rows = [as_items(changes.next().added) for changes in watched]
    changed = 0
    for turn in range(15):
        for text, changes, old in zip(texts, watched, rows, strict=True):
            new = as_items(db.query(*text))
            if turn and set(new) != set(old):
                change = changes.next(timeout=20)
                assert change is not None, text
                assert sorted(as_items(change.added)) == sorted({*new} - {*old}), text
                assert sorted(as_items(change.removed)) == sorted({*old} - {*new}), text
                old[:] = new
                changed += 1
            assert sorted(old) == sorted(new), text
            assert turn or "ORDER BY" not in text[0] or old == new, text
        if turn < 14:
            with db.transaction():
                commit()
    assert [changes.next(timeout=0) for changes in watched] == [None] * len(texts)
    return changed


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("make", [random_query, random_program])
def test_random_queries_and_rules(seed, make, tmp_path):
    rng = random.Random(f"{make.__name__} {seed}")
    with leapd.open(tmp_path) as db:
        nodes = random_nodes(rng)
        # An empty start is of names that do not exist yet.
        triples = {random_triple(rng, nodes) for _ in range(25)} if seed % 3 else set()
        fill(db, triples)
        queries = (make(rng, nodes, *[True][: make is random_query]) for _ in range(10))
        texts = list(map(text_of, queries))
        assert follow(db, texts, lambda: change_at_random(db, rng, triples, nodes)) > 5


@pytest.mark.parametrize("seed", seeds(2))
def test_datums_deletions_and_computed_numbers(seed, scratch):
    rng = random.Random(seed)
    nodes = random_nodes(rng)[:6]
    triples = random_store(rng, nodes, True)
    fill(scratch, triples)
    scratch.define(MARK)

    def commit():
        if rng.random() < 0.5:
            change_at_random(scratch, rng, triples, nodes)
        for _ in range(rng.randint(1, 3)):
            change_items(scratch, rng)

    assert follow(scratch, [(text, {}) for text in READING], commit) > 10


@pytest.mark.parametrize("seed", seeds(2))
def test_paths_along_any_attribute_are_not_asked_again(seed, scratch, monkeypatch):
    rng = random.Random(seed)
    nodes = random_nodes(rng)[:6]
    triples = set()
    forms = ["x, y | $a{} OF x IS y", "y | $a{} OF 1 IS y", "x | $a{} OF x IS x"]
    texts = [(form.format(repeat), {"a": ANY}) for form in forms for repeat in "+*"]
    followed, start = [], live.LiveQuery.start

    def noting(query, *arguments, **options):
        opening = start(query, *arguments, **options)
        followed.append(query._following is not None)
        return opening

    monkeypatch.setattr(live.LiveQuery, "start", noting)
    assert follow(scratch, texts, lambda: change_at_random(scratch, rng, triples, nodes)) > 5
    assert followed and all(followed)
