"""Strangers and read-only tokens have places of their own, so the owner always gets in."""

import socket
import sys
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

import leapclient
from leapclient import LimitExceeded
from tests.server.pages import fetch

LOOPBACK = "127.0.0.1:0"
WITH_128_DESCRIPTORS = [
    sys.executable,
    "-c",
    "import resource, sys; from leapd.cli.daemon import main;"
    "resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)); sys.exit(main())",
]


def connect(daemon, role):
    return leapclient.connect(daemon.url(), token=daemon.token(role))


def silent(opened, url, count):
    address = urlsplit(url).hostname, urlsplit(url).port
    return [opened.enter_context(socket.create_connection(address, 60)) for _ in range(count)]


def test_silent_connections_give_way_to_those_with_a_token(start_daemon):
    daemon = start_daemon("--listen", LOOPBACK, "--max-connections", 2, "--max-greetings", 3)
    with ExitStack() as opened:
        strangers = silent(opened, daemon.url(), 3)
        with daemon.connect() as local, connect(daemon, "read-write") as remote:
            assert local.make("a", "b", "c") and remote.has("a", "b", "c")
            assert strangers[0].recv(1) == b""


def test_a_read_only_token_cannot_take_the_owners_connections(start_daemon):
    daemon = start_daemon("--listen", LOOPBACK, "--max-connections", 2)
    with connect(daemon, "read-only"), connect(daemon, "read-only"):
        with pytest.raises(LimitExceeded, match="this read-only token has its 2 connections"):
            connect(daemon, "read-only")
        with daemon.connect() as local, connect(daemon, "read-write") as remote:
            assert local.make("a", "b", "c") and remote.has("a", "b", "c")


def test_nobody_else_can_use_up_the_descriptors(start_daemon):
    options = "--listen", LOOPBACK, "--metrics", LOOPBACK
    daemon = start_daemon(*options, launcher=WITH_128_DESCRIPTORS)
    with ExitStack() as opened:
        with pytest.raises(LimitExceeded, match="their share of the descriptors"):
            for _ in range(128):
                opened.enter_context(connect(daemon, "read-only"))
        silent(opened, daemon.url(), 150)
        assert fetch(daemon, "/health") == "ok\n"
        silent(opened, daemon.url("http"), 150)
        owners = [opened.enter_context(daemon.connect()) for _ in range(10)]
        assert all(owner.make("n", n, n) for n, owner in enumerate(owners))
    assert "cannot accept" not in daemon.log
