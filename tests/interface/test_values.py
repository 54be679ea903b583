"""Times, dates, Decimals, UUIDs, bytes and documents, everywhere that an item can be."""

import enum
from collections import OrderedDict
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal, localcontext
from uuid import UUID

import numpy
import pandas
import pytest

import leapd
from leapclient import ANY, InvalidValue, LimitExceeded, Triple, kinds
from tests.daemons import Daemon
from tests.jobs.sail import entry, program
from tests.server.raw import DONE, Raw

DOCUMENT = {"a": [1, 1.0, True, None, {"é": "\0"}], "b": {}}
# In ORDER BY's order, each with its text.
VALUES = [
    (Decimal("-Infinity"), "-Infinity"),
    (Decimal("1.10"), "1.10"),
    (Decimal("1." + "1" * 40), "1." + "1" * 40),
    (Decimal("1." + "1" * 41), "1." + "1" * 41),
    (Decimal("1E+3"), "1E+3"),
    (datetime.min, "0001-01-01T00:00:00"),
    (date(1815, 12, 10), "1815-12-10"),
    (datetime(2026, 1, 31, 9, 30, 0, 5), "2026-01-31T09:30:00.000005"),
    (datetime(2026, 1, 31, 10, tzinfo=UTC), "2026-01-31T10:00:00+00:00"),
    (date.max, "9999-12-31"),
    (UUID(int=7), "00000000-0000-0000-0000-000000000007"),
    (b"", ""),
    (b"s\xff\0", "c/8A"),
    (DOCUMENT, '{"a":[1,1.0,true,null,{"é":"\\u0000"}],"b":{}}'),
    ({}, "{}"),
]
PLAIN = [value for value, _ in VALUES]


def test_each_comes_back_as_it_went_in_wherever_it_is_put(db):
    for number, value in enumerate(PLAIN):
        assert db.make(value, number, Triple(value, value, value)) and db.has(value, number, ANY)
        db.set_datum("holder", value)
        db.cause("values", value)
        (row,) = db.foreach("a, t | a OF $n IS t AND a IN $all", n=number, all=PLAIN)
        back = [row.a, *row.t, db.datum("holder"), db.datum(value), db.interrogate("values")]
        assert list(map(repr, back)) == [repr(value)] * 7
    assert repr(db.datum(db.new(PLAIN))) == repr(PLAIN) and db.check() == []


def test_they_outlast_the_journal_and_sort_by_value(tmp_path):
    mixed = [*PLAIN[:2], 1.11, *PLAIN[2:4], 2, PLAIN[4], True, "name", *PLAIN[5:]]
    with leapd.open(tmp_path) as db:
        db.make_many(("p", "o", value) for value in reversed(mixed * 20))
    with leapd.open(tmp_path, readonly=True) as db:
        for direction, wanted in (("ASC", mixed), ("DESC", mixed[::-1])):
            found = [row.v for row in db.foreach(f"v | p OF o IS v ORDER BY v {direction}")]
            assert repr(found) == repr(wanted)
        assert db.check() == []


def test_which_values_are_one_item(db):
    oslo = timezone(timedelta(hours=1))
    assert db.make("p", "o", datetime(2026, 1, 1, 1, tzinfo=oslo))
    assert [repr(t.value) for t in db.triples()] == [repr(datetime(2026, 1, 1, tzinfo=UTC))]
    apart = [datetime(2026, 1, 1), date(2026, 1, 1), Decimal("1.0"), Decimal(1), 1, b"1", "1"]
    apart += [{"a": 1, "b": 2}, {"a": 1.0, "b": 2}, {"a": True, "b": 2}, Decimal("1E+1")]
    assert all(db.make("p", "o", value) for value in apart)
    one = enum.IntEnum("Number", "ONE").ONE
    same = [
        OrderedDict(b=2, a=one),
        bytearray(b"1"),
        memoryview(b"1"),
        pandas.Timestamp(2026, 1, 1),
    ]
    same += [numpy.datetime64("2026-01-01"), numpy.datetime64("2026-01-01", "ns"), Decimal("1E+1")]
    with localcontext(capitals=0):
        assert not any(db.make("p", "o", value) for value in same)


def test_changing_a_document_changes_nothing_that_is_stored(tmp_path):
    for turn in range(2):
        with leapd.open(tmp_path) as db:
            db.make("p", "o", document := {"list": [1]})
            for _ in range(3):
                document["list"].append(turn)
                ((document,),) = db.foreach("d | p OF o IS d")
                assert document == {"list": [1]}


@pytest.fixture(scope="module")
def shared_client(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("values") / "db") as daemon, daemon.connect() as db:
        yield db


def nested(depth):
    return {"a": nested(depth - 1)} if depth > 1 else {}


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ({1: 2}, InvalidValue, "the keys of the document must be text"),
        ({"a": [{(1, 2): 2}]}, InvalidValue, r"the keys of the document\['a'\]\[0\] must be text"),
        ({"at": date(2026, 1, 1)}, InvalidValue, r"the document\['at'\] is datetime.date"),
        ({"a": float("inf")}, InvalidValue, "finite reals"),
        ({"a": 2**63}, InvalidValue, "64 bits"),
        ({"a": "\ud800"}, InvalidValue, "surrogate"),
        ({"a": "x" * kinds.MAX_DOCUMENT_BYTES}, LimitExceeded, "bytes of JSON"),
        (nested(kinds.MAX_DOCUMENT_DEPTH + 1), LimitExceeded, "nest only 64 deep"),
        ({"a": [0] * kinds.MAX_DOCUMENT_PARTS}, LimitExceeded, "values in all"),
        (Decimal("NaN"), InvalidValue, "NaN"),
        (Decimal("1E+5000"), InvalidValue, "1,000 digits"),
        (pandas.NaT, InvalidValue, "NaT"),
        (datetime.min.replace(tzinfo=timezone.max), InvalidValue, "years 1 to 9999"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_stored_is_refused_and_harms_nothing(
    scratch, shared_client, value, error, message
):
    for db in (scratch, shared_client):
        with db.transaction() as tx:
            with pytest.raises(error, match=message):
                tx.make("p", "o", value)
            tx.make("p", "o", nested(kinds.MAX_DOCUMENT_DEPTH))
        assert len(list(db.triples())) == 1


def test_a_value_s_datum_cannot_be_changed(scratch):
    with pytest.raises(InvalidValue, match="a date value is its own datum"):
        scratch.set_datum(date(2026, 1, 1), 1)


def test_a_standing_query_follows_values_that_are_not_stored_yet(db):
    with db.watch("x, v | p OF x IS $v AND q OF x IS v", v=DOCUMENT) as changes:
        next(changes)
        db.make_many([("p", "a", DOCUMENT), ("q", "a", {"n": 1}), ("q", "a", Decimal("1.0"))])
        assert sorted(map(repr, next(changes).added)) == [
            "Row(x='a', v=Decimal('1.0'))",
            "Row(x='a', v={'n': 1})",
        ]


def test_a_program_sees_text_and_a_decimal_as_a_real(db):
    db.define(
        entry("""INTERNAL STRING PROCEDURE text(STRING ITEMVAR x); RETURN(DATUM(x));
        INTERNAL REAL PROCEDURE twice(REAL ITEMVAR x; REAL y); RETURN(DATUM(x) + y);
        INTERNAL STRING PROCEDURE same(STRING s); RETURN(s);
        INTERNAL SET PROCEDURE alone(ITEMVAR x); RETURN({x});""")
    )
    for value, text in VALUES[5:]:
        assert db.call("text", value) == db.call("same", value) == text
        assert list(db.call("alone", value)) == [value]
    assert db.call("twice", Decimal("1.25"), Decimal("1.25")) == 2.5
    db.make("due", "issue", date(2026, 1, 31))
    db.set_datum("issue", UUID(int=7))
    source = 'ITEM due; STRING ITEM issue; PRINT(due ⊗ issue, " ", DATUM(issue))'
    assert db.run(program(source)).output == f"{{2026-01-31}} {UUID(int=7)}"


def test_a_client_of_the_first_release_gets_their_text(daemon, client):
    client.make_many(("p", number, value) for number, value in enumerate(PLAIN))
    client.set_datum("one", DOCUMENT)
    client.set_datum("all", PLAIN)
    client.cause("values", b"s\xff\0")
    texts, query = [text for _, text in VALUES], "n, v | p OF n IS v SELECT v ORDER BY n"
    with Raw(daemon) as raw:
        assert raw.ask(1, "query", query, {})[2][3] == texts
        assert raw.ask(2, "datum", "one") == [2, DONE, texts[-2]]
        calls = [["datum", ["all"]], ["interrogate", ["values"]], ["prefixes", []], ["datum", []]]
        assert raw.ask(3, "batch", calls)[2][0] == [texts, "c/8A", {}, None]
        for turn in range(4, 8):
            assert raw.ask(turn, "query", "v | p OF 6 IS v", {})[2][3] == ["1815-12-10"]


def test_times_become_pandas_s_own(scratch):
    noon = datetime(1500, 1, 31, 12)
    scratch.make_many([("naive", 1, noon), ("aware", 1, noon.replace(tzinfo=UTC)), ("doc", 1, {})])
    text = "n, a, d | naive OF 1 IS n AND aware OF 1 IS a AND doc OF 1 IS d"
    frame = scratch.foreach(text).to_pandas()
    assert list(map(str, frame.dtypes)) == ["datetime64[us]", "datetime64[us, UTC]", "object"]
    assert frame.iloc[0].tolist() == [noon, noon.replace(tzinfo=UTC), {}]


@pytest.mark.parametrize(("value", "text"), VALUES)
def test_the_text_of_a_value_reads_back(value, text):
    kind = kinds.kind_of(value)
    assert (kind.text(value), repr(kind.from_text(text))) == (text, repr(value))
