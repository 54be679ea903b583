"""Where a daemon is, and how to reach it."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from leapclient.errors import ConnectionFailed, InvalidValue

Target = str | os.PathLike[str] | None

SOCKET_NAME = "leapd.sock"
_LONGEST_SOCKET_PATH = 100
_CONNECT_SECONDS = 10


def resolve(target: Target) -> str:
    named = os.fspath(target) if target is not None else os.environ.get("LEAP_DB")
    if not named:
        raise InvalidValue("no database was named, and LEAP_DB is not set")
    return named if is_url(named) else os.path.abspath(named)


def is_url(target: str) -> bool:
    return "://" in target


def host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise InvalidValue(f"expected HOST:PORT, not {address!r}")
    return host.removeprefix("[").removesuffix("]"), int(port)


@contextmanager
def socket_path(directory: str) -> Iterator[str]:
    """A path of the directory's socket that is short enough to bind or connect to."""
    path = os.path.join(directory, SOCKET_NAME)
    if len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH or not os.path.isdir("/proc/self/fd"):
        yield path
        return
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def open_socket(target: str) -> socket.socket:
    """A connected socket that does not block."""
    try:
        connected = _open_url(target) if is_url(target) else _open_directory(target)
    except (FileNotFoundError, ConnectionRefusedError, NotADirectoryError):
        advice = "" if is_url(target) else f"; start one with: leapd {target}"
        raise ConnectionFailed(f"no daemon is serving {target}{advice}") from None
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ConnectionFailed(f"cannot connect to {target}: {cause}") from None
    connected.setblocking(False)
    return connected


def _open_url(url: str) -> socket.socket:
    scheme, _, address = url.partition("://")
    if scheme != "leap":
        raise InvalidValue(f"expected a directory or leap://HOST:PORT, not {url!r}")
    connected = socket.create_connection(host_and_port(address.rstrip("/")), _CONNECT_SECONDS)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connected


def _open_directory(directory: str) -> socket.socket:
    connected = socket.socket(socket.AF_UNIX)
    try:
        with socket_path(directory) as path:
            connected.connect(path)
    except BaseException:
        connected.close()
        raise
    return connected
