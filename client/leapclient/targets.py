"""Where a daemon is, and how to reach it."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from leapclient.errors import ConnectionFailed, InvalidValue

if TYPE_CHECKING:
    import ssl

Target = str | os.PathLike[str] | None

SOCKET_NAME = "leapd.sock"
_LONGEST_SOCKET_PATH = 100
_CONNECT_SECONDS = 10
_KEEPALIVE = {
    "TCP_KEEPIDLE": 30,
    "TCP_KEEPALIVE": 30,  # The same, on macOS.
    "TCP_KEEPINTVL": 10,
    "TCP_KEEPCNT": 3,
}


class Untrusted(ConnectionFailed):
    """The daemon's certificate was refused, which no wait will change."""


class Address(NamedTuple):
    """A daemon, and what it takes to be let in and greet it."""

    target: str
    token: str | None
    ca_file: str | None
    exact_names: bool
    dial: Callable[[], socket.socket] | None = None
    """Gives a connection, if the server is in this process."""

    def __repr__(self) -> str:
        return f"Address({self.target!r})"


def address_of(target: Target, token: str | None, ca_file: Target, exact_names: bool) -> Address:
    return Address(
        resolve(target),
        token or os.environ.get("LEAP_TOKEN"),
        os.fspath(ca_file) if ca_file else os.environ.get("LEAP_CA_FILE"),
        bool(exact_names),
    )


def nodes_of(address: Address) -> list[Address]:
    """One address for each HOST:PORT of a URL that lists several."""
    scheme, _, rest = address.target.partition("://")
    if "," not in rest:
        return [address]
    places = [each.strip().removeprefix(f"{scheme}://").rstrip("/") for each in rest.split(",")]
    for place in places:
        if is_url(place):
            raise InvalidValue(f"all the addresses must be {scheme}://, and {place!r} is not")
        host_and_port(place)
    return [address._replace(target=f"{scheme}://{place}") for place in dict.fromkeys(places)]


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


def keep_alive(connected: socket.socket) -> None:
    """Has TCP probe an idle connection, so that a peer that vanishes is missed within a minute."""
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def open_socket(address: Address, seconds: float = _CONNECT_SECONDS) -> socket.socket:
    """A connected socket that does not block."""
    target, seconds = address.target, min(seconds, _CONNECT_SECONDS)
    try:
        if address.dial is not None:
            connected = address.dial()
        elif is_url(target):
            connected = _open_url(address, seconds)
        else:
            connected = _open_directory(target, seconds)
    except (FileNotFoundError, ConnectionRefusedError, NotADirectoryError):
        advice = "" if is_url(target) else f"; start one with: leapd {target}"
        raise ConnectionFailed(f"no daemon is serving {target}{advice}") from None
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        kind = Untrusted if type(error).__name__ == "SSLCertVerificationError" else ConnectionFailed
        raise kind(f"cannot connect to {target}: {cause}") from None
    connected.setblocking(False)
    return connected


def would_block(error: OSError) -> bool:
    # Compared by name, so that only callers who use TLS import the ssl module.
    return type(error).__name__ in ("BlockingIOError", "SSLWantReadError", "SSLWantWriteError")


def _open_url(address: Address, seconds: float) -> socket.socket:
    scheme, _, rest = address.target.partition("://")
    if scheme not in ("leap", "leaps"):
        raise InvalidValue(
            f"expected a directory, leap://HOST:PORT or leaps://HOST:PORT, not {address.target!r}"
        )
    host, port = host_and_port(rest.rstrip("/"))
    trusted = _trusted(address.ca_file) if scheme == "leaps" else None
    connected = socket.create_connection((host, port), seconds)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    keep_alive(connected)
    return connected if trusted is None else trusted.wrap_socket(connected, server_hostname=host)


def _trusted(ca_file: str | None) -> "ssl.SSLContext":
    import ssl

    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InvalidValue(f"cannot read certificates from {ca_file}: {error.strerror}") from None


def _open_directory(directory: str, seconds: float) -> socket.socket:
    connected = socket.socket(socket.AF_UNIX)
    end = time.monotonic() + seconds
    try:
        connected.setblocking(False)
        with socket_path(directory) as path:
            while time.monotonic() < end:
                # It would block while the daemon's backlog is full.
                with suppress(BlockingIOError):
                    connected.connect(path)
                    return connected
                time.sleep(0.005)
        raise TimeoutError("timed out")
    except BaseException:
        connected.close()
        raise
