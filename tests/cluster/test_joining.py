"""Seeding, snapshots, trimming, and the directories and options that are refused."""

import os
import signal
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pytest
import trustme

import leapclient
import leapd
from leapclient import ANY, AccessDenied, ConnectionFailed, InvalidValue, Unavailable
from leapd.cluster.dialling import Dialler
from leapd.cluster.settings import ClusterSettings
from tests.daemons import run_script
from tests.waiting import until


def start_refused(cluster, directory, *options):
    done = run_script("leapd", directory, "--listen", "127.0.0.1:0", *cluster.options(), *options)
    assert done.returncode == 1 and not done.stdout
    return done.stderr


def files_in(directory):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in directory.iterdir()}


def test_the_first_daemon_seeds_the_cluster_and_other_databases_are_left_alone(cluster, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "store/formats/1.tar.gz") as archive:
        archive.extractall(tmp_path / "old", filter="data")
    [old] = [path.parent for path in (tmp_path / "old").rglob("data.mdb")]
    old.rename(tmp_path / "node0")
    with leapd.open(tmp_path / "node0", readonly=True) as db:
        triples = set(db.triples())
    cluster.add()
    with cluster.add().connect() as db:
        assert set(db.triples()) >= triples and triples
        db.backup(tmp_path / "backup"), db.backup(tmp_path / "changed")
        db.make("later", "a", "b")
    for name in ("other", "changed"):
        with leapd.open(tmp_path / name) as db:
            db.make("its", "own", "fact")
    for name, cause in (("other", "another database"), ("changed", "outside the cluster")):
        before = files_in(tmp_path / name)
        assert cause in start_refused(cluster, tmp_path / name)
        assert files_in(tmp_path / name) == before
    with cluster.add(name="backup").connect() as db:
        assert db.has("later", "a", "b")


def test_daemons_that_start_together_make_one_cluster(cluster):
    with ThreadPoolExecutor(3) as pool:
        nodes = list(pool.map(lambda name: cluster.add(name=name), "abc"))
    with nodes[0].connect() as db:
        db.make("a", "b", "c")
        assert sorted(node.role for node in db.nodes()) == ["follower", "follower", "leader"]
    assert cluster.settled_triples() == {("a", "b", "c")}


def test_the_log_is_trimmed_and_copies_that_are_behind_or_damaged_are_fetched_again(
    new_cluster, postgres
):
    cluster = new_cluster(postgres.url, "--lease", 0.5, "--max-log", 0.01)
    leader = cluster.add()
    paused = cluster.add("--lease", 30)
    paused.pause()
    head = f"SELECT trimmed, snapshot_commit FROM {cluster.schema}.head"
    with leader.connect(reconnect=60) as db:
        while leader.log.count("took a snapshot") < 3:
            db.set_datum("churn", os.urandom(20_000).hex())
        db.make("last", "a", "b")
    [(trimmed, _)] = postgres.ask(head)
    assert trimmed > 0
    until(lambda: not postgres.ask(f"SELECT 1 FROM {cluster.schema}.log WHERE number <= {trimmed}"))
    until(
        lambda: (
            postgres.ask(f"SELECT count(DISTINCT upload) FROM {cluster.schema}.pieces") == [(1,)]
        )
    )
    paused.resume()
    assert cluster.settled_triples() == {("last", "a", "b")}
    assert "fallen behind the start of the log" in paused.log
    paused.kill()
    (paused.directory / "leapd.journal").write_bytes(b"torn by a power cut")
    paused.start()
    assert cluster.settled_triples() == {("last", "a", "b")} and "only a copy" in paused.log


def test_tokens_are_the_clusters_and_any_node_can_replace_them(cluster, postgres):
    first, second = cluster.add(), cluster.add()
    old, new = cluster.token(), "a-new-token-for-the-whole-cluster"
    assert not (second.directory / "leapd.tokens").exists()
    [(stored,)] = postgres.ask(f"SELECT tokens FROM {cluster.schema}.cluster")
    assert old.encode() not in stored

    def lets_in(node, token):
        try:
            leapclient.connect(f"leap://{node.address}", token=token).close()
        except AccessDenied:
            return False
        return True

    with cluster.connect(first) as db, db.watch("x | a OF x IS b") as changes:
        next(changes)
        (second.directory / "leapd.tokens").touch(0o600)
        (second.directory / "leapd.tokens").write_text(f"read-write {new}\n")
        second.process.send_signal(signal.SIGHUP)
        with pytest.raises((AccessDenied, ConnectionFailed)):
            changes.next(60)
    first.restart()
    until(lambda: lets_in(second, new))
    assert lets_in(first, new) and not lets_in(first, old) and not lets_in(second, old)


def test_a_tokens_file_that_was_made_while_the_node_was_down_replaces_the_tokens(cluster):
    first, second = cluster.add(), cluster.add()
    second.stop()
    (second.directory / "leapd.tokens").touch(0o600)
    (second.directory / "leapd.tokens").write_text(f"read-write {(new := 'n' * 20)}\n")
    second.start()
    with leapclient.connect(f"leap://{second.address}", token=new) as db:
        assert db.make("a", "b", "c")
    with pytest.raises(AccessDenied):
        leapclient.connect(f"leap://{second.address}", token=first.token("read-write"))


def test_a_withdrawn_token_cannot_write_through_a_node_that_has_not_heard_of_it(cluster, postgres):
    leader = cluster.add()
    deaf = cluster.add("--lease", 0.3, cables_to=[postgres])
    with cluster.connect(deaf) as db, cluster.connect(leader) as direct:
        deaf.cut_off()
        (leader.directory / "leapd.tokens").write_text(f"read-write {'n' * 20}\n")
        leader.process.send_signal(signal.SIGHUP)
        with pytest.raises((AccessDenied, ConnectionFailed)):
            direct.interrogate("nothing", timeout=60)
        with pytest.raises(Unavailable, match="does not know the caller's token"):
            db.make("a", "b", "c")


def test_nodes_talk_over_tls_and_check_the_certificate(new_cluster, postgres, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(stranger := tmp_path / "stranger.pem")
    certificate = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    certificate.write_to_path(tmp_path / "node.pem")
    cluster = new_cluster(postgres.url, "--lease", 30, "--tls-cert", tmp_path / "node.pem")
    cluster.add(), cluster.add("--tls-ca", ca)
    target = f"leaps://{cluster.nodes[1].address}"
    with leapclient.connect(target, token=cluster.token(), ca_file=ca) as db:
        db.set_datum("large", "x" * 3_000_000)
        with db.transaction():
            assert len(db.datum("large")) == 3_000_000
    wary = cluster.add("--tls-ca", stranger, "--lease", 0.3)
    with wary.connect() as db:

        def is_refused_for_the_certificate():
            with pytest.raises(Unavailable) as refusal:
                db.make("a", "b", "c")
            return "certificate" in refusal.value.message

        until(is_refused_for_the_certificate)
    with cluster.nodes[0].connect() as db:
        assert not db.has("a", ANY, ANY)


def test_tables_of_a_later_release_are_refused(cluster, postgres, tmp_path):
    cluster.add().stop()
    postgres.ask(f"UPDATE {cluster.schema}.cluster SET version = 2")
    assert "has version 2 and format 2" in start_refused(cluster, tmp_path / "node0")


@pytest.mark.parametrize("form", ["url", "pairs", "environment"])
def test_each_form_of_a_connection_string_serves_a_role_with_few_rights(
    new_cluster, postgres, form
):
    role, database, place = f"role_{form}", f"a@b é {form}", postgres.directory
    postgres.ask(f"CREATE ROLE {role} LOGIN")
    postgres.ask(f"ALTER ROLE {role} SET idle_in_transaction_session_timeout = 1")
    postgres.ask(f'CREATE DATABASE "{database}" OWNER {role} ENCODING LATIN1 TEMPLATE template0')
    variables = {"PGHOST": place, "PGPORT": 5432, "PGUSER": role, "PGDATABASE": database}
    url = {
        "url": f"postgresql://{role}:p%40ss@:5432/{quote(database)}?host={place}",
        "pairs": f"host={place} port=5432 user={role} dbname='{database}' password=a://b@c",
        "environment": "postgresql://",
    }[form]
    node = new_cluster(url, "--lease", 30).add(**(variables if form == "environment" else {}))
    with node.connect() as db:
        assert db.make("日本", "é", 1)


def test_the_password_is_never_shown(cluster, tmp_path):
    url = f"postgresql://leap:hunter2@127.0.0.1:{cluster.free_port()}/postgres"
    listen = tmp_path / "db", "--listen", "127.0.0.1:0", "--lease", 0.1, "--log-level", "debug"
    for arguments, cause in (
        ((*listen, "--cluster", url), "PostgreSQL cannot be reached"),
        ((*listen, "--clutser", url), "unrecognized arguments"),
        ((url,), "goes after --cluster"),
        ((tmp_path / "db", "--cluster", url), "needs --listen"),
    ):
        done = run_script("leapd", *arguments)
        assert done.returncode and cause in done.stderr and "hunter2" not in done.stderr
    assert not (tmp_path / "db").exists() and "hunter2" not in repr(ClusterSettings(url))


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:hun@ter2@h/d",
        "postgresql://u:hun/ter2@h/d",
        "postgresql://u:%ter2@h",
        "ter2",
    ],
)
def test_a_malformed_url_is_not_quoted(url):
    with pytest.raises(InvalidValue, match="--cluster expects") as refusal:
        Dialler(ClusterSettings(url), False)
    assert "ter2" not in str(refusal.value)
