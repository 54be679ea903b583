"""The store against a Python set, through commits, rollbacks, reopenings and small caches."""

import itertools
import random

import pytest

import leapd
from leapclient import ANY
from leapd.store.disk import durable
from leapd.store.model import identity, many
from leapd.store.views import caches, committed, indexing
from leapd.store.views.view import matches
from tests.smallness import count_all_as_large

VALUES = ["a", "A", "b", "c", 1, 2, 2.5, "é" * 600]


class Undo(Exception):
    pass


def change(db, rng, model, depth=0):
    """Gives the model as it is afterwards."""
    triple = tuple(rng.choices(VALUES, k=3))
    roll = rng.random()
    if roll < 0.2 and depth < 3:
        try:
            with db.transaction():
                inner = model
                for _ in range(rng.randint(0, 5)):
                    inner = change(db, rng, inner, depth + 1)
                    compare(db, rng, inner)
                if rng.random() < 0.4:
                    raise Undo
        except Undo:
            return model
        return inner
    if roll < 0.3:
        some = [(triple[0], *rng.choices(VALUES, k=2)) for _ in range(20)]
        assert db.make_many(some * 15) == len(set(some) - model)
        return model | set(some)
    if roll < 0.35:
        db.delete(triple[0])
        return {each for each in model if triple[0] not in each}
    if roll < 0.6:
        pattern = [rng.choice([part, part, ANY]) for part in triple]
        assert db.erase(*pattern) == len(matching(model, pattern))
        return model - matching(model, pattern)
    assert db.make(*triple) is (triple not in model)
    return model | {triple}


def matching(model, pattern):
    return {t for t in model if all(p is ANY or p == x for p, x in zip(pattern, t, strict=True))}


def compare(db, rng, model):
    for pattern in itertools.product(*([part, ANY] for part in rng.choices(VALUES, k=3))):
        wanted = matching(model, pattern)
        assert sorted(db.triples(*pattern), key=lambda t: repr(tuple(t))) == sorted(
            wanted, key=repr
        )
        assert db.has(*pattern) is bool(wanted)
    attribute = rng.choice(VALUES)
    pairs = {t[1:] for t in matching(model, (attribute, ANY, ANY))}
    chains = {(x, y, z) for x, y in pairs for w, z in pairs if w == y}
    assert set(db.foreach("x, y, z | $a OF x IS y AND $a OF y IS z", a=attribute)) == chains


@pytest.mark.parametrize("strain", ["none", "tiny caches", "names that hash alike", "all is large"])
@pytest.mark.parametrize("seed", range(2))
def test_the_store_behaves_as_a_set(tmp_path, monkeypatch, seed, strain):
    # So that small stores meet all that large ones do.
    monkeypatch.setattr(committed, "WARM_UP", 4)
    monkeypatch.setattr(indexing, "_STALE_SHARE", 1)
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", (16, 2048)[seed])
    if strain == "tiny caches":
        monkeypatch.setattr(caches, "ITEM_BYTES", 1000)
        monkeypatch.setattr(caches, "RELATION_BYTES", 1000)
        monkeypatch.setattr(indexing, "INDEX_BYTES", 5000)
    elif strain == "names that hash alike":
        for module in (identity, many):
            monkeypatch.setattr(module, "crc32", lambda content: len(content) % 2)
    elif strain == "all is large":
        count_all_as_large(monkeypatch)
    rng, model = random.Random(seed), set()
    for _ in range(3):
        with leapd.open(tmp_path) as db:
            held = []
            for _ in range(50):
                compare(db, rng, model)
                if rng.random() < 0.2:
                    held.append((db._link._engine.store.pin(), model))
                model = change(db, rng, model)
                for pin, then in held[-2:]:
                    view = pin.view
                    found = (t for each in matches(view, 0, 0, 0) for t in each)
                    assert {tuple(view.identities(triple)) for triple in found} == then
                if rng.random() < 0.3 and held:
                    held.pop(0)[0].release()
            assert db.check() == []
