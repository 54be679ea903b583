"""The connection to the leader that a follower keeps for one of its clients.

The leader has a session for it, just as for a client of its own, and frames pass both ways as they
are. In notes between the replies, the leader tells what the follower needs to know: its latest
commit, the depth of the session's transaction, and which requests have stepped aside.
"""

from __future__ import annotations

import ipaddress
import math
import socket
import ssl
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

import msgpack
import trio

from leapclient import targets, wire
from leapclient.errors import ConnectionFailed, LeapError, error_from_wire
from leapclient.state import OUT_OF_TURN
from leapd.server.channel import Channel, shake_hands

_SECONDS_TO_OPEN = 2
_SECONDS_TO_DRAIN = 0.1
_ID_SIZES = {0xCC: 2, 0xD0: 2, 0xCD: 3, 0xD1: 3, 0xCE: 5, 0xD2: 5, 0xCF: 9, 0xD3: 9}
"""Of a msgpack integer, by its first byte."""


class Way(NamedTuple):
    """To the leader of one term."""

    address: str
    mark: bytes | None
    trusted: ssl.SSLContext | None
    allow_plaintext: bool


class Upstream:
    def __init__(self, way: Way) -> None:
        self.way = way
        self.unanswered: dict[int, str] = {}
        """The operation of each request that the leader owes a reply."""
        self.in_turn: set[int] = set()
        """Those of them that later requests must wait for."""
        self.open: set[int] = set()
        self.commit = self.depth = 0
        self.exact_names = False
        self.ending: str | None = None
        """Why it takes no more requests."""
        self._cancelled: set[int] = set()
        self._is_uploading = False
        self._decoder = wire.Decoder(wire.MAX_REPLY)
        self._receiving = trio.CancelScope()
        self._deadline = math.inf
        self._is_receiving = False
        self._longest_silence = self._silence = 0.0
        self._opened = ExitStack()

    async def connect(self, greeting: dict[str, Any], nursery: trio.Nursery) -> None:
        """Raises ConnectionFailed, or the error with which the leader has refused the caller."""
        try:
            with ExitStack() as opened, trio.fail_after(_SECONDS_TO_OPEN):
                self._socket = await self._dial(opened)
                self.channel = Channel(self._socket, nursery)
                self.channel.unsent += wire.encode([0, wire.HELLO, [wire.VERSION, greeting]])
                self.channel.flush()
                while (reply := next(self._decoder.feed(await self._receive()), None)) is None:
                    pass
                _, kind, welcome = reply[0]
                if kind == wire.ERROR:
                    raise error_from_wire(welcome)
                self._longest_silence = welcome["silence"]
                self._opened = opened.pop_all()
        except trio.TooSlowError:
            raise ConnectionFailed("it does not answer") from None
        except (OSError, UnicodeError) as error:
            cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
            raise ConnectionFailed(str(getattr(cause, "strerror", None) or cause)) from None

    async def _dial(self, opened: ExitStack) -> socket.socket:
        scheme, _, place = self.way.address.partition("://")
        host, port = targets.host_and_port(place)
        stream = await trio.open_tcp_stream(host, port)
        connected = opened.enter_context(socket.socket(fileno=stream.socket.detach()))
        connected.setblocking(False)
        targets.keep_alive(connected)
        if scheme == "leaps":
            trusted = self.way.trusted or ssl.create_default_context()
            secured = opened.enter_context(
                trusted.wrap_socket(connected, server_hostname=host, do_handshake_on_connect=False)
            )
            await shake_hands(secured)
            return secured
        is_near = ipaddress.ip_address(connected.getpeername()[0].partition("%")[0]).is_loopback
        if not (is_near or self.way.allow_plaintext):
            raise ConnectionFailed(
                "it is beyond this machine, and would not be encrypted; "
                "give it --tls-cert and --tls-key, or say --allow-plaintext here"
            )
        return connected

    async def _receive(self) -> bytes:
        if not (data := await self.channel.receive()):
            raise ConnectionFailed("it has closed the connection")
        return data

    def send(self, id_: int, operation: str, body: bytes | bytearray) -> None:
        if operation == wire.CANCEL:
            self.open.discard(id_)
            if id_ in self.unanswered:
                self._cancelled.add(id_)
        else:
            self.unanswered[id_] = operation
            if operation not in OUT_OF_TURN:
                self.in_turn.add(id_)
            if operation in ("upload", "load"):
                self._is_uploading = operation == "upload"
        self.channel.unsent += len(body).to_bytes(4)
        self.channel.unsent += body

    @property
    def is_replaceable(self) -> bool:
        """If it is not, the rest of a transaction or a load would run without its start."""
        may_begin = not {"begin", "batch"}.isdisjoint(self.unanswered.values())
        return not (self.depth or self._is_uploading or may_begin)

    async def pump(
        self, deliver: Callable[[bytearray], Awaitable[None]], on_pause: Callable[[], None]
    ) -> None:
        """Hands on the replies until the connection ends, and then closes it."""
        try:
            data = b""
            while True:
                for body in self._decoder.frames(data):
                    size = _ID_SIZES.get(body[1], 1)
                    if (id_ := msgpack.unpackb(body[1 : 1 + size])) is None:
                        self._take_note(*self._decoder.decode(body)[1:])
                    else:
                        await deliver(body)
                        self._note_reply(id_, body[1 + size])
                on_pause()
                data, self._is_receiving = b"", True
                with trio.CancelScope(deadline=self._deadline) as self._receiving:
                    data = await self._receive()
                if not data:
                    return
                self._is_receiving, self._silence = False, 0
        except LeapError as error:
            self.ending = self.ending or error.message
        finally:
            self.channel.stop_waiting()
            self.channel.hang_up()
            trio.lowlevel.notify_closing(self._socket)
            self._opened.close()

    def _take_note(self, kind: int, note: dict[str, Any]) -> None:
        if kind != wire.NOTE:
            raise error_from_wire(note)
        self.commit, self.depth = note["commit"], note["depth"]
        self.exact_names = note["exact_names"]
        self.in_turn.discard(note.get("aside"))

    def _note_reply(self, id_: int, kind: int) -> None:
        self.unanswered.pop(id_, None)
        self.in_turn.discard(id_)
        if kind == wire.PART and id_ not in self._cancelled:
            self.open.add(id_)
        else:
            self.open.discard(id_)
            self._cancelled.discard(id_)

    def note_time(self, seconds: float) -> None:
        """A leader that is suspended or cut off breaks no connection, but its notes stop."""
        self._silence = self._silence + seconds if self.unanswered and self._is_receiving else 0
        if self._silence > self._longest_silence:
            self.end(f"it has been silent for {self._longest_silence:g} seconds")

    def end(self, why: str) -> None:
        """Replies that have been sent already still come through."""
        if self.ending is None:
            self.ending = why
            self._deadline = self._receiving.deadline = trio.current_time() + _SECONDS_TO_DRAIN
