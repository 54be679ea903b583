import itertools
import math
import random

import pytest

import leapd
from leapclient import ANY, Triple
from leapd.query import search
from leapd.query.running import batches, coding, joins
from tests.query import reference
from tests.query.reference import answer, in_order, random_query, random_store, text_of

NAMES = [each for each in (*reference.ATTRIBUTES, *reference.NODES) if isinstance(each, str)]


@pytest.fixture(params=["loops", "joins", "joins that probe", "joins in tiny batches"])
def path(request, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", math.inf if request.param == "loops" else 0)
    monkeypatch.setattr(joins, "PROBE_RATIO", 0 if "probe" in request.param else math.inf)
    if "tiny" in request.param:
        monkeypatch.setattr(joins, "BATCH_ROWS", 8)
        monkeypatch.setattr(batches, "BATCH_ROWS", 8)
        monkeypatch.setattr(coding, "_MOST_CODES", 5)
        monkeypatch.setattr(coding, "_WIDEST_SPAN", 18)


def with_names(db):
    for name in NAMES:
        db.set_props(name, 1)


def check(db, rng, triples, brackets, queries):
    """Tells how many of the answers had rows."""
    with_rows = 0
    for _ in range(queries):
        # Most random queries have no rows, and say less than those that do.
        for _ in range(4):
            query = random_query(rng, brackets)
            if wanted := answer(query, triples, NAMES):
                break
        with_rows += bool(wanted)
        for order in itertools.permutations(query.elements):
            text = text_of(query._replace(elements=order))
            assert sorted(db.foreach(text), key=in_order) == wanted, text
        assert db.count(text) == len(wanted), text
    return with_rows


@pytest.mark.parametrize("seed", range(3))
def test_every_order_of_elements_gives_the_reference_answer(path, scratch, seed):
    rng = random.Random(seed)
    with_names(scratch)
    with_rows = 0
    for brackets in (False, True, False):
        triples = random_store(rng, brackets)
        scratch.erase(ANY, ANY, ANY)
        scratch.make_many(triples)
        with_rows += check(scratch, rng, triples, brackets, 15)
    assert with_rows > 5


def change_at_random(db, rng, triples):
    if rng.random() < 0.15:
        many = [reference.random_triple(rng) for _ in range(12)]
        db.make_many(many * 30)
        triples.update(many)
    for _ in range(rng.randint(1, 4)):
        if triples and rng.random() < 0.5:
            triple = rng.choice(sorted(triples, key=repr))
            db.erase(*triple)
            triples -= {t for t in triples if triple in (t, t[1])}
        else:
            triples.add(triple := reference.random_triple(rng))
            db.make(*triple)
            if rng.random() < 0.1:
                triples.add(about := ("p", Triple(*triple), "a"))
                db.make(*about)


@pytest.mark.parametrize("seed", range(2))
def test_a_transaction_gives_the_reference_answer_with_its_changes_pending(path, scratch, seed):
    rng = random.Random(100 + seed)
    with_names(scratch)
    committed = random_store(rng, True)
    scratch.make_many(committed)
    with_rows = 0
    with pytest.raises(KeyError), scratch.transaction():
        triples = set(committed)
        for _ in range(4):
            change_at_random(scratch, rng, triples)
            with scratch.transaction():
                change_at_random(scratch, rng, triples)
                with_rows += check(scratch, rng, triples, True, 5)
        raise KeyError
    assert with_rows + check(scratch, rng, committed, True, 5) > 0


@pytest.mark.parametrize("seed", range(6))
def test_a_standing_query_agrees_with_asking_again_after_each_commit(seed, tmp_path):
    rng = random.Random(200 + seed)
    with leapd.open(tmp_path) as db:
        # An empty start is of names that do not exist yet.
        triples = random_store(rng, True) if seed % 3 else set()
        db.make_many(triples)
        texts = [text_of(random_query(rng, True)) for _ in range(20)]
        watched = [db.watch(text) for text in texts]
        rows = [set(changes.next().added) for changes in watched]
        assert rows == [set(db.foreach(text)) for text in texts]
        changed = 0
        for _ in range(25):
            with db.transaction():
                change_at_random(db, rng, triples)
            for text, changes, old in zip(texts, watched, rows, strict=True):
                new = set(db.foreach(text))
                if new != old:
                    change = changes.next(timeout=20)
                    assert change is not None, text
                    assert sorted(change.added, key=repr) == sorted(new - old, key=repr), text
                    assert sorted(change.removed, key=repr) == sorted(old - new, key=repr), text
                    old ^= old ^ new
                    changed += 1
        assert [changes.next(timeout=0) for changes in watched] == [None] * len(texts)
        assert changed > 10
