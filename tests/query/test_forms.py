"""OPTIONAL, groups, `:=`, and the expressions and clauses that shape rows."""

import pytest

import leapd
from leapclient import LimitExceeded, QueryError


@pytest.fixture(scope="module")
def tracker():
    with leapd.open() as db:
        db.put_many(
            {
                "i1": {"title": "Crash", "due": 5, "owner": "Ann", "label": ["ui", "bug"]},
                "i2": {"title": "hang", "owner": "Bob", "label": "bug", "wish": 9},
                "i3": {"title": "Typo", "due": 2, "wish": 7},
                "Ann": {"email": "a@x", "optional": "having", "order": 1},
            }
        )
        yield db


TITLED = "title OF x IS ANY AND"


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"x, d | OPTIONAL due OF x IS d AND {TITLED} (x <> i3)", [("i1", 5), ("i2", None)]),
        (f"x, d | {TITLED} OPTIONAL due OF x IS d AND NOT BOUND(d) SELECT x", [("i2",)]),
        (f"x, d | {TITLED} OPTIONAL due OF x IS d AND (d <> 5) SELECT x", [("i3",)]),
        (f"x, d | {TITLED} OPTIONAL due OF x IS d AND (d IN {{2, 3}})", [("i3", 2)]),
        (
            f"x, u, e | {TITLED} OPTIONAL (owner OF x IS u AND email OF u IS e)",
            [("i1", "Ann", "a@x"), ("i2", None, None), ("i3", None, None)],
        ),
        (
            f"x, u, e | {TITLED} OPTIONAL owner OF x IS u AND OPTIONAL email OF u IS e",
            [("i1", "Ann", "a@x"), ("i2", "Bob", None), ("i3", None, None)],
        ),
        (
            f"x, d | {TITLED} OPTIONAL due OF x IS d AND OPTIONAL wish OF x IS d",
            [("i1", 5), ("i2", 9), ("i3", 2)],
        ),
        (
            "x, d | (due OF x IS d OR owner OF x IS Bob AND OPTIONAL due OF x IS d)",
            [("i1", 5), ("i2", None), ("i3", 2)],
        ),
        (f"x | {TITLED} NOT (u, e | owner OF x IS u AND email OF u IS e)", [("i2",), ("i3",)]),
        ("x | (l | label OF x IS l) SELECT COUNT(*)", [(2,)]),
        ("x, t, d | t := d * 2 AND due OF x IS d SELECT x, t", [("i1", 10), ("i3", 4)]),
        ("x, y, d, w | due OF x IS d AND w := d + 2 AND wish OF y IS w SELECT y", [("i3",)]),
        ("d, t | t:=IF d > 3 THEN 1 ELSE 0 AND due OF ANY IS d", [(2, 0), (5, 1)]),
        ("d, late | due OF ANY IS d AND late := d > 3 AND (late AND d > 0)", [(5, True)]),
        ("x, t | owner OF x IS Ann AND t := x + 1", [("i1", None)]),
        ("x, s | owner OF x IS Ann AND s := (label OF x)", [("i1", ["bug", "ui"])]),
        ('x | x IN {Ann, Bob, "Cy"} AND x NOT IN {Bob} AND NOT email OF x IS ANY', [("Cy",)]),
        ('optional, having | optional OF Ann IS having AND (optional = "order")', [("order", 1)]),
        ("x, n | email OF x IS ANY AND OPTIONAL order OF x IS n", [("Ann", 1)]),
        ("x, n | email OF x IS ANY AND OPTIONAL order+ OF x IS n", [("Ann", 1)]),
        ("x | optional OF x IS having", [("Ann",)]),
    ],
)
def test_elements(tracker, text, rows):
    assert sorted(tracker.foreach(text)) == rows


DUE = f"x, d | {TITLED} OPTIONAL due OF x IS d"
LABELS = "x, l | label OF x IS l"


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (f"{DUE} SELECT d ORDER BY d", [(2,), (5,), (None,)]),
        (f"{DUE} SELECT d ORDER BY d DESC", [(5,), (2,), (None,)]),
        (
            f"{DUE} SELECT COUNT(*), COUNT(d), AVG(d), LIST(d), SUM(d * 2)",
            [(3, 2, 3.5, [2, 5], 14)],
        ),
        (f"{DUE} SELECT BOUND(d) AS has, COUNT(x) ORDER BY has", [(False, 1), (True, 2)]),
        (f"{DUE} SELECT MAX(d) - MIN(d), SUM(d) / COUNT(*) > 2", [(3, True)]),
        (f"{DUE} SELECT x, COALESCE(d, 0) * 1.5 AS n ORDER BY -n LIMIT 1", [("i1", 7.5)]),
        ("t | title OF ANY IS t ORDER BY LOWER(t)", [("Crash",), ("hang",), ("Typo",)]),
        (f"{LABELS} SELECT l, COUNT(x) AS n, LIST(x) HAVING n > 1", [("bug", 2, ["i1", "i2"])]),
        (f"{LABELS} SELECT l HAVING COUNT(x) = 1", [("ui",)]),
        (f'{LABELS} SELECT UPPER(l) HAVING UPPER(l) < "C" ORDER BY COUNT(*)', [("BUG",)]),
        (f"{DUE} SELECT COUNT(d) AS n, n + 1", [(2, 3)]),
        (f"{DUE} SELECT d + 1 AS e, e * 2 AS year, YEAR(x) HAVING e = 3", [(3, 6, None)]),
        ("x | label OF x IS none SELECT LIST(x)", [([],)]),
    ],
)
def test_clauses(tracker, text, rows):
    assert list(tracker.foreach(text)) == rows


def test_columns_without_a_name_get_one(tracker):
    rows = tracker.foreach("x, d | due OF x IS d SELECT LOWER(x), d + 1, LIST(DISTINCT d)")
    assert next(iter(rows))._fields == ("lower_x", "column_2", "list_distinct_d")


@pytest.mark.parametrize(
    ("text", "under_caret", "cause"),
    [
        ("x | due OF x IS 5 AND (c | due OF x IS 2)", "c |", "nothing binds c"),
        ("x | (c | owner OF x IS c) SELECT c", "c", "not one of the listed variables"),
        ("x | due OF x IS 5 AND t := 1", "t :=", "must be a variable"),
        ("s, t | s := t + 1 AND t := s + 1", "t + 1", "waits for this"),
        ("x, d | due OF x IS d AND (SUM(d) > 1)", "SUM", "is an aggregate"),
        ("x, d | due OF x IS d SELECT SUM(1 + MAX(d))", "MAX", "inside another"),
        ("x, d | due OF x IS d SELECT COUNT(x) HAVING d > 1", "d >", "only if it is selected"),
        ("x, d | due OF x IS d SELECT d AS e, SUM(e + 1)", "e + 1", "is a column"),
        ("x, t | due OF x IS 5 AND t := (c | due OF x IS c)", "(c |", "must be an element"),
        ("x, d | due OF x IS d ORDER BY 2", "2", "not a constant"),
        ('x | due OF x IS 5 AND MATCHES(x, "(a")', '"(a"', "not a regular expression"),
        ('x | due OF x IS 5 AND MATCHES(x, "a", "g")', '"g"', "flags"),
        ("x | due OF x IS 5 AND MATCHES(x)", "MATCHES", "takes 2 to 3 arguments"),
        ('x | due OF x IS "a"@', '"a"', "a language or a datatype"),
    ],
)
def test_a_bad_query_gets_its_cause_and_place(tracker, text, under_caret, cause):
    with pytest.raises(QueryError, match=cause) as caught:
        tracker.foreach(text)
    assert text[caught.value.column - 1 :].startswith(under_caret)


def test_explain_shows_the_new_steps(tracker):
    plan = tracker.explain(f"x, d, t | {TITLED} OPTIONAL due OF x IS d AND t := d + 1")
    steps = [" ".join(line.split()[:-2]) for line in plan.splitlines()[2:-1]]
    assert steps == ["2 OPTIONAL", "2.1 due OF x IS d attribute, object", "3 t := d + 1"]


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        (f"{DUE} AND (x <> i1)", ["due i3", "title i2", "title i3"]),
        (f"{DUE} SELECT d ORDER BY d LIMIT 1", ["due i3", "title i3"]),
        (f"{DUE} SELECT d ORDER BY d OFFSET 2", ["title i2"]),
        (f"{LABELS} SELECT UPPER(l) HAVING COUNT(x) = 1", ["label i1"]),
    ],
)
def test_matched_gives_the_triples_of_the_rows_that_are_shown(tracker, text, triples):
    assert sorted(f"{each.attribute} {each.object}" for each in tracker.matched(text)) == triples


def test_none_and_lists_reach_every_interface(db):
    db.make_many([("title", "i1", "Crash"), ("title", "i2", "Hang"), ("due", "i1", 5)])
    assert list(db.foreach(f"{DUE} SELECT d, LIST(x) ORDER BY d")) == [(5, ["i1"]), (None, ["i2"])]
    with db.watch(DUE) as changes:
        assert sorted(next(changes).added) == [("i1", 5), ("i2", None)]
        db.make("due", "i2", 1)
        assert next(changes) == ([("i2", 1)], [("i2", None)])


def test_a_stored_procedure_keeps_a_name_that_a_function_has(scratch):
    scratch.make("title", "i1", "Crash")
    text = 'x, t | title OF x IS t AND matches(t, "never")'
    assert scratch.count(text) == 0
    scratch.define("ENTRY; BEGIN INTERNAL MATCHING PROCEDURE matches(ITEMVAR a, b); SUCCEED; END")
    assert scratch.count(text) == 1


def test_lists_and_computed_values_count_towards_held_rows():
    with leapd.open(limits={"held_rows": 50}) as db:
        db.make_many(("n", "a", n) for n in range(60))
        for text in ('n | n IN ("n" OF a) SELECT LIST(n)', 'n, t | "n" OF a IS n AND t := n + 0.5'):
            with pytest.raises(LimitExceeded, match="held_rows"):
                list(db.foreach(text))
