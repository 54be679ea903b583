"""PostgreSQL stops, loses an answer, lacks its standby, or goes back in time."""

import urllib.error
from concurrent.futures import ThreadPoolExecutor

import pytest

import leapd
from leapclient import ANY, ConnectionFailed, Unavailable
from tests.cluster.postgres import url_of
from tests.daemons import run_script
from tests.server.pages import fetch
from tests.server.raw import DONE, Raw
from tests.waiting import until

PAGES = "--metrics", "127.0.0.1:0"
WAITING = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
BLOCKED = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'relation' AND query ~ 'INTO log'"
CONNECTED = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'leapd'"


def ailment_of(node):
    try:
        fetch(node, "/health")
    except urllib.error.HTTPError as error:
        return error.read().decode()
    return ""


def test_while_it_is_stopped_writes_are_refused_and_then_all_goes_on(new_cluster, start_postgres):
    postgres = start_postgres()
    cluster = new_cluster(postgres.url, *PAGES, "--lease", 30, "--max-staleness", 600)
    leader, follower = cluster.add(), cluster.add()
    with follower.connect() as db, db.watch("x | kept OF x IS ANY") as changes:
        db.make("kept", "before", 1)
        postgres.stop()
        with pytest.raises(Unavailable, match="PostgreSQL"):
            db.make("kept", "during", 1)
        assert db.has("kept", "before", 1)
        for node in (leader, follower):
            until(lambda node=node: "PostgreSQL cannot be reached" in ailment_of(node))
        postgres.start()
        with follower.connect(reconnect=60) as patient:
            patient.make("kept", "after", 1)
        assert [changes.next(60).added for _ in range(3)] == [[], [("before",)], [("after",)]]
        assert leader.stats()["term"] == 1 and ailment_of(leader) == ""
    postgres.stop()
    follower.restart()
    with follower.connect() as db, pytest.raises(Unavailable, match="PostgreSQL"):
        db.has("kept", "before", 1)
    postgres.start()
    assert len(cluster.settled_triples()) == 2


def test_a_write_whose_answer_is_lost_is_settled_by_the_log(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 30, "--max-staleness", 600)
    node = cluster.add(cables_to=[postgres])
    with node.connect() as db:
        node.cables[0].breaks_after = b"first name"
        assert db.increment("first name") == 1 and node.cables[0].breaks_after is None
        node.cables[0].reset()
        until(lambda: db.nodes()[0].trouble is None)
    with node.connect(reconnect=60) as db:
        assert db.increment("first name") == 2 and db.stats()["term"] == 1


def test_a_write_that_stays_in_doubt_is_taken_up_once_the_log_shows_it(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 0.5)
    node = cluster.add(cables_to=[postgres])
    with node.connect(reconnect=60) as db:
        db.cause("jobs", "only once")
        node.cables[0].breaks_after, node.cables[0].on_break = b"in doubt", node.cut_off
        with pytest.raises(ConnectionFailed, match="may yet be stored"), db.transaction():
            db.make("in doubt", db.interrogate("jobs"), 1)
        node.mend()
        until(lambda: db.has("in doubt", "only once", 1))
        assert db.interrogate("jobs", timeout=0.01) is None and db.check() == []


@pytest.mark.parametrize("is_stored", [True, False])
def test_commits_build_on_one_that_is_on_its_way_and_share_its_fate(cluster, postgres, is_stored):
    node = cluster.add()
    with Raw(node) as writer, Raw(node) as looker, node.connect() as db, postgres.connect() as sql:

        def count_in_a_transaction():
            looker.ask(1, "begin")
            count = looker.ask(2, "datum", "count")[2]
            looker.ask(3, "rollback")
            return count

        db.set_datum("count", 0)
        with sql.transaction():
            sql.execute(f"LOCK {cluster.schema}.log")
            with Raw(node) as first:
                first.send(1, "increment", "count")
                [(append,)] = until(lambda: postgres.ask(BLOCKED))
                writer.send(1, "increment", "count")
                until(lambda: count_in_a_transaction() == 2)
                assert db.datum("count") == 0
                if not is_stored:
                    postgres.ask("SELECT pg_cancel_backend(%s)", append)
                    assert first.receive()[2]["unavailable"] and writer.receive()[2]["unavailable"]
        if is_stored:
            assert writer.receive() == [1, DONE, 2]
        assert db.increment("count") == (3 if is_stored else 1) and db.check() == []


def test_a_commit_that_no_standby_has_is_neither_acknowledged_nor_shown(
    new_cluster, start_postgres
):
    primary = start_postgres()
    standby = start_postgres(standby_of=primary)
    primary.wait_for_standby()
    cluster = new_cluster(url_of(standby, primary), "--lease", 600, "--max-staleness", 600)
    leader, follower = cluster.add(), cluster.add()
    # The leader's first trimming of the log must be over, so that only the append waits.
    until(lambda: primary.ask(CONNECTED) == [(3,)])
    standby.stop()
    with leader.connect() as db, follower.connect() as reader, ThreadPoolExecutor(1) as pool:
        written = pool.submit(db.make, "a", "b", "c")
        [(append,)] = until(lambda: primary.ask(WAITING))
        primary.ask("SELECT pg_cancel_backend(%s)", append)
        until(lambda: primary.ask(f"SELECT 1 FROM {cluster.schema}.log"))
        until(lambda: primary.ask(WAITING + " AND query LIKE '%%fence%%greatest%%'"))
        assert not written.done() and not reader.has("a", "b", "c")
        standby.start()
        assert written.result() is True
    primary.kill()
    standby.promote()
    with follower.connect(reconnect=60) as db:
        db.make("a", "b", "d")
    assert cluster.settled_triples() == {("a", "b", "c"), ("a", "b", "d")}


def test_a_log_that_has_gone_back_is_reported_and_never_mixed_in(new_cluster, start_postgres):
    primary = start_postgres()
    standby = start_postgres(standby_of=primary)
    cluster = new_cluster(url_of(primary, standby), *PAGES, "--lease", 2)
    ahead = cluster.add()
    with ahead.connect(reconnect=60) as db:
        db.make("kept", 1, 1)
        until(lambda: standby.ask("SELECT to_regclass(%s)", f"{cluster.schema}.log") != [(None,)])
        until(lambda: standby.ask(f"SELECT 1 FROM {cluster.schema}.log"))
        standby.stop()
        db.make("lost", 1, 1)
    primary.kill()
    standby.start()
    standby.promote()
    until(lambda: "gone back in time" in ailment_of(ahead))
    fresh = cluster.add()
    with fresh.connect(reconnect=60) as db:
        for n in range(3):
            db.make("other", n, n)
        assert not db.has("lost", ANY, ANY)
        until(lambda: any("gone back" in (node.trouble or "") for node in db.nodes()))
    with ahead.connect() as db:
        for call in (db.has, db.make):
            with pytest.raises(Unavailable, match="gone back in time"):
                call("lost", 1, 1)
    ahead.stop()
    done = run_script("leapd", ahead.directory, "--listen", "127.0.0.1:0", *cluster.options())
    assert done.returncode == 1 and "gone back in time" in done.stderr
    with leapd.open(ahead.directory) as db:
        assert set(db.triples()) == {("kept", 1, 1), ("lost", 1, 1)}
