import pytest

from leapclient import ANY, InvalidValue, QueryError, Triple


@pytest.fixture
def ask(scratch):
    scratch.make_many(
        [
            *[("likes", "a", "a"), ("likes", "a", "b"), ("likes", "c", "b")],
            *[("age", "a", 30), ("age", "b", 7.5), ("age", "c", 30), ("age", "d", "unknown")],
            ("label", "a", "New York"),
            ("source", Triple("born", "Ada", 1815), "census"),
        ]
    )
    return lambda text, **parameters: list(scratch.foreach(text, **parameters))


def test_a_variable_that_stands_twice_has_one_value(ask):
    assert ask("x | likes OF x IS x") == [("a",)]


def test_each_element_of_one_attribute_constrains_the_answer(ask):
    rows = ask("x, y, z | likes OF x IS y AND likes OF y IS z ORDER BY z")
    assert rows == [("a", "a", "a"), ("a", "a", "b")]


@pytest.mark.parametrize("empty", ["likes OF x IS d", "absent OF x IS y", "likes OF b IS ANY"])
@pytest.mark.parametrize("place", range(3))
def test_an_element_that_matches_nothing_leaves_no_rows(ask, empty, place):
    elements = ["likes OF x IS y", "age OF x IS 30"]
    assert ask(f"x, y | {' AND '.join(elements)}")
    elements.insert(place, empty)
    assert ask(f"x, y | {' AND '.join(elements)}") == []


def test_both_spellings_and_words_that_programs_reserve(ask):
    assert ask('FOREACH value SUCH THAT label ⊗ value ≡ "New York" ∧ ¬ likes ⊗ b ≡ value') == [
        ("a",)
    ]


def test_order_is_numeric_and_then_by_code_point(scratch):
    values = [-3, 2, 2.5, 10, "10", "B", "a", "é"]
    scratch.make_many(("is", "x", value) for value in values)
    assert [v for (v,) in scratch.foreach('v | "is" OF x IS v ORDER BY v')] == values
    rows = scratch.foreach('v | "is" OF x IS v ORDER BY v DESC LIMIT $n OFFSET 1', n=5)
    assert [v for (v,) in rows] == values[::-1][1:6]


def test_a_name_is_neither_less_nor_greater_than_a_number(ask):
    assert ask("x, n | age OF x IS n AND (n < 10 OR n >= 10) SELECT x ORDER BY x") == list(
        zip("abc", strict=True)
    )


def test_aggregates_range_over_distinct_bindings(ask):
    text = "x, n | age OF x IS n AND (n > 0) SELECT "
    (row,) = ask(text + "COUNT(n), COUNT(DISTINCT n), SUM(n), MIN(n), MAX(n), AVG(n) AS mean")
    assert (row, row.mean) == ((3, 2, 67.5, 7.5, 30, 22.5), 22.5)
    assert ask(text + "n, COUNT(x) AS people ORDER BY people DESC") == [(30, 2), (7.5, 1)]
    assert ask("x | likes OF x IS d SELECT COUNT(x), SUM(x), MAX(x), AVG(x)") == [
        (0, 0, None, None)
    ]


def test_text_tests(ask):
    for test in ['STARTS_WITH(v, "New")', 'CONTAINS(LOWER(v), "york")', "(LENGTH(NAME(v)) = 8)"]:
        assert ask(f"v | ANY OF a IS v AND {test}") == [("New York",)]


def test_datums_in_tests_and_columns(ask, scratch):
    scratch.set_datum("b", 5)
    assert ask("x | likes OF a IS x AND (DATUM(x) > 4) SELECT x, DATUM(x)") == [("b", 5)]


def test_triples_about_triples(ask):
    assert ask("x, s | source OF [born OF x IS 1815] IS s") == [("Ada", "census")]
    assert ask("t | source OF t IS census") == [(Triple("born", "Ada", 1815),)]


def test_a_parameter_is_a_value_and_never_text(ask):
    assert ask("x | likes OF x IS $v", v="b OR likes OF x IS a") == []
    assert len(ask("x | likes OF x IS $v", v=ANY)) == 2
    assert ask("x, n | x IN $who AND age OF x IS n", who=["b", "nobody", "b"]) == [("b", 7.5)]
    with pytest.raises(InvalidValue, match="can stand only after IN"):
        ask("x | likes OF x IS $v", v=["b"])


def test_a_bare_name_ignores_case_unless_that_is_ambiguous(ask, scratch):
    assert len(ask("x | LIKES OF x IS B")) == 2
    assert ask('x | "LIKES" OF x IS b') == []
    scratch.make("Likes", "e", "b")
    assert ask("x | Likes OF x IS b") == [("e",)]
    with pytest.raises(QueryError, match='query:1:5: LIKES could be any of "Likes", "likes"'):
        ask("x | LIKES OF x IS b")


@pytest.mark.parametrize(
    ("text", "under_caret", "cause"),
    [
        ("x, y | likes OF x IS a", "y |", "binds"),
        ("x, y | likes OF x IS a AND NOT likes OF x IS y", "y", "NOT"),
        ("x | likes OF x IS $who", "$who", "was not given"),
        ("x | likes OF x IS a AND", "", "expected"),
        ("x, n | age OF x IS n SELECT SUM(n)", "SUM", "needs numbers, and met 'unknown'"),
    ],
)
def test_a_bad_query_gets_its_cause_and_place(ask, text, under_caret, cause):
    with pytest.raises(QueryError, match=cause) as caught:
        ask(text)
    assert text[caught.value.column - 1 :].startswith(under_caret)
    assert str(caught.value).splitlines()[2] == " " * (caught.value.column + 1) + "^"


def test_a_parameter_that_the_query_lacks_is_a_mistake(ask):
    with pytest.raises(QueryError, match=r"no parameter \$whom"):
        ask("x | likes OF x IS $who", who="a", whom="b")
