from concurrent.futures import ThreadPoolExecutor

import pytest

import leapclient
import leapd
from leapclient import ProtocolError, wire
from leapclient.connection import Connection
from tests.blocking import through_trio
from tests.daemons import leap

LOOSE, EXACT = "x | likes OF x IS tea", "x | likes OF x IS Tea"


@pytest.fixture(params=["embedded", "blocking", "trio"])
def exact(request):
    if request.param == "embedded":
        opened = leapd.open(exact_names=True)
    elif request.param == "blocking":
        opened = request.getfixturevalue("daemon").connect(exact_names=True)
    else:
        opened = through_trio(request.getfixturevalue("daemon").directory, exact_names=True)
    with opened as db:
        yield db


def test_no_way_of_asking_ignores_case(exact):
    with exact.watch(LOOSE) as changes:
        exact.make("likes", "Ann", "Tea")
        assert (exact.count(LOOSE), exact.count(EXACT)) == (0, 1)
        assert list(exact.foreach(LOOSE)) == list(exact.matched(LOOSE)) == []
        with exact.transaction(readonly=True):
            assert exact.count(LOOSE) == 0
        exact.make("likes", "Bob", "tea")
        assert [next(changes), next(changes)] == [([], []), ([("Bob",)], [])]


def test_reads_that_pass_a_transaction_are_exact_too(daemon):
    for opened in leapd.open(exact_names=True), daemon.connect(exact_names=True):
        with opened as db, ThreadPoolExecutor(1) as pool:
            db.make("likes", "Ann", "Tea")
            with db.transaction():
                assert list(pool.map(db.count, [LOOSE, EXACT])) == [0, 1]


def test_it_belongs_to_one_client_and_outlasts_a_restart(daemon, client):
    client.make("likes", "Ann", "Tea")
    with daemon.connect(exact_names=True) as exact:
        daemon.restart()
        for _ in range(4):
            assert (list(client.foreach(LOOSE)), list(exact.foreach(LOOSE))) == ([("Ann",)], [])


def test_a_daemon_that_ignores_the_option_is_refused(daemon, monkeypatch):
    def greet_without_options(self, *_):
        self.exchange.ask(request := self.exchange.new_id(), wire.HELLO, [wire.VERSION, {}])
        return request

    monkeypatch.setattr(Connection, "_ask_hello", greet_without_options)
    with pytest.raises(ProtocolError, match="too old"):
        leapclient.connect(daemon.directory, exact_names=True)


def test_the_flag_of_leap_holds_wherever_the_database_is(daemon, tmp_path):
    (file := tmp_path / "likes.tsv").write_text("attribute\tobject\tvalue\nlikes\tAnn\tTea\n")
    with daemon.connect() as served, leapd.open(tmp_path / "own") as own:
        served.load(file), own.load(file)
    assert leap("query", "--from", file, "--count", LOOSE).stdout == "1\n"
    assert leap("--exact-names", "query", "--from", file, "--count", LOOSE).stdout == "0\n"
    for target in daemon.directory, tmp_path / "own":
        assert leap("query", "--db", target, "--exact-names", "--count", LOOSE).stdout == "0\n"
