import random
import socket
import struct

import msgpack
import pytest

from leapclient import ANY, Array, Item, LeapError, Triple, wire
from leapd.engine import OPERATIONS
from tests.server.raw import DONE, ERROR, PART, WILDCARD, Raw, frame


def rows_of(part, table):
    columns, _, count, values, coding = part
    if coding is None:
        return [tuple(values[n : n + len(columns)]) for n in range(0, len(values), len(columns))]
    kept, codes = coding
    table[kept:] = values
    cells = [table[code] for (code,) in struct.iter_unpack("<I", codes)]
    return [tuple(cells[row::count]) for row in range(count)]


def test_a_client_needs_only_a_socket_and_msgpack(daemon):
    with Raw(daemon) as raw:
        assert raw.ask(1, "make", "father", "Bob", "Tom") == [1, DONE, True]
        assert raw.ask(2, "has", "father", WILDCARD, "Tom") == [2, DONE, True]
        reply = raw.ask(3, "query", "x | father OF x IS $who", {"who": "Tom"})
        assert reply == [3, DONE, [["x"], [], 1, ["Bob"], None]]
        _, kind, error = raw.ask(4, "query", "x |", {})
        assert (kind, error["code"], error["line"], error["column"]) == (ERROR, "query", 1, 4)

        raw.ask(5, "make_many", [cell for n in range(400) for cell in ("p", n, n % 2)])
        _, kind, part = raw.ask(6, "query", "x, y, v | p OF x IS v AND p OF y IS v", {})
        rows = rows_of(part, table := [])
        assert kind == PART and part[4] is not None
        while kind == PART:
            _, kind, part = raw.ask(6, "more", None)
            rows += rows_of(part, table)
        wanted = [(x, y, x % 2) for x in range(400) for y in range(x % 2, 400, 2)]
        assert sorted(rows) == wanted


def test_pipelined_requests_are_done_in_order_however_their_bytes_are_cut(daemon):
    requests = [
        frame(n, name, list("abc")) for n, name in enumerate(["make", "has", "erase", "has"])
    ]
    with Raw(daemon) as raw:
        for size in (1, 7, 1000):
            data = b"".join(requests)
            for start in range(0, len(data), size):
                raw.socket.sendall(data[start : start + size])
            replies = [raw.receive() for _ in requests]
            assert replies == [[0, DONE, True], [1, DONE, True], [2, DONE, 1], [3, DONE, False]]


def test_a_wait_lets_later_requests_pass_and_can_be_cancelled(daemon):
    with Raw(daemon) as raw:
        raw.send(1, "interrogate", "jobs", None)
        assert raw.ask(2, "has", "a", "b", "c") == [2, DONE, False]
        id_, kind, error = raw.ask(1, "cancel")
        assert (id_, kind, error["code"]) == (1, ERROR, "cancelled")


BROKEN = {
    "over the limit": ((wire.MAX_REQUEST + 1).to_bytes(4), "over the limit"),
    "cut": (frame(1, "has", ["a", "b", "c"])[:-2], "middle of a frame"),
    "not msgpack": (b"\0\0\0\1\xc1", "not valid msgpack"),
    "not a request": (frame("a", "b", "c"), "a request is"),
    "too deep": ((5001).to_bytes(4) + b"\x91" * 5000 + b"\0", "not valid msgpack"),
    "of an unknown type": (frame(1, "has", [msgpack.ExtType(99, b"")]), "extension type 99"),
}


@pytest.mark.parametrize("how", BROKEN)
def test_a_broken_frame_ends_only_its_own_connection(daemon, client, how):
    data, cause = BROKEN[how]
    with Raw(daemon) as raw:
        raw.ask(1, "begin")
        raw.ask(2, "make", "half", "written", "triple")
        raw.socket.sendall(data)
        raw.socket.shutdown(socket.SHUT_WR)
        id_, kind, error = raw.receive()
        assert (id_, kind, error["code"]) == (None, ERROR, "protocol")
        assert cause in error["message"] and raw.receive() is None
    client.make("a", "b", "c")
    assert list(client.triples()) == [("a", "b", "c")]


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        (frame(0, "hello", [2, {}]), "speaks protocol 1, not 2"),
        (frame(0, "has", ["a", "b", "c"]), "first request must be"),
        (b"GET / HTTP/1.1\r\n\r\n", "over the limit of 4,096"),
    ],
)
def test_a_connection_starts_with_a_greeting_of_our_version(daemon, first, cause):
    with Raw(daemon, greet=False) as raw:
        raw.socket.sendall(first)
        assert cause in raw.receive()[2]["message"]


def test_any_arguments_to_any_operation_get_a_reply_and_no_fault(daemon):
    rng = random.Random(1)
    junk = [None, True, 0, -1, 2**63, 0.001, float("nan"), "", "x", b"x", [], [[]], {}, {"x": []}]
    junk += [WILDCARD, msgpack.ExtType(1, b"\0\0\0\x09"), msgpack.Timestamp(0), {"source": "x"}]
    with Raw(daemon) as raw:
        for name in sorted({*OPERATIONS, "more", "hello", "nonsense"} - {"backup"}):
            size = len(OPERATIONS[name].parameters) if name in OPERATIONS else 1
            for id_ in range(1, 150):
                arguments = rng.choices(junk, k=size if id_ > 3 else id_)
                if name in ("interrogate", "claim") and arguments[1:]:
                    arguments[1 if name == "interrogate" else -1] = rng.choice([0, "x", -1])
                answered, kind, payload = raw.ask(id_, name, *arguments)
                assert answered == id_
                assert kind != ERROR or payload["code"] != "error", (name, arguments)
                raw.send(id_, "cancel")
                raw.ask(0, "rollback")


def test_the_decoder_takes_messages_whole_or_byte_by_byte():
    nested = Triple("a", Triple(1, 2.0, True), Item(9))
    message = [1, "x", [ANY, nested, {"a", Item(9), nested}, Array("set", ((0, 0),), [{1}])]]
    data = wire.encode(message) * 2
    for size in (1, len(data)):
        decoder = wire.Decoder(len(data) // 2 - 4)
        pieces = (data[start : start + size] for start in range(0, len(data), size))
        assert [found for piece in pieces for found, _ in decoder.feed(piece)] == [message] * 2


def test_the_decoder_raises_only_our_errors_on_damaged_bytes():
    rng = random.Random(2)
    whole = wire.encode([1, "x", [Triple(1, Triple(1, 2, 3), 3), {Item(9)}, Array("a", (), [])]])
    refused = 0
    for _ in range(5000):
        data = bytearray(whole)
        data[rng.randrange(4, len(data))] = rng.randrange(256)
        try:
            list(wire.Decoder(1000).feed(data))
        except LeapError:
            refused += 1
    assert refused > 1000
