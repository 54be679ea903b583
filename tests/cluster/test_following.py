"""A follower answers reads from its copy, and passes the rest to the leader."""

import datetime
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from decimal import Decimal

import pytest

import leapclient
import leapd
from leapclient import ANY, AccessDenied, ConstraintError, RunError, TransactionError, Triple
from tests.blocking import through_trio
from tests.cluster.cable import Cable
from tests.cluster.clusters import Cluster
from tests.daemons import leap
from tests.jobs.sail import entry, program
from tests.server.pages import fetch
from tests.server.raw import DONE, ERROR, PART, WILDCARD, Raw, frame
from tests.waiting import until


@pytest.fixture(scope="module")
def pair(postgres, tmp_path_factory):
    """Each test uses names of its own."""
    options = "--lease", 30, "--max-staleness", 60, "--metrics", "127.0.0.1:0"
    with Cluster(tmp_path_factory.mktemp("pair"), postgres.url, *options) as cluster:
        cluster.add(), cluster.add()
        yield cluster


@pytest.fixture
def leader(pair):
    return pair.nodes[0]


@pytest.fixture
def follower(pair):
    return pair.nodes[1]


@pytest.fixture
def db(follower):
    with follower.connect() as db:
        yield db


def test_a_write_can_be_read_at_once_on_any_connection_to_the_node_that_took_it(follower, db):
    with follower.connect() as other, through_trio(follower.directory) as awaited:
        for n in range(20):
            assert db.make("counted", "a", n) and other.has("counted", "a", n)
            assert awaited.make("counted", "b", n) and db.has("counted", "b", n)


def test_reads_and_watches_need_no_leader(leader, db):
    db.define("RULE above(x, y) IF under+ OF y IS x;")
    db.make_many([("under", "a", "b"), ("under", "b", "c")])
    leader.pause()
    try:
        assert sorted(db.foreach("x | above(x, a)")) == [("b",), ("c",)]
        assert db.get("a", ["under"]) == {"under": "b"}
        with db.transaction(readonly=True), db.pipeline() as batch:
            batch.has("under", "a", "b")
        assert batch.results == [True]
        with db.watch("x | under OF x IS c") as changes:
            assert next(changes).added == [("b",)]
    finally:
        leader.resume()


def test_a_watch_gets_each_commit_with_the_leaders_number(leader, db):
    with db.watch("x, n | level OF x IS n AND (n > 1)") as changes, leader.connect() as writer:
        next(changes)
        writer.make("level", "tank", 2)
        change = changes.next(60)
        assert change.added == [("tank", 2)] and change.commit == writer.stats()["commit"]
        writer.run(program('ITEM tank; DEL_PNAME(tank); NEW_PNAME(tank, "cistern")'))
        assert changes.next(60)[:2] == ([("cistern", 2)], [("tank", 2)])


def test_a_transaction_reads_its_own_writes_and_others_do_not(db):
    with ThreadPoolExecutor(1) as outside, pytest.raises(ZeroDivisionError), db.transaction():
        db.make("draft", "a", "b")
        with db.transaction():
            db.make("draft", "a", "c")
        assert db.count("x | draft OF a IS x") == 2 and db.stats()["is_leader"] == 0
        assert not outside.submit(db.has, "draft", "a", "b").result()
        with pytest.raises(TransactionError):
            db.watch("x | draft OF a IS x")
        raise ZeroDivisionError
    assert not db.has("draft", ANY, ANY)


def test_a_snapshot_is_read_on_its_own_node_when_a_load_balancer_parts_the_connections(
    pair, leader, follower
):
    def port_of(node):
        return int(node.address.partition(":")[2])

    with (
        Cable(port_of(follower)) as balancer,
        ThreadPoolExecutor(1) as other,
        leapclient.connect(f"leap://127.0.0.1:{balancer.port}", token=pair.token()) as db,
    ):
        balancer.target, writing = port_of(leader), ExitStack()
        with db.transaction(readonly=True):
            tx = other.submit(writing.enter_context, db.transaction()).result()
            tx.make("balanced", "a", "b")
            assert not db.has("balanced", "a", "b")
        with db.transaction(readonly=True):
            other.submit(writing.close).result()
            assert not db.has("balanced", "a", "b")
            with db.pipeline() as calls:
                calls.has("balanced", "a", "b")
            assert calls.results == [False]
        assert db.has("balanced", "a", "b")


def test_requests_that_are_sent_together_keep_their_order_across_the_two_nodes(follower):
    triple = ["ordered", "a", "b"]
    calls = [("has", triple), ("make", triple), ("has", triple), ("interrogate", ["turns", None])]
    calls += [("begin", []), ("erase", triple), ("has", triple), ("rollback", []), ("has", triple)]
    calls += [("cause", ["turns", "go"])]
    with Raw(follower) as raw:
        raw.socket.sendall(b"".join(frame(n, *call) for n, call in enumerate(calls, 1)))
        replies = {id_: payload for id_, _, payload in (raw.receive() for _ in calls)}
    expected = [False, True, True, "go", None, 1, False, None, True, None]
    assert [replies[n] for n in range(1, 11)] == expected


def test_a_client_of_the_first_release_gets_no_notes_and_only_values_that_it_knows(follower, db):
    db.set_datum("opened", datetime.date(1973, 7, 1))
    db.cause("dated", datetime.date(1973, 7, 2))
    with Raw(follower) as raw:
        assert raw.ask(1, "datum", "opened") == [1, DONE, "1973-07-01"]
        assert raw.ask(2**40, "interrogate", "dated", 0) == [2**40, DONE, "1973-07-02"]
        assert raw.ask(-200, "make", "a", WILDCARD, "b")[:2] == [-200, ERROR]


def test_a_cancelled_wait_and_a_closed_connection_return_their_notices(follower, db):
    with Raw(follower) as raw:
        raw.send(1, "interrogate", "returned", None)
        assert raw.ask(1, "cancel")[2]["code"] == "cancelled"
        db.cause("returned", "first")
        assert raw.ask(2, "interrogate", "returned", 0) == [2, DONE, "first"]
        raw.send(2, "cancel", True)
        assert raw.ask(3, "claim", "returned", 60, None)[1] == PART
        assert raw.ask(3, "has", 1, 2, 3)[:2] == [None, ERROR]
    assert db.interrogate("returned", timeout=60) == "first"


def test_workers_reactions_and_asks_run_through_a_follower(db):
    workers = leapclient.Workers()

    @workers.when("x | ordered_by OF x IS ANY")
    def ship(claim):
        assert db.has("ordered_by", claim.notice["x"], ANY)
        with claim.finish() as tx:
            tx.increment("shipments")

    workers.drain(db)
    db.make_many(("ordered_by", n, "Ann") for n in range(5))
    assert workers.drain(db) == 5 == db.datum("shipments")
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(db.ask, "sums", {"of": [1, 2]}, timeout=60)
        claim = db.lease("sums", timeout=60)
        claim.complete(sum(claim.notice["of"]))
        assert asked.result() == 3


def test_programs_jobs_and_their_errors_come_from_the_leader(db):
    assert db.run(program('PRINT(INCHWL, "!")'), input="hello\n").output == "hello!"
    db.start(program('ITEM never; MKEVTT(never); PRINT("up"); INTERROGATE(never, WAIT)'), "idle")
    until(lambda: db.logs("idle") == "up")
    with db.transaction(readonly=True):
        assert [job.name for job in db.jobs()] == ["idle"]
    db.kill("idle")
    db.declare("serial", unique=True)
    db.make("serial", "a", 1)
    with pytest.raises(ConstraintError):
        db.make("serial", "b", 1)


def test_the_callers_role_and_exact_names_pass_to_the_leader(pair, follower):
    with pair.connect(follower, "read-only") as reader:
        with pytest.raises(AccessDenied, match="read-only"):
            reader.make("a", "b", "c")
        with pytest.raises(RunError, match="read"):
            reader.run(program("ITEM a, b, c; MAKE a ⊗ b ≡ c"))
        assert reader.run(program("PRINT(1)")).output == "1"
    with pair.connect(follower, exact_names=True) as db, db.transaction():
        db.make("Shade", "sky", "Blue")
        assert db.count("x | Shade OF x IS Blue") == 1 and db.count("x | shade OF x IS ANY") == 0


def test_only_the_clusters_secret_lets_a_caller_speak_as_a_node(leader):
    with socket.create_connection(leader.address.split(":")) as connected:
        connected.sendall(frame(0, "hello", [1, {"node": "guessed", "grant": None}]))
        assert b"not this cluster's" in connected.recv(4096)


def test_large_commits_of_every_kind_of_change_reach_the_copy(pair, db, tmp_path):
    db.define(entry("INTERNAL PROCEDURE nothing; BEGIN END;"))
    db.make_many(("old", f"name {n}", n) for n in range(5000))
    (tmp_path / "rows.tsv").write_text("".join(f"r{n}\tloaded\t{n % 7}\n" for n in range(3000)))
    with db.transaction():
        db.erase("old", ANY, ANY)
        db.delete("name 7")
        db.load(tmp_path / "rows.tsv")
        db.erase("loaded", "r5", ANY)
        db.make("old", "name 7", Triple("loaded", "r6", 6))
        db.put("mixed", {"price": Decimal("1.10"), "body": {"a": [1]}, "raw": b"\0" * 2**21})
        db.set_datum("wide", list(range(3000)))
    assert db.count("x, y | loaded OF x IS y") == 2999 and db.datum("wide") == list(range(3000))
    assert db.get("mixed")["raw"] == b"\0" * 2**21
    assert Triple("old", "name 7", Triple("loaded", "r6", 6)) in list(db.triples("old", ANY, ANY))
    with pair.nodes[0].connect() as other:
        assert list(other.triples("old", ANY, ANY)) == list(db.triples("old", ANY, ANY))
    assert db.check() == []


def test_a_backup_of_a_follower_is_an_ordinary_database(follower, db, tmp_path):
    db.make("saved", "a", "b")
    assert leap("backup", "--db", follower.directory, tmp_path / "copy").returncode == 0
    with leapd.open(tmp_path / "copy") as copy:
        assert copy.has("saved", "a", "b") and copy.make("saved", "a", "new name")
        assert copy.check() == [] and copy.nodes() == [] and copy.stats()["is_leader"] == 1


def test_nodes_metrics_and_health_show_each_role(pair, leader, follower, db):
    db.make("shown", "a", "b")
    commit = db.stats()["commit"]
    leader_row, own = sorted(db.nodes(), key=lambda node: node.is_this)
    assert (leader_row.address, leader_row.role) == (f"leap://{leader.address}", "leader")
    assert own[:4] == (f"leap://{follower.address}", "follower", commit, 0)
    listed = leap("nodes", "--db", pair.target(), "--format", "csv", LEAP_TOKEN=pair.token()).stdout
    assert f"{leader.address},leader," in listed and f"{follower.address},follower," in listed
    for node, leads in ((leader, 1), (follower, 0)):
        lines = fetch(node, "/metrics").splitlines()
        assert {f"leapd_is_leader {leads}", "leapd_lag_commits 0", "leapd_term 1"} <= set(lines)
        assert fetch(node, "/health") == "ok\n"
