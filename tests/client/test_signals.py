"""Signal handlers that use a database, and those that raise, as Ctrl-C's does."""

import gc
import itertools
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

import leapd
from leapclient import ANY, Cancelled, ConnectionFailed, Database, LeapError
from leapclient.blocking import Within
from leapd.tasks import pieces
from tests.waiting import until


@contextmanager
def handling(handler):
    before = signal.signal(signal.SIGUSR1, lambda *_: handler())
    try:
        yield
    finally:
        signal.signal(signal.SIGUSR1, before)


@contextmanager
def signalled_while_waiting(db, handler):
    link, main = db._link, threading.get_ident()
    task = link.caller.task if hasattr(link, "caller") else None

    def send():
        until(lambda: task.is_idle if task else link._connection._is_watched == main)
        os.kill(os.getpid(), signal.SIGUSR1)

    with handling(handler), ThreadPoolExecutor(1) as pool:
        pool.submit(send)
        yield


def interrupt():
    raise KeyboardInterrupt


def test_a_handler_can_use_the_database_during_a_wait(shared):
    def handler():
        with shared.transaction():
            shared.make("state", "worker", "stopping")
            shared.cause("jobs", "stop")

    with signalled_while_waiting(shared, handler), shared.claim("jobs") as notice:
        assert notice == "stop" and shared.has("state", "worker", "stopping")


def test_a_handler_can_close_the_database_during_a_wait(shared):
    with (
        signalled_while_waiting(shared, shared.close),
        pytest.raises((Cancelled, ConnectionFailed)),
    ):
        shared.interrogate("jobs", None)


def test_a_watch_outlasts_an_interrupted_wait(shared):
    changes = shared.watch("x | n OF x IS x")
    changes.next()
    with signalled_while_waiting(shared, interrupt), pytest.raises(KeyboardInterrupt):
        changes.next()
    assert changes.next(0.01) is None
    shared.make("n", 1, 1)
    assert changes.next(60).added == [(1,)]


def signal_at(point, work):
    """Sends a signal as the nth function starts or C call ends, which is where Python takes one.

    Tells whether the work got that far.
    """
    points = itertools.count()

    def count(frame, event, argument):
        # Python reports a resumed generator as a call, also where it would take no signal.
        is_point = event == "c_return" or (event == "call" and not frame.f_code.co_flags & 0x20)
        if is_point and next(points) == point:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGUSR1)

    with suppress(KeyboardInterrupt):
        # The finalizer of another test's garbage would swallow the signal.
        gc.disable()
        sys.setprofile(count)
        try:
            work()
        finally:
            sys.setprofile(None)
            gc.enable()
    return next(points) > point


def write_pairs(db: Database, n):
    db.make_many([("left", n, 0), ("right", n, 0)])
    with db.transaction():
        db.make("left", n, 1)
        db.has("left", n, 1)
        db.make("right", n, 1)


@pytest.mark.parametrize("raises", [True, False])
def test_a_signal_at_any_point_of_a_write_neither_hangs_nor_tears_it(shared, raises):
    def use():
        with suppress(LeapError):
            shared.make_many([("left", "handler", point), ("right", "handler", point)])

    # A write in process has some thousands of points, and one through a socket some hundreds.
    stride = 11 if hasattr(shared._link, "caller") else 3
    write_pairs(shared, "first")
    with handling(interrupt if raises else use), ThreadPoolExecutor(1) as other:
        for point in itertools.count(0, stride):
            if not signal_at(point, lambda point=point: write_pairs(shared, point)):
                break
            assert other.submit(shared.make, "other", point, 0).result(60)
    left, right = ({triple[1:] for triple in shared.triples(side)} for side in ("left", "right"))
    assert point > 100 and left == right and shared.check() == []
    assert raises or all((n, 0) in left and (n, 1) in left for n in range(0, point, stride))


def test_a_block_is_over_if_a_signal_comes_as_its_end_begins(shared, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Within, "__exit__", lambda *_: interrupt())
        # The traceback is kept, as in an `except` clause or at a prompt.
        with pytest.raises(KeyboardInterrupt) as kept, shared.transaction():
            shared.make("in", "the", "block")
    shared.make("after", "the", "block")
    del kept
    assert list(shared.triples()) == [("after", "the", "block")]


def test_an_interrupted_result_raises_or_is_whole(shared):
    shared.make_many(("n", n, n) for n in range(3000))
    with handling(interrupt):
        for point in range(5, 200, 13):
            rows, seen = shared.triples("n", ANY, ANY), []
            signal_at(point, lambda rows=rows, seen=seen: seen.extend(rows))
            with suppress(Cancelled):
                assert len(seen) + len(list(rows)) == 3000


def test_a_signal_at_any_point_of_a_watch_loses_no_row(scratch, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE", 2)
    with handling(interrupt), scratch.watch("x, y | n OF x IS y") as changes:
        changes.next()
        for point in itertools.count():
            scratch.make_many(("n", point, n) for n in range(5))
            until(lambda: not scratch._link._engine.watchers.behind)
            seen = []
            was_sent = signal_at(point, lambda seen=seen: seen.append(changes.next(0)))
            change = seen[0] if seen else changes.next(0)
            assert change and sorted(change.added) == [(point, n) for n in range(5)], point
            if not was_sent:
                break
    assert point > 50 and changes.next(0) is None


def test_the_handlers_are_the_programs_own_again_after_a_call(tmp_path):
    before = signal.getsignal(signal.SIGINT)
    with leapd.open(tmp_path) as db:
        db.make("a", "b", "c")
        assert signal.getsignal(signal.SIGINT) is before
    assert signal.getsignal(signal.SIGINT) is before


_CTRL_C_AS_NUMPY_LOADS = """
import signal, sys, leapd
def press(event, arguments):
    if event == "import" and arguments[0] == "numpy.exceptions":
        signal.raise_signal(signal.SIGINT)
signal.signal(signal.SIGINT, signal.default_int_handler)
with leapd.open(sys.argv[1]) as db:
    sys.addaudithook(press)
    for _ in range(2):
        try:
            print(len(list(db.foreach("a, b, v | n OF a IS v AND n OF b IS v AND (a + b < 3)"))))
        except KeyboardInterrupt:
            print("interrupted")
"""


def test_ctrl_c_does_not_leave_numpy_half_loaded(tmp_path):
    with leapd.open(tmp_path / "db") as db:
        db.make_many(("n", each, each % 2) for each in range(3000))
    command = [sys.executable, "-c", _CTRL_C_AS_NUMPY_LOADS, tmp_path / "db"]
    assert subprocess.check_output(command, text=True) == "interrupted\n4\n"
