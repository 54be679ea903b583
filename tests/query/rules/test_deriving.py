import heapq
import random
import re

import pytest

import leapclient
import leapd
from leapclient import LimitExceeded, Timeout

STEP = "RULE needs(x, y) IF link OF x IS y;"
SHAPES = {
    "right": STEP + "RULE needs(x, z) IF y | link OF x IS y AND needs(y, z);",
    "left": STEP + "RULE needs(x, z) IF y | needs(x, y) AND link OF y IS z;",
    "squared": STEP + "RULE needs(x, z) IF y | needs(x, y) AND needs(y, z);",
}
COST = """RULE cost(y, MIN(c)) IF c IN {0} AND y IN {$from};
          RULE cost(y, MIN(c)) IF x, b, w | cost(x, b) AND length OF [road OF x IS y] IS w
                                            AND c := b + w;"""


def rows_derived(plan):
    return sum(int(n.replace(",", "")) for n in re.findall(r"^\S.*: ([\d,]+) row", plan, re.M))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "query",
    [
        "p | needs(5, p)",
        "p | needs(p, 5)",
        "x, p | name OF x IS five AND needs(x, p)",
        "p | link OF p IS ANY AND (p < 300) AND needs(5, p) AND NOT needs(p, 1000)",
    ],
)
def test_a_call_with_a_bound_argument_derives_what_it_reaches(scratch, shape, query):
    scratch.make_many(("link", n, n // 300 * 300 + (n + 1) % 300) for n in range(3000))
    scratch.make("name", 5, "five")
    assert scratch.count(SHAPES[shape] + query) == 300
    assert 300 <= rows_derived(scratch.explain(SHAPES[shape] + query)) < 2500


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("ends", ["5, 0", "1000, 5"])
def test_a_call_with_both_ends_bound_does_not_search_back_from_a_hub(scratch, shape, ends):
    scratch.make_many(("link", n, n // 10 * step) for n in range(1, 3000) for step in (0, 1))
    plan = scratch.explain(f"{SHAPES[shape]} yes | yes IN {{TRUE}} AND needs({ends})")
    assert 0 < rows_derived(plan) < 50
    assert not re.search(r"\b_\d", plan)


@pytest.mark.parametrize("call", ["safe(5, p)", "safe(p, 12)"])
def test_a_recursion_derives_what_it_denies_only_where_it_reaches(scratch, call):
    scratch.make_many(("link", n, n + 1) for n in range(3000) if n % 30 != 29)
    scratch.make_many(("flaw", n, "yes") for n in range(3, 3000, 30))
    scratch.make("flaw", 14, "yes")
    text = f"""{SHAPES["right"]}
        RULE bad(x, COUNT(y)) IF needs(x, y) AND flaw OF x IS yes;
        RULE safe(x, y) IF link OF x IS y AND NOT bad(y, ANY);
        RULE safe(x, z) IF y | safe(x, y) AND link OF y IS z AND NOT bad(z, ANY);
        p | {call}"""
    assert sorted(p for (p,) in scratch.query(text)) == [
        *range(*(6, 14) if "5" in call else (3, 12))
    ]
    assert rows_derived(scratch.explain(text)) < 2000


@pytest.mark.parametrize("seed", range(3))
def test_a_recursive_minimum_gives_shortest_distances_and_their_roads(path, scratch, seed):
    rng = random.Random(seed)
    roads = {(rng.randrange(25), rng.randrange(25)): rng.randint(1, 40) for _ in range(90)}
    scratch.make_many(("length", leapclient.Triple("road", *ends), n) for ends, n in roads.items())
    start = min(roads)[0]
    best, queue = {}, [(0, start)]
    while queue:
        cost, town = heapq.heappop(queue)
        if best.setdefault(town, cost) == cost:
            for (x, y), length in roads.items():
                if x == town and y not in best:
                    heapq.heappush(queue, (cost + length, y))
    assert dict(scratch.query(COST + "y, c | cost(y, c)", {"from": start})) == best
    far = max(best, key=best.get)
    why = scratch.matched(COST + "c | cost($to, c)", {"from": start, "to": far})
    assert sum(t.value for t in why if t.attribute == "length") == best[far]


def test_what_followed_from_a_beaten_minimum_is_not_kept(scratch):
    scratch.make_many(
        ("length", leapclient.Triple("road", *ends), n)
        for *ends, n in [("a", "c", 10), ("a", "b", 1), ("b", "c", 1), ("c", "d", 1)]
    )
    text = """RULE cost(y, MIN(c)) IF offer(y, c);
              RULE offer("a", 0) IF road OF a IS ANY;
              RULE offer(y, c) IF x, b, w | cost(x, b) AND length OF [road OF x IS y] IS w
                                            AND c := b + w;
              y, c | offer(y, c) AND (y = "d")"""
    assert list(scratch.query(text)) == [("d", 3)]


ENDLESS = "RULE n(x) IF x IN {0}; RULE n(x) IF y | n(y) AND x := y + 1; x | n(x)"


def test_a_rule_that_computes_for_ever_meets_held_rows(tmp_path):
    with leapd.open(tmp_path, limits={"held_rows": 500}) as db:
        with pytest.raises(LimitExceeded, match="held_rows"):
            db.query(ENDLESS)
        with pytest.raises(LimitExceeded, match="held_rows"):
            next(db.watch(ENDLESS))


def test_deriving_obeys_the_timeout(client):
    with pytest.raises(Timeout):
        client.query(ENDLESS, timeout=0.05)


def test_a_long_chain_of_rules_does_not_use_up_the_stack(scratch):
    scratch.make("link", "a", "b")
    rules = "".join(f"RULE r{n + 1}(x, y) IF r{n}(x, y);" for n in range(400))
    text = f"RULE r0(x, y) IF link OF x IS y; {rules} y | r400(a, y)"
    assert list(scratch.query(text)) == [("b",)]
    assert list(scratch.matched(text)) == [("link", "a", "b")]


def test_why_gives_one_derivation_through_paths_and_aggregates(scratch):
    links = [("link", *pair) for pair in ["ab", "bc", "ca", "ax", "xy", "yc"]]
    scratch.make_many(links)
    through = "RULE loop(x) IF link+ OF x IS x; x | loop(x) AND x IN {a}"
    assert sorted(scratch.matched(through)) == links[:3]
    counted = "RULE fan(x, COUNT(y)) IF link OF x IS y; n | fan(a, n)"
    assert sorted(scratch.matched(counted)) == [links[0], links[3]]
