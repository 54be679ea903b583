"""Values of megabytes are copied, checked and decoded a piece at a time."""

import threading
import tracemalloc
from itertools import pairwise

import msgpack
import pytest

from leapclient import Array, InvalidValue, ProtocolError, piecewise, wire
from leapclient.values import checked_text
from leapd.store.model.backend import Table
from leapd.store.model.identity import to_record
from leapd.tasks.aside import in_turns
from leapd.tasks.pieces import never

MEGABYTE = 2**20
TEXT = "a" * (MEGABYTE - 1) + "é" * MEGABYTE + "😀" * MEGABYTE


@pytest.mark.parametrize(
    "arguments",
    [["key", TEXT], [TEXT, {"k": [1]}, TEXT, None], [[[TEXT]]], [TEXT] + [1] * 20, [b"x" * 2**21]],
    ids=["last", "twice", "deep", "among many", "bytes"],
)
def test_a_request_with_a_long_text_is_decoded_whole(arguments):
    decoder, message, short = wire.Decoder(wire.MAX_REQUEST), [1, "op", arguments], [2, "op", []]
    data = wire.encode(short) + wire.encode(message, pause=never) + wire.encode(short)
    assert [found for found, _ in decoder.feed(data[:-2])] == [short, message]
    assert [found for found, _ in decoder.feed(data[-2:])] == [short]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda body: body[:-1],
        lambda body: body + b"\1",
        lambda body: body[:-4] + b"aa\xf0\x9f",
        lambda body: b"\x94" + body[1:],
    ],
)
def test_a_spoilt_long_text_is_refused(spoil):
    body = bytearray(spoil(msgpack.packb([1, "op", [TEXT]])))
    with pytest.raises(ProtocolError, match="not valid msgpack"):
        wire.Decoder(wire.MAX_REQUEST).decode(body)


def test_long_bytes_and_arrays_have_the_same_frame_in_pieces():
    message = [1, TEXT.encode(), Array("string", ((1, 2),), [TEXT, "b"])]
    assert wire.encode(message, pause=never) == wire.encode(message)


def test_long_bytes_are_stored_as_short_ones_are(scratch):
    scratch.set_props("a", 300)
    scratch.set_datum("a", content := TEXT.encode())
    assert (scratch.datum("a"), scratch.props("a"), scratch.check()) == (content, 300, [])
    ((_, record),) = scratch._link._engine.store.latest().scan(Table.DATUMS, b"")
    assert record == msgpack.packb([msgpack.ExtType(1, to_record(content)), 300])


def test_no_step_takes_much_new_memory():
    """New memory is what makes a long copy slow."""
    steps, text = [], "é" * 12 * MEGABYTE

    def pause():
        steps.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        pause()
        frame = wire.encode([1, "op", [text]], pause=pause)
        pause()
        assert piecewise.unpacked(memoryview(frame)[4:], pause)[2] == [text]
    finally:
        tracemalloc.stop()
    assert max(after - before for before, after in pairwise(steps)) < 5 * MEGABYTE


def test_a_lone_surrogate_is_found_far_into_a_text():
    with pytest.raises(InvalidValue, match="at index 100000,"):
        checked_text("é" * 100_000 + "\ud800")


def test_a_scan_holds_few_huge_datums_at_once(scratch):
    for name in "abc":
        scratch.set_datum(name, name * 2 * MEGABYTE)
    scratch.make_many(("to", "checkpoint", n) for n in range(2000))
    committed = scratch._link._engine.store.durable.committed
    assert len(committed.snapshot.scan(Table.DATUMS, b"", 32)) == 1
    records = [msgpack.unpackb(record) for _, record in committed.scan(Table.DATUMS, b"")]
    assert records == [[name * 2 * MEGABYTE, 0] for name in "abc"]


def test_others_run_during_a_long_call_of_work_in_turns():
    others_ran, threads = threading.Event(), set()

    def work(pause):
        threads.add(threading.get_ident())
        assert others_ran.wait(60)
        pause()
        threads.add(threading.get_ident())
        return "done"

    assert in_turns(work, others_ran.set) == "done"
    assert len(threads - {threading.get_ident()}) == 1
