"""SIGHUP, and what systemd is told."""

import signal
import socket

import pytest
import trustme

import leapclient
from leapclient import AccessDenied, ConnectionFailed
from tests.waiting import until

LOOPBACK = "127.0.0.1:0"


def reload(daemon, logged):
    before = daemon.log.count(logged)
    daemon.process.send_signal(signal.SIGHUP)
    until(lambda: daemon.log.count(logged) > before)


def test_sighup_does_not_stop_a_daemon_without_tcp(daemon, client):
    reload(daemon, "nothing to reload")
    assert client.make("a", "b", "c")


def test_new_tokens_take_effect_and_withdrawn_ones_lose_their_connections(start_daemon):
    daemon = start_daemon("--listen", LOOPBACK)
    kept, old, new = daemon.token("read-only"), daemon.token("read-write"), "a-new-and-long-token"
    with (
        leapclient.connect(daemon.url(), token=kept) as reader,
        leapclient.connect(daemon.url(), token=old) as writer,
    ):
        changes = reader.watch("x | a OF b IS x")
        assert changes.next() == ([], [])
        with pytest.raises((AccessDenied, ConnectionFailed)), writer.transaction():
            writer.make("a", "b", "undone")
            (daemon.directory / "leapd.tokens").write_text(f"read-only {kept}\nread-write {new}\n")
            reload(daemon, "the token was withdrawn")
        with pytest.raises(AccessDenied):
            writer.has("a", "b", "c")
        with leapclient.connect(daemon.url(), token=new) as successor:
            successor.make("a", "b", "c")
            assert changes.next(60) == ([("c",)], [])
            (daemon.directory / "leapd.tokens").write_text(f"read-only {new}\n")
            reload(daemon, "the token was withdrawn")
        with leapclient.connect(daemon.url(), token=new) as demoted, pytest.raises(AccessDenied):
            demoted.make("a", "b", "d")


def test_a_bad_or_missing_tokens_file_keeps_the_old_tokens(start_daemon):
    daemon = start_daemon("--listen", LOOPBACK)
    token, path = daemon.token("read-write"), daemon.directory / "leapd.tokens"
    path.write_text("admin a-secret-that-is-long\n")
    reload(daemon, "leapd.tokens:1: expected read-write or read-only")
    path.unlink()
    reload(daemon, "cannot read the tokens")
    assert not path.exists() and "a-secret" not in daemon.log
    with leapclient.connect(daemon.url(), token=token) as db:
        assert db.make("a", "b", "c")


def test_a_new_certificate_serves_new_connections_and_a_bad_one_is_not_used(start_daemon, tmp_path):
    def issue(name):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(tmp_path / name)
        issued = authority.issue_cert("127.0.0.1")
        issued.private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")

    def connect(name):
        token = daemon.token("read-write")
        return leapclient.connect(daemon.url("leaps"), token=token, ca_file=tmp_path / name)

    issue("old.pem")
    daemon = start_daemon("--listen", LOOPBACK, "--tls-cert", tmp_path / "server.pem")
    with connect("old.pem") as earlier:
        issue("new.pem")
        reload(daemon, "reloaded the certificate")
        assert earlier.make("a", "b", "c")
    with pytest.raises(ConnectionFailed, match="certificate verify failed"):
        connect("old.pem")
    (tmp_path / "server.pem").write_text("half written")
    reload(daemon, "kept the old certificate")
    with connect("new.pem") as later:
        assert later.has("a", "b", "c")


def test_systemd_hears_of_readiness_life_reloads_and_the_stop(start_daemon, tmp_path_factory):
    path = tmp_path_factory.mktemp("sd") / "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(path))
        manager.settimeout(60)

        def next_state():
            return next(s for s in iter(lambda: manager.recv(100), None) if s != b"WATCHDOG=1")

        daemon = start_daemon(NOTIFY_SOCKET=path, WATCHDOG_USEC=1_000_000)
        assert [manager.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        daemon.process.send_signal(signal.SIGHUP)
        assert [next_state(), next_state()] == [b"RELOADING=1", b"READY=1"]
        daemon.stop()
        assert next_state() == b"STOPPING=1"
