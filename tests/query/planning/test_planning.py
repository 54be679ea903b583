import re

import pytest

import leapd
from leapclient import LimitExceeded


def steps(db, text, **parameters):
    """Each step of the plan as (element, index, estimated, actual)."""
    lines = db.explain(text, parameters).splitlines()[1:-1]
    cells = [re.split(r" {2,}", line) for line in lines]
    return [(c[1], c[2], *(int(n.replace(",", "")) for n in c[-2:])) for c in cells]


def test_elements_that_share_no_variable_are_not_crossed_needlessly(scratch):
    scratch.make_many((a, n, n) for a in "pqr" for n in range(10_000))
    plan = steps(scratch, "a, b, c, d | p OF a IS b AND q OF c IS d AND r OF b IS c")
    assert "r OF b IS c" in [element for element, *_ in plan[:2]]
    assert [step[2:] for step in plan] == [(10_000, 10_000)] * 3


def test_one_text_starts_from_whichever_element_its_parameter_makes_selective(scratch):
    scratch.make_many(("colour", n, "grey" if n else "gold") for n in range(20_000))
    scratch.make_many(("size", n, "big") for n in range(300))
    text = "x | colour OF x IS $c AND size OF x IS big"
    for _ in range(2):
        assert steps(scratch, text, c="gold")[0] == ("colour OF x IS $c", "attribute, value", 1, 1)
        assert steps(scratch, text, c="grey")[0][0] == "size OF x IS big"


def test_a_test_is_applied_as_soon_as_its_variables_are_bound(scratch):
    scratch.make_many(("age", n, n) for n in range(100))
    scratch.make_many(("knows", n, m) for n in range(100) for m in range(50))
    plan = steps(scratch, "x, n, y | knows OF x IS y AND age OF x IS n AND (n + 0 < 2)")
    assert [(step[0], step[3]) for step in plan] == [
        ("age OF x IS n", 100),
        ("(n + 0 < 2)", 2),
        ("knows OF x IS y", 100),
    ]


def test_limit_stops_the_search_early(scratch):
    scratch.make_many(("p", n, n) for n in range(5000))
    text = "x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z LIMIT 3"
    assert len(list(scratch.foreach(text))) == 3
    assert max(step[3] for step in steps(scratch, text)) < 200_000


def test_closure_over_a_long_chain_from_either_end_and_over_a_cycle(scratch):
    scratch.make_many(("next", n, n + 1) for n in range(100_000))
    assert scratch.count("x | next+ OF 0 IS x") == 100_000
    assert scratch.count("x | next* OF x IS 100000") == 100_001
    assert steps(scratch, "x | next+ OF x IS 3")[0][3] == 3
    scratch.make_many(("round", n, (n + 1) % 300) for n in range(300))
    assert scratch.count("x | round+ OF 0 IS x") == 300
    assert scratch.count("x, y | round+ OF x IS y") == 300 * 300


@pytest.mark.parametrize("starts", [1, 3000])
def test_a_query_of_200_elements(scratch, starts):
    scratch.make_many(("next", n, n + 1) for n in range(199 + starts))
    variables = ", ".join(f"v{n}" for n in range(201))
    elements = " AND ".join(f"next OF v{n} IS v{n + 1}" for n in range(200))
    rows = scratch.foreach(f"{variables} | {elements} SELECT v0, v200")
    assert sorted(rows) == [(n, n + 200) for n in range(starts)]


@pytest.mark.parametrize(
    ("ending", "purpose"),
    [
        ("ORDER BY x", "to sort them"),
        ("SELECT x, y, COUNT(*)", "to group them"),
        ("SELECT x, y", "to keep them distinct"),
    ],
)
def test_only_what_must_be_held_is_limited(ending, purpose):
    with leapd.open(limits={"held_rows": 5000}) as db:
        db.make_many(("p", n, n % 2) for n in range(400))
        text = "x, y, v | p OF x IS v AND p OF y IS v"
        assert sum(1 for _ in db.foreach(text)) == 80_000
        assert len(list(db.foreach(f"{text} ORDER BY x, y LIMIT 5"))) == 5
        with pytest.raises(LimitExceeded, match=f"more than 5,000 rows {purpose}"):
            list(db.foreach(f"{text} {ending}"))
