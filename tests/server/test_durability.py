import resource
import select
import sys
import threading
import urllib.error
from pathlib import Path

import pytest

import leapd
from leapclient import ANY, StorageError
from tests.daemons import Daemon, leap, run_script
from tests.server.killing import kill_under_load
from tests.server.pages import fetch
from tests.server.raw import DONE, PART, Raw
from tests.waiting import until


def test_no_reply_notice_or_change_leaves_before_its_sync(tmp_path):
    launcher = [sys.executable, Path(__file__).with_name("faulty_disk.py")]
    with (
        Daemon(tmp_path / "db", launcher=launcher) as daemon,
        daemon.connect() as reader,
        Raw(daemon) as writer,
        Raw(daemon) as waiter,
        Raw(daemon) as watcher,
    ):
        waiter.send(1, "interrogate", "jobs", None)
        watcher.ask(1, "watch", "x | a OF x IS c", {})
        watcher.send(1, "more", None)
        writer.ask(1, "begin")
        writer.ask(2, "make", "a", "b", "c")
        writer.ask(3, "cause", "jobs", "job")
        (tmp_path / "db.gate").touch()
        writer.send(4, "commit")
        until((tmp_path / "db.waiting").exists)

        assert not any(reader.has("a", "b", "c") for _ in range(10))
        assert select.select([r.socket for r in (writer, waiter, watcher)], [], [], 0)[0] == []
        (tmp_path / "db.gate").unlink()
        assert writer.receive() == [4, DONE, None]
        assert waiter.receive() == [1, DONE, "job"]
        assert watcher.receive() == [1, PART, [["x"], [], ["b"], []]]


def test_lmdb_is_opened_to_sync_each_commit(tmp_path):
    with leapd.open(tmp_path) as db:
        flags = db._link._engine.store.durable.backend._environment.flags()
    assert flags["sync"] and flags["metasync"] and not flags["writemap"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit, which Linux has")
def test_a_full_disk_refuses_writes_serves_reads_and_recovers(start_daemon, tmp_path):
    daemon = start_daemon("--metrics", "127.0.0.1:0")
    file = tmp_path / "many.tsv"
    file.write_text("".join(f"object {n}\tp\tvalue {n}\n" for n in range(50_000)))
    with daemon.connect() as db, db.watch("x | p OF x IS ANY") as changes:
        db.make("earlier", "commit", "whole")
        unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (2 * 2**20, unlimited[1]))
        with pytest.raises(StorageError, match="the write was refused"):
            db.load(file)
        assert list(db.triples()) == [("earlier", "commit", "whole")]
        with pytest.raises(urllib.error.HTTPError, match="503"):
            fetch(daemon, "/health")

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert db.load(file).new == 50_000
        assert [len(next(changes).added) for _ in range(2)] == [0, 50_000]
        assert (db.check(), fetch(daemon, "/health")) == ([], "ok\n")


def test_clients_that_write_together_share_their_syncs(daemon, client):
    writers = [Raw(daemon) for _ in range(40)]
    for turn in range(10):
        for n, raw in enumerate(writers):
            raw.send(1, "make", "p", n, turn)
        assert all(raw.receive() == [1, DONE, True] for raw in writers)
    for raw in writers:
        raw.__exit__()
    assert client.stats()["commits_total"] < 400


def test_sigterm_ends_waits_undoes_open_transactions_and_removes_the_socket(daemon, client):
    client.make("kept", 1, 1)
    with Raw(daemon) as waiter, Raw(daemon) as writer:
        waiter.send(1, "interrogate", "jobs", None)
        writer.ask(1, "begin")
        writer.ask(2, "make", "lost", 1, 1)
        daemon.stop()
        assert waiter.receive()[2]["code"] == "connection"
    assert sorted(path.name for path in daemon.directory.iterdir()) == [
        "data.mdb",
        "leapd.journal",
        "lock.mdb",
    ]
    with leapd.open(daemon.directory) as db:
        assert list(db.triples()) == [("kept", 1, 1)]


def test_a_second_daemon_is_told_who_serves_the_directory(daemon, client):
    done = run_script("leapd", daemon.directory)
    assert (done.returncode, done.stdout) == (1, "")
    assert f"a daemon (process {daemon.process.pid}) is already serving" in done.stderr
    assert client.make("a", "b", "c")


def test_a_path_too_long_for_a_socket_can_be_served(tmp_path):
    with Daemon(tmp_path / ("long " * 40)) as daemon, daemon.connect() as db:
        assert db.make("a", "b", "c")


def test_a_backup_of_a_busy_database_is_consistent(daemon, client, tmp_path):
    client.make_many(("p", n, n % 3) for n in range(50_000))
    client.cause("jobs", "job")
    stop = threading.Event()

    def write_pairs():
        with daemon.connect() as db:
            while not stop.is_set():
                with db.transaction():
                    item = db.new()
                    db.make("left", item, 1)
                    db.make("right", item, 1)

    thread = threading.Thread(target=write_pairs)
    thread.start()
    try:
        until(lambda: client.has("left", ANY, ANY))
        assert leap("backup", "--db", daemon.directory, "copy", cwd=tmp_path).returncode == 0
    finally:
        stop.set()
        thread.join()
    with leapd.open(tmp_path / "copy") as copy:
        assert copy.count("x | left OF x IS 1") == copy.count("x | right OF x IS 1") > 0
        assert (copy.check(), copy.interrogate("jobs")) == ([], "job")
    with pytest.raises(StorageError, match="holds a database already"):
        client.backup(tmp_path / "copy")


def test_kill_9_under_mixed_load_loses_and_tears_nothing(daemon):
    assert kill_under_load(daemon, times=5) > 20


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit, which Linux has")
@pytest.mark.parametrize("stops", [False, True])
def test_an_unread_notice_goes_back_once_the_disk_takes_writes_again(daemon, stops):
    unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    with Raw(daemon) as raw, daemon.connect() as db:
        db.cause("jobs", "first")
        db.cause("jobs", "second")
        assert raw.ask(1, "interrogate", "jobs") == [1, DONE, "first"]
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1024, unlimited[1]))
        raw.send(1, "cancel", True)
        until(lambda: db.stats()["failed_commits_total"])
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
    if stops:
        daemon.stop()
        daemon.start()
    with daemon.connect() as db:
        until(lambda: db.stats()["notices"] == 2)
        assert [db.interrogate("jobs") for _ in range(3)] == ["first", "second", None]
        assert db.check() == []
