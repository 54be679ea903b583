import random
import re

import pytest

from tests.query.generators import random_nodes, random_triple, shuffled, text_of
from tests.query.reference import answer
from tests.query.rule_programs import random_program
from tests.query.stores import as_items, change_at_random, fill, seeds


def check(db, rng, triples, nodes):
    for _ in range(3):
        program = random_program(rng, nodes)
        if wanted := answer(program, triples):
            break
    for each in (program, shuffled(rng, program)):
        text, parameters = text_of(each)
        rows = as_items(db.query(text, parameters))
        assert (rows if program.descending else sorted(rows)) == wanted, text
    assert f"\n{len(wanted):,} row" in db.explain(text, parameters), text
    why = set(as_items(db.matched(text, parameters)))
    assert why <= triples, text
    # These make a row depend on triples that are absent, or that no derivation names.
    if not re.search(r"NOT|OPTIONAL|LIMIT|\* OF|\bA\b|(COUNT|SUM|AVG|MIN|MAX|LIST)\(", text):
        assert answer(program, why) == wanted, text
    return bool(wanted)


@pytest.mark.parametrize("seed", seeds(2))
def test_rules_give_the_naive_fixpoint_and_their_derivations_suffice(path, scratch, seed):
    rng = random.Random(f"{path} {seed}")
    nodes = random_nodes(rng)
    triples = {random_triple(rng, nodes) for _ in range(rng.choice([20, 35]))}
    fill(scratch, triples)
    with_rows = sum(check(scratch, rng, triples, nodes) for _ in range(6))
    with scratch.transaction():
        change_at_random(scratch, rng, triples, nodes)
        with_rows += sum(check(scratch, rng, triples, nodes) for _ in range(2))
    assert with_rows > 1
