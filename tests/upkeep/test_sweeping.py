"""Names that nothing mentions are dropped, and no others."""

import pytest

from leapclient import Array, Triple
from tests.jobs.sail import program
from tests.upkeep.sweeping import sweep


def test_under_churn_the_items_and_the_file_level_off(durable):
    sizes = []
    for turn in range(8):
        sweep(durable, turn)
        sizes.append(durable.stats()["disk_bytes"])
    assert durable.stats()["items"] == 301
    assert sizes[-1] <= sizes[3] * 1.1 and durable.check() == []


def test_whatever_is_mentioned_anywhere_stays(durable):
    db = durable
    datums = [{"in a set"}, ["in a list"], Array("set", ((1, 1),), [{"in an array"}])]
    holders = [db.new(datum) for datum in datums]
    db.make("about", Triple("in", "a", "bracket"), 1)
    db.set_props("has props", 1)
    db.cause("jobs", "in a queue")
    sweep(db)
    assert [db.datum(each) for each in holders] == datums
    assert db.has("in", "a", "bracket") and db.props("has props") == 1
    assert (db.interrogate("jobs"), db.check()) == ("in a queue", [])


@pytest.mark.parametrize(
    "getting",
    [
        "x ← INTERROGATE(jobs)",
        "FOREACH x | holds ⊗ box ≡ x DO",
        "x ← COP(holds ⊗ box)",
        "x ← COP(DATUM(box))",
        'x ← CVSI("held" & " name", flag)',
        'x ← CVITEM("held" & CVS(flag)[1 FOR 0] & " name")',
    ],
)
def test_a_name_that_only_a_running_program_holds_stays_until_it_lets_go(durable, getting):
    db = durable
    db.make("holds", "box", "held name")
    db.set_datum("box", {"held name"})
    db.cause("jobs", "held name")
    source = f"""ITEM jobs, holds, step, done; SET ITEM box; ITEMVAR x; INTEGER flag;
        PROCEDURE get; {getting};
        MKEVTT(jobs); MKEVTT(step); MKEVTT(done); get;
        INTERROGATE(jobs); ERASE holds ⊗ box ≡ ANY; DATUM(box) ← PHI; CAUSE(done, done);
        INTERROGATE(step, WAIT); CAUSE(done, x); x ← ANY; INTERROGATE(step, WAIT)"""
    db.start(program(source), "holder")
    assert db.interrogate("done", 60) == "done"
    sweep(db)
    db.cause("step", "step")
    assert db.interrogate("done", 60) == "held name"
    sweep(db, 1)
    assert "no item is named" in db.foreach('x | x IN {"held name"}').warnings[0]
