"""No reply is larger than its bound, and what can come in parts still arrives whole."""

import io
import random

import pytest

from leapclient import ANY, LimitExceeded, Triple
from leapclient.rows import rows_of_part
from tests.jobs.sail import entry, program
from tests.server.raw import PART, WILDCARD, Raw, frame

MOST = 2**20
LONG = "n" * 100_000
TOO_LARGE = "would have over 1 MB in one piece"


@pytest.fixture
def daemon(start_daemon):
    return start_daemon("--max-reply", 1)


def parts_of(daemon, operation, *arguments):
    with Raw(daemon) as raw:
        replies = [raw.ask(1, operation, *arguments)]
        while replies[-1][1] == PART:
            replies.append(raw.ask(1, "more"))
    return [payload for _, _, payload in replies]


def rows_in_bounded_parts(daemon, text):
    parts, table = parts_of(daemon, "query", text, {}), []
    assert max(len(frame(part)) for part in parts) < MOST + 1000
    return [row for part in parts for row in rows_of_part(tuple, part, table)], parts


def test_one_long_name_in_many_rows_arrives_in_parts(daemon, client):
    client.make_many(("p", LONG, n) for n in range(50))
    client.make_many(("q", Triple("p", LONG, 1), n) for n in range(50))
    for _ in range(3):
        rows, _ = rows_in_bounded_parts(daemon, "x, y | p OF x IS y")
        assert sorted(rows) == [(LONG, n) for n in range(50)]
    assert len(parts_of(daemon, "triples", "p", LONG, WILDCARD)) > 4
    assert len(parts_of(daemon, "query", "x, y | q OF x IS y", {})) > 4
    assert len(list(client.triples("q", ANY, ANY))) == 50
    pieces = [piece for piece, *_ in parts_of(daemon, "export", "tsv")]
    client.export(whole := io.BytesIO(), format="tsv")
    assert b"".join(pieces) == whole.getvalue() and max(map(len, pieces)) < 5 * 2**20


def test_a_coded_result_with_long_names_keeps_its_rows(daemon, client):
    chance = random.Random(1)
    names = [f"{n}{LONG if n % 10 == 0 else ''}" for n in range(400)]
    chance.shuffle(names)
    client.make_many(("p", name, 0) for name in names)
    client.make_many(("q", n, 0) for n in range(400))
    rows, parts = rows_in_bounded_parts(daemon, "x, y | p OF x IS 0 AND q OF y IS 0")
    assert sum(part[4] is not None for part in parts) > 4
    assert len(rows) == 400 * 400 and set(rows) == {(x, y) for x in names for y in range(400)}


def test_large_datums_arrive_in_parts(daemon, client):
    for n in range(60):
        client.make("p", f"item{n}", 0)
        client.set_datum(f"item{n}", f"{n}{LONG}")
    rows, _ = rows_in_bounded_parts(daemon, "x | p OF x IS 0 SELECT x, DATUM(x)")
    assert sorted(rows) == sorted((f"item{n}", f"{n}{LONG}") for n in range(60))


def test_what_cannot_be_cut_is_refused_and_nothing_is_lost(client):
    client.make_many(("p", LONG, n) for n in range(50))
    client.set_datum("names", [LONG] * 11)
    client.make_many((f"a{n}", "many", LONG) for n in range(11))
    client.set_datum("text", LONG * 11)
    client.define(
        entry("""ITEM a; LIST ITEM names;
        INTERNAL LIST PROCEDURE all; BEGIN MAKE a ⊗ a ≡ a; RETURN(DATUM(names)) END;
        """)
    )
    for refused in (
        lambda: client.datum("names"),
        lambda: client.call("all"),
        lambda: client._link.request("get", [["many"]]),
    ):
        with pytest.raises(LimitExceeded, match=TOO_LARGE):
            refused()
    assert not client.has("a", "a", "a")
    with pytest.raises(LimitExceeded, match=TOO_LARGE), client.pipeline() as batch:
        batch.triples("p")
    client.cause("orders", "order")
    with pytest.raises(LimitExceeded, match="was not made"), client.pipeline() as batch:
        text = batch.datum("text")
        batch.interrogate("orders")
    assert text.value == LONG * 11 and client.interrogate("orders") == "order"


def test_a_change_that_is_too_large_comes_as_several_with_its_removals_first(client):
    client.make_many(("p", LONG, n) for n in range(25))
    changes = client.watch("x, y | p OF x IS y")
    assert [len(changes.next(60).added) for _ in range(3)] == [10, 10, 5]
    with client.transaction():
        client.erase("p", LONG, ANY)
        client.make_many(("p", LONG, -n) for n in range(1, 11))
    sizes = [tuple(map(len, changes.next(60))) for _ in range(4)]
    assert sizes == [(0, 10), (0, 10), (5, 5), (5, 0)]


def test_one_long_print_arrives_in_parts(daemon):
    source = program(
        'STRING s; INTEGER i; s ← "."; FOR i ← 1 STEP 1 UNTIL 23 DO s ← s & s; PRINT(s)'
    )
    sizes = [len(part["output"]) for part in parts_of(daemon, "run", {"source": source}, "", False)]
    assert sum(sizes) == 2**23 and max(sizes) <= 2**21
