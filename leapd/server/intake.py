"""Turns what a connection receives into requests, no faster than they can be done."""

from __future__ import annotations

import trio

from leapclient import wire
from leapclient.errors import ProtocolError
from leapd.server.buffers import Buffers
from leapd.server.channel import Channel
from leapd.server.requests import Requests
from leapd.server.switchboard import Switchboard

_FULL_QUEUE_SECONDS = 0.002, 0.05


class Intake:
    def __init__(
        self, channel: Channel, decoder: wire.Decoder, requests: Requests, buffers: Buffers | None
    ) -> None:
        self._channel = channel
        self._decoder = decoder
        self._requests = requests
        self._buffers = buffers
        self._large: bytearray | None = None
        """A frame that is slow to decode. Those after it wait in the decoder."""
        self._has_ended = False

    async def run(self, switchboard: Switchboard) -> None:
        """Until the client has sent its last."""
        requests, descriptor = self._requests, self._channel.descriptor
        self._accept(b"")
        while not self._has_ended:
            while self._large is not None:
                await requests.accept_large(self._decoder, self._large)
                self._large = None
                self._accept(b"")
            pause, longest = _FULL_QUEUE_SECONDS
            while requests.is_full:
                await trio.sleep(pause)
                pause = min(2 * pause, longest)
                if self._channel.has_hung_up():
                    return
            # Until here a large request stays charged, although it has left the decoder.
            self._charge()
            await switchboard.watch(descriptor, self._read, lambda: requests.are_all_answered)
        if self._decoder.inside_frame:
            raise ProtocolError("the connection ended in the middle of a frame")

    def _read(self) -> bool:
        """False if `run` has to take over."""
        if not (data := self._channel.read()):
            self._has_ended = data is not None
            return not self._has_ended
        self._accept(data)
        if self._large is not None or self._requests.is_full:
            return False
        self._charge()
        return True

    def _accept(self, data: bytes) -> None:
        """Takes the frames that are whole, as far as the first large one."""
        decoder, requests = self._decoder, self._requests
        try:
            for body in decoder.frames(data):
                if len(body) > wire.LARGE_FRAME:
                    self._large = body
                    return
                requests.accept(decoder.decode(body), body)
        finally:
            requests.start()

    def _charge(self) -> None:
        if self._buffers is not None:
            self._buffers.hold_requests(self._decoder.buffered)
