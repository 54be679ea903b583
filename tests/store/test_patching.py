import random

import numpy as np
import pytest

import leapd
from leapd.store.disk import durable
from leapd.store.disk.lmdb_snapshot import LmdbSnapshot
from leapd.store.model import patching
from leapd.store.model.patching import Delta, Patched
from leapd.store.model.relation import SEVERAL, Index, Relation
from leapd.tasks.pieces import never


def check(relation, pairs, probes):
    assert len(relation) == len(pairs)
    assert relation.search(0, 0) == sorted(pairs)
    keys = np.array(probes, np.uint32)
    for by_value in (False, True):
        ordered = sorted(pair[::-1] if by_value else pair for pair in pairs)
        wanted = [[target for key, target in ordered if key == probe] for probe in probes]
        index = relation.index(by_value)
        runs = zip(*index.runs(keys), strict=True)
        assert [index.targets[start : start + n].tolist() for start, n in runs] == wanted
        assert [index.run_of(probe).tolist() for probe in probes] == wanted
        if lookup := relation.lookup(by_value):
            assert [[each] if each else [] for each in lookup.targets_of(keys)] == wanted
    ends = keys.repeat(len(keys)), np.tile(keys, len(keys))
    for objects, values in (ends, ends[::-1], [each[::-1] for each in ends]):
        held = relation.rows_among(objects, values, never)
        assert set(zip(objects[held].tolist(), values[held].tolist(), strict=True)) == pairs


@pytest.mark.parametrize("seed", range(40))
def test_a_patched_relation_reads_as_one_built_anew(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(patching, "_FEW_SLICES", seed % 5)
    monkeypatch.setattr("leapd.store.model.relation.LEAST_STRETCHED", 0)
    items = [*range(9, 45), *[5000] * (seed % 3 == 0)]
    pairs = {(each, rng.choice(items)) for each in rng.sample(range(15, 35), seed % 20)}
    relation = Relation.of(pairs)
    for _ in range(8):
        erased = set(rng.sample(sorted(pairs), min(len(pairs), rng.randrange(4))))
        added = {(rng.choice(items), rng.choice(items)) for _ in range(rng.randrange(4))} - pairs
        pairs = (pairs - erased) | added
        relation = Patched(relation, Delta.of(added, erased))
        if rng.random() < 0.3:
            relation = relation.settled(never)
        if rng.random() < 0.7:
            check(relation, pairs, [1, *items, 2**32 - 1])


def test_small_commits_and_checkpoints_never_read_a_cached_attribute_again(tmp_path, monkeypatch):
    monkeypatch.setattr(durable, "JOURNALLED_CHANGES", 16)
    text = "x, y, z | next OF x IS y AND next OF y IS z"
    with leapd.open(tmp_path) as db:
        db.make_many(("next", n, n + 1) for n in range(5000))
        assert db.count(text) == 4999
        monkeypatch.delattr(LmdbSnapshot, "pairs")
        for n in range(40):
            db.make("next", 5000 + n, 5001 + n)
            db.make("next", 6000 + 2 * n, 1000 + n)
            db.erase("next", n, n + 1)
            if n % 13 < 2:
                assert db.count(text) == 5000 + n


@pytest.mark.parametrize("asked", [12, 200])
def test_an_index_gives_the_sole_targets_of_few_keys_or_many(asked):
    pairs = [(5, 70), (6, 71), (6, 72), (8, 2**32 - 1)]
    index = Index.of(np.array([key << 32 | target for key, target in pairs], np.uint64))
    wanted = {5: 70, 6: SEVERAL, 8: 2**32 - 1}
    keys = [*range(asked), 2**32 + 5]
    assert index.sole_targets(keys) == [wanted.get(key, 0) for key in keys]
