"""How the planner orders a stored procedure among other elements."""

import pytest

from leapclient import RunError
from leapd.procedures import library
from leapd.query.planning.call_costs import CallCosts
from tests.query.planning.test_planning import steps

QUERY = "x | takes OF x IS Logic AND enrolled(x)"
TRIPLE, CALL = "takes OF x IS Logic", "enrolled(x)"


def define(db, search, name="enrolled", more=""):
    db.define(f"""ENTRY; BEGIN ITEM kind, Student, Tutor;
        INTERNAL MATCHING PROCEDURE {name}(? ITEMVAR x{more});
        BEGIN {search} DO SUCCEED; FAIL END; END""")


@pytest.fixture
def school(scratch, monkeypatch):
    """Here a call counts as 200 µs, and 10 µs for each row, however long it takes."""

    class Steady(CallCosts):
        def note(self, bound, rows, seconds):
            assert seconds > 0
            super().note(bound, rows, 200e-6 + rows * 10e-6)

    monkeypatch.setattr(library, "CallCosts", Steady)
    scratch.make_many(("kind", n, "Student") for n in range(2000))
    scratch.make_many(("kind", n, "Tutor") for n in range(3))
    scratch.make_many(("takes", n, "Logic") for n in range(20))
    return scratch


def first(db, text=QUERY):
    return steps(db, text)[0][0]


def test_a_procedure_that_was_never_called_gets_its_arguments_bound(school):
    define(school, "FOREACH ? x | kind OF x IS Student")
    define(school, "FOREACH ? x | kind OF x IS k", "member", "; ITEMVAR k")
    assert first(school) == first(school, f"x | member(x, Student) AND {TRIPLE}") == TRIPLE


def test_estimates_come_from_calls_and_end_with_the_definition(school):
    define(school, "FOREACH ? x | kind OF x IS Tutor")
    assert first(school) == TRIPLE
    assert school.count("x | ENROLLED(x)") == 3
    assert steps(school, QUERY)[0] == (CALL, "3", 3, 3)
    define(school, "FOREACH ? x | kind OF x IS Student", "other")
    assert first(school) == CALL

    define(school, "FOREACH ? x | kind OF x IS Student")
    assert first(school) == TRIPLE
    assert school.count("x | enrolled(x)") == 2000
    assert first(school) == TRIPLE
    assert first(school, "x | kind OF x IS Student AND enrolled(x)") == CALL


def test_a_cached_plan_is_dropped_when_the_procedure_gives_more(school):
    define(school, "FOREACH ? x | kind OF x IS Tutor")
    school.count("x | enrolled(x)")
    assert first(school) == CALL
    school.make_many(("kind", n, "Tutor") for n in range(3, 1900))
    assert [first(school), first(school)] == [CALL, TRIPLE]


def test_each_choice_of_arguments_has_its_time_and_a_slow_first_call_is_forgotten():
    costs = CallCosts()
    for seconds in (9, 0.001, 0.001):
        costs.note((True,), 1, seconds)
    costs.note((False,), 3, 2)
    assert costs.estimate((True,), True, 0) == pytest.approx((1, 2000))
    assert costs.estimate((False,), False, 0) == pytest.approx((3, 4e6))


def test_enumerating_is_tried_once_avoiding_it_has_cost_as_much(school):
    define(school, "FOREACH ? x | kind OF x IS Tutor")
    school.make_many(("takes", n, "Logic") for n in range(200))
    firsts = [first(school) for _ in range(6)]
    assert firsts[0] == TRIPLE and firsts[-2:] == [CALL, CALL]


def test_a_try_that_fails_is_not_repeated(school):
    define(school, "INTEGER z; IF x = BINDIT THEN z := 1 DIV z; FOREACH ? x | kind OF x IS Tutor")
    school.make_many(("takes", n, "Logic") for n in range(200))
    with pytest.raises(RunError):
        for _ in range(6):
            assert school.count(QUERY) == 3
    assert [school.count(QUERY) for _ in range(5)] == [3] * 5


def test_the_time_of_calls_does_not_make_a_limit_call_for_every_row(school):
    define(school, "FOREACH ? x | kind OF x IS Student")
    assert steps(school, f"{QUERY} LIMIT 5")[-1][3] == 5
