"""What passes to a new leader, and how clients find it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import leapclient
from leapclient import ANY, ConnectionFailed, InvalidValue, TransactionError, Unavailable
from tests.blocking import through_trio
from tests.jobs.sail import entry, program
from tests.server.raw import DONE, ERROR, Raw
from tests.waiting import until

ECHO = program("""ITEM calls, echoed; ITEMVAR notice; MKEVTT(calls);
    WHILE TRUE DO BEGIN notice ← INTERROGATE(calls, WAIT); MAKE echoed ⊗ calls ≡ notice END""")
AUDIT = entry("INTERNAL PROCEDURE audit(ITEMVAR a, o, v); BEGIN ITEM seen; MAKE seen ⊗ o ≡ v END;")


def connect_to(cluster, node, connect=leapclient.connect):
    """With all the addresses, but so that it starts on this node."""
    while True:
        opened = connect(cluster.target(), token=cluster.token())
        db = opened.__enter__()
        if next(each for each in db.nodes() if each.is_this).address.endswith(node.address):
            return opened, db
        opened.__exit__(None, None, None)


def test_after_sigterm_a_follower_takes_up_all_the_work_without_waiting_for_the_lease(
    new_cluster, postgres
):
    cluster = new_cluster(postgres.url, "--lease", 3600, "--max-staleness", 3600)
    old, new = cluster.add(), cluster.add()
    with new.connect() as db, new.connect() as holder, db.watch("x | stock OF x IS 0") as changes:
        next(changes)
        db.start(ECHO, "echo", restart=True)
        db.define(AUDIT)
        db.attach("audit", "make", "stock")
        db.react("empty", "x | stock OF x IS 0")
        db.schedule("tick", "ticks", "go", every=1)
        db.cause("later", "not yet", delay=3600)
        db.cause("orders", "order 1")
        claim, numbered = db.lease("orders"), db.new()
        with pytest.raises(ConnectionFailed, match=r"is lost|closed"), holder.transaction():
            holder.make("half", "a", "b")
            old.stop()
            holder.make("half", "a", "c")
        with pytest.raises(TransactionError, match="lease has ended"), claim.finish() as tx:
            tx.make("shipped", "order 1", "twice")
        assert db.stats()["is_leader"] == 1 and not db.has("half", ANY, ANY)
        assert db.interrogate("orders", timeout=60) == "order 1"
        assert db.new().number > numbered.number and db.interrogate("later") is None
        db.make("stock", "tea", 0)
        assert db.has("seen", "tea", 0) and db.interrogate("empty") == {"x": "tea"}
        assert changes.next(60).added == [("tea",)]
        db.purge("ticks")
        assert db.interrogate("ticks", timeout=60) == "go"
        db.cause("calls", "hello")
        until(lambda: db.has("echoed", "calls", "hello"))
        assert [node.role for node in db.nodes() if not node.is_this] == ["down"]
        # A leader that is killed and started again need not wait for its own lease.
        new.kill()
        new.start()
        assert db.make("again", "a", "b") and not db.has("shipped", ANY, ANY)


@pytest.mark.parametrize("connect", [leapclient.connect, through_trio])
def test_a_client_and_its_watch_leave_a_leader_that_is_suspended(new_cluster, postgres, connect):
    cluster = new_cluster(postgres.url, "--lease", 1, "--max-staleness", 60)
    cluster.add(), cluster.add()
    old = cluster.leader()
    opened, db = connect_to(cluster, old, connect)
    try:
        with db.watch("x | after OF x IS ANY") as changes, Raw(old) as raw:
            next(changes)
            old.pause()
            raw.send(1, "make", "from", "the", "past")
            with cluster.leader(but=old).connect(reconnect=60) as other:
                other.make("after", "pause", 1)
            assert next(changes).added == [("pause",)]
            old.resume()
            # It is refused, or its connection ends, or it is passed to the new leader.
            reply = raw.receive()
    finally:
        opened.__exit__(None, None, None)
    is_stored = ("from", "the", "past") in cluster.settled_triples()
    assert is_stored == (reply is not None and reply[1] == DONE)
    assert "another node has taken over" in old.log or "refused its commit" in old.log


def test_a_client_never_reads_from_before_what_it_has_seen(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 30, "--max-staleness", 600)
    leader, behind = cluster.add(), cluster.add(cables_to=[postgres])
    opened, db = connect_to(cluster, leader)
    with ThreadPoolExecutor(1) as pool, Raw(behind) as raw:
        behind.cut_off()
        db.make("seen", "a", "b")
        leader.kill()
        asked = pool.submit(db.has, "seen", "a", "b")
        until(lambda: behind.stats()["connections"] > 2)
        assert raw.ask(1, "has", "seen", "a", "b") == [1, DONE, False] and not asked.done()
        behind.mend()
        assert asked.result() is True
    opened.__exit__(None, None, None)


def test_a_node_that_is_cut_off_refuses_reads_and_its_clients_move_on(new_cluster, postgres):
    cluster = new_cluster(postgres.url)
    cluster.add("--lease", 30)
    lonely = cluster.add("--lease", 0.5, "--max-staleness", 1, cables_to=[postgres])
    opened, db = connect_to(cluster, lonely)
    lonely.cut_off()
    with Raw(lonely) as raw:
        refusal = until(lambda: (reply := raw.ask(1, "has", 1, 2, 3))[1] == ERROR and reply[2])
    assert refusal["code"] == "storage" and "out of touch, so it refuses" in refusal["message"]
    with db.transaction():
        db.make("moved", "a", "b")
    assert db.stats()["is_leader"] == 1
    opened.__exit__(None, None, None)
    with lonely.connect() as db, pytest.raises(Unavailable, match="PostgreSQL"):
        db.make("a", "b", "c")
    lonely.mend()
    with lonely.connect(reconnect=60) as db:
        assert db.has("moved", "a", "b")


def test_when_no_address_answers_the_error_names_each(cluster):
    places = [f"127.0.0.1:{cluster.free_port()}" for _ in range(3)]
    with pytest.raises(ConnectionFailed) as failure:
        leapclient.connect(f"leap://{places[0]}, {places[1]},leap://{places[2]}/")
    assert all(place in str(failure.value) for place in places)
    for target in (f"leap://{places[0]},", f"leaps://{places[0]},leap://{places[1]}"):
        with pytest.raises(InvalidValue):
            leapclient.connect(target)
