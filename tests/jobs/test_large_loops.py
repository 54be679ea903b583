"""Loops over so many triples that their searches run on columns."""

import pytest

import leapd
from tests.jobs.sail import program

MANY = 70_000
TOTAL = sum(range(MANY))
DECLARED = "ITEM holds, Box, weight, seen; ITEMVAR x; INTEGER ITEMVAR w; INTEGER n;"


@pytest.fixture(scope="module")
def db():
    with leapd.open() as db:
        db.make_many(("holds", "Box", f"n{n}") for n in range(MANY))
        db.make_many(("weight", f"n{n}", n) for n in range(MANY))
        yield db


@pytest.mark.parametrize(
    ("loop", "wanted"),
    [
        ("FOREACH x | holds OF Box IS x DO n ← n + 1", MANY),
        ("FOREACH x, w | weight OF x IS w DO n ← n + DATUM(w)", TOTAL),
        ("FOREACH x, w | holds OF Box IS x AND weight OF x IS w DO n ← n + DATUM(w)", TOTAL),
        (
            "FOREACH x | holds OF Box IS x DO IF (n ← n + 1) MOD 30000 = 1 THEN "
            "BEGIN MAKE seen OF x IS x; COMMIT END",
            MANY,
        ),
    ],
    ids=["one object", "a scan", "a join", "with commits"],
)
def test_a_program_sees_every_row(db, loop, wanted):
    assert db.run(program(f"{DECLARED} {loop}; PRINT(n)")).output == str(wanted)
