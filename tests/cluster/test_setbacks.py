"""A node gets over what goes wrong in the midst of its work, and leaves no waste behind."""

import os
import resource
import threading
import time

import pytest
import trio

from leapclient import Unavailable
from leapd.cluster import joining, snapshots
from leapd.cluster.dialling import Away, Dialler
from leapd.cluster.postgres import Postgres
from leapd.cluster.settings import ClusterSettings
from leapd.server.greenlets import GreenTasks
from leapd.store.disk.directory import has_database
from tests.cluster.cable import Cable
from tests.cluster.postgres import USER
from tests.cluster.test_postgres_away import PAGES, ailment_of
from tests.waiting import until


def on_a_task(work, url, **settings):
    """Gives what `work` does with a connection."""
    results = []

    async def run():
        async with trio.open_nursery() as nursery:
            tasks = GreenTasks(nursery)
            postgres = Postgres(tasks, Dialler(ClusterSettings(url, **settings), False))
            await tasks.run(lambda: results.append(work(postgres)))

    trio.run(run)
    return results[0]


def refuse(postgres, cluster, event, table, condition="true", how="RAISE $$no room$$"):
    """Has PostgreSQL refuse such statements, until the trigger `refuse` is dropped."""
    postgres.ask(f"""
        CREATE OR REPLACE FUNCTION {cluster.schema}.refuse() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN {how}; END';
        CREATE TRIGGER refuse BEFORE {event} ON {cluster.schema}.{table}
        FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION {cluster.schema}.refuse()""")


def uploads_in(postgres, cluster):
    return postgres.ask(f"SELECT count(DISTINCT upload) FROM {cluster.schema}.pieces")[0][0]


def test_a_server_that_falls_silent_just_after_it_has_let_a_node_in_is_given_up(postgres):
    def ask(connection):
        with pytest.raises(Away) as refusal:
            connection.run("SELECT 1")
        return refusal.value

    has_ended = threading.Event()
    with Cable(postgres.socket) as cable:
        cable.breaks_after, cable.on_break = b"search_path", has_ended.wait
        url = f"postgresql://{USER}@127.0.0.1:{cable.port}/postgres?connect_timeout=60"
        away = on_a_task(ask, url, lease=0.1)
        has_ended.set()
    assert "does not answer in time" in away.message and not away.is_in_doubt


def test_a_long_download_that_fails_is_begun_again(cluster, tmp_path, monkeypatch):
    download = snapshots.download

    def fail_after_an_hour(*_):
        monkeypatch.setattr(snapshots, "download", download)
        monkeypatch.setattr(joining, "monotonic", lambda: time.monotonic() + 3600)
        raise Away("the snapshot has been replaced")

    def join(postgres):
        return joining.join(postgres, str(tmp_path / "new"), bytes)

    monkeypatch.setattr(snapshots, "download", fail_after_an_hour)
    on_a_task(join, cluster.url, schema=cluster.schema, lease=30)
    assert has_database(tmp_path / "new") and snapshots.download is download


def test_a_follower_whose_idle_connection_is_ended_refuses_nothing(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 3600, "--max-staleness", 3600)
    cluster.add()
    with cluster.add(PGAPPNAME="victim").connect() as db:
        db.make("a", "b", 1)
        ended = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = %s"
        postgres.ask(ended + " AND query ~ 'LISTEN|FROM log'", "victim")
        assert db.make("a", "b", 2) and db.has("a", "b", 2)


@pytest.mark.parametrize(
    "step",
    [
        ("INSERT", "pieces", "NEW.content = ''"),
        ("UPDATE", "head", "NEW.snapshot <> OLD.snapshot"),
    ],
)
def test_snapshots_that_fail_leave_nothing_in_the_tables(new_cluster, postgres, step):
    cluster = new_cluster(postgres.url, "--lease", 0.1, "--max-log", 0.001)
    node = cluster.add()
    refuse(postgres, cluster, *step)
    with node.connect(reconnect=60) as db:
        db.set_datum("churn", os.urandom(20_000).hex())
    until(lambda: node.log.count("not trimmed: PostgreSQL has refused") > 1)
    assert uploads_in(postgres, cluster) <= 2
    postgres.ask(f"DROP TRIGGER refuse ON {cluster.schema}.{step[1]}")
    until(lambda: "took a snapshot" in node.log and uploads_in(postgres, cluster) == 1)


def test_a_snapshot_that_was_left_in_doubt_is_removed_after_the_next(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 0.1, "--max-log", 0.001)
    node = cluster.add()
    hang_up = "PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(60)"
    refuse(postgres, cluster, "UPDATE", "head", "NEW.snapshot <> OLD.snapshot", hang_up)
    with node.connect(reconnect=60) as db:
        db.set_datum("churn", os.urandom(20_000).hex())
    until(lambda: "not trimmed: the connection to PostgreSQL broke" in node.log)
    postgres.ask(f"DROP TRIGGER refuse ON {cluster.schema}.head")
    until(lambda: "took a snapshot" in node.log and uploads_in(postgres, cluster) == 1)


def test_a_large_commit_that_is_refused_leaves_nothing_in_the_tables(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--lease", 0.3)
    with cluster.add().connect() as db:
        refuse(postgres, cluster, "INSERT", "log")

        def is_refused_by_the_log():
            with pytest.raises(Unavailable) as refusal:
                db.set_datum("large", "x" * 3_000_000)
            return "no room" in refusal.value.message

        until(is_refused_by_the_log)
    until(lambda: uploads_in(postgres, cluster) == 1)


def test_a_node_that_has_no_room_for_a_new_copy_says_so_and_keeps_trying(new_cluster, postgres):
    cluster = new_cluster(postgres.url, *PAGES, "--lease", 0.3, "--max-log", 0.001)
    leader, full = cluster.add(), cluster.add("--max-staleness", 1)
    resource.prlimit(full.process.pid, resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
    with leader.connect(reconnect=60) as db:

        def churn_until_it_fetches():
            db.set_datum("churn", os.urandom(20_000).hex())
            return "fetching a new copy" in (ailment := ailment_of(full)) and "large" in ailment

        until(churn_until_it_fetches)
        db.make("a", "b", "c")
    resource.prlimit(full.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert cluster.settled_triples() == {("a", "b", "c")}


def test_a_node_goes_on_when_the_log_has_lost_a_commit_that_it_only_knew_of(new_cluster, postgres):
    cluster = new_cluster(postgres.url, "--max-staleness", 600)
    leader, behind = cluster.add("--lease", 30), cluster.add("--lease", 0.3, cables_to=[postgres])
    with behind.connect(reconnect=60) as db:
        db.make("kept", 1, 1)
        until(lambda: db.has("kept", 1, 1))
        behind.cut_off()
        db.make("lost", 1, 1)
    leader.stop()
    postgres.ask(f"""DELETE FROM {cluster.schema}.log WHERE number = 2;
                     UPDATE {cluster.schema}.head SET commit = 1""")
    behind.mend()
    with behind.connect(reconnect=60) as db:
        db.make("later", 1, 1)
        assert set(db.triples()) == {("kept", 1, 1), ("later", 1, 1)}
    assert "gone back in time, from commit 2 to 1" in behind.log
