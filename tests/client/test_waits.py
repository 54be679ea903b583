"""Waits that time out, are cancelled, or outlast their daemon."""

import asyncio
import math
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import trio

import leapclient
from leapclient import ConnectionFailed, InvalidValue, Timeout, TransactionError, patience
from tests.jobs.sail import program
from tests.server.raw import DONE, Raw
from tests.waiting import until

QUERY = "x | n OF x IS x"


@contextmanager
def silent(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def claim(db, timeout=None):
    with db.claim("jobs", timeout=timeout) as notice:
        return notice


def test_every_bounded_wait_on_a_silent_daemon_raises_timeout(daemon, client):
    changes = client.watch(QUERY)
    changes.next()
    client._link._timeout = client._link._connection.timeout = 0.02
    with silent(daemon):
        for wait in (
            lambda: client.interrogate("jobs", 0.02),
            lambda: client.interrogate("jobs"),
            lambda: claim(client, 0.02),
            lambda: changes.next(0.02),
            lambda: client.set_datum("large", "x" * 2**22),
            lambda: daemon.connect(timeout=0.02),
        ):
            with pytest.raises(Timeout):
                wait()


@pytest.mark.parametrize("db", ["blocking", "trio"], indirect=True)
def test_with_no_other_timeout_such_a_wait_gives_none_and_loses_nothing(db, daemon, monkeypatch):
    monkeypatch.setattr(patience, "_GRACE_SECONDS", 0.01)
    db.cause("jobs", "job")
    with silent(daemon):
        assert db.interrogate("jobs", 0.02) is claim(db, 0.02) is None
    assert db.interrogate("jobs", 60) == "job"


def test_a_wait_for_a_notice_does_not_outlast_its_timeout_for_the_writer(start_daemon):
    daemon = start_daemon("--max-hold", 3600)
    with daemon.connect() as db, Raw(daemon) as raw:
        db.cause("jobs", "job")
        with db.transaction():
            assert raw.ask(1, "interrogate", "none", 0.01) == [1, DONE, None]
            assert raw.ask(2, "interrogate", "jobs", 0.01) == [2, DONE, None]
        assert db.interrogate("jobs") == "job"


def test_connect_takes_any_number_of_seconds_and_nothing_else(daemon):
    for timeout in (30 * 86400, 1e300, 10**400, math.inf):
        with daemon.connect(timeout=timeout) as db:
            assert db.interrogate("jobs", 0.001) is None
    for timeout in (-1, math.nan, "1"):
        with pytest.raises(InvalidValue, match="timeout must be a number"):
            daemon.connect(timeout=timeout)


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_a_notice_whose_reply_crosses_a_cancellation_goes_back(daemon, client, in_pipeline):
    async def take(db):
        if in_pipeline:
            async with db.pipeline() as batch:
                batch.interrogate("jobs", None)
        else:
            await db.interrogate("jobs", None)

    async def main():
        async with leapclient.aconnect(daemon.directory) as db:
            waiting = asyncio.create_task(take(db))
            await asyncio.sleep(0)
            with client.transaction():
                client.cause("jobs", "first")
                client.cause("jobs", "second")
            until(lambda: client.queues() == [("jobs", 1, 0, 0, 0)])
            waiting.cancel()
            with pytest.raises(asyncio.CancelledError):
                await waiting

    asyncio.run(main())
    until(lambda: client.queues() == [("jobs", 2, 0, 0, 0)])
    assert client.interrogate("jobs") == "first"


def test_a_plain_cancel_leaves_the_client_the_notice_that_it_has_read(daemon, client):
    client.cause("jobs", "job")
    with Raw(daemon) as raw:
        assert raw.ask(1, "interrogate", "jobs") == [1, DONE, "job"]
        raw.send(1, "cancel")
        assert raw.ask(2, "interrogate", "jobs") == [2, DONE, None]


async def test_a_watch_goes_on_after_a_cancelled_wait(daemon, client):
    async with leapclient.aconnect(daemon.directory) as db, db.watch(QUERY) as changes:
        await anext(changes)
        with trio.move_on_after(0.01):
            await anext(changes)
        client.make("n", 1, 1)
        assert (await anext(changes)).added == [(1,)]


def test_a_claim_from_before_a_restart_finishes_no_other(daemon, client):
    client.cause("reports", "slow")
    client.cause("mail", "letter")
    daemon.restart()
    stale = client.claim("reports")
    stale.__enter__()
    daemon.restart()
    with pytest.raises(KeyError), client.claim("mail"):
        with pytest.raises(TransactionError, match="lease has ended"):
            stale.__exit__(None, None, None)
        raise KeyError
    assert {queue.type for queue in client.queues()} == {"mail", "reports"}


def test_a_clean_stop_reaches_every_waiter_as_connection_failed(daemon, client):
    endless = program("ITEM never; MKEVTT(never); INTERROGATE(never, WAIT)")
    client.start(endless, "resident")
    changes = client.watch(QUERY)
    changes.next()
    waits = [lambda: claim(client), lambda: client.interrogate("jobs", None), changes.next]
    waits += [lambda: client.run(endless), lambda: list(client.follow("resident"))]
    replies = client._link._connection.exchange._replies
    with ThreadPoolExecutor(len(waits)) as pool:
        waiting = [pool.submit(wait) for wait in waits]
        until(lambda: len(client.jobs()) == 2 and len(replies) == len(waits))
        daemon.stop()
        assert [type(each.exception()) for each in waiting] == [ConnectionFailed] * len(waits)


def test_tcp_has_keepalive(start_daemon):
    daemon = start_daemon("--listen", "127.0.0.1:0")
    with leapclient.connect(daemon.url(), token=daemon.token("read-write")) as db:
        connected = db._link._connection._socket
        assert connected.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert connected.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL) == 10
