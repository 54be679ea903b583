import gc
import pickle
import struct

import pytest

from leapclient import ANY, InvalidValue, NotFound, QueryError, Timeout, conversions

FAMILY = [("father", "Bob", "Tom"), ("father", "Ann", "Tom"), ("age", "Bob", 9), ("age", "Ann", 12)]


def test_rows_are_tuples_with_named_fields(db):
    db.make_many(FAMILY)
    rows = db.foreach("x, n | father OF x IS $who AND age OF x IS n ORDER BY n", who="Tom")
    assert rows.columns == ("x", "n")
    first, second = rows
    assert (first, second.x, second.n) == (("Bob", 9), "Ann", 12)
    assert pickle.loads(pickle.dumps(first)).x == "Bob"


def test_results_convert_to_dicts_numpy_and_pandas(db):
    db.make_many(FAMILY)
    text = "x, n | age OF x IS n ORDER BY n"
    assert db.foreach(text).to_dicts() == [{"x": "Bob", "n": 9}, {"x": "Ann", "n": 12}]
    columns = db.foreach(text).to_numpy()
    assert (columns["x"].tolist(), columns["n"].dtype.kind) == (["Bob", "Ann"], "i")
    assert db.foreach(text).to_pandas().to_dict("list") == {"x": ["Bob", "Ann"], "n": [9, 12]}


def test_a_column_with_gaps_keeps_its_type_in_pandas(db):
    db.put("a", {"is": 1, "whole": 2**62 + 1, "real": 0.5, "truth": True, "mixed": 1})
    db.put_many({"b": {"is": 1}, "c": {"is": 1, "mixed": True}})
    found = " ".join(
        f"AND OPTIONAL {a} OF x IS {a[0]}" for a in ("whole", "real", "truth", "mixed")
    )
    frame = db.foreach(f'x, w, r, t, m | "is" OF x IS 1 {found} ORDER BY x').to_pandas()
    assert list(map(str, frame.dtypes))[1:] == ["Int64", "float64", "boolean", "object"]
    assert frame.w[0] == 2**62 + 1 and frame.iloc[1].isna().tolist() == [False] + [True] * 4


def test_columns_survive_a_table_of_values_that_is_cut():
    def coded(kept, values, *codes):
        return [["x"], [], len(codes), values, (kept, struct.pack(f"<{len(codes)}I", *codes))]

    parts = [coded(1, ["b"], 1, 0), [["x"], [], 1, ["c"], None], coded(0, ["d", "e"], 1, 1, 0)]
    columns = conversions.to_numpy(["x"], conversions.Unread([("z",)], ["a", "y"], parts))
    assert "".join(columns["x"]) == "zbaceed"


def test_a_large_result_arrives_whole(db):
    db.make_many(("p", f"n{n}", n % 300) for n in range(6000))
    rows = db.foreach("x, y, v | p OF x IS v AND p OF y IS v").to_numpy()
    assert len(set(zip(*rows.values(), strict=True))) == len(rows["v"]) == 300 * 20 * 20
    assert db.count("x, y, v | p OF x IS v AND p OF y IS v") == 300 * 20 * 20


def test_a_result_can_be_left_unread(db):
    db.make_many(("p", n, n) for n in range(2000))
    with db.foreach("x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z") as rows:
        assert len(next(rows)) == 3
    assert db.has("p", 7, 7)


def test_a_query_can_time_out_and_the_next_gets_its_own_answer(db):
    db.make_many(("p", n, n) for n in range(3000))
    with pytest.raises(Timeout):
        db.count(
            "x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z AND (x + y + z < 0)",
            timeout=0.05,
        )
    assert db.count("x | p OF x IS 7", timeout=60) == 1


@pytest.mark.parametrize("clause", ["ORDER BY z", "SELECT SUM(x + y + z)", "SELECT x ORDER BY z"])
def test_the_timeout_covers_sorting_and_grouping(scratch, clause):
    scratch.make_many(("p", n, n) for n in range(3000))
    with pytest.raises(Timeout):
        scratch.query(
            f"x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z {clause}", timeout=0.02
        )


def test_a_bad_query_gets_a_caret(db):
    with pytest.raises(QueryError) as caught:
        db.foreach("x, y | father OF x IS Tom")
    assert str(caught.value).splitlines()[1:] == ["  x, y | father OF x IS Tom", "     ^"]
    assert str(caught.value).startswith("query:1:4: ")
    with pytest.raises(InvalidValue, match="text must be text"):
        db.foreach(7)


def test_an_unknown_name_matches_nothing_and_warns(db):
    db.make_many(FAMILY)
    rows = db.foreach("x | fahter OF x IS Tom")
    assert list(rows) == []
    assert rows.warnings == [
        'query:1:5: warning: no item is named "fahter"; did you mean "father"?'
    ]


def test_a_standing_query_gives_the_rows_and_then_each_change(db):
    db.make_many(FAMILY)
    with db.watch("x | father OF x IS $who AND NOT asleep OF x IS ANY", who="Tom") as changes:
        assert sorted(next(changes).added) == [("Ann",), ("Bob",)]
        db.make("father", "Eve", "Joe")
        with db.transaction():
            db.make("father", "Cy", "Tom")
            db.make("asleep", "Bob", True)
        db.erase("asleep", ANY, ANY)
        assert next(changes) == ([("Cy",)], [("Bob",)])
        assert next(changes).added[0].x == "Bob"


@pytest.mark.parametrize("setting", [gc.enable, gc.disable, gc.freeze])
def test_a_large_result_leaves_the_garbage_collector_as_it_was(scratch, setting):
    scratch.make_many(("p", n, n) for n in range(200))
    setting()
    try:
        before = gc.isenabled(), bool(gc.get_freeze_count())
        assert len(list(scratch.foreach("x, y | p OF x IS x AND p OF y IS y"))) == 40_000
        assert gc.isenabled() == before[0] and gc.get_freeze_count() >= before[1]
    finally:
        gc.enable()
        gc.unfreeze()


def test_one_gives_the_only_row_and_first_any(db):
    db.make_many([("n", "a", 1), ("n", "b", 2), ("n", "c", 2)])
    text = "x | n OF x IS $n ORDER BY x"
    assert (db.foreach(text, n=1).one().x, db.foreach(text, n=2).first().x) == ("a", "b")
    assert db.foreach(text, n=3).first() is None
    with pytest.raises(QueryError, match="has more"):
        db.foreach(text, n=2).one()
    with pytest.raises(NotFound, match=r"has none\n.*no item is named"):
        db.foreach("x | m OF x IS 1").one()


def test_one_and_first_leave_the_rest_of_a_huge_result_unfetched(db):
    db.make_many(("n", n, 0) for n in range(300))
    text = "w, x, y, z | n OF w IS 0 AND n OF x IS 0 AND n OF y IS 0 AND n OF z IS 0"
    rows = db.foreach(text)
    assert len(rows.first()) == 4 and list(rows) == []
    rows = db.foreach(text)
    with pytest.raises(QueryError):
        rows.one()
    assert list(rows) == [] and not db.stats().get("open_results")


def test_matched_tells_why_one_row_holds(db):
    db.make_many([("likes", "Ann", "Tea"), ("likes", "Bob", "Tea"), ("likes", "Cy", 1)])
    db.make("likes", "Di", True)
    fans = "x, d | likes OF x IS d SELECT d, COUNT(x)"
    assert {triple.object for triple in db.matched(fans, row=("Tea", 2))} == {"Ann", "Bob"}
    assert list(db.matched(fans, row=[True, 1])) == [("likes", "Di", True)]
    assert list(db.matched(fans, row=["Milk", 1])) == []
    for row in (["Tea"], "ab"):
        with pytest.raises(InvalidValue, match="matched: "):
            list(db.matched(fans, row=row))
