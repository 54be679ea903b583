"""Joins that merge rows on the way: semi-joins, and counting without listing."""

import random
from itertools import pairwise

import pytest

from leapclient import LimitExceeded
from leapd.query import search
from leapd.query.running import loops, merging
from tests.query.generators import Maker, Query, Variable, random_nodes, random_triple, text_of
from tests.query.reference import answer
from tests.query.stores import as_items, change_at_random, fill, seeds

CHAIN = "to OF a IS b AND to OF b IS c AND to OF c IS d AND to OF d IS e"


def random_join(rng, nodes):
    """A tree or a forest of links, with perhaps a cycle, a filter or an OPTIONAL."""
    maker, names, elements = Maker(rng, nodes, False, {}), ["n0"], []
    for new in ("n1", "n2", "n3", "n4")[: rng.randint(2, 4)]:
        elements.append(maker.link(names[-rng.randint(1, 3) :], new))
        names.append(new)
    if len(names) < 5 and rng.random() < 0.2:
        elements += [maker.link(["s"], "t")]
        names += ["s", "t"]
    if rng.random() < 0.4:
        elements.append(rng.choice([maker.test(names), maker.link(names, rng.choice(names))]))
    listed = sorted(rng.sample(names, rng.choice([1, 2, 3, *[len(names)] * 2])))
    # The reference is slow at a group with hidden variables, so it gets a rule that says the same.
    head = [Variable(name) for name in listed]
    rule = "inner", Query(names, elements, head, None, None, None)
    hidden = [name for name in names if name not in listed]
    outer = [maker.link([name], "o" + name) for name in listed if hidden and rng.random() < 0.2]
    listed += [end.name for link in outer for end in link[2:4] if end.name not in names]
    listed += maker.extend(outer, listed, 0, 0.15)
    columns = [Variable(name) for name in listed]
    if rng.random() < 0.7:
        columns = [*rng.sample(columns, min(len(columns), rng.randint(0, 2)))]
        columns += [maker.aggregate(listed) for _ in range(rng.randint(1, 2))]
    inner = [("group", hidden, elements)] if hidden else elements
    query = Query(listed, inner + outer, columns, None, None, None)
    by_rule = query._replace(elements=[("call", "inner", *head), *outer], rules=[[rule]])
    return query, by_rule if hidden else query


@pytest.mark.parametrize("seed", seeds(1))
def test_random_joins_give_the_reference_answer(path, scratch, seed, monkeypatch):
    rng = random.Random(f"{path} {seed}")
    if "tiny" in path:
        for name in ("MOST_HELD", "SUMMED_AT_ONCE", "_TRIAL_ROWS"):
            monkeypatch.setattr(merging, name, 4)
    nodes = random_nodes(rng)
    triples = {random_triple(rng, nodes) for _ in range(36)}
    fill(scratch, triples)
    with_rows = 0
    with scratch.transaction():
        for turn in range(40):
            if turn % 10 == 9:
                change_at_random(scratch, rng, triples, nodes)
            query, by_rule = random_join(rng, nodes)
            (text, parameters), wanted = text_of(query), answer(by_rule, triples)
            assert sorted(as_items(scratch.query(text, parameters))) == wanted, text
            assert scratch.count(text, parameters) == len(wanted), text
            with_rows += bool(wanted)
    assert with_rows > 20


def link_all(db, size):
    db.make_many(("to", one, other) for one in range(size) for other in range(size))


def test_one_end_of_a_chain_is_found_without_listing_the_chains(path, scratch):
    link_all(scratch, 12)
    plan = scratch.explain("a | to OF a IS (to ` (to ` (to ` (to ` ANY))))")
    assert "keep one row for each" in plan and "\n12 rows" in plan
    steps = [line for line in plan.splitlines()[1:-1] if line[0].isdigit()]
    assert max(int(line.split()[-1].replace(",", "")) for line in steps) == 12 * 12


def test_loops_that_forget_what_they_have_seen_give_each_row_once(scratch, monkeypatch):
    monkeypatch.setattr(loops, "MOST_SEEN", 1)
    link_all(scratch, 4)
    assert sorted(scratch.query("a | a IN (to OF (to OF (to OF 0)))")) == [(0,), (1,), (2,), (3,)]


def test_ten_thousand_million_matches_are_counted(scratch):
    link_all(scratch, 100)
    assert scratch.count(f"a, b, c, d, e | {CHAIN}") == 100**5
    assert scratch.count(f"a, b, c, d, e | {CHAIN} OFFSET 7") == 100**5 - 7
    text = f"a, b, c, d, e | {CHAIN} SELECT c, COUNT(a) AS n ORDER BY n, c LIMIT 2"
    assert list(scratch.query(text)) == [(0, 100**4), (1, 100**4)]
    assert "count the rows for each" in scratch.explain(text)
    assert ", counting " in scratch.explain(text)
    text = f"a, b, c, d, e | {CHAIN} SELECT SUM(a), AVG(a), MAX(a)"
    assert list(scratch.query(text)) == [(4950 * 100**4, 49.5, 99)]
    text = f"a, b, c, d, e | {CHAIN} SELECT COUNT(DISTINCT a), MIN(e)"
    assert list(scratch.query(text)) == [(100, 0)]


def test_a_count_that_overflows_is_refused(scratch):
    link_all(scratch, 100)

    def star(points):
        names = [f"v{n}" for n in range(points)]
        return f"x, {', '.join(names)} | " + " AND ".join(f"to OF x IS {name}" for name in names)

    assert scratch.count(star(8)) == 100**9
    for points in (9, 10, 32):
        with pytest.raises(LimitExceeded, match="64 bits"):
            scratch.count(star(points))


def test_the_longest_chain_is_merged_at_every_step(scratch, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", 0)
    scratch.make_many(("to", n, (n + 1) % 3) for n in range(3))
    names = [f"v{n}" for n in range(search.MAX_ELEMENTS - 1)]
    chain = " AND ".join(f"to OF {one} IS {other}" for one, other in pairwise(names))
    assert scratch.count(f"{', '.join(names)} | {chain}") == 3
    assert len(list(scratch.query(f"v0 | ({', '.join(names[1:])} | {chain})"))) == 3


def test_the_few_values_of_many_triples_are_not_sought_triple_by_triple(scratch):
    scratch.make_many(("rank", f"r{n}", n % 5) for n in range(4000))
    scratch.make_many(("holds", f"box{n % 5}", n) for n in range(4000))
    for text in ("v | rank OF ANY IS v", "x, v | rank OF x IS v SELECT v", "b | holds OF b IS ANY"):
        assert scratch.explain(text).endswith("5 rows, by numpy joins")
    greatest = "v | rank OF ANY IS v SELECT MAX(v)"
    assert scratch.query(greatest).one() == (4,)
    assert scratch.explain(greatest).endswith("1 row, by numpy joins")
