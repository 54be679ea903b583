import io
import sys

import pytest

from leapclient import InvalidValue, Item, Triple

XSD = "http://www.w3.org/2001/XMLSchema#"
ZOO = """@prefix ex: <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
ex:Cat rdfs:subClassOf ex:Mammal . ex:Mammal rdfs:subClassOf ex:Animal .
"""


def exported(db, format_="nt", **options):
    db.export(file := io.BytesIO(), format_, **options)
    return file.getvalue().decode()


@pytest.mark.parametrize(
    ("term", "item", "datum"),
    [
        ("<a:c>", "<a:c>", None),
        ('"Tea"', "Tea", None),
        ('"42"', "42", None),
        ('""', "", None),
        (r'"a\\r \"b\"\n"', 'a\\r "b"\n', None),
        (f'"42"^^<{XSD}integer>', 42, 42),
        (f'"042"^^<{XSD}integer>', None, 42),
        (f'"+1"^^<{XSD}int>', None, 1),
        (f'"{10**20}"^^<{XSD}integer>', None, 1e20),
        (f'"2.50"^^<{XSD}decimal>', None, 2.5),
        (f'"-INF"^^<{XSD}double>', None, float("-inf")),
        (f'"NaN"^^<{XSD}double>', None, None),
        (f'"1_0"^^<{XSD}int>', None, None),
        (r'"a\\r"@en', None, None),
        ('"<a:c>"', f'"<a:c>"^^<{XSD}string>', None),
    ],
)
def test_a_term_becomes_an_item_and_is_exported_as_it_was(scratch, saved, term, item, datum):
    line = f"<a:a> <a:b> {term} .\n"
    scratch.load(saved(line, "a.nt"))
    ((_, _, value),) = scratch.triples()
    assert value == (term if item is None else item)
    assert repr(scratch.datum(value)) == repr(datum)
    assert exported(scratch).replace(f"^^<{XSD}string>", "") == line


def test_text_that_spells_another_term_is_another_item(scratch, saved):
    assert (
        scratch.load(saved(r'<a:a> <a:b> <a:c>, "<a:c>", "x"@en, "\"x\"@en" .', "a.ttl")).new == 4
    )


def test_a_blank_node_is_one_item_within_a_file_and_two_across_files(scratch, saved):
    content = "_:b0 <a:knows> _:b0 .\n"
    scratch.load(saved(content, "a.nt"), saved(content, "b.nt"))
    one, other = scratch.triples()
    assert isinstance(one.object, Item) and one.object == one.value != other.object


def test_a_triple_term_is_a_bracketed_triple(scratch, saved):
    (note,) = scratch.load(saved("<a:x> <a:says> <<( <a:s> <a:p> 1 )>> .", "a.ttl")).notes
    assert scratch.has("<a:says>", "<a:x>", Triple("<a:p>", "<a:s>", 1))
    assert "stored too" in note


@pytest.mark.parametrize("depth", [33, 200_000])
def test_triple_terms_that_nest_too_deeply_are_refused(refused, depth):
    deep = "<<( <a:s> <a:p> " * depth + "<a:o>" + " )>>" * depth
    error = refused(f"<a:s> <a:p> <a:o> .\n<a:s> <a:p> {deep} .\n", "a.nt")
    assert error.line == 2 and "32 deep" in error.message


def test_a_syntax_error_has_its_line_and_column(refused):
    error = refused("title\n<a:a> <a:b> <a:c> .\n<a:a> nope:b 1 .\n", "a.ttl", skip=1)
    assert (error.line, error.column, error.text) == (3, 7, "<a:a> nope:b 1 .")


def test_without_the_parser_the_error_says_what_to_install(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyoxigraph", None)
    assert "leapd[rdf]" in refused(ZOO, "a.ttl").message


def test_a_relative_iri_is_relative_to_the_file_or_to_the_base(scratch, saved):
    path = saved("<#a> <a:b> 1 .", "my [1].ttl")
    scratch.load(path)
    scratch.load(path, base="http://example.org/doc")
    objects = {triple.object for triple in scratch.triples()}
    assert objects == {f"<{path.as_uri()}#a>", "<http://example.org/doc#a>"}


def test_prefixes_are_remembered(db, saved):
    db.load(saved(ZOO, "zoo.ttl"))
    rows = db.foreach("x | rdfs:subClassOf+ OF ex:Cat IS x ORDER BY x")
    assert [x for (x,) in rows] == ["<http://example.org/Animal>", "<http://example.org/Mammal>"]
    assert db.prefixes()["ex"] == "http://example.org/"


def test_an_item_with_that_very_name_comes_before_a_prefix(scratch, saved):
    scratch.load(saved(ZOO, "zoo.ttl"))
    scratch.make("likes", "ex:Cat", "Milk")
    assert list(scratch.foreach("x | ANY OF ex:Cat IS x")) == [("Milk",)]


def test_a_warning_spells_out_a_prefixed_name(scratch, saved):
    scratch.load(saved(ZOO, "zoo.ttl"))
    (warning,) = scratch.foreach("x | rdfs:subClassOf OF ex:Cta IS x").warnings
    assert '"<http://example.org/Cta>"; did you mean "<http://example.org/Cat>"' in warning


def test_a_prefix_that_changes_its_meaning_is_reported(scratch, saved):
    scratch.load(saved(ZOO, "zoo.ttl"))
    (note,) = scratch.load(saved("@prefix ex: <a:> . ex:a ex:b 1 .", "b.ttl")).notes
    assert "ex: now means <a:>" in note and scratch.count("x | ex:b OF x IS 1") == 1


def test_n_triples_get_the_usual_prefixes_of_the_namespaces_they_use(scratch, saved):
    scratch.load(saved('<http://schema.org/a> <a:b> "x" .\n', "a.nt"))
    assert scratch.prefixes() == {"schema": "http://schema.org/"}


def test_a_standing_query_follows_prefixes_and_the_names_they_make(scratch, saved):
    scratch.make("<a:p>", "Tom", "<a:one>")
    with (
        scratch.watch("x | ex:p OF x IS ex:one") as old,
        scratch.watch("x | ex:p OF x IS ex:two") as new,
    ):
        assert old.next().added == new.next().added == []
        scratch.load(saved("@prefix ex: <a:> .", "a.ttl"))
        assert old.next(30).added == [("Tom",)]
        scratch.make("<a:p>", "Ann", "<a:two>")
        assert new.next(30).added == [("Ann",)]


def test_plain_names_take_a_base(scratch):
    scratch.make_many([("lives in", 7, "São Paulo"), ("<a:label>", 7, "Ann"), ("tall", 7, 1.5)])
    with pytest.raises(InvalidValue, match="--base"):
        exported(scratch)
    assert sorted(exported(scratch, base="e:").splitlines()) == [
        '<e:7> <a:label> "Ann" .',
        "<e:7> <e:lives%20in> <e:S%C3%A3o%20Paulo> .",
        f'<e:7> <e:tall> "1.5"^^<{XSD}double> .',
    ]


def test_a_triple_about_a_triple_is_exported_through_a_reifier(scratch, saved):
    scratch.make("<a:source>", Triple("<a:born>", "<a:Ada>", 1815), "census")
    text = exported(scratch, "ttl")
    scratch.load(saved(text, "a.ttl"))
    query = "s | rdf:reifies OF r IS [<a:born> OF <a:Ada> IS 1815] AND <a:source> OF r IS s"
    assert [row.s for row in scratch.foreach("r, " + query)] == ["census"]


def test_turtle_is_exported_with_its_prefixes(scratch, saved):
    scratch.load(saved(ZOO, "zoo.ttl"))
    assert "ex:Cat rdfs:subClassOf ex:Mammal .\n" in exported(scratch, "ttl")
