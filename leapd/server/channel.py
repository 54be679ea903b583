"""The bytes of one connection. Sending never waits: what the socket refuses goes later."""

from __future__ import annotations

import select
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from time import monotonic

import trio

from leapclient.targets import would_block

_RECEIVE_BYTES = 1 << 16
_HUNG_UP = select.POLLHUP | getattr(select, "POLLRDHUP", 0)


class Channel:
    def __init__(self, connected: socket.socket, nursery: trio.Nursery) -> None:
        self.unsent = bytearray()
        self.on_sent: Callable[[], None] = lambda: None
        self.may_keep: Callable[[int], bool] | None = None
        """Is told how many bytes the socket has not taken. If it says no, the connection ends."""
        self.preface: Callable[[], bytes] | None = None
        """Gives a frame, or nothing, to go before the frames that have been added since."""
        self._prefaced = 0
        self._socket = connected
        self.nursery = nursery
        self._sending_later = False
        self.received_at = 0.0
        self._is_broken = False
        self._is_patient = True

    @property
    def descriptor(self) -> int:
        return self._socket.fileno()

    async def receive(self) -> bytes:
        """Empty at the end."""
        while True:
            await trio.lowlevel.wait_readable(self._socket)
            if (data := self.read()) is not None:
                return data

    def read(self) -> bytes | None:
        """As `receive`, but None if nothing has come."""
        self.received_at = monotonic()
        try:
            return self._socket.recv(_RECEIVE_BYTES)
        except OSError as error:
            return None if would_block(error) else b""

    def has_hung_up(self) -> bool:
        """For when there is input that we are not ready to read."""
        poll = select.poll()
        poll.register(self._socket, _HUNG_UP)
        return self._is_broken or bool(poll.poll(0))

    def flush(self) -> None:
        if self.unsent and not self._sending_later:
            self._send()
            if self.unsent:
                self._sending_later = True
                self.nursery.start_soon(self._send_later)

    def stop_waiting(self) -> None:
        """From now on, what the socket does not take at once is dropped with all after it."""
        self._is_patient = False
        self._send()
        self.on_sent()

    def hang_up(self) -> None:
        """Ends the connection. Whoever is receiving finds its end."""
        self._is_broken = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _send(self) -> None:
        if self.preface is not None and len(self.unsent) > self._prefaced:
            self.unsent[self._prefaced : self._prefaced] = self.preface()
        try:
            while self.unsent and not self._is_broken:
                del self.unsent[: self._socket.send(self.unsent)]
        except OSError as error:
            self._is_broken = not (self._is_patient and would_block(error))
        if self.may_keep is not None and not self.may_keep(len(self.unsent)):
            self.hang_up()
        if self._is_broken:
            self.unsent.clear()
        self._prefaced = len(self.unsent)

    async def _send_later(self) -> None:
        while self.unsent:
            await trio.lowlevel.wait_writable(self._socket)
            self._send()
            self.on_sent()
        self._sending_later = False


async def shake_hands(secured: ssl.SSLSocket) -> None:
    while True:
        try:
            return secured.do_handshake()
        except ssl.SSLWantReadError:
            await trio.lowlevel.wait_readable(secured)
        except ssl.SSLWantWriteError:
            await trio.lowlevel.wait_writable(secured)
