import gzip
import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leapd
from leapclient import ANY, Array, ConstraintError, InvalidValue, Item, Triple
from leapd.files.numbers import number_or_text

AWKWARD = ["subject", "predicate", "object", "<a:b>", '"x"@en', "sep=;", "1,5", "a;b;c", '{"', "é"]
NAMES = (
    st.text("ab \t\r\n\"',;|=-@#\\\xa0\ufeff", max_size=5) | st.sampled_from(AWKWARD) | st.text()
)
NUMBERS = st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False, allow_infinity=False)
EXAMPLES = settings(max_examples=120, deadline=None, derandomize=True, database=None)


def exported(db, format_, **options):
    db.export(file := io.BytesIO(), format_, **options)
    return file.getvalue()


def assert_round_trip(triples, format_):
    with leapd.open() as db, leapd.open() as copy:
        db.make_many(triples)
        copy.load(io.BytesIO(exported(db, format_)))
        assert sorted(map(repr, copy.triples())) == sorted(map(repr, db.triples()))


def fits_a_cell(name):
    """With both a tab and a line end, a name can look like the ends of two rows."""
    return number_or_text(name) == name and not ("\t" in name and {"\r", "\n"} & set(name))


CELLS = NAMES.filter(fits_a_cell) | NUMBERS


@pytest.mark.parametrize("format_", ["tsv", "csv"])
@EXAMPLES
@given(st.lists(st.tuples(CELLS.filter(lambda a: a != ""), CELLS, CELLS), max_size=4))
def test_names_and_numbers_come_back_from_a_table(format_, triples):
    assert_round_trip(triples, format_)


SCALARS = NAMES | NUMBERS | st.booleans() | st.sampled_from([float("inf"), "42", 1, 1.0])
VALUES = st.recursive(SCALARS, lambda part: st.builds(Triple, part, part, part), max_leaves=6)


@EXAMPLES
@given(st.lists(st.tuples(VALUES, VALUES, VALUES), max_size=4))
def test_any_values_come_back_from_json_lines(triples):
    assert_round_trip(triples, "jsonl")


@pytest.mark.parametrize("format_", ["nt", "ttl"])
@EXAMPLES
@given(st.lists(st.tuples(*[st.sampled_from(["<a:b>", "<a:c>"])] * 2, NAMES), max_size=4))
def test_any_text_comes_back_from_rdf(format_, triples):
    assert_round_trip(triples, format_)


@pytest.mark.parametrize(
    "datum",
    [
        0,
        "",
        False,
        float("-inf"),
        set(),
        {"a", 1, Triple("a", "b", "c")},
        ["a", ANY, "a", 1.0],
        Array("real", ((0, 1), (5, 5)), [1.5, float("inf")]),
        Array("string", ((1, 1),), ["x"]),
        Array("item", ((1, 2),), ["x", ANY]),
        Array("set", ((1, 2),), [{"x"}, set()]),
        Array("list", ((1, 1),), [["x", 2]]),
    ],
    ids=lambda datum: type(datum).__name__,
)
def test_a_datum_and_props_come_back_from_json_lines(scratch, datum):
    scratch.new(datum, name="it")
    scratch.set_props("it", 9)
    with leapd.open() as copy:
        copy.load(io.BytesIO(exported(scratch, "jsonl")))
        assert (copy.datum("it"), copy.props("it")) == (datum, 9)
        assert type(copy.datum("it")) is type(datum)


def test_nameless_items_come_back_as_new_ones(scratch):
    one, other, _alone = scratch.new(), scratch.new(7), scratch.new()
    scratch.set_datum(one, [other, one])
    scratch.make("says", "Tom", Triple("knows", one, other))
    with leapd.open() as copy:
        for _ in range(20):
            copy.new()
        copy.load(io.BytesIO(exported(scratch, "jsonl")))
        ((_, _, (_, one, other)),) = copy.triples("says")
        assert isinstance(one, Item) and copy.has("knows", one, other)
        assert (copy.datum(one), copy.datum(other)) == ([other, one], 7)
        assert copy.stats()["items"] == scratch.stats()["items"] + 20


def test_brackets_of_any_depth_and_their_names_come_back(scratch):
    records = [
        *({"item": {"item": n}, "triple": ["up", {"item": n + 1}, n]} for n in range(1500)),
        {"item": {"triple": ["a", "b", "c"]}, "name": "abc"},
    ]
    scratch.load(io.BytesIO("\n".join(map(json.dumps, records)).encode()))
    with leapd.open() as copy:
        copy.load(io.BytesIO(exported(scratch, "jsonl")))
        assert copy.count("t, x | up OF [up OF x IS ANY] IS t") == 1499
        assert copy.stats()["items"] == scratch.stats()["items"]
        copy.make("source", "abc", "Tom")
        assert copy.has("source", Triple("a", "b", "c"), "Tom") and copy.check() == []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('{"attribute": "a", "object": "b"}', "expected the keys"),
        ('{"attribute": "a", "object": "b", "value": 1, "more": 2}', "--key"),
        ('["a", "b", null]', "null is not an item"),
        ('["a", "b", [1]]', "not an item"),
        ('["a", "b", NaN]', "NaN"),
        ('["a", "b", 1e999]', "too large"),
        (f'["a", "b", {2**64}]', "64 bits"),
        (f'["a", "b", {"9" * 5000}]', "too many digits"),
        (r'["a", "b", "\ud800"]', "surrogate"),
        ('["a", "b", {"triple": [1, 2]}]', "a triple is"),
        ("[" * 100_000, "nested too deeply"),
        ('{"item": 1, "datum": 2}', "its own datum"),
        ('{"item": "a", "props": 5000}', "PROPS"),
        ('{"item": "a", "datum": {"array": "real", "bounds": [[1, 2]], "cells": [1]}}', "2 cells"),
        ('{"item": {"item": 1}, "triple": ["a", "b", {"item": 1}]}', "part of itself"),
        ('{"prefix": "a b", "iri": "a:"}', "cannot be a prefix"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_json_record_is_located(refused, line, said):
    error = refused(f'["x", "y", "z"]\n{line}\n', "a.jsonl")
    assert error.line == 2 and said in error.message


def test_a_table_says_what_it_cannot_keep(scratch):
    scratch.make("zip", "Ann", "10115")
    scratch.set_datum("Ann", 1)
    datums, number = scratch.export(io.BytesIO(), "csv").notes
    assert "datums" in datums and '"10115" would load back as a number' in number


def test_a_path_gives_the_format_and_is_replaced_only_by_a_whole_export(scratch, tmp_path):
    scratch.make("likes", "Tom", "Tea")
    path = tmp_path / "out.TSV.gz"
    assert scratch.export(path) == (1, [])
    with pytest.raises(InvalidValue):
        scratch.export(path, "nt")
    assert gzip.decompress(path.read_bytes()) == b"Tom\tlikes\tTea\n"
    assert list(tmp_path.iterdir()) == [path]


TYPED = [
    *(2.5, True, "42", 42, "", float("-inf"), Decimal("-4.50"), b"\xfb\0", {"a": [1, {"item": 1}]}),
    *(date(1815, 12, 10), datetime(2026, 1, 31, 8, 0, 0, 5), datetime(2026, 1, 31, tzinfo=UTC)),
]


@pytest.mark.parametrize("format_", ["jsonl", "parquet", "nt", "ttl"])
def test_values_of_each_kind_come_back(scratch, format_):
    if format_ == "parquet":
        pytest.importorskip("pyarrow")
    scratch.make_many(("<a:p>", "<a:s>", value) for value in TYPED)
    if format_ in ("jsonl", "parquet"):
        scratch.make(UUID(int=7), date(2026, 1, 31), Triple("a", Decimal(1), {"b": None}))
    with leapd.open() as copy:
        copy.load(io.BytesIO(exported(scratch, format_)), native=True)
        assert sorted(map(repr, copy.triples())) == sorted(map(repr, scratch.triples()))


def test_datums_of_each_kind_come_back_from_json_lines(scratch):
    datums = [*TYPED, TYPED]
    for number, datum in enumerate(datums):
        scratch.new(datum, name=f"d{number}")
    with leapd.open() as copy:
        copy.load(io.BytesIO(exported(scratch, "jsonl")))
        assert repr([copy.datum(f"d{number}") for number in range(len(datums))]) == repr(datums)


def test_a_table_has_the_text_of_each_kind(scratch):
    scratch.make_many(("a", "o", value) for value in (date(2026, 1, 31), Decimal("-4.50"), b"\xfb"))
    lines = exported(scratch, "csv").decode().splitlines()[1:]
    assert sorted(lines) == ["o,a,'+w==", "o,a,-4.50", "o,a,2026-01-31"]


def test_declarations_are_exported_and_loaded(scratch, tmp_path):
    scratch.declare("born", one=True, type=date)
    scratch.declare("unused", unique=True, many=True)
    scratch.make("born", "Tom", date(1815, 12, 10))
    scratch.export(path := tmp_path / "all.jsonl")
    with leapd.open() as copy:
        assert copy.load(path) == (1, 1, [])
        assert copy.declarations() == scratch.declarations()
        assert copy.load(path) == (1, 0, [])
        with pytest.raises(ConstraintError):
            copy.make("born", "Tom", date(1816, 1, 1))


def test_a_file_does_not_change_a_declaration(scratch, loaded):
    scratch.declare("born", one=True)
    before = scratch.declarations()
    assert "kept the declaration of born" in loaded('{"declare": "born"}', "a.jsonl")[1]
    assert scratch.declarations() == before


def test_a_declaration_that_the_data_breaks_loads_nothing(scratch, saved):
    lines = '["Tom", "born", 1]\n["Tom", "born", 2]\n{"declare": "born", "one": true}'
    with pytest.raises(ConstraintError):
        scratch.load(saved(lines, "a.jsonl"))
    assert not scratch.declarations() and not list(scratch.triples())


@pytest.mark.parametrize("rest", ["7", '"a", "one": 1', '"a", "type": []', '"a", "type": "colour"'])
def test_a_bad_declaration_is_located(refused, rest):
    assert refused(f'["a", "b", "c"]\n{{"declare": {rest}}}', "a.jsonl").line == 2
