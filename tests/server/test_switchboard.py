"""One task reads for all connections, so the end of one must leave the others alone."""

import socket

import pytest
import trio

from leapd.server.switchboard import Switchboard
from tests.server.raw import DONE, Raw, frame


@pytest.mark.parametrize("ending", ["refusal", "error", "cancellation"])
def test_a_socket_is_not_read_once_its_watch_has_ended(ending):
    ours, theirs = socket.socketpair()
    read = []

    def read_one():
        read.append(ours.recv(1))
        if ending == "error":
            raise ValueError("bad input")
        if ending == "cancellation":
            scope.cancel()
        return ending == "cancellation"

    async def watch_twice():
        board = Switchboard.of_this_run()
        theirs.send(b"abc")
        try:
            with scope:
                await board.watch(ours.fileno(), read_one, lambda: True)
        except ValueError as error:
            read.append(str(error))
        await board.watch(ours.fileno(), lambda: read.append(ours.recv(9)), lambda: True)

    scope = trio.CancelScope()
    with ours, theirs:
        trio.run(watch_twice)
    assert read == [b"a", *["bad input"] * (ending == "error"), b"bc"]


def test_frames_around_large_ones_keep_their_order(daemon):
    values = ["first", "x" * 2**18, "y" * 2**18, "last"]
    with Raw(daemon) as raw:
        raw.socket.sendall(b"".join(frame(n, "cause", ["q", v]) for n, v in enumerate(values, 1)))
        assert [raw.receive() for _ in values] == [[n, DONE, None] for n in range(1, 5)]
        assert [raw.ask(9, "interrogate", "q")[2] for _ in values] == values
