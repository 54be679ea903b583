"""A draft's items go into several dicts, so that none grows past a bound."""

import random

import pytest

import leapd
from leapclient import ANY, Item
from leapd.store.views.split_map import SplitMap, pairs_in, parts_of
from tests.smallness import count_all_as_large


def test_it_behaves_as_a_dict(monkeypatch):
    count_all_as_large(monkeypatch, MOST_IN_PART=8)
    chance, model, split = random.Random(1), {}, SplitMap({})
    for step in range(600):
        key, *others = chance.sample(range(120), 4)
        assert (key in split, split.get(key, "no")) == (key in model, model.get(key, "no"))
        for each in (model, split):
            if step % 7 == 0:
                each.pop(key, None)
            elif step % 2:
                each[key] = step if step % 3 else None
            else:
                each.update((other, step) for other in others)
        assert dict(pairs_in(split)) == dict(split) == model and len(split) == len(model)
    assert max(map(len, split.parts)) < 8 + 3 and len(split.parts) > 10
    with pytest.raises(KeyError):
        del split["absent"]


def test_a_transaction_of_many_items_keeps_its_dicts_small(tmp_path, monkeypatch):
    count_all_as_large(monkeypatch, MOST_IN_PART=50, PIECE=16, _ITEMS_IN_STEP=16)
    names = [f"Name{n}" for n in range(900)]
    with leapd.open(tmp_path) as db:
        db.make("kind", "old", "thing")
        with db.transaction():
            db.make_many(("kind", name, "thing") for name in names[:100])
            db.make_many(("kind", name, "thing") for name in names[50:600])
            db.make_many(("kind", name, "thing") for name in names[550:800])
            for name in names[800:]:
                db.make("kind", name, "thing")
            nameless = db.new()
            for gone in ("old", names.pop(0), names.pop(700)):
                db.delete(gone)
            for spelt in ("name5", "NAME400", "name899"):
                assert db.count(f"x | kind OF {spelt} IS x") == 1
            draft = db._link._engine.store.writer.holder.draft
            sizes = [len(part) for whole in (draft.items, draft.keys) for part in parts_of(whole)]
            assert max(sizes) < 50 + 16 and sum(sizes) > 1800
    with leapd.open(tmp_path) as db:
        assert sorted(triple[1] for triple in db.triples("kind", ANY, ANY)) == sorted(names)
        assert isinstance(nameless, Item) and db.datum(nameless) is None and db.check() == []
