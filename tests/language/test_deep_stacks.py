"""Programs call deeply on every Python, and their host's own limit stays as it is."""

import json
import sys

import pytest

from leapd.server import greenlets
from leaplang import stack
from tests.waiting import until

DEEP = """RECURSIVE INTEGER PROCEDURE f(INTEGER n);
    IF n THEN RETURN(f(n - 1) + 1) ELSE BEGIN {} RETURN(0) END;"""


def test_a_deep_recursion_ends_in_a_daemon(client):
    assert client.run(f"BEGIN {DEEP.format('')} PRINT(f(300000)) END").output == "300000"


def test_a_slow_switch_does_not_use_up_the_slice(monkeypatch):
    now = [100.0]
    for module in ("leapd.tasks", "leapd.server.greenlets"):
        monkeypatch.setattr(f"{module}.monotonic", lambda: now[0])
    tasks, left = greenlets.GreenTasks(None), []

    def work():
        tasks.current.give_way()
        left.append(tasks.slice_end - now[0])

    def begin_slowly(task):
        greenlets.Tasks.begin_slice(tasks, task)
        now[0] += 0.01

    monkeypatch.setattr(tasks, "begin_slice", begin_slowly)
    task = greenlets.GreenTask(tasks, work)
    task.step()
    task.step()
    assert left == [pytest.approx(0.01)]


def test_a_job_in_process_leaves_the_hosts_limit_alone(scratch):
    before = sys.getrecursionlimit()
    scratch.start(f"BEGIN {DEEP.format('SLEEP(100);')} f(20000) END", "sleeper")
    until(lambda: scratch.jobs()[0].status == "waiting")
    assert sys.getrecursionlimit() == before
    with pytest.raises(RecursionError):
        json.loads("[" * 200_000)


def test_room_is_given_back():
    def depth():
        try:
            return depth() + 1
        except RecursionError:
            return 0

    usual = depth()
    with stack.Room(), stack.Room():
        assert 400_000 < depth() < 500_000
    assert depth() == usual


def test_calls_with_many_arguments_use_none_of_the_real_stack(client):
    names = [f"a{n}" for n in range(40)]
    source = f"""BEGIN INTEGER last;
        RECURSIVE PROCEDURE p(INTEGER {", ".join(names)}; REFERENCE INTEGER result);
            IF a0 THEN p(a0 - 1, {", ".join(names[1:])} + 1, result) ELSE result ← a39;
        p(100000, {"0, " * 39} last); PRINT(last) END"""
    assert client.run(source).output == "100000"
