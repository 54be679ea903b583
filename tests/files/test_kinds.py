"""Columns whose kind is told or declared, and dates and numbers as people write them."""

import io
import re
import shlex
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest

from leapclient import LoadError

DAY = date(2026, 1, 31)


def table(cells, between=","):
    return f"id{between}x\n" + "".join(f'{n}{between}"{c}"\n' for n, c in enumerate(cells))


def column(db):
    return [value for _, value in db.foreach("n, v | x OF n IS v ORDER BY n")]


@pytest.mark.parametrize(
    ("kind", "cells", "values"),
    [
        ("text", ["4.10", "7", "NA"], ["4.10", "7", "NA"]),
        ("integer", ["1,200", "007", "+3", "2.0", "(5)", "−6", "n/a"], [1200, 7, 3, 2, -5, -6]),
        ("integer", ["1.200.000", "1 300", "12'000"], [1_200_000, 1300, 12_000]),
        ("integer", ["12,34,567", "1e3"], [1_234_567, 1000]),
        ("real", ["12%", "7", ".5", "1,234.5", "3-"], [0.12, 7.0, 0.5, 1234.5, -3.0]),
        ("real", ["１２．５", "-inf", "#DIV/0!"], [12.5, float("-inf")]),
        ("real", ["1.200", "4,5"], [1200.0, 4.5]),
        (
            "decimal",
            ["$4.50", "-$1,200", "($0.10)"],
            list(map(Decimal, ["4.50", "-1200", "-0.10"])),
        ),
        ("decimal", ["1.234,50 €", "EUR 3"], [Decimal("1234.50"), Decimal(3)]),
        ("truth", ["yes", "FALSE", "1", "n"], [True, False, True, False]),
        ("date", ["31.01.2026", "01.02.2026"], [DAY, date(2026, 2, 1)]),
        ("date", ["2/1/2026", "1/31/26"], [date(2026, 2, 1), DAY]),
        ("date", ["Jan 1 2000", "Sept. 3rd, 1999"], [date(2000, 1, 1), date(1999, 9, 3)]),
        ("date", ["2026-01-31", "2026/1/31", "20260131", "2026-01-31 00:00:00"], [DAY] * 4),
        ("date", ["31-Jan-26", "Saturday, 31 January 2026", "31. Januar 2026"], [DAY] * 3),
        ("datetime", ["1/31/2026 12:05 AM"], [datetime(2026, 1, 31, 0, 5)]),
        (
            "datetime",
            ["2026-01-31", "31.1.2026 7:00:01,5"],
            [datetime(2026, 1, 31), datetime(2026, 1, 31, 7, 0, 1, 500_000)],
        ),
        (
            "datetime",
            ["2026-01-31T13:00:00+01:00", "Sat, 31 Jan 2026 12:00:00 GMT"],
            [datetime(2026, 1, 31, 12, tzinfo=UTC)] * 2,
        ),
    ],
)
def test_cells_are_read_as_people_write_them(scratch, saved, kind, cells, values):
    scratch.load(saved(table(cells)), key="id", type={"x": kind})
    assert repr(column(scratch)) == repr(values)


@pytest.mark.parametrize(
    ("kind", "cells", "said"),
    [
        ("integer", ["1", "2.5"], "--type x=decimal"),
        ("integer", ["1", "9" * 20], "64 bits"),
        ("real", ["1", "1,2,3"], '"1,2,3" is not a number'),
        ("real", ["1", "1e999"], "not a number"),
        ("real", ["2.5", "4,5"], "both 2.5 and 4,5"),
        ("truth", ["yes", "maybe"], "not a truth value"),
        ("date", ["2026-01-31", "2026-02-30"], "not a date"),
        ("date", ["2026-01-31", "2026-01-31 12:30"], "--type x=datetime"),
        ("date", ["31/01/2026", "01/31/2026"], "the month first"),
        ("date", ["01/01/2026", "01/02/2026"], "--dates dmy for the day first or --dates mdy"),
    ],
)
def test_a_cell_of_another_kind_is_located(refused, kind, cells, said):
    error = refused(table(cells), key="id", type=[f"x={kind}"])
    assert error.line == 3 and said in error.message


@pytest.mark.parametrize(
    ("order", "day"),
    [("dmy", date(2003, 2, 1)), ("mdy", date(2003, 1, 2)), ("ymd", date(2001, 2, 3))],
)
def test_the_order_of_a_date_can_be_told(scratch, saved, order, day):
    scratch.load(saved(table(["01/02/03"])), key="id", type={"x": date}, dates=order)
    assert column(scratch) == [day]


@pytest.mark.parametrize(
    ("kind", "cell", "between", "value", "said"),
    [
        ("date", "01.02.2026", ",", date(2026, 2, 1), "--dates mdy"),
        ("real", "1,200", ",", 1200.0, "--decimal ,"),
        ("real", "1,200", ";", 1.2, "--decimal ."),
        ("real", "1.200", ";", 1.2, "--decimal ,"),
    ],
)
def test_a_guess_names_the_option_that_decides(scratch, loaded, kind, cell, between, value, said):
    assert said in loaded(table([cell], between), key="id", type={"x": kind})[1]
    assert column(scratch) == [value]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["Jan 1 2000", "n/a"], [date(2000, 1, 1)]),
        (["2026-01-31 08:00"], [datetime(2026, 1, 31, 8)]),
        (["$4.50", "$5"], [4.5, 5]),
        (["12%"], [0.12]),
        (["1,200", "950", "2,873,000"], [1200, 950, 2_873_000]),
        (["1,200", "950"], [1200, 950]),
        (["4,5", "1,200"], [4.5, 1.2]),
    ],
)
def test_each_option_that_a_note_suggests_reads_the_column_rightly(scratch, saved, cells, values):
    path = saved(table(cells))
    notes = " ".join(scratch.load(path, key="id").notes)
    suggested = re.findall(r"--(type|decimal) (\S+)", notes)
    assert suggested
    for option, argument in suggested:
        scratch.delete("x")
        scratch.load(path, key="id", **{option: shlex.split(argument)[0]})
        assert [float(v) if type(v) is Decimal else v for v in column(scratch)] == values


@pytest.mark.parametrize("cell", ["1.2.10", "192.168.100.200", "555 123 456", "007", "10-11-12"])
def test_codes_get_no_advice(loaded, cell):
    assert "--type" not in loaded(table([cell]), key="id")[1]


def test_a_decimal_comma_is_not_advised_beside_decimal_points(loaded):
    notes = loaded('id,x,y\n1,"4,5",1.234\n', key="id")[1]
    assert "--decimal ," not in notes and "--type x=decimal" in notes


@pytest.mark.parametrize(
    "content",
    [
        "Ada,born,10.12.1815\nAda,zip,10115\nTom,born,n/a\nAda,age,36\n",
        '["Ada", "born", "1815-12-10"]\n["Ada", "zip", 10115]\n["Ada", "age", 36]\n',
    ],
)
def test_a_kind_applies_to_an_attribute_in_a_file_of_triples(loaded, content):
    triples = loaded(content, type={"Born": "date", "zip": str})[0]
    assert triples == [
        ("Ada", "age", 36),
        ("Ada", "born", date(1815, 12, 10)),
        ("Ada", "zip", "10115"),
    ]


def test_a_declared_type_does_the_same(db, saved):
    for name, kind in {"born": date, "zip": str, "code": UUID, "more": dict}.items():
        db.declare(name, type=kind)
    db.load(saved(f"id,born,zip,code\n1,31.01.2026,10115,{UUID(int=7)}\n"), key="id")
    db.load(io.BytesIO(b'[{"id": 1, "more": {"a": [1, null]}}]'), key="id")
    assert db.get(1) == {"born": DAY, "zip": "10115", "code": UUID(int=7), "more": {"a": [1, None]}}
    with pytest.raises(LoadError, match=':2: the born "soon" is not a date'):
        db.load(saved("id,born\n2,soon\n"), key="id")


def test_uuids_bytes_and_documents_can_be_told(scratch):
    record = f'[{{"id": "{UUID(int=7)}", "raw": "YWI=", "more": {{"a": [1, null]}}}}]'
    kinds = {"id": "uuid", "raw": "bytes", "more": "document"}
    scratch.load(io.BytesIO(record.encode()), key="id", type=kinds)
    assert scratch.get(UUID(int=7)) == {"raw": b"ab", "more": {"a": [1, None]}}


def test_a_kind_for_no_column_is_refused(refused):
    assert "there are id, x" in refused(table(["1"]), key="id", type={"y": "date"}).message


def test_a_key_has_a_kind_too(loaded, refused):
    content = "day,n\n31.01.2026,1\n2026-01-31,2\n"
    assert refused(content + "n/a,3\n", key="day", type={"day": "date"}).line == 4
    triples, notes = loaded(content, key="day", type={"day": "date"})
    assert triples == [(DAY, "n", 1), (DAY, "n", 2)] and "1 row repeats" in notes


def test_the_values_of_pairs_have_the_declared_type(scratch, loaded):
    scratch.declare("zip", type=str)
    assert loaded("7,10115\n", attribute="zip")[0] == [(7, "zip", "10115")]


@pytest.mark.parametrize(("cell", "kind"), [("2.000", "integer"), ("2.000 €", "decimal")])
def test_a_point_that_may_mark_thousands_gets_a_note(loaded, cell, kind):
    assert "give --decimal ," in loaded(table([cell]), key="id", type=f"x={kind}")[1]
    assert (0, "x", 2000) in loaded(table([cell]), key="id", type=f"x={kind}", decimal=",")[0]


def test_hints_do_not_take_thousands_for_decimals(loaded, refused):
    error = refused(table(["1.000", "1.200"]), key="id", type="x=integer")
    assert error.line == 3 and "marks thousands, give --decimal ," in error.message
    assert "with --decimal , if" in loaded(table(["1.200 €", "950 €"]), key="id")[1]
    assert "--type x=decimal" in loaded(table(["1.200.000", "1.200", "950"]), key="id")[1]


def test_a_date_with_a_zone_is_the_day_that_was_written(loaded, refused):
    late = refused(table(["2026-01-31T19:00-05:00"]), key="id", type="x=date")
    assert "x=datetime" in late.message
    assert loaded(table(["2026-01-31T00:00+01:00"]), key="id", type="x=date")[0] == [(0, "x", DAY)]
