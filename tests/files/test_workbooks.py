import csv
import io
import sys
import zipfile
from datetime import date, datetime, time

import pytest

from leapd.files import source
from tests.daemons import leap

xlsxwriter = pytest.importorskip("xlsxwriter")
calamine = pytest.importorskip("python_calamine")

ROWS = [
    ["sku", "zip", "price", "sold", "new"],
    ["4.10", "10115", 4.5, date(2026, 1, 31), True],
    [7, None, 3, None, False],
]
RECORDS = {
    "4.10": {"new": True, "price": 4.5, "sold": date(2026, 1, 31), "zip": "10115"},
    7: {"new": False, "price": 3},
}


def xlsx(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def xls(rows):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, day = book.add_sheet("Stock"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, *[day] * isinstance(cell, date))
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(rows):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = {str: "string", bool: "boolean", date: "date"}.get(type(value), "float")
        name = "value" if kind == "float" else f"{kind}-value"
        text = str(value).lower() if kind == "boolean" else value
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{text}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Stock">{body}</table:table>')
    return file.getvalue()


def shifted(rows):
    return [
        ["Stock in March"],
        [],
        [None, None, "By", "Ann"],
        [],
        *([None, None, *row] for row in rows),
    ]


FORMS = {
    "xlsx": lambda: xlsx(Stock=ROWS),
    "xls": lambda: xls(ROWS),
    "ods": lambda: ods(ROWS),
    "titles and margins": lambda: xlsx(Stock=shifted(ROWS)),
    "empty rows and sheets": lambda: xlsx(
        Empty=[], Stock=[[], ROWS[0], [" "], ROWS[1], [], ROWS[2]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_cells_keep_their_types(loaded, records, form):
    loaded(FORMS[form](), "a", key="sku")
    assert {key: repr(each) for key, each in records().items()} == {
        key: repr(each) for key, each in RECORDS.items()
    }


def test_each_row_is_found_below_titles(db, saved):
    assert db.load(saved(xlsx(Stock=shifted(ROWS)), "a.xlsx"), each_row=True).read == 8


def test_a_sheet_is_chosen(loaded, refused):
    content = xlsx(People=[["Tom", "likes", "Tea"]], Stock=ROWS)
    assert "there are People, Stock" in refused(content, sheet="Sales").message
    assert "--sheet NAME picks another: Stock" in refused(content, key="id").message
    triples, notes = loaded(content)
    assert triples == [("Tom", "likes", "Tea")] and "read the sheet People" in notes
    assert "read the sheet Stock" in loaded(content, key="sku")[1]
    assert "with 5 attributes" in loaded(content, each_row=True, sheet="stock")[1]


def test_a_fault_has_the_number_of_its_row(refused):
    error = refused(xlsx(Stock=shifted([*ROWS, [None, "1"]])), key="sku")
    assert (error.line, error.text) == (8, None) and "has no sku" in error.message


def test_times_and_kinds(loaded, records):
    rows = [
        ["id", "at", "opens", "zip", "day"],
        [1, datetime(2026, 1, 31), time(9), 10115, "31.01.2026"],
        [2, datetime(2026, 1, 31, 8)],
    ]
    loaded(xlsx(Stock=rows), key="id", type={"zip": "text", "day": "date"})
    assert records()[1] == {
        "at": rows[1][1],
        "opens": "09:00:00",
        "zip": "10115",
        "day": date(2026, 1, 31),
    }


def test_text_under_the_name_of_a_workbook_loads(loaded):
    assert loaded("a\tb\tc\n", "a.xls")[0] == [("a", "b", "c")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit on memory")
@pytest.mark.parametrize("corner", ["XFD1048576", "CA1048576"])
def test_two_cells_far_apart_cannot_end_the_database(refused, corner):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write(corner, 2)
    assert "MiB of memory" in refused(file.getvalue()).message


def test_unpacking_is_bounded(refused, monkeypatch):
    monkeypatch.setattr(source, "_FREELY_UNPACKED", 2**16)
    assert "over 200 times" in refused(xlsx(Stock=[["x" * 30_000] * 3] * 100)).message


def test_a_damaged_workbook_is_refused(refused):
    assert "damaged" in refused(b"\xd0\xcf\x11\xe0" + bytes(2000), "a.xls").message


def test_without_the_library_the_error_says_what_to_install(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "pip install python-calamine" in refused(xlsx(Stock=ROWS)).message


def test_the_rows_of_a_query_keep_text_as_text(scratch, tmp_path):
    names = ["=1+1", "007", "http://a.example/", "<r><t>x</t></r>", "a\x1bb_x0041_"]
    values = [*names, 2.5, True, date(2026, 1, 31), 2**60, date(1815, 12, 10)]
    scratch.make_many(("is", number, value) for number, value in enumerate(values))
    scratch.export(facts := tmp_path / "facts.jsonl")
    query = 'n, v | "is" OF n IS v ORDER BY n'
    done = leap("query", query, "--from", facts, "--output", tmp_path / "rows.xlsx")
    assert done.returncode == 0 and "are text" in done.stderr
    header, *rows = calamine.load_workbook(tmp_path / "rows.xlsx").get_sheet_by_index(0).to_python()
    assert header == ["n", "v"]
    assert [value for _, value in rows] == [*values[:-2], str(2**60), "1815-12-10"]
    leap("query", query, "--from", facts, "--output", tmp_path / "rows.csv")
    assert list(csv.reader((tmp_path / "rows.csv").read_text().splitlines()))[1] == ["0", "'=1+1"]


def merged(rows, *ranges):
    """The rows start at B1, and each range keeps the cell that it starts with."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for cells in ranges:
            sheet.merge_range(cells, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 1, row)
    return file.getvalue()


def test_a_cell_that_spans_rows_counts_in_each(loaded):
    rows = [["Sales"], [], ["region", "shop"], ["North", "a"], [None, "b"], [None, "c"]]
    triples, notes = loaded(merged(rows, "B1:C2", "B4:B5"), "a.xlsx", key="shop")
    assert triples == [("a", "region", "North"), ("b", "region", "North")]
    assert "counts in each, as in row 5" in notes


@pytest.mark.parametrize("is_tall", [True, False])
def test_a_header_of_two_rows_is_joined(loaded, records, is_tall):
    upper, lower = ("shop", None) if is_tall else (None, "shop")
    rows = [[upper, 2025, None, 2026], [lower, "Q1", "Q2", "Q1", "Q2"], ["a", 1, 2, 1, 4]]
    book = merged(rows, "C1:D1", "E1:F1", *["B1:B2"] * is_tall)
    assert "counts in each" not in loaded(book, "a.xlsx", key="shop")[1]
    assert records() == {"a": {"2025 Q1": 1, "2025 Q2": 2, "2026 Q1": 1, "2026 Q2": 4}}


def test_merged_titles_are_no_part_of_the_header(loaded, records):
    rows = [["Stock", None, "March"], ["sku", "x", "y", "z"], ["a", 1, 1, 1]]
    loaded(merged(rows, "B1:C1", "D1:E1"), "a.xlsx", key="sku")
    assert records() == {"a": {"x": 1, "y": 1, "z": 1}}
