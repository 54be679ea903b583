"""Past each limit the refusal is clear, in a daemon whose memory is capped."""

import io
import resource
from contextlib import ExitStack

import pytest

from leapclient import InvalidValue, LimitExceeded, LoadError, QueryError, RunError, Triple, wire
from tests.server.raw import Raw
from tests.waiting import until

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")


@pytest.fixture
def daemon(start_daemon):
    daemon = start_daemon("--max-held-rows", 200_000, "--max-memory", 100, OPENBLAS_NUM_THREADS=1)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (768 * 2**20,) * 2)
    yield daemon
    with daemon.connect() as db:
        assert db.make("still", "serving", True)


def array_of(count):
    return b"\xdd" + count.to_bytes(4)


FRAMES = {
    "one huge array": lambda: array_of(60_000_000) + b"\x90" * 60_000_000,
    "many arrays": lambda: array_of(60) + (array_of(10**6) + b"\x90" * 10**6) * 60,
    "arrays that promise much": lambda: array_of(3_999_999) * 1000 + bytes(4_000_000),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_a_frame_that_would_unpack_to_gigabytes_is_refused(daemon, shape):
    body = FRAMES[shape]()
    with Raw(daemon) as raw:
        raw.socket.sendall(len(body).to_bytes(4) + body)
        id_, _, error = raw.receive()
    assert id_ is None and error["code"] in ("limit", "protocol")


def test_a_value_that_is_too_large_or_too_deep_is_refused_and_the_connection_lives(client):
    with pytest.raises(LimitExceeded, match="over the limit of 67,108,864"):
        client.make("a", "b", "x" * wire.MAX_REQUEST)
    nested = "core"
    for _ in range(33):
        nested = Triple("a", "b", nested)
    with pytest.raises(InvalidValue, match="only 32 deep"):
        client.make("a", "b", nested)
    with pytest.raises(QueryError, match="deep"):
        client.count(f"x | {'(' * 10_000}a OF x IS b{')' * 10_000}")
    with pytest.raises(LimitExceeded, match="only 64 deep"), ExitStack() as blocks:
        for _ in range(65):
            blocks.enter_context(client.transaction())


def test_a_join_far_larger_than_memory_is_counted_but_not_sorted(client):
    client.make_many(("p", n, n) for n in range(10_000))
    text = "x, y | p OF x IS x AND p OF y IS y"
    assert client.count(text) == 10**8
    with pytest.raises(LimitExceeded, match="to sort them"):
        client.count(f"{text} ORDER BY y")


@pytest.mark.parametrize(
    "source",
    [
        'BEGIN STRING s; s ← "x"; WHILE TRUE DO s ← s & s END',
        "BEGIN RECURSIVE PROCEDURE p; BEGIN INTEGER ARRAY a[1:100000]; p END; p END",
    ],
)
def test_a_greedy_program_is_stopped_with_its_place(client, source):
    with pytest.raises(RunError, match=r"^program:1:"):
        client.run(source)


def test_deeply_nested_json_is_refused_even_while_a_program_runs(client):
    client.start('BEGIN PRINT("up"); SLEEP(3600) END', "sleeper")
    until(lambda: client.logs("sleeper"))
    with pytest.raises(LoadError, match="nested too deeply"):
        client.load(io.BytesIO(b'["]", ' * 400_000), format="jsonl")
    assert client.load(io.BytesIO(b'["a", "b", "' + b"[" * 1000 + b'"]'), format="jsonl").new == 1
