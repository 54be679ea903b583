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

from tests.waiting import until


def program(name: str) -> str:
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    if not found:
        raise SystemExit(f"{name} is missing; on Debian: apt-get install redis-server postgresql")
    return str(found)


@contextmanager
def _running(command: list[Any], **options: Any) -> Iterator[None]:
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT, **options
    )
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
    with tempfile.TemporaryDirectory() as directory:
        options: dict[str, Any] = {"cwd": directory}
        if os.geteuid() == 0:
            # It refuses to run as root.
            options["user"] = "nobody"
            shutil.chown(directory, "nobody")
        data = os.path.join(directory, "data")
        setup = [program("initdb"), "--no-sync", "--auth=trust", "--username=bench", data]
        subprocess.run(setup, check=True, capture_output=True, **options)
        serve = [program("postgres"), "-D", data, "-k", directory, "-h", "", "-B", "512MB"]
        with _running(serve, **options):
            ready = [program("pg_isready"), "-q", "-h", directory, "-U", "bench"]
            until(lambda: subprocess.run(ready, check=False).returncode == 0)
            yield f"host={directory} user=bench dbname=postgres"
