"""Read-only transactions."""

import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import leapclient
import leapd
from leapclient import AccessDenied, LimitExceeded, RunError, TransactionError
from tests.server.raw import DONE, ERROR, PART, Raw
from tests.waiting import until

PROCEDURES = """ENTRY; BEGIN
INTERNAL BOOLEAN PROCEDURE knows(ITEMVAR x); RETURN(x ⊗ x ≡ x);
INTERNAL PROCEDURE note(ITEMVAR x); MAKE x ⊗ x ≡ x;
END"""


@pytest.fixture(params=["embedded", "blocking"])
def shared(request, tmp_path):
    if request.param == "blocking":
        yield request.getfixturevalue("client")
    else:
        with leapd.open(tmp_path / "db") as db:
            yield db


def elsewhere(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def test_every_read_sees_one_snapshot_while_the_same_object_writes(shared):
    db, text = shared, "x, v | n OF x IS v"

    def read(source):
        with source.pipeline() as batch:
            batch.foreach(text), batch.has("n", "k", 2)
        rows = [list(source.foreach(text)) for _ in range(3)]
        return source.get("k"), source.count(text), list(source.triples("n")), rows, batch.results

    def write():
        with db.transaction():
            db.put("k", {"n": 2})
        db.make_many(("n", n, n) for n in range(3000))

    db.put("k", {"n": 1})
    before = read(db)
    with db.transaction(readonly=True) as tx:
        elsewhere(write)
        assert read(db) == read(tx) == elsewhere(read, tx) == before
        assert elsewhere(db.get, "k") == {"n": 2}
    assert db.count(text) == 3001
    with pytest.raises(TransactionError, match="has ended"):
        tx.get("k")
    until(lambda: db.stats()["snapshots"] == 0)


def test_it_waits_for_no_writer_and_outlasts_one(shared):
    with ExitStack() as reading, ThreadPoolExecutor(1) as pool:
        with shared.transaction():
            shared.make("n", 1, 1)
            tx = pool.submit(reading.enter_context, shared.transaction(readonly=True)).result()
            assert not tx.has("n", 1, 1)
        assert shared.has("n", 1, 1) and not tx.has("n", 1, 1)
        reading.close()
        assert pool.submit(shared.make, "n", 2, 2).result()


def test_each_kind_of_write_is_refused_and_the_block_reads_on(db):
    def gathered():
        with db.pipeline() as batch:
            batch.make("n", 2, 2)

    def entered(block):
        with block:
            db.make("n", 2, 2)

    writes = [
        lambda: db.make("n", 2, 2),
        lambda: db.put("k", {"n": 2}),
        lambda: db.make_many(("n", n, n) for n in range(50_001)),
        lambda: db.load(io.BytesIO(b"n\t2\t2\n"), format="tsv"),
        lambda: db.interrogate("work", 1),
        lambda: entered(db.claim("work")),
        lambda: entered(db.transaction()),
        gathered,
    ]
    db.define(PROCEDURES)
    db.make(1, 1, 1)
    db.cause("work", 1)
    for outer in (ExitStack(), db.transaction()):
        with outer, db.transaction(readonly=True):
            for write in writes:
                with pytest.raises(AccessDenied, match="the transaction is read-only"):
                    write()
            with pytest.raises(RunError, match="cannot change the store"):
                db.call("note", 2)
            with pytest.raises(TransactionError):
                db.run("BEGIN END")
            assert db.call("knows", 1)
    assert (list(db.triples()), db.interrogate("work")) == ([(1, 1, 1)], 1)


def test_inner_blocks_share_the_snapshot(shared):
    with shared.transaction(readonly=True) as tx:
        elsewhere(shared.make, "n", 1, 1)
        with shared.transaction(readonly=True) as inner, tx.transaction() as innermost:
            assert not any(each.has("n", 1, 1) for each in (shared, tx, inner, innermost))
        assert not shared.has("n", 1, 1)


def test_within_a_transaction_that_writes_it_sees_those_writes(db):
    with db.transaction():
        db.make("n", 1, 1)
        with db.transaction(readonly=True) as tx:
            assert tx.has("n", 1, 1)
        with pytest.raises(KeyError), db.transaction(readonly=True):
            raise KeyError
        db.make("n", 2, 2)
    assert db.count("x | n OF x IS x") == 2


def test_it_obeys_the_limit_snapshot(tmp_path):
    with leapd.open(tmp_path, limits={"snapshot": 1e-6}) as db:
        db.make("n", 1, 1)
        with db.transaction(readonly=True):
            assert db.has("n", 1, 1)
            for turn in range(3):
                elsewhere(db.make_many, [("later", turn, n) for n in range(1000)])
            with pytest.raises(LimitExceeded, match="the limit snapshot"):
                db.has("n", 1, 1)
        assert db.has("n", 1, 1)


def test_read_only_tokens_and_openings_have_snapshots_too(start_daemon):
    daemon = start_daemon("--listen", "127.0.0.1:0")
    with (
        daemon.connect() as owner,
        leapclient.connect(daemon.url(), token=daemon.token("read-only")) as remote,
        leapd.open(daemon.directory, readonly=True) as opened,
    ):
        owner.make("n", 0, 0)
        with remote.transaction(readonly=True), opened.transaction(readonly=True):
            owner.make_many(("n", n, n) for n in range(3000))
            assert elsewhere(opened.has, "n", 1, 1) and elsewhere(remote.has, "n", 1, 1)
            assert list(remote.triples()) == list(opened.triples()) == [("n", 0, 0)]
        assert remote.has("n", 1, 1) and opened.has("n", 1, 1)


def test_it_never_goes_on_with_another_snapshot_after_a_restart(daemon, client):
    with client.transaction(readonly=True):
        daemon.restart()
        with pytest.raises(TransactionError, match="lost its connection"):
            client.has("n", 1, 1)
    assert client.make("n", 1, 1)


def test_a_ticket_reads_until_its_request_is_cancelled(daemon):
    with Raw(daemon) as raw:
        _, kind, ticket = raw.ask(1, "snapshot")
        assert (kind, raw.ask(2, "make", 1, 1, 1)) == (PART, [2, DONE, True])
        assert raw.ask(3, "at", ticket, "has", [1, 1, 1]) == [3, DONE, False]
        for name, arguments in ("rollback", []), ("at", [ticket, "stats", []]), ("nothing", []):
            assert raw.ask(4, "at", ticket, name, arguments)[2]["code"] == "protocol"
        raw.send(1, "cancel")
        assert raw.ask(5, "at", ticket, "has", [1, 1, 1])[1] == ERROR
