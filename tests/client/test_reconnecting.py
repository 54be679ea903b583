import asyncio
import json
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from decimal import Decimal

import pytest

import leapclient
import leapd
from leapclient import ANY, Change, ConnectionFailed, InvalidValue, Timeout, Triple
from tests.blocking import through_trio
from tests.daemons import SCRIPTS, clean_environment

PAIRS = "x, y | p OF x IS y"


@pytest.fixture(params=[leapclient.connect, through_trio])
def connect(request):
    return request.param


@contextmanager
def losing_replies(daemon, directory):
    """Serves a directory by relay. It gives a list: each marker in it cuts off one reply."""
    markers, listener = [], socket.socket(socket.AF_UNIX)
    directory.mkdir()
    listener.bind(str(directory / "leapd.sock"))
    listener.listen()

    def relay(near):
        with near, socket.socket(socket.AF_UNIX) as far, suppress(OSError):
            far.connect(str(daemon.directory / "leapd.sock"))
            while request := near.recv(2**16):
                far.sendall(request)
                reply = far.recv(2**16)
                if markers and markers[0] in request:
                    markers.pop(0)
                    return
                near.sendall(reply)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=relay, args=[listener.accept()[0]]).start()

    threading.Thread(target=accept).start()
    with listener:
        try:
            yield markers
        finally:
            listener.shutdown(socket.SHUT_RDWR)


def test_a_lost_reply_repeats_a_read_and_never_a_write(daemon, connect, tmp_path_factory):
    directory = tmp_path_factory.mktemp("r") / "r"
    with losing_replies(daemon, directory) as markers, connect(directory, reconnect=60) as db:
        markers.append(b"increment")
        with pytest.raises(ConnectionFailed, match="increment may or may not have been done"):
            db.increment("n")
        markers += [b"datum", b"datum"]
        assert db.datum("n") == 1 and not markers
        markers.append(b"commit")
        with pytest.raises(ConnectionFailed, match="commit may or may not"), db.transaction():
            db.increment("n")
        markers.append(b"datum")
        with pytest.raises(ConnectionFailed), db.transaction():
            db.increment("n")
            db.datum("n")
        markers.append(b"batch")
        with db.pipeline() as batch:
            batch.datum("n")
        assert batch.results == [2] and not markers
        markers.append(b"batch")
        with pytest.raises(ConnectionFailed, match="may or may not"), db.pipeline() as batch:
            batch.datum("n")
            batch.increment("n")
        markers += [b"datum"] * 5
        with pytest.raises(ConnectionFailed):
            db.datum("n")
        assert db.datum("n") == 3


def test_calls_and_the_first_connection_wait_for_a_daemon(daemon):
    async def write():
        async with leapclient.aconnect(daemon.directory, reconnect=60) as late:
            return await late.make("p", "async", 1)

    def take(db):
        with db.claim("jobs") as notice:
            return notice

    with daemon.connect(reconnect=60) as db, ThreadPoolExecutor(5) as pool:
        waits = [pool.submit(take, db), pool.submit(db.interrogate, "mail", None)]
        db.has("p", ANY, ANY)
        daemon.kill()
        calls = [pool.submit(db.make, "p", "blocking", 1), pool.submit(asyncio.run, write())]
        opening = pool.submit(daemon.connect, reconnect=60)
        daemon.start()
        with opening.result() as other:
            other.cause("jobs", 1)
            other.cause("mail", 2)
        assert [each.result() for each in waits + calls] == [1, 2, True, True]


def test_each_wait_for_a_daemon_has_its_end(daemon):
    db, hasty = daemon.connect(reconnect=0.2), daemon.connect(reconnect=600, timeout=2)
    patient = daemon.connect(reconnect=600)
    changes = patient.watch(PAIRS)
    next(changes)
    daemon.kill()
    with db, hasty, patient, ThreadPoolExecutor() as pool:
        timed = pool.submit(hasty.has, "p", ANY, ANY)
        assert patient.interrogate("jobs", 0.01) is None
        assert changes.next(0) is None and changes.next(0.01) is None
        with pytest.raises(ConnectionFailed, match=r"tried again for 0\.2 seconds"):
            db.make("p", 1, 1)
        with pytest.raises(ConnectionFailed):
            db.interrogate("jobs", 0.01)
        with pytest.raises(ConnectionFailed, match="no daemon is serving"):
            daemon.connect(reconnect=0.01)
        watching, reading = pool.submit(changes.next), pool.submit(patient.has, "p", ANY, ANY)
        assert isinstance(timed.exception(), Timeout)
        changes.close()
        assert watching.result() is None
        patient.close()
        assert "closed" in str(reading.exception())


@pytest.mark.parametrize("bad", [-1, "30", None, True, float("nan")])
def test_reconnect_is_a_number_of_seconds(tmp_path, bad):
    with pytest.raises(InvalidValue, match="reconnect must be"):
        leapclient.connect(tmp_path, reconnect=bad)


def spelled(rows):
    return sorted(repr(tuple(row)) for row in rows)


def test_a_watch_goes_on_with_the_difference(daemon, connect):
    kept = [{"k": [1]}, Triple("q", 1, 1), "same"]
    gone = [1, Decimal("1.0"), {"n": 1}, 0.0]
    new = [1.0, True, Decimal("1.00"), {"n": True}, 0]
    with connect(daemon.directory, reconnect=60) as db:
        db.make("q", 1, 1)
        db.make_many([("p", "x", each) for each in kept + gone])
        wanted = ["x"]
        with db.watch(PAIRS + " AND (x IN $wanted)", wanted=wanted) as changes:
            first = next(changes)
            wanted.clear()
            for row in first.added:
                if isinstance(row.y, dict):
                    row.y.clear()
            db.make("p", "x", "unread")
            daemon.kill()
            with leapd.open(daemon.directory) as offline:
                for each in gone:
                    offline.erase("p", "x", each)
                offline.make_many([("p", "x", each) for each in new])
            daemon.start()
            change = next(changes)
            assert spelled(change.added) == spelled(("x", each) for each in [*new, "unread"])
            assert spelled(change.removed) == spelled(("x", each) for each in gone)
            assert change.commit == first.commit + 6
            daemon.restart()
            db.erase("p", "x", True)
            change = next(changes)
            assert (change.added, spelled(change.removed)) == ([], ["('x', True)"])


def test_rows_that_take_several_replies_resume_as_one_difference(start_daemon):
    daemon = start_daemon("--max-reply", 1)
    with daemon.connect(reconnect=60) as db:
        db.make_many([("p", n, f"{n}" + "." * 200_000) for n in range(12)])
        with db.watch(PAIRS) as changes:
            early = {row.x for row in next(changes).added}
            assert 0 < len(early) < 12
            daemon.restart()
            added, removed = next(changes)
            assert ({row.x for row in added}, removed) == (set(range(12)) - early, [])
            daemon.restart()
            assert changes.next(0) is None
            db.make("p", 12, 12)
            assert next(changes) == ([(12, 12)], [])


def test_a_change_has_the_number_of_its_commit(db):
    db.make("p", 1, 1)
    with db.watch(PAIRS) as changes:
        first = next(changes)
        db.make("other", 1, 1)
        db.make("p", 2, 2)
        db.make("other", 2, 2)
        second = next(changes)
        with db.watch(PAIRS) as later:
            assert (second.commit, next(later).commit) == (first.commit + 2, first.commit + 3)
    assert second == Change([(2, 2)], []) == ([(2, 2)], []) and len(second) == 2


def test_leap_watch_shows_commits_across_a_restart(daemon, client):
    command = [
        SCRIPTS / "leap",
        "watch",
        "--db",
        daemon.directory,
        "--commits",
        "--reconnect",
        "60",
    ]
    command += ["--format", "jsonl", PAIRS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=clean_environment()) as watching:
        try:
            first = json.loads(watching.stdout.readline())
            daemon.restart()
            client.make("p", 1, 2)
            second = json.loads(watching.stdout.readline())
        finally:
            watching.kill()
    assert second == {"added": [{"x": 1, "y": 2}], "removed": [], "commit": first["commit"] + 1}
