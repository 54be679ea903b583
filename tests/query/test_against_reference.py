import math
import random

import pytest

import leapd
from leapclient import ANY
from leapd.query import search
from leapd.query.running import batches, coding, joins
from tests.query.generators import (
    ERASED,
    as_stored,
    item,
    random_nodes,
    random_query,
    random_store,
    random_triple,
    shuffled,
    text_of,
)
from tests.query.reference import answer


@pytest.fixture(params=["loops", "joins", "joins that probe", "joins in tiny batches"])
def path(request, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", math.inf if request.param == "loops" else 0)
    monkeypatch.setattr(joins, "PROBE_RATIO", 0 if "probe" in request.param else math.inf)
    if "tiny" in request.param:
        monkeypatch.setattr(joins, "BATCH_ROWS", 8)
        monkeypatch.setattr(batches, "BATCH_ROWS", 8)
        monkeypatch.setattr(coding, "_MOST_CODES", 5)
        monkeypatch.setattr(coding, "_WIDEST_SPAN", 18)
    return request.param


def fill(db, triples):
    db.make_many(("q", name, name) for name in ERASED)
    db.erase(ANY, ANY, ANY)
    db.make_many(map(as_stored, triples))


def as_items(rows):
    return [tuple(map(item, row)) for row in rows]


def check(db, rng, triples, nodes, queries):
    """Tells how many of the answers had rows."""
    with_rows = 0
    for _ in range(queries):
        # Most random queries have no rows, and say less than those that do.
        for _ in range(4):
            query = random_query(rng, nodes, True)
            if wanted := answer(query, triples):
                break
        with_rows += bool(wanted)
        # By its third time, a small query has a shortcut.
        for each in (query, query, query, *(shuffled(rng, query) for _ in range(2))):
            text, parameters = text_of(each)
            rows = as_items(db.query(text, parameters))
            assert (rows if query.descending else sorted(rows)) == wanted, text
        assert db.count(text, parameters) == len(wanted), text
        assert f"\n{len(wanted):,} row" in db.explain(text, parameters), text
    assert set(as_items(db.matched(text, parameters))) <= triples, text
    return with_rows


@pytest.mark.parametrize("seed", range(2))
def test_every_order_of_elements_gives_the_reference_answer(path, scratch, seed):
    rng = random.Random(f"{path} {seed}")
    with_rows = 0
    for brackets in (False, True, False):
        nodes = random_nodes(rng)
        triples = random_store(rng, nodes, brackets)
        fill(scratch, triples)
        with_rows += check(scratch, rng, triples, nodes, 8)
    assert with_rows > 5


def change_at_random(db, rng, triples, nodes):
    if rng.random() < 0.15:
        many = [random_triple(rng, nodes) for _ in range(12)]
        db.make_many(map(as_stored, many * 30))
        triples.update(many)
    for _ in range(rng.randint(1, 4)):
        if triples and rng.random() < 0.5:
            triple = rng.choice(sorted(triples))
            db.erase(*as_stored(triple))
            triples -= {t for t in triples if t == triple or t[1] == item(as_stored(triple))}
        else:
            triples.add(triple := random_triple(rng, nodes))
            db.make(*as_stored(triple))
            if rng.random() < 0.1:
                triples.add(about := tuple(map(item, ("p", as_stored(triple), "a"))))
                db.make(*as_stored(about))


@pytest.mark.parametrize("seed", range(2))
def test_a_transaction_gives_the_reference_answer_with_its_changes_pending(path, scratch, seed):
    rng = random.Random(f"pending {path} {seed}")
    nodes = random_nodes(rng)
    committed = random_store(rng, nodes, True)
    fill(scratch, committed)
    with_rows = 0
    with pytest.raises(KeyError), scratch.transaction():
        triples = set(committed)
        for _ in range(4):
            change_at_random(scratch, rng, triples, nodes)
            with scratch.transaction():
                change_at_random(scratch, rng, triples, nodes)
                with_rows += check(scratch, rng, triples, nodes, 3)
        raise KeyError
    assert with_rows + check(scratch, rng, committed, nodes, 3) > 0


@pytest.mark.parametrize("seed", range(6))
def test_a_standing_query_agrees_with_asking_again_after_each_commit(seed, tmp_path):
    rng = random.Random(200 + seed)
    with leapd.open(tmp_path) as db:
        nodes = random_nodes(rng)
        # An empty start is of names that do not exist yet.
        triples = random_store(rng, nodes, True) if seed % 3 else set()
        fill(db, triples)
        queries = [random_query(rng, nodes, True, is_simple=n % 2) for n in range(20)]
        texts = list(map(text_of, queries))
        watched = [db.watch(text, **parameters) for text, parameters in texts]
        rows = [set(as_items(changes.next().added)) for changes in watched]
        assert rows == [set(as_items(db.query(*text))) for text in texts]
        changed = 0
        for _ in range(25):
            with db.transaction():
                change_at_random(db, rng, triples, nodes)
            for text, changes, old in zip(texts, watched, rows, strict=True):
                new = set(as_items(db.query(*text)))
                if new != old:
                    change = changes.next(timeout=20)
                    assert change is not None, text
                    assert sorted(as_items(change.added)) == sorted(new - old), text
                    assert sorted(as_items(change.removed)) == sorted(old - new), text
                    old ^= old ^ new
                    changed += 1
        assert rows == [set(answer(query, triples)) for query in queries]
        assert [changes.next(timeout=0) for changes in watched] == [None] * len(texts)
        assert changed > 10
