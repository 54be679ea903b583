"""A FOREACH that runs again and again gives what the store holds, whatever has changed it since."""

import random

import pytest

import leapd
from leapd.host import probed, shortcuts
from tests.jobs.sail import program

NODES = 7
SEARCHES = {
    "x | link OF a IS x": lambda links, a: [v for o, v in links if o == a],
    "x | link OF x IS a": lambda links, a: [o for o, v in links if v == a],
    "x | link OF a IS x AND link OF x IS a": lambda links, a: [
        v for o, v in links if o == a and (v, a) in links
    ],
    "x | link OF a IS x AND link OF x IS ANY": lambda links, a: [
        v for o, v in links if o == a and v in dict(links)
    ],
    "y, x | link OF a IS y AND link OF x IS y": lambda links, a: [
        x for o, y in links if o == a for x, v in links if v == y
    ],
}
DECLARATIONS = f"""ITEM link; INTEGER ITEMVAR ARRAY n[0:{NODES}]; INTEGER ITEMVAR a, x, y;
    INTEGER i, j, k, turn; ITEMVAR z;"""
FILLING = f"FOR i ← 0 STEP 1 UNTIL {NODES} DO n[i] ← NEW(i);"


def run(source):
    with leapd.open() as db:
        return db.run(program(source)).output


@pytest.fixture(params=["roomy", "cramped"], autouse=True)
def room(request, monkeypatch):
    if request.param == "cramped":
        monkeypatch.setattr(probed, "_MOST_ITEMS", 12)
        monkeypatch.setattr(probed, "PIECE", 3)
        monkeypatch.setattr(shortcuts, "PIECE", 3)


@pytest.mark.parametrize("search", SEARCHES)
def test_it_follows_makes_erasures_and_commits(search):
    rng, links, steps, expected = random.Random(search), set(), [], ""
    for _ in range(150):
        pair = rng.randrange(NODES), rng.randrange(NODES)
        verb = rng.choice(["MAKE", "MAKE", "ERASE"])
        (links.add if verb == "MAKE" else links.discard)(pair)
        asked = rng.choice(pair)
        steps.append("{} link OF n[{}] IS n[{}];".format(verb, *pair))
        steps.append("COMMIT;" * (rng.random() < 0.05) + f"ask({asked});")
        expected += f"{sum(100**x for x in SEARCHES[search](links, asked))} "
    source = f"""{DECLARATIONS}
        PROCEDURE ask(INTEGER which); BEGIN
          a ← n[which]; k ← 0; FOREACH {search} DO k ← k + 100 ^ DATUM(x); PRINT(k, " ")
        END; {FILLING} {" ".join(steps)}"""
    assert run(source) == expected


@pytest.mark.parametrize("inner_loops", [0, 100])
def test_it_gives_no_triple_that_the_body_has_erased(inner_loops):
    source = f"""{DECLARATIONS} {FILLING}
        FOR turn ← 1 STEP 1 UNTIL 5 DO BEGIN
          FOR i ← 0 STEP 1 UNTIL 35 DO MAKE link OF n[i DIV 6] IS n[i MOD 6];
          k ← 0;
          FOREACH x, y | link OF n[0] IS x AND link OF x IS y DO BEGIN
            FOR j ← 1 STEP 1 UNTIL {inner_loops} DO FOREACH z | link OF x IS z DO DONE;
            IF NOT (link OF n[0] IS x AND link OF x IS y) THEN PRINT("gone");
            IF (k ← k + 1) = 8 THEN ERASE link OF ANY IS ANY
          END;
          PRINT(k)
        END"""
    assert run(source) == "88888"


@pytest.mark.parametrize(
    ("body", "printed"),
    [
        ("IF x = n[3] THEN k ← 1", "1 3"),
        ("k ← k + DATUM(x)", "3 3"),
        ("BEGIN k ← k + DATUM(x); DONE END", "3 3"),
        ("x ← n[5]", "0 3"),
        ("x ↔ y", "0 3"),
        ("spoil", "0 3"),
    ],
)
def test_an_itemvar_ends_with_the_last_item_found_or_as_it_was(body, printed):
    source = f"""{DECLARATIONS} PROCEDURE spoil; x ← n[5]; {FILLING}
        MAKE link OF n[0] IS n[3];
        FOR i ← 1 STEP 1 UNTIL 4 DO BEGIN
          k ← 0; x ← y ← n[6];
          FOREACH x | link OF n[1] IS x DO {body}; PRINT(DATUM(x), " ");
          FOREACH x | link OF n[0] IS x DO {body}; PRINT(k, " ", DATUM(x), ";")
        END"""
    assert run(source) == f"6 {printed};" * 4


def test_an_inner_loop_on_the_same_itemvar_leaves_the_outer_one_its_last_item():
    source = f"""{DECLARATIONS} {FILLING}
        MAKE link OF n[0] IS n[3]; MAKE link OF n[1] IS n[5];
        FOREACH x | link OF n[0] IS x DO FOREACH x | link OF n[1] IS x DO k ← DATUM(x);
        PRINT(k, " ", DATUM(x))"""
    assert run(source) == "5 3"


def test_an_itemvar_may_be_bound_in_one_run_and_free_in_the_next():
    source = f"""{DECLARATIONS} {FILLING}
        FOR i ← 1 STEP 1 UNTIL 3 DO MAKE link OF n[0] IS n[i];
        FOR i ← 1 STEP 1 UNTIL 12 DO BEGIN
          k ← 0; x ← IF i MOD 4 = 0 THEN n[1] ELSE BINDIT; a ← IF i = 7 THEN BINDIT ELSE n[0];
          FOREACH ?x | link OF a IS x DO k ← k + 1;
          PRINT(k)
        END"""
    assert run(source) == "333133013331"
