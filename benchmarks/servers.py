"""Starts Redis and PostgreSQL on Unix sockets in a temporary directory, and stops them again."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tests.cluster.postgres import Postgres
from tests.waiting import until


def program(name: str) -> str:
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    if not found:
        raise SystemExit(f"{name} is missing; on Debian: apt-get install redis-server postgresql")
    return str(found)


@contextmanager
def _running(command: list[Any]) -> Iterator[None]:
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT)
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


@contextmanager
def redis_server() -> Iterator[str]:
    """Gives the path of its socket."""
    with tempfile.TemporaryDirectory() as directory:
        path = os.path.join(directory, "socket")
        options = ["--port", "0", "--unixsocket", path, "--dir", directory, "--save", ""]
        durable = ["--appendonly", "yes", "--appendfsync", "always"]
        with _running([program("redis-server"), *options, *durable]):
            until(lambda: os.path.exists(path))
            yield path


@contextmanager
def postgresql() -> Iterator[str]:
    """Gives its connection string."""
    with Postgres("shared_buffers = 512MB") as server:
        yield server.url
