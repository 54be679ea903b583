"""However a file was saved, it gives the triples of the clean one."""

import gzip

import pytest

ROWS = [("Zoë", "likes", "Café au lait"), ("Tom", "height", 1.85), ("Tom", "born", 1815)]
TRIPLES = sorted(ROWS, key=repr)
HEADER = "subject", "predicate", "object"


def table(between, end="\n", rows=ROWS, cell=str):
    return "".join(between.join(map(cell, row)) + end for row in rows)


def headed(between):
    return table(between, rows=[HEADER, *ROWS])


def quoted(value):
    return f'"{value}"'


FORMS = {
    "clean": table,
    "a byte-order mark": lambda d: table(d).encode("utf-8-sig"),
    "a byte-order mark before a header": lambda d: headed(d).encode("utf-8-sig"),
    "UTF-16": lambda d: table(d, "\r\n").encode("utf-16"),
    "UTF-16, big-endian": lambda d: ("\ufeff" + table(d)).encode("utf-16-be"),
    "UTF-16 without a mark": lambda d: table(d).encode("utf-16-le"),
    "UTF-32": lambda d: table(d).encode("utf-32"),
    "the western code page": lambda d: table(d).encode("cp1252"),
    "CR LF": lambda d: table(d, "\r\n"),
    "CR": lambda d: table(d, "\r"),
    "mixed line ends": lambda d: table(d).replace("\n", "\r\n", 1),
    "no last line end": lambda d: table(d)[:-1],
    "spaces after separators": lambda d: table(d + " "),
    "spaces around quotes": lambda d: table(f" {d} ", cell=quoted),
    "every cell quoted": lambda d: table(d, cell=quoted),
    "names quoted": lambda d: table(d, cell=lambda v: quoted(v) if type(v) is str else str(v)),
    "quoted below a plain header": lambda d: d.join(HEADER) + "\n" + table(d, cell=quoted),
    "empty rows": lambda d: "\n" + table(d, "\n\n  \n"),
    "many empty rows first": lambda d: "\n" * 40_000 + table(d),
    "rows of separators": lambda d: table(d, f"\n{d}{d}\n"),
    "a separator after each row": lambda d: table(d, d + "\n"),
    "a header": headed,
    "a title": lambda d: f"Our people, 2024\n\n{headed(d)}",
    "a title as a spreadsheet row": lambda d: f"People{d}{d}\n{d}{d}\n{headed(d)}",
    "details above the header": lambda d: f"Report\nBy{d}Ann\n{headed(d)}",
    "comments at the top": lambda d: f"# people\n# and drinks\n{table(d)}",
    "a declared separator": lambda d: f"sep={d}\r\n{table(d)}",
    "a column of row numbers": lambda d: table(d, rows=[("", *HEADER), *((7, *r) for r in ROWS)]),
    "gzip": lambda d: gzip.compress(table(d).encode("utf-16")),
    "gzip in two members": lambda d: b"".join(
        gzip.compress(table(d, rows=rows).encode()) for rows in (ROWS[:1], ROWS[1:])
    ),
}


@pytest.mark.parametrize("delimiter", ["\t", ",", ";"])
@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_saving_gives_the_same_triples(loaded, form, delimiter):
    assert loaded(FORMS[form](delimiter))[0] == TRIPLES


@pytest.mark.parametrize("name", ["a.TSV", "a.Csv", "a.TSV.GZ", "a"])
def test_the_extension_of_a_table_makes_no_difference(loaded, name):
    assert loaded(table("\t"), name)[0] == TRIPLES


@pytest.mark.parametrize("name", ["a.NT", "a.Ttl", "a.nt.gz", "a"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rdf_is_read_in_any_case_and_with_any_mark(loaded, name, encoding):
    content = '# one\r\n<a:Zoe> <a:name> "Zoë" .\r\n'.encode(encoding)
    assert loaded(content, name)[0] == [("<a:Zoe>", "<a:name>", "Zoë")]


@pytest.mark.parametrize("name", ["a.JSONL", "a.ndjson", "a"])
def test_json_lines_are_read_with_a_mark_and_blank_lines(loaded, name):
    content = '\r\n{"Head": "Zoë", "Relation": "is", "Tail": 1} \r\n\r\n'.encode("utf-16")
    assert loaded(content, name)[0] == [("Zoë", "is", 1)]


def test_semicolons_bring_decimal_commas(loaded):
    triples, notes = loaded(table(";").replace(".", ","))
    assert triples == TRIPLES
    assert "1,85 with a decimal comma" in notes


def test_points_group_thousands_where_a_number_shows_both_marks(loaded):
    assert loaded("a;n;1.234,5\nb;n;1.815\n")[0] == [("a", "n", 1234.5), ("b", "n", 1815)]


def test_both_decimal_marks_need_the_option(loaded, refused):
    content = "a;n;2,5\nb;n;1.815\n"
    error = refused(content)
    assert error.line == 2 and "--decimal" in error.message
    assert loaded(content, decimal=",")[0] == [("a", "n", 2.5), ("b", "n", 1815)]


def test_a_comma_in_tsv_is_no_decimal_mark_unless_told(loaded):
    triples, notes = loaded("a\tn\t2,5\n")
    assert triples == [("a", "n", "2,5")] and "--decimal" in notes
    assert ("a", "n", 2.5) in loaded("a\tn\t2,5\n", decimal=",")[0]


def test_a_guessed_code_page_is_reported_however_late_it_shows(loaded):
    triples, notes = loaded(b"a\tb\tc\n" * 9000 + "a\tb\t“Ação” 5 €, äöü café".encode("cp1252"))
    assert ("a", "b", "“Ação” 5 €, äöü café") in triples
    assert "cp1252" in notes and "--encoding" in notes


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Москва", "cp1251"), ("Wrocław", "cp1250"), ("東京都", "shift_jis"), ("北京", "gbk")],
)
def test_another_code_page_needs_the_option(loaded, refused, name, encoding):
    content = f"a\tin\tRome\nb\tin\t{name}\n".encode(encoding)
    error = refused(content)
    assert error.line == 2 and "--encoding" in error.message
    assert ("b", "in", name) in loaded(content, encoding=encoding)[0]


@pytest.mark.parametrize(
    "content", [b"a\tb\t\xc3\xa9\nc\td\t\xe9x\n", b"a\tb\t\xe9x\nc\td\t\xc3\xa9\n"]
)
def test_two_encodings_in_one_file_are_refused(refused, content):
    assert refused(content).line == 2


def test_two_separators_that_both_fit_need_the_option(loaded, refused):
    content = "Tom,tags,a;b;c\n"
    assert "--delimiter" in refused(content).message
    assert loaded(content, delimiter=",")[0] == [("Tom", "tags", "a;b;c")]


def test_a_title_above_no_header_needs_the_option(loaded, refused):
    content = "Our people\n\n" + table(",")
    error = refused(content)
    assert error.line == 1 and "--skip 2" in error.message
    assert loaded(content, skip=2)[0] == TRIPLES


def test_a_header_below_a_triple_needs_an_option(loaded, refused):
    content = "Report,March,2024\n" + headed(",")
    assert "--skip 1" in refused(content).message
    assert loaded(content, skip=1)[0] == TRIPLES
    assert HEADER in loaded(content, header=False)[0]


def test_accents_apart_from_their_letters_are_kept_and_reported(loaded):
    triples, notes = loaded("Zoe\u0308\tis\there\n")
    assert triples == [("Zoe\u0308", "is", "here")] and "NFC" in notes


@pytest.mark.parametrize(
    ("content", "name", "said"),
    [
        (b"PK\x03\x04rest", "a.xlsx", "save the sheet as CSV"),
        (b"\xfd7zXZ\0rest", "a.tsv.xz", "xzcat"),
        (b'<?xml version="1.0"?>\n', "a.owl", "RDF/XML"),
        (b"<!DOCTYPE html>\n<table>", "a.xls", "web page"),
        (b'[\n  {"a": 1}\n]\n', "a.json", "--each-row"),
        (b"Tom likes Tea\n", "a.txt", "--delimiter"),
    ],
)
def test_another_kind_of_file_is_named(refused, content, name, said):
    assert said in refused(content, name).message
