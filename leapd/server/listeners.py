"""The sockets on which a daemon listens."""

from __future__ import annotations

import errno
import ipaddress
import logging
import os
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

import trio

from leapclient import targets
from leapclient.errors import InvalidValue, LeapError
from leapd.server.lobby import Lobby

_log = logging.getLogger("leapd")

_BACKLOG = 4096
_OUT_OF_ROOM = {errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS}


class Endpoint(NamedTuple):
    family: int
    address: tuple[str, int]


def endpoints(address: str, option: str, beyond_loopback: bool) -> list[Endpoint]:
    """Binds nothing."""
    host, port = targets.host_and_port(address)
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InvalidValue(f"{option} {address}: {cause}") from None
    places = list(dict.fromkeys(Endpoint(each[0], (str(each[4][0]), port)) for each in found))
    if not (beyond_loopback or all(ipaddress.ip_address(p.address[0]).is_loopback for p in places)):
        raise InvalidValue(
            f"{option} {address} is beyond this machine, and would not be encrypted; "
            f"{'give --tls-cert and --tls-key, or ' * (option == '--listen')}"
            "say --allow-plaintext"
        )
    return places


@contextmanager
def on_tcp(places: list[Endpoint]) -> Iterator[list[socket.socket]]:
    """Port 0 takes a free port, the same one for each address."""
    with ExitStack() as opened:
        listening: list[socket.socket] = []
        for family, (host, port) in places:
            port = listening[0].getsockname()[1] if listening else port
            try:
                listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
            except OSError as error:
                # localhost may name ::1 on a machine that has no IPv6.
                if error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT) and (
                    listening or family != places[-1].family
                ):
                    continue
                cause = os.strerror(error.errno or 0)
                raise LeapError(f"cannot listen on {host}:{port}: {cause}") from None
            listening.append(opened.enter_context(listener))
        yield listening


@contextmanager
def in_directory(directory: str) -> Iterator[socket.socket]:
    """The caller holds the directory's lock, so a socket that is there is a dead daemon's."""
    path = os.path.join(directory, targets.SOCKET_NAME)
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            with suppress(FileNotFoundError):
                os.remove(path)
            with targets.socket_path(directory) as short:
                listener.bind(short)
            # Nobody can connect before `listen`.
            os.chmod(path, 0o600)
            listener.listen(_BACKLOG)
        except OSError as error:
            raise LeapError(f"cannot listen on {path}: {error.strerror or error}") from None
        bound = os.stat(path)
        try:
            yield listener
        finally:
            # The lock has been given up by now, so the next daemon may have put its own here.
            with suppress(OSError):
                if os.path.samestat(bound, os.stat(path)):
                    os.remove(path)


def url(scheme: str, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


class Service(NamedTuple):
    listener: socket.socket
    serve: Callable[[socket.socket], Awaitable[None]]
    lobby: Lobby | None = None
    """None if only the owner can reach the listener."""


async def accept_all(service: Service, nursery: trio.Nursery) -> None:
    listener, _, lobby = service
    listener.setblocking(False)
    while True:
        await trio.lowlevel.wait_readable(listener)
        if lobby is not None:
            await lobby.make_room()
        try:
            while lobby is None or lobby.has_room:
                accepted, serving = listener.accept()[0], trio.CancelScope()
                if lobby is not None:
                    lobby.enter(accepted, serving)
                nursery.start_soon(_serve_alone, service, accepted, serving)
        except OSError as error:
            if error.errno in _OUT_OF_ROOM:
                _log.warning("cannot accept a connection: %s", error.strerror)
                await trio.sleep(0.1)


async def _serve_alone(
    service: Service, accepted: socket.socket, serving: trio.CancelScope
) -> None:
    """Whatever goes wrong with one connection stays with it."""
    with accepted, serving:
        try:
            accepted.setblocking(False)
            await service.serve(accepted)
        except Exception:
            _log.exception("a connection failed, through a fault in leapd")
        finally:
            if service.lobby is not None:
                service.lobby.leave(accepted)
