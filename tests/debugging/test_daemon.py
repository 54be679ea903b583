"""A debugged job among others."""

import pytest

import leapclient
from leapclient import AccessDenied, InvalidValue, NotFound
from tests.debugging.sessions import Session
from tests.waiting import until

WRITER = """BEGIN ITEM a, b; ITEMVAR x; INTEGER n;
  n := 7; x := b; MAKE a OF a IS b;
  PRINT(n)
END"""


def test_a_stopped_program_is_bound_by_hold(daemon, client):
    debug = Session(client, WRITER, limits={"hold": 0.05})
    debug("n")
    with daemon.connect() as other:
        other.make("c", "c", "c")
    reply = debug("continue")
    assert "was rolled back" in reply and "limit hold" in reply
    assert debug("p n, x") == "7\nb"
    assert debug("y, z | y OF y IS z") == "[['c', 'c']]\n1 row"
    assert debug("c") == "The program has failed. What it had not committed is undone."
    assert (debug.output, list(client.triples())) == ("", [("c", "c", "c")])
    debug.restart(WRITER)
    debug("n", "COMMIT")
    client.make("d", "d", "d")
    assert debug("c") == "The program has finished."
    assert len(list(client.triples())) == 3


def test_the_job_ends_with_its_client_and_nobody_else_steers_it(daemon, client):
    with daemon.connect() as other:
        debug = Session(other, WRITER, limits={"hold": 1000})
        debug("n")
        assert [(job.name, job.status) for job in client.jobs()] == [("debug:1", "waiting")]
        with pytest.raises(NotFound):
            client._link.request("steer", [debug.job, "continue"])
        with pytest.raises(InvalidValue, match="at most"):
            debug("p " + "1" * 20_000)
    until(lambda: not client.jobs())
    client.make("c", "c", "c")
    assert list(client.triples()) == [("c", "c", "c")]


def test_a_killed_job_says_so(client):
    debug = Session(client, WRITER)
    client.kill(debug.job)
    with pytest.raises(leapclient.LeapError, match="killed"):
        debug.answer()


def test_a_read_only_token_gains_nothing(start_daemon, tmp_path):
    (tmp_path / "files").mkdir()
    (tmp_path / "files" / "kept").write_text("private")
    daemon = start_daemon("--listen", "127.0.0.1:0", "--files", tmp_path / "files")
    source = "BEGIN INTEGER flag, end_of_file; ITEMVAR x;\nx := NEW;\nflag := 1 END"
    look_up = 'OPEN(1, "DSK", 0, 2, 0, 80, flag, end_of_file); LOOKUP(1, "kept", flag); flag = 0'
    with daemon.connect() as owner:
        owner.make("father", "Bob", "Tom")
        assert Session(owner, source)(look_up) == "TRUE"
        with leapclient.connect(daemon.url(), token=daemon.token("read-only")) as reader:
            with pytest.raises(AccessDenied):
                Session(reader, source, limits={"memory": 9999})
            debug = Session(reader, source)
            assert debug("n", "y | father OF y IS Tom") == "[['Bob']]\n1 row"
            assert debug("y | father OF y IS x") == "0 rows"
            for change in (
                "MAKE father OF Tom IS Bob",
                "ERASE father OF ANY IS ANY",
                "DELETE(Tom)",
            ):
                assert "read-only" in debug(change)
            assert debug(look_up) != "TRUE"
            assert debug("COMMIT", "c") == "The program has finished."
        assert list(owner.triples()) == [("father", "Bob", "Tom")]
