"""Results as the columns of numpy, pandas and Arrow."""

import pytest


@pytest.mark.parametrize(
    "shape",
    ["", "SELECT x, v, v / 2 ORDER BY v DESC, x", "SELECT x, COUNT(v), MAX(v)", "SELECT x & 1, v"],
)
def test_the_columns_of_a_large_result_are_those_of_its_rows(db, shape):
    db.make_many(("p", f"n{n}", n % 300) for n in range(9000))
    text = f"x, v | p OF x IS v {shape}"

    def rest(read_first):
        rows = db.foreach(text)
        for _ in range(read_first):
            next(rows)
        return rows

    for skipped in (0, 3):
        wanted = [list(column) for column in zip(*rest(skipped), strict=True)]
        assert [column.tolist() for column in rest(skipped).to_numpy().values()] == wanted
        assert list(rest(skipped).to_pandas().to_dict("list").values()) == wanted
        assert list(rest(skipped).to_arrow().to_pydict().values()) == wanted


def test_arrow_has_a_type_for_each_column(db):
    db.put_many({"a": {"i": 1, "r": 1, "m": True}, "b": {"r": 0.5, "m": "1"}})
    text = 'x, a, b, c | "r" OF x IS b AND m OF x IS c AND OPTIONAL i OF x IS a ORDER BY x'
    table = db.foreach(text).to_arrow()
    assert list(map(str, table.schema.types)) == ["string", "int64", "double", "string"]
    assert table.to_pydict() == {"x": ["a", "b"], "a": [1, None], "b": [1, 0.5], "c": ["True", "1"]}
    nothing = "x | m OF x IS 7"
    assert db.foreach(nothing).to_arrow().shape == db.foreach(nothing).to_pandas().shape == (0, 1)
