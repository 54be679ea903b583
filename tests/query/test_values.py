"""What tests, functions, sorts and aggregates make of each kind of value, and of RDF literals."""

import decimal
import math
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import pytest

import leapd
from leapclient import InvalidValue, QueryError
from leapd.query.running.ordering import total_key

XSD = "http://www.w3.org/2001/XMLSchema#"
NOON = datetime(2024, 5, 6, 12, 30, 15, tzinfo=UTC)
DOCUMENT = {"tags": ["a", "b"], "size": {"w": 2}, "none": None}


def literal(text, datatype):
    return f'"{text}"^^<{XSD}{datatype}>'


@pytest.fixture(scope="module")
def empty():
    with leapd.open() as db:
        yield db


@pytest.fixture(autouse=True)
def hostile_decimal_context():
    with decimal.localcontext(prec=2, traps=list(decimal.getcontext().traps)):
        yield


@pytest.mark.parametrize(
    ("value", "expression", "result"),
    [
        (Decimal("19.99"), "v = 19.99 AND v <= 19.99 AND v < 20 AND IS_NUMBER(v)", True),
        (Decimal("19.99"), "v * 3 + 0.01", Decimal("59.98")),
        (Decimal("1" * 40), "-v - 1", Decimal("-" + "1" * 39 + "2")),
        (Decimal(1), "v / 8", Decimal("0.125")),
        (Decimal(1), "v / 3", Decimal("0." + "3" * 28)),
        (Decimal(1), "v / 0", None),
        (Decimal("1.05"), "v ↑ 2", Decimal("1.1025")),
        (Decimal("1E+900"), "v * v", None),
        (Decimal("-123.5"), "{{ABS(v), ROUND(v), FLOOR(v)}}", [Decimal("123.5"), -123, -124]),
        (Decimal("2.50"), "{{CVS(v), STR(v), NAME(v)}}", ["2.50"] * 3),
        (2**62 + 1, "{{ROUND(v), FLOOR(v), CEILING(v)}}", [2**62 + 1] * 3),
        (math.nextafter(0.5, 0), "ROUND(v)", 0),
        (Decimal("12.345"), "ROUND(v, 2)", Decimal("12.35")),
        (Decimal("12.5"), "{{STR(ROUND(v, 2)), STR(ROUND(v, -1))}}", ["12.50", "10"]),
        (
            2.675,
            "{{ROUND(v, 2), ROUND(-v, 2), ROUND(v, 0), ROUND(v, 400)}}",
            [2.68, -2.67, 3.0, 2.675],
        ),
        (2**62 + 1, "{{ROUND(v, 3), ROUND(v, -1), ROUND(v, -30)}}", [2**62 + 1, 2**62 + 6, 0]),
        (1.7e308, '{{ROUND(v, -308), ROUND(v, 1.5), ROUND(v, "a"), ROUND(v, 99999)}}', [None] * 4),
        (date(2024, 2, 28), "{{v + 2, 1 + v}}", [date(2024, 3, 1), date(2024, 2, 29)]),
        (date(2024, 2, 28), "{{v - 0.25, v - DATE(2024, 1, 31)}}", [datetime(2024, 2, 27, 18), 28]),
        (NOON, "{{HOUR(v + 1 / 24), DAY(v - 7), (v + 1.5) - v}}", [13, 29, 1.5]),
        (NOON, "{{v + v, 1 - v, v + 9999999, v + TRUE, v * 2}}", [None] * 5),
        (1e300, "{{ROUND(v), v * v}}", [1e300, None]),
        (-math.inf, "{{ABS(v), v + 1, ROUND(v), v - v}}", [math.inf, -math.inf, -math.inf, None]),
        (NOON, 'v = "2024-05-06T14:30:15+02:00" AND v > "2024-05-06" AND v <> "noon"', True),
        (NOON, 'v < "noon" OR v > 5', False),
        (NOON, "{{YEAR(v), MONTH(v), DAY(v), HOUR(v), MINUTE(v)}}", [2024, 5, 6, 12, 30]),
        (NOON, "{{SECOND(v), DATE(v), CVS(v)}}", [15, NOON.date(), "2024-05-06T12:30:15+00:00"]),
        (NOON, "DATETIME(2024, 5, 6, 12, 30, 15) = v AND (v MAX DATE(2024, 5, 6)) = v", True),
        ("2024-05-06T14:30:15+02:00", "DATETIME(v)", NOON),
        ("2024-05-06T14:30:15+02:00", "{{HOUR(v), HOUR(DATETIME(v))}}", [14, 12]),
        ("2024-02-30", "{{DATE(v), YEAR(v), DATE(2024, 2, 30)}}", [None] * 3),
        (date(2024, 5, 6), "DATETIME(v)", datetime(2024, 5, 6)),
        (UUID(int=1), "STR(v)", str(UUID(int=1))),
        (b"ab", "{{STR(v), LENGTH(v)}}", ["YWI=", 2]),
        (DOCUMENT, '{{FIELD(v, "size", "w"), FIELD(v, "tags", 0)}}', [2, "a"]),
        (DOCUMENT, '{{FIELD(v, "none"), FIELD(v, "tags", 2), FIELD(v, 0)}}', [None] * 3),
        (DOCUMENT, '"b" IN FIELD(v, "tags") AND v IN {v, 1}', True),
        ("Straße", 'FOLD(v) = FOLD("STRASSE")', True),
        ("Crème", '{{MATCHES(v, "^cr.m"), MATCHES(v, "^cr.m", "i")}}', [False, True]),
        ("a" * 5000 + "!", 'MATCHES(v, "^(a+)+$")', False),
        ("né à Paris", r'REPLACE(v, "(\S+) à (\w+)", "\2\\é\1")', "Paris\\éné"),
        ("ab", '{{REPLACE(v, "x*", "-"), REPLACE(v, "$", "!")}}', ["-a-b-", "ab!"]),
        (0, "{{LENGTH({v, FALSE, 0.0}), {v} = {FALSE}, {{v}} = {{0.0}}}}", [3, False, False]),
        (0, "({v, FALSE} - {v}) UNION {0.0}", [0.0, False]),
        (
            literal("9.50", "decimal"),
            "{{v + 1, STR(v), v = 9.5}}",
            [Decimal("10.50"), "9.50", True],
        ),
        (literal("1", "boolean"), "v AND v = TRUE", True),
        (literal("2024-05-06T14:30:15+02:00", "dateTime"), 'v = "2024-05-06T12:30:15Z"', True),
        (
            literal("x", "integer"),
            "{{v + 1, UPPER(v), DATATYPE(v)}}",
            [None, "X", f"<{XSD}integer>"],
        ),
        ('"é\\n\\"a"@fr', "{{LENGTH(v), LANG(v), v[4 TO 4]}}", [4, "fr", "a"]),
        ('"chat"@fr', '{{v = "chat", v = "chat"@FR, v = "chat"@en}}', [True, True, False]),
        ('"chat"@fr', '{{CONTAINS(v, "fr"), ENDS_WITH(NAME(v), "@fr")}}', [False, True]),
        ("<http://a/b>", "{{STR(v), IS_IRI(v), LANG(v)}}", ["http://a/b", True, None]),
        (5, '{{v IN {"5"^^xsd:integer}, v = "5.0"^^xsd:double, IS_BLANK(v)}}', [True, True, False]),
    ],
    ids=lambda each: ascii(each)[:30],
)
def test_an_expression_gives(empty, value, expression, result):
    (row,) = empty.foreach(f"v | v IN {{$v}} SELECT {expression}", v=value)
    assert repr(row[0]) == repr(result)


def test_a_bad_regular_expression_is_refused_as_a_parameter_too(empty):
    with pytest.raises(InvalidValue, match="not a regular expression"):
        empty.foreach("v | v IN {1} AND MATCHES(v, $form)", form="(a")


@pytest.mark.parametrize(
    ("values", "total", "mean"),
    [
        ([Decimal("100.10"), Decimal("0.20"), 2, 0.1], Decimal("102.40"), Decimal("25.60")),
        ([literal("9.5", "decimal"), literal("+1", "int")], Decimal("10.5"), Decimal("5.25")),
        ([Decimal("Infinity"), Decimal(1)], math.inf, math.inf),
    ],
)
def test_sums_of_decimals_are_exact(empty, values, total, mean):
    (row,) = empty.foreach("v | v IN $values SELECT SUM(v), AVG(v)", values=values)
    assert list(map(repr, row)) == [repr(total), repr(mean)]


def test_sorts_go_by_value(empty):
    values = [
        Decimal("0.1"),
        Decimal("0.1000000000000000001"),
        math.nextafter(0.1, 1),
        literal("9.5", "decimal"),
        10,
        literal("1.1e1", "double"),
        2**60,
        Decimal(2**60 + 1),
        literal("false", "boolean"),
        True,
        "Oslo",
        '"Paris"@en',
        "Rome",
        literal("2024-05-06T13:00:00+02:00", "dateTime"),
        NOON.astimezone(timezone(timedelta(hours=-9))),
        literal("2024-05-07", "date"),
    ]
    text, given = "v | v IN $values", values[1::2] + values[::2]
    for clause, wanted in [("ORDER BY v", values), ("ORDER BY v DESC", values[::-1])]:
        assert [v for (v,) in empty.foreach(f"{text} {clause}", values=given)] == wanted
    (row,) = empty.foreach(f"{text} SELECT MIN(v), MAX(v), LIST(v)", values=given)
    assert row == (values[0], values[-1], values)


def test_a_loaded_literal_can_be_typed_as_it_is_shown(scratch, tmp_path):
    file = tmp_path / "a.ttl"
    file.write_text('@prefix : <http://e/> . :a :has "Paris"@en-GB, 9.5, "x"^^:t, [] .')
    scratch.load(file)
    for typed in ('"Paris"@en-GB', '"9.5"^^xsd:decimal', '"x"^^:t', '"x"^^<http://e/t>'):
        assert scratch.count(f"x | :has OF x IS {typed}") == 1
    assert scratch.count("v | :has OF :a IS v AND IS_BLANK(v)") == 1


def test_derived_sets_and_datums_keep_items_apart_that_python_takes_as_equal(scratch):
    scratch.make_many([("flag", "a", 0), ("flag", "a", False)])
    scratch.run("BEGIN SET ITEM a; ITEM flag; DATUM(a) := flag XOR a END")
    for test in ("DATUM(n) IN {0, FALSE}", "LENGTH(flag OF a) = 2", "n IN DATUM(a)"):
        assert scratch.count(f"n | flag OF a IS n AND ({test})") == 2


def test_lists_sort_by_their_members(scratch):
    lists = [[], [2], [2, 3], [2, "a"], [10], ["a"]]
    scratch.put_many({n: {"is": "list", "has": members} for n, members in enumerate(lists)})
    text = 'k, m | "is" OF k IS list AND OPTIONAL has OF k IS m SELECT k, LIST(m) AS l ORDER BY l'
    assert [row.l for row in scratch.foreach(text)] == lists
    assert [row.l for row in scratch.foreach(text + " DESC")] == lists[::-1]


@pytest.mark.parametrize("test", ["d IS NULL", "(d IS NOT NULL)", "NOT d IS None"])
def test_a_test_for_null_is_told_of_bound(empty, test):
    with pytest.raises(QueryError, match=r"write BOUND\(x\)"):
        empty.count(f"x, d | a OF x IS ANY AND OPTIONAL b OF x IS d AND {test}")


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        (Decimal("9.50"), 9.5),
        (Decimal("9.50"), Decimal("9.5")),
        (Decimal("-20.00"), -20),
        (date(2024, 5, 6), "2024-05-06"),
        (NOON, "2024-05-06T14:30:15+02:00"),
        (UUID(int=1), str(UUID(int=1))),
    ],
)
def test_a_value_of_the_wrong_kind_gets_a_warning_whose_fix_works(scratch, stored, given):
    scratch.make("a", "k", stored)
    (warning,) = scratch.query("x | a OF x IS $given", {"given": given}).warnings
    assert scratch.count("x, v | a OF x" + warning.partition("…")[2], {"given": given}) == 1
    for other in (stored, 1e300, float("inf"), 7, "0001-01-01T00:00+05:00"):
        assert not scratch.query("x | a OF x IS $given", {"given": other}).warnings


def test_equal_sets_sort_alike_however_they_were_built():
    one, other = {0, 8}, {8}
    other.add(0)
    assert repr(one) != repr(other)
    assert total_key(one) == total_key(other) and total_key([one]) == total_key([other])
