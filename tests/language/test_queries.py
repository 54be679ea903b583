"""The grammar of queries, and what their tests compute."""

import subprocess
import sys

import pytest

import leapd
from leaplang import compile_query
from leaplang.errors import CompileError


@pytest.fixture(scope="module")
def db():
    with leapd.open() as db:
        db.make_many(("is", "thing", each) for each in ("Ada", "bob", "12", 7, -2.5, True))
        db.make_many([("label", "Ada", "next"), ("rdfs:label", "<http://a/b#c>", "value")])
        db.set_datum("Ada", 36)
        db.set_datum("bob", ["Ada", 7])
        yield db


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ("x > 0", [7]),
        ("x < 0 OR x = TRUE", [-2.5, True]),
        ("NOT x >= 0", ["Ada", "bob", "12", -2.5, True]),
        ('x > "Z"', ["bob"]),
        ("x = 7.0", [7]),
        ("x = ada", ["Ada"]),
        ("-3 < x <= 7", [7, -2.5]),
        ("x + 1 != 8", [-2.5]),
        ("x MOD 2 = 1 AND x / 2 = 3.5 AND x % 2 = 3 AND x ** 2 = 49", [7]),
        ("1 / (x - 7) < 0", [-2.5]),
        ("x ↑ 1000000000000 > 0", []),
        ("DATUM(x) > 30", ["Ada"]),
        ("Ada IN DATUM(x) AND DATUM(x)[2] = 7", ["bob"]),
        ('STARTS_WITH(LOWER(x), "a") OR ENDS_WITH(UPPER(x), "OB")', ["Ada", "bob"]),
        ('CONTAINS(NAME(x), "2")', ["12", -2.5]),
        ('x[2 TO ∞] & "!" = "da!"', ["Ada"]),
        ("NUMBER(x) = 12", ["12"]),
        ("IS_NUMBER(x) AND ABS(x) < 3", [-2.5]),
        ("LENGTH(label OF x) = 1", ["Ada"]),
        ("(IF IS_NAME(x) THEN LENGTH(x) ELSE 0) = 2", ["12"]),
        ("x IN {Ada, 7, 1}", ["Ada", 7]),
        ("x = 7 OR label OF x IS next", ["Ada", 7]),
    ],
)
def test_a_test_keeps_the_values_that_pass(db, test, expected):
    rows = db.foreach(f'x | "is" OF thing IS x AND ({test})')
    assert sorted(repr(row.x) for row in rows) == sorted(map(repr, expected))


def test_prefixed_names_iris_and_sail_words_are_names(db):
    assert list(db.foreach("select | rdfs:label OF <http://a/b#c> IS select")) == [("value",)]
    assert list(db.foreach("for, end | label OF for IS end # a comment")) == [("Ada", "next")]


def test_columns_get_names():
    query = compile_query(
        "x, y | a OF x IS y SELECT y, COUNT(x), COUNT(DISTINCT x), SUM(DATUM(x)), COUNT(*), "
        "MAX(x) AS top ORDER BY top DESC, MIN(x) OFFSET 2 LIMIT $n"
    )
    names = ["y", "count_x", "count_distinct_x", "sum_datum_x", "count", "top", "min_x"]
    assert [column.name for column in query.columns] == names
    assert (query.shown, query.order, query.offset) == (6, ((5, True), (6, False)), 2)


def test_a_query_of_200_elements():
    variables = ", ".join(f"x{n}" for n in range(201))
    elements = " AND ".join(f"a OF x{n} IS x{n + 1}" for n in range(200))
    assert len(compile_query(f"{variables} | {elements}").pattern.elements) == 200


@pytest.mark.parametrize(
    ("text", "caret", "message"),
    [
        ("x, y | a OF x IS b", "y |", "nothing binds y: it occurs in no element"),
        ("x, n | a OF x IS b AND (n > 1)", "n >", "nothing binds n: this element can only test it"),
        ("x, y | a OF x IS b AND NOT c OF x IS y", "y", "unsafe NOT"),
        ("x, y | (a OF x IS y OR b OF x IS c)", "y OR", "not bound by every branch"),
        ("x, X | a OF x IS b", "X", "X is listed twice"),
        ("a OF x IS b", "OF", "expected SUCH THAT or '|'"),
        ("x | a OF x", "a OF", "this triple lacks a part"),
        ("x | a OF x = b", "= b", "expected IS or ≡"),
        ("x | a OF x IS New York", "York", "a name with blanks needs quotes"),
        ("x | a OF x IS well-known", "-known", "put such a name in quotes"),
        ("x | a OF x IS 'b'", "'b", 'names are quoted with "'),
        ("x | a OF x IS 9223372036854775808", "9223", "must fit in 64 bits"),
        ("x, p | p+ OF x IS b", "p+", "must be one known item"),
        ("x | a OF x IS b AND (LENGHT(x) > 1)", "LENGHT", "did you mean LENGTH?"),
        ("x | a OF x IS b SELECT z", "z", "z is not one of the listed variables"),
        ("x, y | a OF x IS y SELECT COUNT(x) ORDER BY y", "y", "only if it is selected"),
        ("x | a OF x IS b SELECT x GROUP BY x", "GROUP", "SELECT groups by"),
        ("x | a OF x IS b LIMIT -1", "-1", "expected a whole number"),
        ("x | " + "(" * 10_000, "(", "nested more than"),
        ("x | a OF x IS b AND (x" + " + 1" * 10_000 + " > 0)", "x +", "at most 250 operations"),
    ],
    ids=lambda each: each[:30],
)
def test_a_bad_query_gets_a_caret_and_the_cause(text, caret, message):
    with pytest.raises(CompileError) as caught:
        compile_query(text)
    assert message in caught.value.message
    assert text[caught.value.place.column - 1 :].startswith(caret)


def test_a_query_loads_neither_the_compiler_nor_the_runtime():
    script = "import sys, leaplang; leaplang.compile_query('x | a OF x IS b'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "leaplang.query.compiler" in loaded
    assert not any(f"leaplang.{each}" in loaded for each in ("runtime", "check", "macros"))
