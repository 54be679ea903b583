import math
import random
from itertools import product

import networkx
import pytest

import leapd
from leapclient import ANY, LimitExceeded, Timeout
from leapd.query.running import links, shortest
from tests.smallness import count_all_as_large


def walked(triples, start, both_ways):
    """Where the triples lead."""
    for _, object_, value in triples:
        assert start == object_ or (both_ways and start == value)
        start = value if start == object_ else object_
    return start


@pytest.mark.parametrize("seed", range(6))
def test_paths_are_as_short_as_those_of_networkx(scratch, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(shortest, "_STEPS_IN_TURN", (1, 2, 64)[seed % 3])
    monkeypatch.setattr(links, "_WIDE_LEVEL", 3 if seed % 2 else math.inf)
    if seed > 3:
        count_all_as_large(monkeypatch)
    triples = {(rng.randrange(9), *rng.choices(range(40), k=2)) for _ in range(110)}
    scratch.make_many(triples)
    lengths = set()
    for attributes, both_ways in product([ANY, range(7), range(4), [0, 1]], [False, True]):
        allowed = {each for each in triples if attributes is ANY or each[0] in attributes}
        graph = networkx.empty_graph(40, networkx.Graph if both_ways else networkx.DiGraph)
        graph.add_edges_from(each[1:] for each in allowed)
        for start, end in (rng.choices(range(40), k=2) for _ in range(40)):
            found = scratch.path(attributes, start, end, both_ways)
            wanted = networkx.shortest_path_length(graph, start).get(end)
            lengths.add(wanted)
            assert (None if found is None else len(found)) == wanted
            if found is not None:
                assert allowed.issuperset(found) and walked(found, start, both_ways) == end
    assert lengths >= {None, 1, 2, 3, 4, 5}


def test_a_crowded_end_is_not_searched_and_held_rows_bounds_the_rest():
    with leapd.open(limits={"held_rows": 1000}) as db:
        db.make_many(("to", "hub", n) for n in range(3000))
        db.make_many(("to", -n, "sink") for n in range(1, 3000))
        db.make_many([("to", 2999, "far"), ("to", "near", -2999)])
        assert db.path("to", "hub", "far") == [("to", "hub", 2999), ("to", 2999, "far")]
        assert len(db.path("to", "near", "sink")) == 2
        assert db.path("to", "hub", "near") is None
        with pytest.raises(LimitExceeded, match="more than 1,000 rows to find a path"):
            db.path("to", "hub", "sink")


def test_a_long_path_and_its_timeout(scratch):
    chain = [("next", n, n + 1) for n in range(5000)]
    scratch.make_many(chain)
    with pytest.raises(Timeout):
        scratch.path("next", 0, 5000, timeout=0.001)
    assert scratch.path("next", 5000, 0, both_ways=True, timeout=600) == chain[::-1]
