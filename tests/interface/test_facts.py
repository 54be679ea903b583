import enum
import itertools

import numpy as np
import pytest

from leapclient import ANY, Array, InvalidValue, Item, NotFound, Triple


def exactly(rows):
    """Tells 1 from 1.0 and True."""
    return sorted(repr(tuple(row)) for row in rows)


def test_a_triple_is_stored_at_most_once(db):
    assert db.make("father", "Bob", "Tom") is True
    assert db.make("father", "Bob", "Tom") is False
    assert list(db.triples()) == [Triple(attribute="father", object="Bob", value="Tom")]
    assert db.erase("father", "Bob", "Tom") == 1
    assert db.erase("father", "Bob", "Tom") == 0
    assert list(db.triples()) == []


def test_all_eight_forms_of_search(db):
    triples = [t for n, t in enumerate(itertools.product("abc", repeat=3)) if n % 4]
    assert db.make_many(triples + triples[:3]) == len(triples)
    for pattern in itertools.product(["a", "c", "absent", ANY], repeat=3):
        wanted = [t for t in triples if all(p in (ANY, x) for p, x in zip(pattern, t, strict=True))]
        assert sorted(db.triples(*pattern)) == wanted
        assert db.has(*pattern) is bool(wanted)


@pytest.mark.parametrize("padding", [0, 1000])
def test_values_come_back_as_they_went_in(db, padding):
    values = ["1", 1, 1.0, True, 0, 0.0, -0.0, False, "", " ", "É", "é", "e\u0301", "\0", "😀"]
    values += [2**63 - 1, -(2**63), float("inf"), 5e-324, db.new()]
    db.make_many([("is", "x", value) for value in values] + [("p", n, n) for n in range(padding)])
    assert exactly(db.triples("is")) == exactly(("is", "x", value) for value in values)


def test_values_that_are_false_are_no_wildcards(db):
    falsehoods = [0, "", False, 0.0]
    db.make_many(("is", "x", value) for value in [*falsehoods, "other"])
    for value in falsehoods:
        assert exactly(db.triples(ANY, ANY, value)) == exactly([("is", "x", value)])
        assert db.erase("is", ANY, value) == 1
    assert list(db.triples()) == [("is", "x", "other")]


def test_long_names_are_all_stored_and_distinct(db):
    names = ["n" * 511, "n" * 512, "n" * 100_000, "s" * 600 + "a", "s" * 600 + "b"]
    for name in names:
        assert db.make(name, name, name)
    assert sorted(db.triples()) == sorted((name,) * 3 for name in names)


def test_what_is_no_item_is_refused_and_the_connection_lives(db):
    for bad in [2**64, 2**63, float("nan"), None, ANY, 1j, ["a"], {1: 1}, "\ud800", object()]:
        with pytest.raises(InvalidValue):
            db.make("a", "b", bad)
        with pytest.raises(InvalidValue):
            db.make_many([("p", n, n) for n in range(300)] + [("a", "b", bad)])
    with pytest.raises(InvalidValue, match="the wildcard is ANY"):
        db.erase("a", None, None)
    with pytest.raises(InvalidValue, match="triple 1 is not"):
        db.make_many([("a", "b", "c"), ("a", "b")])
    assert db.stats()["items"] == 0


def test_subclasses_and_numpy_scalars_stand_for_plain_values(db):
    colour = enum.StrEnum("colour", ["red"])
    db.make(colour.red, np.int32(7), np.float32(0.5))
    assert exactly(db.triples()) == exactly([("red", 7, 0.5)])


def test_datums_of_every_kind(db):
    other = db.new()
    array = Array("integer", ((1, 2), (0, 1)), [1, 2, 3, 4])
    for datum in [7, 2.5, "text", "", {"a", 1, other}, ["b", "b", other], set(), [], array]:
        item = db.new(datum)
        assert isinstance(item, Item)
        assert db.datum(item) == datum and type(db.datum(item)) is type(datum)
    assert db.datum(other) is None


def test_named_items_have_datums_and_props(db):
    assert db.new(3, name="stock") == "stock"
    db.set_datum("stock", 4)
    db.set_props("stock", 4095)
    assert (db.datum("stock"), db.props("stock")) == (4, 4095)
    assert (db.datum("unheard of"), db.props("unheard of")) == (None, 0)
    with pytest.raises(InvalidValue, match="already"):
        db.new(name="stock")
    with pytest.raises(InvalidValue, match="from 0 to 4095"):
        db.set_props("stock", 4096)


def test_a_number_is_its_own_datum(db):
    assert db.datum(42) == 42
    with pytest.raises(InvalidValue, match="its own datum"):
        db.set_datum(42, 43)


def test_delete_erases_the_triples_that_mention_the_item(db):
    item = db.new(1)
    db.make_many([(item, "a", "b"), ("a", item, "b"), ("a", "b", item), ("a", "b", "c")])
    db.delete(item)
    assert list(db.triples()) == [("a", "b", "c")]
    with pytest.raises(NotFound):
        db.datum(item)
    with pytest.raises(NotFound):
        db.make("a", "b", item)


def test_a_bracketed_triple_is_an_item_while_its_triple_lasts(db):
    born = Triple("born", "Ada", 1815)
    db.make("source", born, "census")
    db.make("doubts", "Bob", Triple("source", born, "census"))
    assert db.has(*born)
    assert list(db.triples("source", Triple("born", ANY, ANY), ANY)) == [("source", born, "census")]
    db.erase(*born)
    assert list(db.triples()) == []
    assert db.check() == []


def test_a_pipeline_runs_every_call_in_order(db):
    with pytest.raises(InvalidValue), db.pipeline() as batch:
        made = batch.make("a", "b", "c")
        seen = batch.has("a", "b", "c")
        batch.make("a", "b", None)
        batch.make_many(("n", n, n) for n in range(3000))
        rows = batch.foreach("x | n OF x IS x")
        erased = batch.erase("a", ANY, ANY)
    assert (made.value, seen.value, erased.value) == (True, True, 1)
    assert sorted(row.x for row in rows.value) == list(range(3000))


def test_a_pipeline_of_writes_shares_its_syncs(db):
    before = db.stats()["commits_total"]
    with db.pipeline() as batch:
        for n in range(2000):
            batch.make("n", n, n)
    assert batch.results == [True] * 2000
    assert db.stats()["commits_total"] - before < 200
