"""All the work of a read-only token shares one quota, beside which the owner works as ever."""

import socket
from contextlib import ExitStack
from functools import partial
from urllib.parse import urlsplit

import pytest

import leapclient
from leapclient import LeapError, LimitExceeded
from tests.jobs.sail import entry, program
from tests.server.raw import frame
from tests.waiting import until

QUOTA = "read-only access has passed its limit of 40 MB"
SORTED_PAIRS = "x, y | p OF x IS x AND p OF y IS y SELECT x, y, DATUM(x) AS text ORDER BY y"


@pytest.fixture
def daemon(start_daemon):
    limits = "--max-readonly-jobs", 3, "--max-readonly-memory", 40
    return start_daemon("--listen", "127.0.0.1:0", *limits)


@pytest.fixture
def connect(daemon):
    with ExitStack() as opened:
        token = daemon.token("read-only")
        yield lambda: opened.enter_context(leapclient.connect(daemon.url(), token=token))


def begin(db, body):
    """Runs a program until it sleeps, and gives its stream. To close that ends it."""
    source = program(f'{body}; PRINT("asleep"); SLEEP(600)')
    part, stream = db._link.request("run", [{"source": source}, "", False])
    if part["error"]:
        raise LeapError(part["error"]["message"])
    return stream


def test_jobs_are_counted_over_all_connections_and_apart_from_the_owners(client, connect):
    sleeping = [begin(connect(), "INTEGER i") for _ in range(3)]
    reader = connect()
    with pytest.raises(LimitExceeded, match="this read-only token has its 3 jobs"):
        reader.run("BEGIN END")
    with pytest.raises(LimitExceeded, match="readonly_jobs"):
        reader._link.request("enter", [{"source": "PRINT(1)"}])
    assert client.run("BEGIN PRINT(1) END").output == "1"
    sleeping.pop().close()
    until(lambda: len(client.jobs()) == 2)
    assert reader.run("BEGIN PRINT(2) END").output == "2"


def test_memory_is_counted_over_jobs_and_procedures_and_is_given_back(client, connect):
    array = "INTEGER ARRAY a[1:3000000]"
    client.define(entry(f"INTERNAL INTEGER PROCEDURE big; BEGIN {array}; RETURN(1) END;"))
    reader, holder = connect(), begin(connect(), array)
    for refused in (lambda: reader.run(program(array)), lambda: reader.call("big")):
        with pytest.raises(LeapError, match=QUOTA):
            refused()
    assert client.call("big") == 1
    holder.close()
    until(lambda: not client.jobs())
    assert [reader.call("big") for _ in range(5)] == [1] * 5


def test_a_query_or_a_watch_that_outgrows_the_quota_is_stopped(client, connect):
    reader = connect()
    changes = reader.watch(SORTED_PAIRS)
    assert changes.next() == ([], [])
    with client.transaction():
        for name in map("item{}".format, range(40)):
            client.make("p", name, name)
            client.set_datum(name, "." * 100_000)
    with pytest.raises(LimitExceeded, match=QUOTA):
        changes.next(60)
    with pytest.raises(LimitExceeded, match=QUOTA):
        reader.count(SORTED_PAIRS)
    assert reader.count("x | p OF x IS x") == 40


def test_open_results_are_charged_until_they_are_closed(connect):
    reader, name = connect(), "n" * 2**22
    watches = []
    with pytest.raises(LimitExceeded, match=QUOTA):
        for _ in range(11):
            watches.append(reader.watch("x | p OF x IS $name", name=name))
    assert watches
    while watches:
        watches.pop().close()
    assert reader.watch("x | p OF x IS x").next() == ([], [])


def test_an_unfinished_request_is_charged(daemon, connect):
    hello = frame(0, "hello", [1, {"token": daemon.token("read-only")}])
    address = "127.0.0.1", urlsplit(daemon.url()).port
    with socket.create_connection(address, 60) as raw, pytest.raises(ConnectionError):
        raw.sendall(hello + (2**26).to_bytes(4) + bytes(2**26 - 1))
    assert QUOTA in daemon.log
    assert connect().run(program("INTEGER ARRAY a[1:3000000]; PRINT(1)")).output == "1"


def test_unread_replies_are_charged_until_their_connections_end(daemon, client, connect):
    # While it is read, a text is in memory up to three times.
    client.set_datum("text", "." * 12 * 2**20)
    client.set_datum("shorter", "." * 7 * 2**19)
    reader, port = connect(), urlsplit(daemon.url()).port
    hello = frame(0, "hello", [1, {"token": daemon.token("read-only")}])

    def is_answered(deaf):
        return len(start := deaf.recv(1000, socket.MSG_PEEK)) == 1000 or QUOTA.encode() in start

    with ExitStack() as opened:
        for _ in range(100):
            deaf = opened.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            deaf.sendall(hello + frame(1, "datum", ["shorter"]) + frame(2, "datum", ["shorter"]))
            until(partial(is_answered, deaf))
            if QUOTA.encode() in deaf.recv(1000, socket.MSG_PEEK):
                break
        with pytest.raises(LimitExceeded, match=QUOTA):
            reader.datum("text")
    until(lambda: client.stats()["connections"] == 2)
    assert len(reader.datum("text")) == 12 * 2**20
