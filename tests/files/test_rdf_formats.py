"""RDF/XML, N-Quads, TriG and JSON-LD, and literals as leapd's own values."""

import json
import socket
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from leapd.files.rdf_names import RDF, XSD

XML = f"""<rdf:RDF xmlns:rdf="{RDF}" xmlns:e="http://e/">
<rdf:Description rdf:about="http://e/a">
<e:p>Zoë</e:p>
</rdf:Description>
</rdf:RDF>"""
LINKED = {"@context": {"e": "http://e/"}, "@id": "e:a", "e:p": "Zoë"}


def declaring(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{XML}'.encode(encoding)


FORMS = {
    "a.owl": XML,
    "latin.rdf": declaring("ISO-8859-2"),
    "wide.xml": declaring("UTF-16"),
    "entities": '<!DOCTYPE rdf:RDF [<!ENTITY e "http://e/">]>' + XML.replace("http://e/a", "&e;a"),
    "a.jsonld": json.dumps(LINKED).encode("utf-8-sig"),
    "a.json": json.dumps(LINKED, indent=1),
    "expanded.json": json.dumps([{"@id": "http://e/a", "http://e/p": [{"@value": "Zoë"}]}]),
}
GRAPHS = {
    "nq": '<http://e/a> <http://e/p> "Zoë" <a:g> .\n<http://e/a> <http://e/p> "Zoë" _:h .\n',
    "trig": '@prefix e: <http://e/> .\ne:g { e:a e:p "Zoë" }\nGRAPH e:h { e:a e:p "Zoë" }',
    "jsonld": json.dumps([{"@id": name, "@graph": [LINKED]} for name in ("a:g", "a:h")]),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_of_saving_gives_the_same_triple(scratch, loaded, name):
    assert loaded(FORMS[name], name) == ([("<http://e/a>", "<http://e/p>", "Zoë")], "")
    assert name == "expanded.json" or scratch.prefixes()["e"] == "http://e/"


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("format_", GRAPHS)
def test_graphs_are_merged_with_a_note(loaded, format_, is_named):
    triples, notes = loaded(GRAPHS[format_], "a" + f".{format_}" * is_named)
    assert triples == [("<http://e/a>", "<http://e/p>", "Zoë")]
    assert "merged the triples of 2 named graphs" in notes


@pytest.mark.parametrize(
    ("content", "line", "said"),
    [
        (XML.removesuffix("</rdf:RDF>"), 5, "cut off"),
        (XML.replace("</e:p>", "</e:q>"), 3, "mismatched tag"),
        (XML.replace("<e:p>Zoë", '<e:p rdf:resource="a b">'), 3, "not RDF/XML"),
    ],
    ids=["cut off", "XML", "RDF"],
)
def test_a_fault_in_xml_is_located(refused, content, line, said):
    error = refused(content, "a.rdf")
    assert error.line == line and said in error.message


def test_other_xml_is_not_taken_for_rdf(refused):
    content = '<Workbook xmlns="urn:sheets:"><Row><Cell/></Row></Workbook>'
    assert "namespace of RDF" in refused(content, "a.xml").message


def test_no_parser_fetches_anything(refused, saved):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        here = f"http://127.0.0.1:{listener.getsockname()[1]}/context"
        for address in here, saved(json.dumps(LINKED), "context").as_uri():
            linked = json.dumps(LINKED | {"@context": address})
            xml = f'<!DOCTYPE r [<!ENTITY x SYSTEM "{address}">]>' + XML.replace("Zoë", "&x;")
            assert "fetches nothing" in refused(linked, "a.jsonld").message
            assert "fetches nothing" in refused(xml, "a.rdf").message
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_entities_are_bounded(refused):
    entities = "".join(f'<!ENTITY x{n + 1} "{f"&x{n};" * 10}">' for n in range(10))
    content = f'<!DOCTYPE r [<!ENTITY x0 "ha">{entities}]>' + XML.replace("Zoë", "&x10;")
    assert "unpack" in refused(content, "a.rdf").message


@pytest.mark.parametrize(
    ("text", "datatype", "value"),
    [
        ("042", "int", 42),
        (str(10**20), "integer", Decimal(10**20)),
        ("2.50", "decimal", Decimal("2.50")),
        ("1e3", "double", 1000.0),
        ("1", "boolean", True),
        ("2026-01-31Z", "date", date(2026, 1, 31)),
        ("2026-01-31T24:00:00+01:00", "dateTime", datetime(2026, 1, 31, 23, tzinfo=UTC)),
        ("ff00", "hexBinary", b"\xff\0"),
        ("NaN", "double", None),
        ("2026-02-30", "date", None),
        ("1815", "gYear", None),
    ],
)
def test_a_literal_loads_as_a_native_value_if_it_has_one(loaded, text, datatype, value):
    literal = f'"{text}"^^<{XSD}{datatype}>'
    triples, notes = loaded(f"<a:a> <a:b> {literal} .", "a.nt", native=True)
    assert repr(triples[0][2]) == repr(literal if value is None else value) and not notes
    assert ("--native" in loaded(f"<a:a> <a:b> {literal} .", "a.nt")[1]) == (value is not None)
