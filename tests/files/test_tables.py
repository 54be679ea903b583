import gzip
from itertools import permutations

import pytest

from leapclient import InvalidValue
from leapd.files import source

MANY = "".join(f"o{n}\tnext\to{n + 1}\n" for n in range(5000))
PEOPLE = "id,name,born\n1,Ada,1815\n2,Tom,\n"
PEOPLE_TRIPLES = [(1, "born", 1815), (1, "name", "Ada"), (2, "name", "Tom")]


@pytest.mark.parametrize("order", list(map("".join, permutations("aov"))))
def test_order_says_which_column_is_which(loaded, order):
    line = "\t".join({"a": "likes", "o": "Tom", "v": "Tea"}[part] for part in order)
    assert loaded(line, order=order)[0] == [("Tom", "likes", "Tea")]


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize(
    "names", ["Subject Predicate Object", "HEAD RELATION TAIL", "object attribute value"]
)
def test_a_header_says_which_column_is_which(loaded, names, order):
    rows = names.split(), ["Tom", "likes", "Tea"]
    triples, notes = loaded("".join(",".join(row[n] for n in order) + "\n" for row in rows))
    assert triples == [("Tom", "likes", "Tea")]
    assert "line 1 is a header" in notes


def test_an_unknown_header_is_pointed_out(loaded):
    triples, notes = loaded("who,how,what\nTom,likes,Tea\nAnn,likes,Gin\n")
    assert len(triples) == 3 and "--header" in notes


def test_an_unknown_header_is_left_out_when_told(loaded):
    assert loaded("y,x,z\nlikes,Tom,Tea\n", header=True, order="aov")[0] == [
        ("Tom", "likes", "Tea")
    ]


@pytest.mark.parametrize(
    "cell", ["00260881", "NA", "null", "NaN", "inf", "+1", "1_000", "2310009E13", "TRUE", "9" * 30]
)
def test_what_is_no_plain_number_stays_a_name(loaded, cell):
    assert loaded(f"{cell}\t{cell}\t{cell}\n")[0] == [(cell, cell, cell)]


def test_a_number_is_the_same_item_wherever_it_stands(scratch, saved):
    scratch.load(saved('1,2,"3"\n3,2,1.0\n', "a.csv"), saved("1.00\t2\t-4\n", "b.tsv"))
    rows = list(scratch.foreach("x, y, z | 2 OF x IS y AND 2 OF y IS z"))
    assert sorted(map(repr, map(tuple, rows))) == ["(1, 3, 1.0)", "(3, 1.0, -4)"]


def test_text_keeps_cells_as_names(loaded):
    assert loaded("1;2;3,5\n", text=True)[0] == [("1", "2", "3,5")]


def test_an_attribute_that_comes_out_mixed_is_pointed_out(scratch, saved):
    first = saved("a\tzip\t10115\na\tborn\t1815\n", "a.tsv")
    (note,) = scratch.load(first, saved("b\tzip\t01067\n", "b.tsv")).notes
    assert all(part in note for part in ("zip is mixed", "10115", '"01067"', "--text"))


@pytest.mark.parametrize("before", ["", MANY])
@pytest.mark.parametrize(
    "values",
    [
        ['"Weird Al" Yankovic', '12" single', '"Heroes"', '"a ""b"""'],
        ['"Heroes"', "Low"],
        ['"starts here', "between", 'ends here"'],
        ['"1815"^^xsd:gYear', '"Rome"@en'],
        ["C:\\new\\table", "\\", '\\"', "'=A1", "a,b,c", "x\u2028y\x0cz\x85w"],
    ],
)
def test_quotes_and_backslashes_in_plain_tsv_load_exactly(scratch, saved, before, values):
    scratch.load(saved(before + "".join(f"x{n}\tname\t{v}\n" for n, v in enumerate(values))))
    assert sorted(value for *_, value in scratch.triples("name")) == sorted(values)


@pytest.mark.parametrize("before", ["", MANY])
@pytest.mark.parametrize("value", ['say "hi"', "a\tb", "two\nlines", "Paris, TX", " x", ""])
def test_tsv_that_a_spreadsheet_quoted_is_unquoted(scratch, saved, before, value):
    scratch.load(saved(before + 'x\tname\t"' + value.replace('"', '""') + '"\n'))
    assert scratch.has("name", "x", value)


def test_quotes_can_be_told(loaded):
    assert "--quotes" in loaded('x\tname\t"Heroes"\n')[1]
    assert ("x", "name", "Heroes") in loaded('x\tname\t"Heroes"\n', quotes=True)[0]
    assert ("x", "name", '"Al" Y') in loaded('x,name,"Al" Y\n', quotes=False)[0]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_quoted_cell_may_have_very_many_lines(loaded, end):
    value = "a,b,c\n" * 30_000
    content = f'x,text,"{value}"\ny,text,z\n'.replace("\n", end)
    assert loaded(content)[0] == [("x", "text", value.replace("\n", end)), ("y", "text", "z")]


@pytest.mark.parametrize(
    "content",
    [
        PEOPLE,
        PEOPLE.replace(",", "\t"),
        PEOPLE.replace(",", "; ").replace("id", "ID"),
        PEOPLE.replace("\n", ",\r\n"),
        "Staff,,\n,,\n" + PEOPLE,
        "born,name,id\n1815,Ada,1\n,Tom,2\n",
        '"id","name","born"\n"1","Ada","1815"\n"2","Tom",""\n',
        ",id,name,born\n0,1,Ada,1815\n1,2,Tom,\n",
        '{"id": 1, "name": "Ada", "born": [1815]}\n{"name": "Tom", "id": 2, "born": null}\n',
    ],
)
def test_with_a_key_each_other_column_is_an_attribute(loaded, content):
    assert loaded(content, key="id")[0] == PEOPLE_TRIPLES


def test_a_long_table_with_gaps_loads_whole(scratch, saved):
    rows = "".join(f"{n}, {n % 2 or ''}, x{n},\n" for n in range(6000))
    assert scratch.load(saved("id,odd,name,\n" + rows), key="id")[:2] == (9000, 9000)
    assert scratch.has("name", 5999, "x5999") and not scratch.has("odd", 5998, "")


@pytest.mark.parametrize(
    "content",
    [
        "id,name,born,city\n1,Ada,1815,London\n",
        "People\n\na,b,c,d\ne,f,g,h\n",
    ],
)
def test_a_wider_file_asks_for_a_key(refused, content):
    assert "--key" in refused(content).message


def test_an_unknown_key_lists_the_columns(refused):
    assert "id, name, born" in refused(PEOPLE, key="sku").message


@pytest.mark.parametrize(
    ("row", "said"), [(",Eve,1900", "has no id"), ("3,Eve", "found 2"), ("3,Eve,1,2", "found 4")]
)
def test_a_bad_row_of_a_table_is_located(refused, row, said):
    error = refused(PEOPLE + row + "\n", key="id")
    assert (error.line, error.text) == (4, row) and said in error.message


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("lines", "said"),
    [("a\tb\nc\td\te\tf", "found 2"), ("a\tb\tc\td", "found 4"), ("a\t \tc", "attribute")],
)
def test_a_bad_record_far_down_is_located(refused, end, lines, said):
    error = refused(f"{MANY}{lines}\n{MANY}".replace("\n", end))
    assert (error.line, error.text) == (5001, lines.split("\n")[0]) and said in error.message


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"a\tb\tc\nd\te", "a.tsv"),
        (b"a\tb\tc\nd\te\t", "a.tsv"),
        (b"a\tb\tc\nd\te\tcaf\xc3", "a.tsv"),
        (b'a\tb\tc\nd\te\t"two', "a.tsv"),
        (b'a,b,c\nd,e,"two\nlin', "a.csv"),
        ("a,b,c\nd,e,f".encode("utf-16")[:-1], "a.csv"),
        (b'["a", "b", "c"]\n{"object": "d", "attrib', "a.jsonl"),
        (b'<a:a> <a:b> <a:c> .\n<a:a> <a:b> "d', "a.nt"),
        (b"<a:a> <a:b> <a:c> .\n<a:a> <a:b> <a:d>", "a.nt"),
        (b"<a:a> <a:b> <a:c> ;\n  <a:d>", "a.ttl"),
    ],
)
def test_a_file_cut_off_in_a_record_gives_the_line(refused, content, name):
    assert refused(content, name).line == 2


@pytest.mark.parametrize(
    ("line", "name"), [("a\tb\tc\n", "a.tsv"), ("<a:a> <a:b> <a:c> .\n", "a.nt")]
)
def test_a_gzipped_file_that_is_cut_off_or_damaged_is_refused(refused, line, name):
    packed = gzip.compress(line.encode() * 9000)
    assert "cut off" in refused(packed[:-8], name).message
    assert "damaged" in refused(packed[:-8] + bytes(8), name).message


def test_unpacking_is_bounded(refused, monkeypatch):
    monkeypatch.setattr(source, "_FREELY_UNPACKED", 2**16)
    assert "unpacks to over" in refused(gzip.compress(b"a\tb\tc\n" * 200_000)).message


@pytest.mark.parametrize("rest", ["x" * 2**20, "x" * 2**20 + "\n"], ids=["line", "quoted cell"])
def test_a_record_is_bounded(refused, rest):
    error = refused('a,b,c\nd,e,"' + rest * 17)
    assert error.line == 2 and "at most 16,777,216 characters" in error.message


def test_an_empty_file_loads_and_says_so(loaded):
    triples, notes = loaded("")
    assert triples == [] and "no triples" in notes


@pytest.mark.parametrize(
    "options",
    [
        {"order": "aoo"},
        {"format": "xml"},
        {"encoding": "hex"},
        {"delimiter": ";;"},
        {"decimal": "x"},
        {"skip": -1},
        {"skip": "1"},
        {"base": "here"},
        {"key": "id", "order": "aov"},
        {"colour": "red"},
    ],
)
def test_a_wrong_option_is_named(scratch, saved, options):
    with pytest.raises(InvalidValue, match=next(iter(options))):
        scratch.load(saved(PEOPLE), **options)
