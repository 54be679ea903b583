"""A FOREACH in a program that only reads goes on after its body has let its snapshot go."""

import pytest

import leapd
from tests.jobs.sail import program
from tests.waiting import until

ELEMENTS = {
    "road+ OF n0 IS x": 100,
    "road* OF x IS n100": 101,
    "road OF x IS ANY": 100,
    "road OF x IS y AND road OF y IS ANY": 99,
    "road OF x IS y AND NOT road OF y IS n50": 99,
    "(road OF x IS n1 OR road+ OF n50 IS x)": 51,
    "y OF x IS ANY AND (y = road)": 100,
}


@pytest.mark.parametrize("elements", ELEMENTS)
def test_a_search_outlasts_a_wait_and_a_checkpoint(tmp_path, elements):
    listed = "x, y" if "y" in elements.split() else "x"
    source = f"""ITEM road, n0, n1, n50, n100; ITEMVAR x, y; INTEGER k;
        FOREACH {listed} | {elements} DO IF (k ← k + 1) = 1 THEN INCHWL; PRINT(k)"""
    with leapd.open(tmp_path) as db:
        db.make_many(("road", f"n{n}", f"n{n + 1}") for n in range(100))
    with leapd.open(tmp_path) as db:

        def checkpoint():
            db.make_many(("other", n, n) for n in range(300))
            until(lambda: not db.stats()["snapshots"])
            return "\n"

        assert db.run(program(source), checkpoint).output == str(ELEMENTS[elements])
