"""The W3C's suites for N-Triples and Turtle, and schema.org, where they lie beside the checkout.

There is one exception to "exports as the same graph", and `with_triple_terms_asserted` is it.
"""

import io
from collections import defaultdict
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pyoxigraph as ox
import pytest

import leapd
from leapclient import LoadError

DATA = Path(__file__).parents[3] / "shared" / "data"
SYNTAXES = {"nt": ox.RdfFormat.N_TRIPLES, "ttl": ox.RdfFormat.TURTLE}
SUITES = [
    *(f"w3c-ntriples/{part}" for part in ("rdf11", "rdf12/syntax", "rdf12/c14n")),
    *(f"w3c-turtle/{part}" for part in ("rdf11", "rdf12/syntax", "rdf12/eval")),
]

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public data is not in {DATA}")


def cases():
    for suite in SUITES if DATA.is_dir() else ():
        manifest = DATA / suite / "manifest.ttl"
        about = defaultdict(dict)
        for quad in ox.parse(path=manifest, base_iri=manifest.as_uri()):
            about[quad.subject][quad.predicate.value.split("#")[-1]] = quad.object.value
        bases = (each["assumedTestBase"] for each in about.values() if "assumedTestBase" in each)
        base = next(bases, "http://example.org/")
        for case in about.values():
            if "action" in case:
                action = path_of(case["action"])
                result = path_of(case["result"]) if "result" in case else action
                arguments = case["type"], action, result, base + action.name
                yield pytest.param(*arguments, id=f"{suite}/{action.name}")


def path_of(url):
    return Path(url2pathname(urlparse(url).path))


def with_triple_terms_asserted(quads):
    """LEAP brackets only a triple that is stored, where RDF can mention one without stating it."""
    for quad in quads:
        yield quad
        term = quad.object
        while isinstance(term, ox.Triple):
            yield ox.Quad(*term)
            term = term.object


def canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def exported(db, format_):
    db.export(file := io.BytesIO(), format_)
    return file.getvalue()


@pytest.mark.parametrize(("kind", "action", "result", "base"), list(cases()))
def test_w3c(scratch, kind, action, result, base):
    if "Negative" in kind:
        with pytest.raises(LoadError) as caught:
            scratch.load(action, base=base)
        assert caught.value.line and scratch.stats()["items"] == 0
        return
    scratch.load(action, base=base)
    expected = canonical(with_triple_terms_asserted(ox.parse(path=result, base_iri=base)))
    for format_, syntax in SYNTAXES.items():
        assert canonical(ox.parse(exported(scratch, format_), syntax)) == expected
    if "C14N" in kind and b"_:" not in result.read_bytes():
        assert set(result.read_bytes().split(b"\n")) <= set(exported(scratch, "nt").split(b"\n"))


@pytest.mark.parametrize("format_", SYNTAXES)
def test_schema_org_loads_answers_and_exports_as_the_same_graph(scratch, format_):
    path = DATA / "schemaorg" / f"schemaorg-current-https.{format_}"
    scratch.load(path)
    assert set(ox.parse(exported(scratch, format_), SYNTAXES[format_])) == set(ox.parse(path=path))
    with leapd.open() as copy:
        copy.load(io.BytesIO(exported(scratch, "jsonl")))
        assert set(copy.triples()) == set(scratch.triples())
        above = {x for (x,) in copy.foreach("x | rdfs:subClassOf+ OF schema:Dentist IS x")}
    assert {"<https://schema.org/Place>", "<https://schema.org/Thing>"} < above
