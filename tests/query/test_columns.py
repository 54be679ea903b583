"""numpy's columns give exactly what the row-by-row code gives, for awkward values of every kind."""

import math
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import pytest

import leapd
from leapclient import Triple
from leapclient.errors import QueryError
from leapd.query import search
from leapd.query.running import batches, joins
from leapd.query.running.columns import codebook, evaluating, sorting
from tests.jobs.sail import entry

XSD = "^^<http://www.w3.org/2001/XMLSchema#"
FAMILIES = {
    "small": [0, 1, 2, 3, -1, -7, 12],
    "wide": [2**63 - 1, -(2**63), 2**62, 2**53 + 1, -(2**53) - 1, 3037000500, -1, 0],
    "real": [0.0, -0.0, 1.0, 0.1, 0.5, -0.5, 2.5, 0.49999999999999994, 19.99, -3.0],
    "far": [1e308, -1e308, 5e-324, 2.0**53, 2.0**63, 1e-300, math.inf, -math.inf, 1.0],
    "text": ["", "a", "A", "ab", "a\0", "İß", "\U0001f600", "2024-02-29", "b a", "1"],
    "long": [
        f"{'é' * 17}{end}" for end in ("", "\0", "\0\0", "a", "z" * 40, "z" * 41, "z" * 39 + "é")
    ],
    "naive": [datetime(2024, 2, 29), datetime(1969, 12, 31, 23, 59, 59, 5), datetime.min],
    "recent": [datetime(2023, 12, 31, 23, 59, 59, 999999), datetime(2024, 1, 1), date(2025, 1, 1)],
    "times": [date(2024, 2, 29), date(1900, 3, 1), datetime(2024, 2, 29, tzinfo=UTC), date.max],
    "exact": [Decimal("0.1"), Decimal("1.0"), Decimal("-2.50"), f'"1"{XSD}int>', 1, 0.1],
    "money": [
        *map(Decimal, ["0.00", "-0.00", "19.99", "-5.00", "0.5", "9" * 18, "1E-18", "1E+2"]),
        -3,
    ],
    "others": [True, False, '"a"@en', '"a', UUID(int=1), b"a", {"a": 1}, "x" * 5000],
    "brackets": [Triple("p", 1, 2), Triple("p", 1, "a"), True],
}
BINARY = [
    "=",
    "≠",
    "<",
    "≤",
    ">",
    "≥",
    "+",
    "-",
    "*",
    "/",
    "%",
    "DIV",
    "MOD",
    "MAX",
    "MIN",
    "LAND",
    "LOR",
    "AND",
    "OR",
    "↑",
]
OF_ONE = [
    "-",
    "NOT",
    "ABS",
    "FLOOR",
    "CEILING",
    "ROUND",
    "SQRT",
    "YEAR",
    "MONTH",
    "DAY",
    "HOUR",
    "MINUTE",
    "SECOND",
    "DATE",
    "LOWER",
    "UPPER",
    "FOLD",
    "LENGTH",
    "BOUND",
    "IS_NUMBER",
    "IS_NAME",
    "TRIM",
]
OF_TWO = ["CONTAINS", "STARTS_WITH", "ENDS_WITH", "EQU", "COALESCE"]
ROWS = "x, a, b | row OF x IS 1 AND OPTIONAL one OF x IS a AND OPTIONAL two OF x IS b"


@pytest.fixture(params=["whole", "in tiny pieces"])
def agrees(request, scratch, monkeypatch):
    monkeypatch.setattr(evaluating, "FEW_ROWS", 0)
    if request.param != "whole":
        for module, name, value in [
            (batches, "BATCH_ROWS", 16),
            (joins, "BATCH_ROWS", 16),
            (codebook, "STEP", 7),
            (codebook, "LARGEST_GRID", 30),
            (sorting, "SAMPLE", 2),
            (sorting, "_SORTED_AT_ONCE", 3),
        ]:
            monkeypatch.setattr(module, name, value)

    def answer(text, parameters, joins_from):
        monkeypatch.setattr(search, "JOINS_FROM", joins_from)
        try:
            rows = [repr(tuple(row)) for row in scratch.query(text, parameters)]
        except QueryError as error:
            return str(error).partition(", and met")[0]
        return rows if "ORDER BY" in text else sorted(rows)

    def check(text, **parameters):
        wanted = answer(text, parameters, math.inf)
        assert answer(text, parameters, 0) == wanted, (text, parameters)
        return wanted

    return check


def fill(db, pairs):
    db.make_many(
        (attribute, f"r{n}", value)
        for n, pair in enumerate(pairs)
        for attribute, value in zip(("row", "one", "two"), (1, *pair), strict=True)
        if value is not None
    )


@pytest.mark.parametrize("agrees", ["whole"], indirect=True)
def test_each_operator_and_function_on_each_kind(scratch, agrees):
    rng = random.Random(1)
    every = [None, *(value for family in FAMILIES.values() for value in family)]
    numbers = [value for value in every if type(value) in (int, float)]
    pairs = [(a, b) for family in FAMILIES.values() for a in family for b in family]
    pairs = rng.sample(pairs, 400)
    pairs += [rng.choices(values, k=2) for values in (every, numbers) for _ in range(100)]
    fill(scratch, pairs)
    formulas = [f"a {name} b" for name in BINARY] + [f"{name}(a)" for name in OF_ONE]
    formulas += [f"{name}(a, b)" for name in OF_TWO] + ["IF a < b THEN a ELSE b"]
    for formula in formulas:
        assert len(agrees(f"{ROWS} SELECT x, ({formula})")) == len(pairs)


@pytest.mark.parametrize("family", [*FAMILIES, "numbers", "all"])
def test_random_queries(scratch, agrees, family, request):
    rng = random.Random(request.node.name)
    mixed = FAMILIES if family == "all" else ["small", "real"] if family == "numbers" else [family]
    values = [value for each in mixed for value in FAMILIES[each]]
    gaps = [None] * rng.randrange(2)
    fill(scratch, [(rng.choice(values + gaps), rng.choice(values)) for _ in range(50)])

    def formula(depth):
        if not depth:
            return rng.choice(["a", "a", "b", "b", "$p", "2", "0.5", '"a"', '"2024-02-29"'])
        one, two = formula(depth - 1), formula(rng.randrange(depth))
        return rng.choice(
            [
                *[f"({one} {rng.choice(BINARY)} {two})"] * 4,
                f"({rng.choice(OF_ONE)}({one}))",
                f"{rng.choice(OF_TWO)}({one}, {two})",
                f"(IF a < $p THEN {one} ELSE {two})",
                f"(0 < {one} ≤ {two})",
            ]
        )

    for _ in range(2):
        down, page = rng.choice(["", "DESC"]), f"LIMIT {rng.randrange(9)} OFFSET {rng.randrange(3)}"
        some, once = formula(rng.randint(1, 2)), rng.choice(["", "DISTINCT"])
        for rest in (
            f"AND ({some} OR a = b)",
            f"AND (a {rng.choice(BINARY[:6])} $p)",
            f"SELECT {some}, b",
            f"ORDER BY a {down}, b",
            f"ORDER BY b {down} {page}",
            f"ORDER BY x {down} {page}",
            f"SELECT b ORDER BY a {down} {page}",
            f"SELECT {some} AS s, a ORDER BY s {down} {page}",
            f"SELECT b, SUM({once} a)",
            f"SELECT b, AVG({once} a)",
            f"SELECT SUM({some})",
            f"SELECT b, MIN(a), MAX(a), COUNT({once} a), LIST(a)",
            f"SELECT {some} AS s, MAX(b), COUNT(*) AS n HAVING n > 1 ORDER BY -n {down} {page}",
        ):
            parameters = {"p": rng.choice(values)} if "$p" in rest else {}
            agrees(f"{ROWS} {rest}", **parameters)
        parameters = {"p": rng.choice(values)} if "$p" in some else {}
        agrees(f"c, {ROWS} AND c := {some}", **parameters)


@pytest.mark.parametrize("agrees", ["whole"], indirect=True)
def test_the_cached_columns_follow_renames_and_rollbacks(scratch, agrees):
    def checkpoint(start):
        scratch.make_many(("two", n, -n) for n in range(start, start + 10_000))

    text = 'x, a | one OF x IS a AND STARTS_WITH(a, "n") SELECT UPPER(a) AS u ORDER BY u LIMIT 1'
    renaming = "christen(ITEMVAR x; STRING s); BEGIN DEL_PNAME(x); NEW_PNAME(x, s) END;"
    scratch.define(entry(f"INTERNAL PROCEDURE {renaming}"))
    scratch.make_many(("one", n, f"n{n}") for n in range(100))
    checkpoint(0)
    assert agrees(text) == ["('N0',)"]
    with pytest.raises(KeyError), scratch.transaction():
        scratch.call("christen", "n5", "n")
        assert agrees(text) == ["('N',)"]
        raise KeyError
    assert agrees(text) == ["('N0',)"]
    scratch.call("christen", "n0", "other")
    for n in range(3):
        scratch.make("two", n, n)
        assert agrees(text) == ["('N1',)"]
    checkpoint(10_000)
    assert agrees(text) == ["('N1',)"]


@pytest.mark.parametrize(
    "value",
    [
        lambda n: n * 2**55 + 1,
        lambda n: n / 7,
        lambda n: f"é{n}",
        lambda n: date(1970, 1, 1) + timedelta(n * 999),
        lambda n: datetime(1970, 1, 1) + timedelta(n * 999, n, n),
        lambda n: datetime(1970, 1, 1, tzinfo=UTC) + timedelta(n, n, n),
        lambda n: n if n % 2 else n + 0.5,
    ],
)
def test_columns_are_read_straight_from_the_disk(tmp_path, monkeypatch, value):
    monkeypatch.setattr(search, "JOINS_FROM", 0)
    values = [value(n) for n in range(-50, 50)]
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("p", "x", each) for each in values)
    with leapd.open(tmp_path / "db") as db:
        found = [each for (each,) in db.foreach("v | p OF x IS v ORDER BY COALESCE(v)")]
    assert repr(found) == repr(sorted(values))


@pytest.mark.parametrize("agrees", ["whole"], indirect=True)
@pytest.mark.parametrize(
    "test", ["a = b", "b = a + 1", "x ≠ y AND LOWER(a) = LOWER(b)", "EQU(b, a)", "{a} = {b, 1}"]
)
def test_an_equality_joins_what_would_be_equal_pair_by_pair(scratch, agrees, test):
    values = [value for family in FAMILIES.values() for value in family]
    values += [
        f'"2024-02-29"{XSD}date>',
        f'"{"9" * 400}"{XSD}integer>',
        '"a"@de',
        '"a"',
        "2024W094",
    ]
    fill(scratch, [*zip(values, reversed(values), strict=True), ("lonely", None)])
    second = f"two OF y IS b AND ({test})"
    assert agrees(f"x, y, a, b | one OF x IS a AND {second} SELECT x, y")
    assert agrees(f"x, a | one OF x IS a AND NOT (y, b | {second}) SELECT x")


def test_an_equality_does_not_try_every_pair(scratch):
    fill(scratch, [(n, n * 2.0) for n in range(500)])
    text = "x, y, a, b | one OF x IS a AND two OF y IS b AND (a = b)"
    with scratch.transaction():
        scratch.make("two", "pending", Decimal("1.0"))
        assert scratch.count(text) == 251
        (step,) = [line for line in scratch.explain(text).splitlines() if "hash of equal" in line]
    assert int(step.split()[-1].replace(",", "")) < 1000


def test_an_equality_is_a_join_only_where_that_beats_the_links(scratch):
    fill(scratch, [(n, n) for n in range(500)])
    scratch.make_many(("near", f"r{n}", f"r{n + step}") for n in range(400) for step in (0, 1, 2))
    ends = "one OF x IS a AND two OF y IS b AND (a = b)"
    for links, rows, is_hashed in [
        ("near OF r7 IS x AND near OF x IS m AND near OF m IS y", 3, False),
        ("row OF x IS m AND row OF y IS m", 500, True),
    ]:
        text = f"x, y, m, a, b | {links} AND {ends}"
        assert scratch.count(text) == rows
        assert ("hash of equal" in scratch.explain(text)) == is_hashed


def test_many_rows_in_few_groups(scratch, agrees):
    values = [None, 1, 2**62, 0.1, Decimal("1.50")]
    fill(scratch, [(values[n % 5], n % 7 if n < 590 else n) for n in range(600)])
    for key in ("b MOD 3", "b > 3", "b MOD 2, b MOD 3", "b DIV 300"):
        for summed in ("COUNT(*), COUNT(a), AVG(a), MAX(a)", "SUM(b), COUNT(DISTINCT a), AVG(b)"):
            assert len(agrees(f"{ROWS} SELECT {key}, {summed}")) in (2, 3, 6)


def test_contains_finds_nothing_across_two_texts(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", 0)
    rng = random.Random(2)
    texts = {"".join(rng.choices("abé\0", k=rng.randrange(7))) for _ in range(300)}
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("p", "x", text) for text in sorted(texts))
    with leapd.open(tmp_path / "db") as db, db.transaction():
        for sought in ["", "a", "a", "é", "ab", "a\0", "béa", "abab", "Ã", "a" * 200, "ba", "bab"]:
            found = db.foreach("t | p OF ANY IS t AND CONTAINS(t, $s)", s=sought)
            assert {text for (text,) in found} == {text for text in texts if sought in text}
            if len(sought) > 3:
                texts.add(pending := f"{sought}bab")
                db.make("p", "x", pending)


def test_whole_days_are_added_to_times_by_column(scratch, agrees, monkeypatch):
    times = [*FAMILIES["naive"], *FAMILIES["times"], date.min, datetime.max]
    days = [
        *FAMILIES["small"],
        *FAMILIES["wide"],
        date.max.toordinal() - 1,
        2**64 // 86_400_000_000,
    ]
    fill(scratch, [(time, count) for time in times for count in days])
    for formula in ("a + b", "b + a", "a - b", "b - a", "a + 1", "a - 1", 'a + b < "2024-03-01"'):
        assert len(agrees(f"{ROWS} SELECT x, {formula}")) == len(times) * len(days)

    scratch.make_many(("due", n, date(2024, 1, 1) + timedelta(n)) for n in range(100))
    monkeypatch.delattr(evaluating, "_by_rows")
    assert scratch.count('x, d | due OF x IS d AND (d + 14 < "2024-01-20")') == 5
