import random

import pytest

from tests.query.generators import (
    random_nodes,
    random_query,
    random_store,
    shuffled,
    text_of,
)
from tests.query.reference import answer
from tests.query.stores import as_items, change_at_random, fill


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
