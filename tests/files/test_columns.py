"""Parquet, Arrow and data frames."""

import gzip
import io
import os
import sys
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy
import pandas
import pytest

from leapclient import InvalidValue, LoadError, NotFound, Triple, frames
from leapd.engine import loads
from leapd.files import source
from leapd.files.converting import process
from tests.daemons import leap

pyarrow = pytest.importorskip("pyarrow")
parquet = pytest.importorskip("pyarrow.parquet")

NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)
FULL = {
    "at": NOON,
    "day": date(2026, 1, 31),
    "home": {"city": "Oslo"},
    "new": True,
    "price": Decimal("4.50"),
    "raw": b"\0",
    "size": 1.0,
    "tags": ["x", "y"],
    "zip": "10115",
}
COLUMNS = {"id": ["4.10", "4.1"], "n": [1, 2]} | {name: [cell, None] for name, cell in FULL.items()}
COLUMNS["size"][1] = float("nan")
COLUMNS["at"][0] = NOON.astimezone(timezone(timedelta(hours=2)))
RECORDS = {"4.10": dict(sorted((FULL | {"n": 1}).items())), "4.1": {"n": 2}}


def as_parquet(table, **options):
    parquet.write_table(table, file := io.BytesIO(), **options)
    return file.getvalue()


def as_arrow(table, writer):
    with writer(file := io.BytesIO(), table.schema) as writing:
        writing.write_table(table)
    return file.getvalue()


FORMS = {
    "Parquet": lambda: io.BytesIO(as_parquet(pyarrow.table(COLUMNS), row_group_size=1)),
    "gzipped Parquet": lambda: io.BytesIO(gzip.compress(as_parquet(pyarrow.table(COLUMNS)))),
    "an Arrow file": lambda: io.BytesIO(as_arrow(pyarrow.table(COLUMNS), pyarrow.ipc.new_file)),
    "an Arrow stream": lambda: io.BytesIO(as_arrow(pyarrow.table(COLUMNS), pyarrow.ipc.new_stream)),
    "pyarrow": lambda: pyarrow.table(COLUMNS),
    "pandas": lambda: pandas.DataFrame(COLUMNS),
    "pandas with an index": lambda: pandas.DataFrame(COLUMNS).set_index("id"),
    "pandas from Arrow": lambda: pyarrow.table(COLUMNS).to_pandas(),
    "pandas with its own types": lambda: pandas.DataFrame(COLUMNS).astype(
        {"n": "Int64", "zip": "category", "new": "boolean"}
    ),
    "polars": lambda: pytest.importorskip("polars").from_arrow(pyarrow.table(COLUMNS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_cells_keep_their_types(scratch, records, form):
    scratch.load(FORMS[form](), key="id")
    assert repr(sorted(records().items())) == repr(sorted(RECORDS.items()))


def test_a_frame_loads_through_each_interface(db):
    frame = pandas.DataFrame({"source": range(3000), "target": 7, "weight": 0.5})
    assert db.load(frame, attribute="to", skip=1, skip_last=2).read == 2 * 2997
    assert db.has("weight", Triple("to", 2997, 7), 0.5) and not db.has("to", 0, 7)


def test_columns_with_other_headings_need_an_option(scratch):
    frame = pandas.DataFrame([("Tom", "likes", "Tea"), ("Ann", "likes", None)])
    with pytest.raises(LoadError, match=r"<frame>: the columns are 0, 1, 2.*--each-row.*--order"):
        scratch.load(frame)
    assert scratch.load(frame, order="oav").read == 1 and scratch.has("likes", "Tom", "Tea")


def test_a_row_without_its_key_is_located(scratch):
    with pytest.raises(LoadError, match="<frame>:3: this row has no id"):
        scratch.load(pandas.DataFrame({"id": ["a", None, None], "n": [1, None, 3]}), key="id")


def test_a_cell_of_an_unknown_type_is_refused(scratch):
    with pytest.raises(InvalidValue, match="is a complex"):
        scratch.load(pandas.DataFrame({"n": [1j]}), each_row=True)


@pytest.mark.parametrize(
    "rest", [b"", b"\x01", b"\x91\xa1a\x91\x01", b"\x91\xa1a\x91\x92\x01", b"\xc1"]
)
def test_damaged_cells_are_refused(refused, rest):
    assert "damaged" in refused(frames.MARK + rest, each_row=True).message


COLUMN_FORMS = {
    "pandas": pandas.Series,
    "an index": pandas.Index,
    "numpy": lambda cells: numpy.array(cells, object),
    "pyarrow": lambda cells: pyarrow.chunked_array([cells]),
    "polars": lambda cells: pytest.importorskip("polars").Series(cells),
}


@pytest.mark.parametrize("form", COLUMN_FORMS)
def test_a_column_stands_after_in(scratch, form):
    scratch.make_many([("at", "Ann", NOON), ("at", "Tom", NOON), ("at", "Eve", 1)])
    people, times = map(COLUMN_FORMS[form], (["Ann", None, "Eve"], [NOON, None]))
    query = "x, t | at OF x IS t AND x IN $people AND t IN $times"
    for _ in range(3):
        assert list(scratch.foreach(query, people=people, times=times)) == [("Ann", NOON)]


def test_a_column_is_sent_to_a_daemon(client):
    client.make("age", "Ann", 7)
    query, ages = "x, n | age OF x IS n AND n IN $ages", numpy.arange(9)
    assert client.count(query, {"ages": ages}) == 1
    assert list(client.foreach(query, ages=ages)) == [("Ann", 7)]


def test_nanoseconds_and_the_index_of_pandas_are_left_out(loaded):
    frame = pandas.DataFrame({"id": "a", "at": pandas.to_datetime([1_000_001_999])}, index=[7])
    content = as_parquet(pyarrow.Table.from_pandas(frame, preserve_index=True))
    assert loaded(content, key="id")[0] == [("a", "at", datetime(1970, 1, 1, 0, 0, 1, 1))]


def test_a_file_that_is_cut_off_is_refused(refused):
    assert "cut off" in refused(as_parquet(pyarrow.table(COLUMNS))[:-9], key="id").message


def test_unpacking_is_bounded(refused, monkeypatch):
    monkeypatch.setattr(source, "_FREELY_UNPACKED", 2**16)
    content = as_parquet(pyarrow.table({"a": ["x" * 1000] * 5000}))
    assert "over 200 times" in refused(content, each_row=True).message


def test_a_load_that_is_given_up_leaves_no_process_or_file(scratch, saved, monkeypatch):
    monkeypatch.setattr(loads, "_SECONDS_BETWEEN_REPORTS", -1)
    children, start = [], process._start
    monkeypatch.setattr(
        process, "_start", lambda *given: children.append(start(*given)) or children[0]
    )
    path, descriptors = saved(as_parquet(pyarrow.table(COLUMNS))), set(os.listdir("/dev/fd"))
    with pytest.raises(ZeroDivisionError):
        scratch.load(path, key="id", on_progress=lambda share: children and 1 / 0)
    assert children[0].returncode is not None and len(os.listdir("/dev/fd")) <= len(descriptors)


def test_without_the_library_the_error_says_what_to_install(scratch, refused, monkeypatch):
    content = as_parquet(pyarrow.table(COLUMNS))
    for module in ("pyarrow", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "pip install pyarrow" in refused(content).message
    with pytest.raises(NotFound, match="pip install pyarrow"):
        scratch.export(io.BytesIO(), "parquet")


def test_an_export_has_text_and_kinds(db, tmp_path):
    db.make_many([("zip", "Ann", "007"), ("zip", "Tom", 7)])
    assert db.export(tmp_path / "a.parquet") == (2, [])
    rows = parquet.read_table(tmp_path / "a.parquet", columns=["object", "value", "value_kind"])
    assert sorted(tuple(row.values()) for row in rows.to_pylist()) == [
        ("Ann", "007", "text"),
        ("Tom", "7", "integer"),
    ]


def test_the_rows_of_a_query_have_a_type_for_each_column(saved, tmp_path):
    path = saved("id,zip,day,size,mixed\na,007,2026-01-31,1,x\nb,10115,2026-02-01,2.5,7\n")
    query = "z, d, n, m, x | zip OF x IS z AND day OF x IS d AND size OF x IS n AND mixed OF x IS m"
    how = "--key", "id", "--type", "zip=text", "--type", "day=date"
    output = tmp_path / "rows.parquet"
    done = leap("query", query + " ORDER BY x DESC", "--from", path, *how, "--output", output)
    assert "m is a column of text" in done.stderr
    first = parquet.read_table(output).to_pylist()[0]
    assert first == {"z": "10115", "d": date(2026, 2, 1), "n": 2.5, "m": "7", "x": "b"}


def test_a_named_index_that_counts_evenly_is_a_column_of_parquet(loaded):
    frame = pandas.DataFrame({"n": [5, 7]}, index=pandas.RangeIndex(2000, 2020, 10, name="year"))
    assert loaded(frame.to_parquet(), "a.parquet", key="year")[0] == [
        (2000, "n", 5),
        (2010, "n", 7),
    ]
