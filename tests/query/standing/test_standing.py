import threading

import pytest

from leapclient import LimitExceeded
from leapd.query.standing import watchers
from tests.waiting import until


@pytest.fixture
def askings(monkeypatch):
    """Counts the times that a standing query is evaluated in full."""
    asked, ask = [], watchers.Watcher._ask
    monkeypatch.setattr(watchers.Watcher, "_ask", lambda *a: asked.append(1) or ask(*a))
    return asked


def test_triples_tests_not_and_or_follow_the_change_without_asking_again(scratch, askings):
    scratch.make_many((a, n, n + 1) for a in ("p", "q", "r") for n in range(0, 1000, 2))
    text = "x, y | (p OF x IS y OR q OF x IS y) AND NOT r OF x IS y AND (y > 2)"
    with scratch.watch(text) as changes:
        assert next(changes).added == []
        scratch.erase("r", 4, 5)
        scratch.make("q", 8, 4)
        scratch.make("r", 8, 4)
        wanted = [([(4, 5)], []), ([(8, 4)], []), ([], [(8, 4)])]
        assert [next(changes) for _ in wanted] == wanted
    assert len(askings) == 1


def test_other_forms_are_asked_again_only_when_a_commit_can_affect_them(scratch, askings):
    scratch.make("parent", "a", "b")
    with scratch.watch("x | parent+ OF a IS x SELECT COUNT(x)") as changes:
        assert next(changes).added == [(1,)]
        for n in range(20):
            scratch.make("other", "a", n)
        scratch.make("parent", "b", "c")
        assert next(changes) == ([(2,)], [(1,)])
    assert len(askings) == 2


def test_datums_and_deletions_reach_a_watcher(scratch):
    scratch.make("stocks", "shop", "tea")
    with scratch.watch("x | stocks OF shop IS x AND (DATUM(x) < 3)") as low:
        assert next(low).added == []
        scratch.set_datum("tea", 2)
        assert next(low) == ([("tea",)], [])
        scratch.delete("tea")
        assert next(low) == ([], [("tea",)])


def test_there_is_no_gap_between_the_first_rows_and_the_changes(daemon, client):
    client.make_many(("n", -n, "x") for n in range(1, 50_000))

    def write():
        with daemon.connect() as writer:
            for n in range(300):
                writer.make("n", n, "x")

    thread = threading.Thread(target=write)
    thread.start()
    with client.watch('n | "n" OF n IS x') as changes:
        seen = []
        while len(seen) < 50_299:
            seen += [n for (n,) in changes.next(timeout=60).added]
    thread.join()
    assert sorted(seen) == list(range(-49_999, 300))


def test_a_watcher_that_never_reads_is_told_and_dropped_while_writers_go_on(daemon, client):
    with daemon.connect() as idle, idle.watch("x | p OF x IS y") as changes:
        for start in range(0, 100_000, 1000):
            client.make_many(("p", n, "y") for n in range(start, start + 1000))
        until(lambda: client.stats()["watchers"] == 0)
        with pytest.raises(LimitExceeded, match="was dropped"):
            list(changes)
    assert client.count("x | p OF x IS y") == 100_000


def test_closing_ends_a_wait_in_another_thread(scratch):
    changes = scratch.watch("x | p OF x IS y")
    seen = []
    thread = threading.Thread(target=lambda: seen.extend(changes))
    next(changes)
    thread.start()
    scratch.make("q", 1, 1)
    changes.close()
    thread.join()
    assert (seen, scratch.stats()["watchers"]) == ([], 0)


def test_a_change_of_name_reaches_a_watcher(scratch):
    scratch.make("likes", "Ann", "tea")
    with scratch.watch("x | likes OF x IS tea") as changes:
        next(changes)
        scratch.run('BEGIN ITEM Ann; DEL_PNAME(Ann); NEW_PNAME(Ann, "Anna") END')
        assert next(changes) == ([("Anna",)], [("Ann",)])
