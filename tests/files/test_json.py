import io
import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leapclient import Triple
from leapd.files import source
from leapd.files.json import cursor
from leapd.files.options import LoadOptions
from leapd.tasks.threads import ThreadTasks

PEOPLE = [{"id": "a", "zip": "007", "n": 1}, {"id": "b", "n": 2.0, "ok": True, "zip": None}]
RECORDS = {"a": {"n": 1, "zip": "007"}, "b": {"n": 2.0, "ok": True}}
ROWS = [["id", "zip", "n", "ok"], ["a", "007", 1, None], ["b", None, 2.0, True]]
FORMS = {
    "an array": json.dumps(PEOPLE),
    "an indented array": json.dumps(PEOPLE, indent=2).replace("\n", "\r\n"),
    "UTF-16": json.dumps(PEOPLE).encode("utf-16"),
    "a wrapper": json.dumps({"count": 2, "tags": ["x"], "items": PEOPLE, "next": None}),
    "a wrapper in a wrapper": json.dumps({"head": {"ok": 1}, "body": {"docs": PEOPLE}}, indent=1),
    "a wrapper with a schema": json.dumps({"schema": {"fields": [{"x": 1}]}, "data": PEOPLE}),
    "lines": "\n".join(map(json.dumps, PEOPLE)),
    "one after another": "\n".join(json.dumps(each, indent=2) for each in PEOPLE),
    "pages": "\n".join(json.dumps([each]) for each in PEOPLE),
    "rows below a header": json.dumps(ROWS),
    "rows beside their columns": json.dumps({"columns": ROWS[0], "data": ROWS[1:]}),
    "NaN": json.dumps(PEOPLE).replace("null", "NaN"),
}


@pytest.mark.parametrize("name", ["a.json", "a"])
@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_saving_gives_the_same_records(loaded, records, form, name):
    loaded(FORMS[form], name, key="id")
    assert repr(sorted(records().items())) == repr(sorted(RECORDS.items()))


@pytest.mark.parametrize("form", FORMS)
def test_each_record_can_be_a_nameless_item(loaded, records, form):
    loaded(FORMS[form], "a.json", each_row=True)
    assert records() == [{"id": key, **record} for key, record in RECORDS.items()]


def test_records_without_an_option_are_told_their_key(refused):
    message = refused(FORMS["a wrapper"], "a.json").message
    assert "--key id" in message and "--each-row" in message


def test_an_object_of_records_names_them(loaded, records):
    loaded(json.dumps({"P1": {"label": "a"}, "P2": {"label": "b", "n": 1}}), "a.json")
    assert records() == {"P1": {"label": "a"}, "P2": {"label": "b", "n": 1}}


def test_an_object_of_columns_is_not_taken_for_records(refused):
    assert "orient" in refused('{"a": {"0": 1, "1": 2}, "b": {"0": 3, "1": 4}}', "a.json").message


@pytest.mark.parametrize("name", ["a.json", "a.jsonl"])
def test_nested_objects_and_lists_are_linked_nameless_items(loaded, records, name):
    record = {
        "home": {"city": "Oslo", "at": {"date": "31.01.2026"}},
        "pets": [{"name": "Rex"}, {"name": "Tib"}],
        "tags": ["x", "y"],
        "path": [[5, 5], [[7], None, 8]],
    }
    loaded(json.dumps({"id": "a", **record}), name, key="id", type={"date": "date"})
    record["home"]["at"]["date"] = date(2026, 1, 31)
    assert records() == {"a": record | {"path": [{1: 5, 2: 5}, {1: {1: 7}, 3: 8}]}}


def test_one_of_several_lists_is_chosen(scratch, loaded, refused):
    graph = {"nodes": [{"id": "a", "n": 1}], "links": [{"source": "a", "target": "b", "value": 3}]}
    content = json.dumps(graph)
    assert "nodes, links; name one with --sheet" in refused(content, each_row=True).message
    assert "there are nodes, links" in refused(content, sheet="edges").message
    assert "left out links" in loaded(content, key="id")[1]
    assert "left out nodes" in loaded(content)[1]
    edge = Triple("edge", "a", "b")
    assert set(scratch.triples()) == {("n", "a", 1), edge, ("value", edge, 3)}
    loaded(content, each_row=True, sheet=".")
    assert scratch.count("x, n, l | nodes OF x IS n AND links OF x IS l") == 1


@pytest.mark.parametrize(
    "content",
    ['[["Tom", "likes", "Tea"]]', '[\n{"subject": "Tom", "predicate": "likes", "object": "Tea"}]'],
)
def test_an_array_of_triples_loads(loaded, content):
    assert loaded(content, "a.json")[0] == [("Tom", "likes", "Tea")]


def test_rows_on_lines_keep_their_items(scratch, loaded):
    loaded('{"id": {"item": 1}, "has": [{"item": 1}, {"triple": ["a", "b", "c"]}]}', key="id")
    assert scratch.count("x | has OF x IS x AND has OF x IS [a OF b IS c]") == 1


@pytest.mark.parametrize(
    ("record", "said"),
    [
        ('{"id": "x", "n": tru}]', "expecting value"),
        ('{"id": "x" "n": 1}]', "expecting ',' or '}'"),
        ('{"id": "x",}]', "expecting a name"),
        ('{"id": "x", "n": [1, ', "cut off"),
        ('{"id": "x", "n": "ab', "unterminated string"),
        ('{"n": 1}]', "has no id"),
        ('{"id": "x"}] x', "something follows"),
        ("7]", "expected an object"),
        ('{"id": "x", "n": 1e999}]', "too large"),
        ('{"id": "x", "n": "\\ud800"}]', "surrogate"),
        ('{"id": "x", "n": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_far_down_is_located(refused, record, said):
    error = refused("[\n" + '{"id": "a", "n": 1},\r\n' * 2000 + record, "a.json", key="id")
    assert error.line == 2002 and said in error.message


def test_the_limit_is_on_a_record_and_not_on_a_line(scratch, saved, refused, monkeypatch):
    for module in (source, cursor):
        monkeypatch.setattr(module, "LONGEST_RECORD", 50_000)
    many = [{"id": n, "text": "x" * 1000} for n in range(200)]
    for record in ({"id": 1, "more": many}, {"id": 1, "text": "x" * 200_000}):
        assert "at most" in refused(json.dumps([record]), key="id").message
    assert scratch.load(saved(json.dumps({"all": many})), key="id").read == 200


def test_totals_can_be_left_out(loaded):
    content = json.dumps([{"id": "a", "n": 1}, {"id": "b", "n": 2}, {"id": "Total", "n": 3}])
    assert loaded(content, key="id", skip_last=1)[0] == [("a", "n", 1), ("b", "n", 2)]
    assert "--skip-last 1" in loaded(content, key="id")[1]


def test_a_key_may_be_nested(loaded, refused, records):
    content = '{"all": [{"_id": {"$oid": "a"}, "p": {"n": 1, "m": 2}}]}'
    assert "--key '_id.$oid'" in refused(content, key="_id").message
    loaded(content, key=["_id.$oid", "p.n"])
    assert records() == {"a/1": {"_id.$oid": "a", "p.n": 1, "p": {"m": 2}}}


def test_plain_values_are_rows_too(loaded, records):
    loaded('["a", "b", "c"]', "a.json", each_row=True)
    assert records() == [{"value": "a"}, {"value": "b"}, {"value": "c"}]


def test_a_long_integer_is_kept_as_a_name(loaded):
    triples, notes = loaded(json.dumps([{"id": 1, "n": 2**70}]), key="id")
    assert triples == [(1, "n", str(2**70))] and "over 64 bits" in notes


@pytest.mark.parametrize(
    ("content", "options"),
    [("[]", {}), ("{}", {"each_row": True}), ('{"count": 0, "items": []}', {"key": "id"})],
)
def test_a_file_without_records_holds_no_triples(scratch, content, options):
    loaded = scratch.load(io.StringIO(content), **options)
    assert loaded == (0, 0, ["<stream>: the file holds no triples"])


TEXTS = st.text('a"\\[{\né😀', max_size=30)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-9999, 9999) | TEXTS,
    lambda part: st.lists(part) | st.dictionaries(TEXTS, part),
    max_leaves=20,
)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(VALUES, st.sampled_from([None, 1]))
def test_a_value_is_the_same_wherever_the_text_is_cut(value, indent):
    content = json.dumps(value, indent=indent).encode()
    file = source.File(
        "a", None, len(content), lambda start, size: content[start : start + min(size, 3)]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cursor, "_AHEAD", 6)
        assert cursor.Cursor(source.Source(file, LoadOptions(), ThreadTasks())).value() == value


def test_records_may_follow_a_summary(loaded, records):
    pages = "".join(json.dumps([{"page": n}, [each]]) for n, each in enumerate(PEOPLE))
    assert "left out page" in loaded(pages, "a.json", key="id")[1]
    assert records() == RECORDS


def test_nothing_after_such_records_is_dropped(refused):
    content = json.dumps([{"page": 1}, PEOPLE, {"id": "c"}])
    assert "only lists of records" in refused(content, "a.json", key="id").message


def test_a_first_list_that_looks_like_a_header_gets_a_note(loaded):
    rows = [["name", "age", "city"], ["Ann", 3, "Oslo"]]
    assert "if it is a header" in loaded(json.dumps(rows), "a.json")[1]
    assert loaded('[["Ann", "father", "Tom"], ["Tom", "born", 1815]]', "a.json")[1] == ""


def test_lists_under_the_headings_of_edges_are_edges(scratch, loaded):
    loaded('[["source", "target", "weight"], ["a", "b", 2]]', "a.json")
    assert scratch.has("weight", Triple("edge", "a", "b"), 2)


def test_records_with_an_item_and_a_name_are_not_taken_for_an_export(refused):
    assert "--each-row" in refused('[{"item": "apple", "name": "Apple"}]', "a.json").message
