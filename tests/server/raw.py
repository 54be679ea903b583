"""The wire protocol with nothing but a socket and msgpack, as docs/protocol.md gives it."""

import socket

import msgpack

DONE, PART, ERROR = 0, 1, 2
WILDCARD = msgpack.ExtType(0, b"")


def frame(*message):
    body = msgpack.packb(message)
    return len(body).to_bytes(4, "big") + body


class Raw:
    def __init__(self, daemon, greet=True):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(60)
        self.socket.connect(str(daemon.directory / "leapd.sock"))
        self._input = self.socket.makefile("rb")
        if greet:
            assert self.ask(0, "hello", 1, {}) == [0, DONE, {"version": 1, "role": "read-write"}]

    def send(self, id_, operation, *arguments):
        self.socket.sendall(frame(id_, operation, arguments))

    def receive(self):
        """None once the daemon has closed the connection."""
        try:
            size = self._input.read(4)
        except ConnectionResetError:
            return None
        return msgpack.unpackb(self._input.read(int.from_bytes(size, "big"))) if size else None

    def ask(self, *request):
        self.send(*request)
        return self.receive()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._input.close()
        self.socket.close()
