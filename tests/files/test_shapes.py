"""Keys, nameless rows, edge lists, and the notes on tables that may not load as was meant."""

import pytest

from leapclient import InvalidValue, Triple

SALES = "customer,day,amount\nAnn,1,5\nAnn,2,5\nAnn,3,7\n"
TOTAL = "x, n | amount OF x IS n SELECT SUM(n)"


def test_a_key_that_repeats_is_counted_with_an_example(loaded):
    notes = loaded(SALES + "Tom,1,2\n", key="customer")[1]
    assert "2 rows repeat the customer of an earlier row, such as Ann on line 3" in notes
    assert "--each-row" in notes


@pytest.mark.parametrize("options", [{"each_row": True}, {"key": ["customer", "day"]}])
def test_rows_can_be_kept_apart(scratch, loaded, options):
    assert "repeat" not in loaded(SALES, **options)[1]
    assert list(scratch.foreach(TOTAL)) == [(17,)]
    assert scratch.count("x | customer OF x IS Ann AND day OF x IS 3 AND amount OF x IS 7") == 1


def test_several_keys_name_the_same_item_in_each_load(db, saved):
    path = saved("a,b,n\nx/y,z,1\nx,y/z,2\nx,7,3\n")
    assert db.load(path, key=("a", "b")).new == 9 and db.load(path, key=["a", "b"]).new == 0
    assert {triple.object for triple in db.triples()} == {'"x/y"/z', 'x/"y/z"', "x/7"}


@pytest.mark.parametrize(
    "content",
    [
        "name,born\nAda,1815\nTom,\n",
        "People\n\nname;born\nAda;1815\n;\nTom;\n",
        'Report\n"name"\t"born"\n"Ada"\t1815\n"Tom"\t\n',
        ",name,born\n0,Ada,1815\n1,Tom,\n",
    ],
)
def test_each_row_is_a_nameless_item(loaded, records, content):
    loaded(content, each_row=True)
    assert records() == [{"born": 1815, "name": "Ada"}, {"name": "Tom"}]


def test_empty_rows_far_down_make_no_items(scratch, loaded):
    loaded("a,b\n" + "1,2\n,\n" * 6000, each_row=True)
    assert scratch.stats()["items"] == 6004


def test_one_column_loads_by_rows(loaded, refused, records):
    content = "name\nAda\nTom; Jr\nEve\n"
    assert "--each-row" in refused(content, key="name").message
    assert "--each-row" in refused("name\nAda\n").message
    loaded(content, each_row=True)
    assert records() == [{"name": "Ada"}, {"name": "Eve"}, {"name": "Tom; Jr"}]


def test_two_columns_load_as_pairs(loaded, refused):
    content = "# roads\nOslo,Rome\nRome,Bern\n"
    message = refused(content).message
    assert "two columns" in message and "--attribute" in message and "tabs" not in message
    triples = loaded(content, attribute="road")[0]
    assert triples == [("Oslo", "road", "Rome"), ("Rome", "road", "Bern")]


def test_a_key_that_would_merge_stays_text_as_a_whole(loaded, records):
    notes = loaded("version,size\n4.1,4.1\n4.10,4.10\n5,5\n", key="version")[1]
    assert records() == {"4.1": {"size": 4.1}, "4.10": {"size": 4.1}, "5": {"size": 5}}
    assert "kept every version as text, since 4.1 and 4.10" in notes
    assert "size cells 4.1 and 4.10 became one number" in notes and "--type size=text" in notes


def test_keys_that_would_not_merge_are_numbers(scratch, loaded):
    loaded("version,size\n4.10,1\n4,2\n4.0,3\n", key="version")
    assert sorted(repr(triple.object) for triple in scratch.triples()) == ["4", "4.0", "4.1"]


def test_objects_that_would_merge_stay_text_wherever_they_stand(loaded):
    triples = loaded("4.1,next,4.10\n4.10,size,2.5\n")[0]
    assert triples == [("4.1", "next", "4.10"), ("4.10", "size", 2.5)]


def test_ends_that_would_merge_stay_text(loaded):
    assert loaded("from,to\n4.1,4.10\n7,4.1\n")[0] == [
        ("4.1", "edge", "4.10"),
        ("7", "edge", "4.1"),
    ]


@pytest.mark.parametrize(
    ("content", "attribute"),
    [
        ("Source,Target,Type\na,b,knows\n", "knows"),
        ("source,edge,target\na,knows,b\n", "knows"),
        (":START_ID(Person),:END_ID(Person),:TYPE\na,b,knows\n", "knows"),
        ("source,rel_id,target\na,7,b\n", 7),
        ("to;from\nb;a\n", "edge"),
        ("src_id\tdst_id\na\tb\n", "edge"),
        ("# Directed graph\n# FromNodeId\tToNodeId\na\tb\n", "edge"),
    ],
)
def test_an_edge_list_loads_as_edges(loaded, content, attribute):
    triples, notes = loaded(content)
    assert triples == [("a", attribute, "b")] and "each row is an edge" in notes


@pytest.mark.parametrize(
    "content",
    [
        "from\topposite\tto\nup\tlikes\tdown\n",
        "head\ttype\ttail\nTom\ttype\tcat\n",
        "a\tb\tc\n\nsource\ttarget\ttype\n",
        "[[Tom]],likes,[[Tea]]\n[[Ann]],likes,[[Gin]]\n",
    ],
)
def test_triples_of_words_are_no_header_and_no_other_format(scratch, saved, content):
    assert scratch.load(saved(content)) == (2, 2, [])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("head,relation,tail,weight\na,knows,b,2.5\nb,knows,c,\n", {}),
        ("Source,Target,Label,weight\na,b,knows,2.5\nb,c,knows,\n", {}),
        ("source,weight,target\na,2.5,b\nb,,c\n", {"attribute": "knows"}),
        ("x,y,weight\na,b,2.5\nb,c,\n", {"attribute": "knows", "header": True}),
    ],
)
def test_further_columns_are_facts_about_the_triple(scratch, saved, content, options):
    assert scratch.load(saved(content), **options)[:2] == (3, 3)
    edge = Triple("knows", "a", "b")
    assert set(scratch.triples()) == {edge, ("knows", "b", "c"), ("weight", edge, 2.5)}


def test_gephi_s_direction_is_a_fact_and_no_attribute(scratch, loaded):
    notes = loaded("Source,Target,Type,Label,Weight\na,b,Directed,,1\na,b,Directed,,2\n")[1]
    assert scratch.has("Type", Triple("edge", "a", "b"), "Directed")
    assert "1 row repeats the triple of an earlier row, such as edge OF a IS b on line 3" in notes


@pytest.mark.parametrize(
    "content",
    [
        "symbol,date,price\nIBM,Jan 1 2000,100.52\nIBM,Feb 1 2000,92.11\n",
        "name,city,country\nAnn,Oslo,Norway\n",
        "Land,2020,2021\nPeru,1,2\n",
        "nation,capital,continent\nPeru,Lima,America\nJapan,Tokyo,Asia\n",
        "Vorname,Nachname,Ort\nAnn,Lee,Oslo\n",
        "Bird,Food,Home\n" + "".join(f"b{n},f{n},h{n}\n" for n in range(10)),
        "Ware,Farbe,Preis\nTee,grün,4\nTasse,rot,5\n",
    ],
)
def test_the_header_of_an_ordinary_table_is_pointed_out(loaded, content):
    notes = loaded(content)[1]
    assert "line 1 was loaded as a triple" in notes and "--each-row" in notes
    assert "--header" not in notes


@pytest.mark.parametrize(
    "content", ["Ann,father,Tom\nTom,likes,Tea\nTom,born,1815\n", "Ann,age,31\nTom,age,45\n"]
)
def test_plain_triples_get_no_note(loaded, content):
    assert loaded(content)[1] == ""


@pytest.mark.parametrize("last", ["Total,1", "Grand total:,", "All,17"])
def test_totals_are_pointed_out_and_can_be_left_out(scratch, saved, last):
    path = saved(f"who,amount\nAnn,5\nTom,5\nEve,7\n{last}\n\n")
    assert scratch.load(path, key="who", skip_last=1).read == 3
    assert list(scratch.foreach(TOTAL)) == [(17,)]
    assert "line 5 looks like totals" in scratch.load(path, key="who").notes[-1]


@pytest.mark.parametrize("last", [",17", "Source: our books"])
def test_a_footer_that_does_not_fit_names_the_option(loaded, refused, last):
    content = f"who,amount\nAnn,5\nTom,12\n{last}\n"
    assert "--skip-last" in refused(content, key="who").message
    assert len(loaded(content, key="who", skip_last=1)[0]) == 2


def test_a_header_that_is_too_short_leaves_the_fault_to_its_row(refused):
    assert refused("title\nAnn\tTom\t\n", header=True).line == 2


def test_a_bad_row_in_the_middle_is_not_taken_for_a_footer(refused):
    assert "--skip-last" not in refused("who,amount\n,kg\nAnn,5\n", key="who").message


@pytest.mark.parametrize("value", ["a\r\nb", "a\nb", "a\rb"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_line_ends_in_a_cell_are_kept(loaded, value, end):
    assert loaded(f'x,note,"{value}"{end}')[0] == [("x", "note", value)]


@pytest.mark.parametrize(
    "options",
    [
        {"key": "a", "each_row": True},
        {"each_row": True, "header": False},
        {"attribute": "a", "order": "aov"},
        {"key": [1]},
        {"type": "born"},
        {"type": {"born": "year"}},
        {"dates": "dym"},
        {"skip_last": -1},
    ],
)
def test_a_wrong_option_is_named(scratch, saved, options):
    with pytest.raises(InvalidValue, match=next(iter(options))):
        scratch.load(saved(SALES), **options)


def test_a_heading_that_repeats_gets_a_note(loaded):
    assert "several columns have the heading n" in loaded("id,n,n\na,5,5\n", key="id")[1]


def test_totals_above_a_remark_get_a_note(loaded):
    notes = loaded("id,n\na,5\nb,7\nTotal,12\nSource: the till,\n", key="id")[1]
    assert "line 4 looks like totals" in notes and "--skip-last 2" in notes


def test_a_whole_table_is_not_taken_for_remarks(refused):
    assert "--skip-last" not in refused("id,n\n,a,b\n,c,d\n", key="id").message
