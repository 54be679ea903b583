"""Shortest paths, and rows as graphs of networkx."""

import sys
from datetime import date
from decimal import Decimal

import networkx
import numpy
import pytest

from leapclient import ANY, InvalidValue, NotFound, Triple

ROADS = [("road", "a", "b"), ("rail", "a", "b"), ("road", "b", "c"), ("rail", "c", "d")]
TRIP = [ROADS[0], *ROADS[2:]]


def test_a_path_follows_one_attribute_several_or_any(db):
    db.make_many(ROADS)
    assert db.path("road", "a", "c") == TRIP[:2]
    assert db.path("road", "a", "d") is db.path([], "a", "b") is db.path(ANY, "d", "a") is None
    for several in (["road", "rail", "air"], iter(["road", "rail"]), numpy.array(["road", "rail"])):
        assert db.path(several, "a", "d") == TRIP
    assert db.path({"road", "rail"}, "d", "b", both_ways=True) == [ROADS[3], ROADS[2]]
    assert db.path(ANY, "b", "d")[1].attribute == "rail"
    assert db.path("road", "a", "a") == db.path("air", "nowhere", "nowhere") == []
    assert db.path(ANY, "a", "nowhere") is db.path(ANY, "nowhere", "elsewhere") is None
    assert db.path(ANY, 1, 1.0) is None
    for arguments in [("road", ANY, "b"), ("road", "a", None), (None, "a", "b"), ([ANY], "a", "a")]:
        with pytest.raises(InvalidValue, match="is not an item"):
            db.path(*arguments)

    for attribute in (Triple(*ROADS[0]), {"k": 1}, b"ab", 0, db.new()):
        db.make(attribute, date(2020, 1, 2), Triple(*ROADS[1]))
        found = db.path(attribute, date(2020, 1, 2), Triple(*ROADS[1]))
        assert found == [(attribute, date(2020, 1, 2), ROADS[1])]


def test_a_path_in_a_transaction_and_in_a_pipeline(db):
    db.make_many(ROADS)
    with pytest.raises(KeyError), db.transaction():
        db.erase("road", "b", "c")
        assert db.path(ANY, "a", "d") is None
        db.make("air", "a", "d")
        assert db.path(ANY, "a", "d") == [("air", "a", "d")]
        raise KeyError
    with db.transaction(readonly=True):
        assert db.path(["road", "rail"], "a", "d") == TRIP
    with db.pipeline() as batch:
        batch.path("air", "d", "a")
        batch.make("air", "d", "a")
        batch.path("air", "d", "a")
    assert batch.results == [None, True, [("air", "d", "a")]]


def test_pairs_and_triples_become_graphs(db):
    db.make_many(ROADS)
    pairs = db.foreach("x, y | road OF x IS y").to_networkx()
    assert type(pairs) is networkx.DiGraph and sorted(pairs.edges) == [("a", "b"), ("b", "c")]
    edges = sorted((o, v, a, {"attribute": a}) for a, o, v in ROADS)
    for rows in (db.triples(), db.matched("x | {road, rail}+ OF a IS x")):
        assert sorted(rows.to_networkx().edges(keys=True, data=True)) == edges
    assert type(db.triples("air", ANY, ANY).to_networkx()) is networkx.MultiDiGraph
    rows = db.foreach("x | road OF x IS c")
    with pytest.raises(InvalidValue, match=r"two columns, and these rows have \(x\)"):
        rows.to_networkx()
    assert list(rows) == [("b",)]


@pytest.mark.parametrize(
    ("triples", "complaint"),
    [
        ([("p", 1, 1.0)], "1 and 1.0, in the column value, .* one node"),
        ([("p", "a", True), ("p", 1, "a")], "1 and True"),
        ([("p", Decimal("1.0"), Decimal("1.00"))], "equal in Python"),
        (
            [("p", Triple("q", "a", "b"), Triple("q", "a", "b")), (2, "a", "b"), (2.0, "a", "b")],
            "edge key",
        ),
        ([("p", "a", {"k": 1})], "value has {'k': 1}, .* cannot hash it"),
    ],
)
def test_values_that_networkx_cannot_hold_apart_are_refused(scratch, triples, complaint):
    scratch.make_many(triples)
    with pytest.raises(InvalidValue, match=complaint):
        scratch.triples().to_networkx()


def test_equal_values_are_one_node_and_none_is_no_node(scratch, monkeypatch):
    scratch.make_many([(1.0, 1, 2.5), (1.0, 2.5, 1000), (1.0, 1000, 1)])
    assert len(scratch.triples().to_networkx()) == 3
    with pytest.raises(InvalidValue, match="the column y has None"):
        scratch.foreach("x, y | x IN {1} AND OPTIONAL p OF x IS y").to_networkx()
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(NotFound, match=r"leapd\[networkx\]"):
        scratch.triples().to_networkx()
