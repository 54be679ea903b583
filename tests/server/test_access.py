import socket

import pytest
import trustme

import leapclient
from leapclient import ANY, AccessDenied, ConnectionFailed, InvalidValue, RunError
from leapd.engine import OPERATIONS, Kind
from leapd.server import listeners
from leapd.server.daemon import _Daemon
from leapd.server.settings import Settings
from tests.daemons import leap, run_script

LOOPBACK = "127.0.0.1:0"


@pytest.fixture
def listening(start_daemon):
    return start_daemon("--listen", LOOPBACK, "--log-level", "debug")


@pytest.fixture
def reader(listening):
    with leapclient.connect(listening.url(), token=listening.token("read-only")) as db:
        yield db


@pytest.fixture
def certified(start_daemon, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "s.pem"
    )
    return start_daemon("--listen", LOOPBACK, "--tls-cert", tmp_path / "s.pem")


def test_tcp_needs_a_token_which_is_never_logged(listening):
    token, wrong = listening.token("read-write"), "a-wrong-but-private-token"
    with pytest.raises(AccessDenied, match="needs a token"):
        leapclient.connect(listening.url())
    with pytest.raises(AccessDenied, match="not one of this daemon's"):
        leapclient.connect(listening.url(), token=wrong)
    assert leap("cause", "jobs", "job", LEAP_DB=listening.url(), LEAP_TOKEN=token).returncode == 0
    assert "refused a connection" in listening.log
    assert token not in listening.log and wrong not in listening.log


def test_tokens_outlast_a_restart_and_can_be_ones_own(listening, start_daemon, tmp_path):
    token = listening.token("read-write")
    listening.restart()
    leapclient.connect(listening.url(), token=token).close()
    own = tmp_path / "tokens"
    own.write_text("# for the dashboard\nread-only my-very-own-long-token\n")
    own.chmod(0o600)
    daemon = start_daemon("--listen", LOOPBACK, "--tokens", own, name="other")
    with leapclient.connect(daemon.url(), token="my-very-own-long-token") as db:
        assert not db.has(1, 2, 3)


@pytest.mark.parametrize(
    ("content", "mode", "cause"),
    [
        ("admin a-secret-that-is-long\n", 0o600, "tokens:1: expected read-write or read-only"),
        ("\nread-only a-secret\n", 0o600, "tokens:2: a token needs at least 16"),
        ("read-only a-secret-that-is-long\n", 0o644, "chmod 600"),
    ],
)
def test_a_bad_token_file_is_refused_without_being_quoted(tmp_path, content, mode, cause):
    (tmp_path / "tokens").write_text(content)
    (tmp_path / "tokens").chmod(mode)
    done = run_script("leapd", "db", "--listen", LOOPBACK, "--tokens", "tokens", cwd=tmp_path)
    assert done.returncode == 1 and cause in done.stderr and "a-secret" not in done.stderr


def test_a_read_only_token_reads_and_changes_nothing(listening, reader, tmp_path):
    with listening.connect() as owner:
        owner.make("a", "b", "c")
        with reader.transaction():
            owner.make("a", "b", "d")
            assert list(reader.foreach("x | a OF b IS x")) == [("c",)]
            assert reader.path("a", "b", "c") == [("a", "b", "c")]
    changing = [
        name for name, each in OPERATIONS.items() if each.kind in (Kind.WRITE, Kind.CONTROL)
    ]
    assert {"make", "load", "interrogate", "claim", "start", "kill", "define"} < set(changing)
    for name in changing:
        with pytest.raises(AccessDenied, match="read-only"):
            reader._link.request(name, [])
    with pytest.raises(AccessDenied, match="on the daemon's machine"):
        reader.backup(tmp_path / "copy")


@pytest.mark.parametrize(
    "statement",
    [
        "MAKE a ⊗ b ≡ b",
        "ERASE a ⊗ b ≡ c",
        "DELETE(c)",
        "DATUM(stock) ← 5",
        "PROPS(a) ← 1",
        "DATUM(row)[1] ← 5",
        'NEW_PNAME(NEW, "name")',
        "MKEVTT(jobs); CAUSE(jobs, a, 0)",
        "MKEVTT(jobs); x ← INTERROGATE(jobs, 0)",
    ],
)
def test_read_only_holds_through_programs_and_procedures(listening, reader, statement):
    declarations = "ITEM a, b, c, jobs; INTEGER ITEM stock; INTEGER ARRAY ITEM row[1:1]; ITEMVAR x;"
    with listening.connect() as owner:
        owner.make("a", "b", "c")
        owner.cause("jobs", "job")
        owner.define(
            f"ENTRY; BEGIN {declarations} INTERNAL PROCEDURE p; BEGIN {statement} END; END"
        )
        before = owner.stats()["commits_total"]
        with pytest.raises(RunError, match="cannot change the store"):
            reader.run(f"BEGIN {declarations} {statement} END")
        with pytest.raises(RunError, match="cannot change the store"):
            reader.call("p")
        reads = f"BEGIN {declarations} ITEM unheard; FOREACH x | a ⊗ b ≡ x DO PRINT(x) END"
        assert reader.run(reads).output == "c"
        assert owner.stats()["commits_total"] == before


def test_tls_checks_the_certificate(certified, tmp_path):
    url, token = certified.url("leaps"), certified.token("read-write")
    with leapclient.connect(url, token=token, ca_file=tmp_path / "ca.pem") as db:
        db.make_many(("p", "x" * 1000 + str(n), n) for n in range(5000))
        assert len(list(db.triples("p", ANY, ANY))) == 5000
    with pytest.raises(ConnectionFailed, match="certificate verify failed"):
        leapclient.connect(url, token=token)
    with pytest.raises(ConnectionFailed, match="mismatch"):
        other_name = url.replace("127.0.0.1", "localhost")
        leapclient.connect(other_name, token=token, ca_file=tmp_path / "ca.pem")
    with pytest.raises(ConnectionFailed):
        leapclient.connect(url.replace("leaps", "leap"), token=token)


async def test_the_async_client_speaks_tls(certified, tmp_path):
    options = {"token": certified.token("read-write"), "ca_file": tmp_path / "ca.pem"}
    async with leapclient.aconnect(certified.url("leaps"), **options) as db:
        await db.set_datum("big", "x" * 3_000_000)
        assert len(await db.datum("big")) == 3_000_000


def test_plaintext_beyond_loopback_is_refused_before_anything_is_bound(monkeypatch, tmp_path):
    monkeypatch.setattr(socket.socket, "bind", lambda *_: pytest.fail("it tried to bind"))
    for option in ("listen", "metrics"):
        with pytest.raises(InvalidValue, match=f"--{option} 0.0.0.0:7373 .* --allow-plaintext"):
            _Daemon(Settings(str(tmp_path / "db"), **{option: "0.0.0.0:7373"}), None, None)
    assert not (tmp_path / "db").exists()
    assert listeners.endpoints("0.0.0.0:7373", "--listen", True)[0].address == ("0.0.0.0", 7373)


def test_programs_may_not_be_given_the_databases_own_files(tmp_path):
    done = run_script("leapd", tmp_path / "db", "--files", tmp_path)
    assert done.returncode == 1 and "would let programs reach" in done.stderr
