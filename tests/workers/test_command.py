import signal
import subprocess
from contextlib import contextmanager

import pytest

from tests.daemons import SCRIPTS, clean_environment, leap
from tests.workers.killing import kill_while_working

APP = """
import os, signal, leapclient
workers = leapclient.Workers()
number = 3

@workers.on("slow")
def slow(claim):
    claim.db.cause("started", 1)
    claim.db.interrogate("go on", None)

@workers.on("risky", attempts=2, backoff=None)
def risky(claim):
    if claim.notice == "poison":
        os.kill(os.getpid(), signal.SIGKILL)
    if claim.notice == "bad":
        raise ValueError("\\x1b[2J")
"""


@pytest.fixture
def app(tmp_path):
    (tmp_path / "app.py").write_text(APP)
    return tmp_path / "app.py"


@contextmanager
def working(app, directory, *options):
    command = [SCRIPTS / "leap", "work", "--db", directory, "app:workers", *options]
    with subprocess.Popen(
        command, cwd=app.parent, env=clean_environment(), stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_lets_handlers_finish_and_a_second_does_not(app, daemon, client, number):
    for n in range(2):
        client.cause("slow", n)
    for is_patient in (True, False):
        with working(app, daemon.directory) as process:
            client.interrogate("started", None)
            process.send_signal(number)
            next(line for line in process.stderr if "stopping once slow is done" in line)
            client.cause("go on", 1) if is_patient else process.send_signal(number)
            assert process.wait() == 0
    with client.lease("slow") as claim:
        assert (claim.notice, claim.attempt) == (1, 1)


def test_a_drain_finishes_its_notice_before_sigterm_ends_it(app, daemon, client):
    for n in range(2):
        client.cause("slow", n)
    with working(app, daemon.directory, "--drain") as process:
        client.interrogate("started", None)
        process.terminate()
        next(line for line in process.stderr if "stopping once slow is done" in line)
        client.cause("go on", 1)
        assert process.wait() == -signal.SIGTERM
    assert client.queues() == [("slow", 1, 0, 0, 0)]


def test_a_notice_that_kills_its_worker_is_set_aside(app, daemon, client):
    for notice in ("poison", "bad"):
        client.cause("risky", notice)
    statuses, log = [], ""
    for _ in range(3):
        with working(app, daemon.directory, "--drain") as process:
            log += process.communicate()[1]
            statuses.append(process.returncode)
    assert statuses == [-signal.SIGKILL, -signal.SIGKILL, 0]
    assert log.count("Traceback") == 2 and "ValueError: \\x1b[2J" in log
    assert sorted(each.notice for each in client.set_aside("risky")) == ["bad", "poison"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("nowhere.app:workers", "there is no module nowhere.app"),
        ("app:worker", "has no name worker; did you mean app:workers?"),
        ("app.py:number", "app:number is of type int, not Workers"),
        (":workers", "expected MODULE:NAME"),
        ("app", "no daemon is serving"),
    ],
)
def test_what_is_missing_is_named(app, given, message):
    done = leap("work", "--db", "db", "--reconnect", 0, given, cwd=app.parent)
    assert done.returncode and message in done.stderr


def test_a_module_that_fails_shows_where(app):
    app.write_text("x = 1\nimport no_such_dependency\n")
    with working(app, "db") as process:
        log = process.communicate()[1]
    assert 'app.py", line 2' in log and "No module named 'no_such_dependency'" in log
    assert process.returncode == 1 and "importlib" not in log


def test_each_effect_is_stored_once_while_workers_and_daemon_are_killed(daemon):
    outcome = kill_while_working(daemon, notices=120, kills=6)
    assert outcome.notice_attempts + outcome.row_attempts > 240, "no kill met a handler at work"
