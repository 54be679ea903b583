import threading

import pytest

import leapd
from leapclient import LimitExceeded
from leapd.query.standing import differences, live
from tests.waiting import until


@pytest.fixture
def askings(monkeypatch):
    """Counts the times that a standing query is evaluated in full."""
    asked, start = [], live.LiveQuery.start
    monkeypatch.setattr(live.LiveQuery, "start", lambda *a, **k: asked.append(1) or start(*a, **k))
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


NEEDS = """RULE needs(x, y) IF link OF x IS y;
           RULE needs(x, z) IF y | link OF x IS y AND needs(y, z);"""


@pytest.mark.parametrize(
    ("text", "added", "removed"),
    [
        ("x, y | link OF x IS y SELECT COUNT(*)", [(4001,)], [(4000,)]),
        ("x, y | link OF x IS y SELECT y HAVING COUNT(x) > 2", [(0,)], []),
        ("x, y | link OF x IS y SELECT MAX(x)", [(5000,)], [(1999,)]),
        ("x, y | link OF x IS y ORDER BY x DESC LIMIT 1", [(5000, 0)], [(1999, 0)]),
        ("x, y | x IN {5000} AND OPTIONAL link OF x IS y", [(5000, 0)], [(5000, None)]),
        ("x, t | link OF x IS 0 AND t := x * 2", [(5000, 10000)], []),
        ("x | link OF x IS 0 AND (DATUM(x) > 3000)", [(5000,)], []),
        ("x | link+ OF x IS 7", [(5000,)], []),
        ("x | {link, other}* OF x IS 7", [(5000,)], []),
        (NEEDS + "x | needs(x, 7)", [(5000,)], []),
        (NEEDS + "RULE users(y, COUNT(x)) IF needs(x, y); n | users(7, n)", [(2001,)], [(2000,)]),
    ],
)
def test_the_work_follows_the_change_even_on_cycles(
    scratch, askings, monkeypatch, text, added, removed
):
    scratch.make_many(("link", n, (n + step) % 2000) for n in range(2000) for step in (1, 2))
    scratch.make("other", 5000, "x")
    checks, holds = [], differences.Differences.holds
    monkeypatch.setattr(differences.Differences, "holds", lambda *a: checks.append(1) or holds(*a))
    with scratch.watch(text) as changes:
        next(changes)
        scratch.erase("link", 500, 501)
        scratch.make("link", 500, 501)
        scratch.make("link", 5000, 0)
        while (change := changes.next(timeout=60)).added != added:
            assert "COUNT(*)" in text
        assert change.removed == removed
        scratch.erase("link", 5000, 0)
        assert changes.next(timeout=60) == (removed, added)
    assert len(askings) == 1
    assert 0 < len(checks) < 60


def test_a_procedure_is_asked_again_only_when_a_commit_can_affect_it(scratch, askings):
    scratch.define("""ENTRY; BEGIN ITEM likes; INTERNAL MATCHING PROCEDURE fan(? ITEMVAR x);
                      FOREACH x | likes OF x IS ANY DO SUCCEED; END""")
    with scratch.watch("x | fan(x)") as changes:
        assert next(changes).added == []
        scratch.make("likes", "Ann", "tea")
        assert changes.next(timeout=60) == ([("Ann",)], [])
    assert len(askings) == 2


def test_watchers_of_one_query_share_its_work(scratch, askings):
    text = "x, n | score OF x IS n AND (n > $least) ORDER BY n DESC LIMIT 2"
    scratch.make_many(("score", f"p{n}", n) for n in range(5))
    first = scratch.watch(text, least=1)
    assert next(first).added == [("p4", 4), ("p3", 3)]
    scratch.make("score", "p9", 9)
    with scratch.watch(text, least=1) as second, scratch.watch(text, least=1.0) as other:
        assert next(second).added == next(other).added == [("p9", 9), ("p4", 4)]
        assert next(first) == ([("p9", 9)], [("p3", 3)])
        assert (len(askings), scratch.stats()["watchers"]) == (2, 3)
        first.close()
        scratch.erase("score", "p9", 9)
        assert next(second) == next(other) == ([("p3", 3)], [("p9", 9)])


def test_a_watcher_may_change_the_lists_that_it_gets(scratch):
    scratch.make("likes", "Ann", "tea")
    with scratch.watch("x, d | likes OF x IS d SELECT LIST(x)") as changes:
        next(changes).added[0][0].clear()
        scratch.make("likes", "Bob", "tea")
        assert next(changes) == ([(["Ann", "Bob"],)], [(["Ann"],)])


@pytest.mark.parametrize("clauses", ["LIMIT 3", "SELECT y LIMIT 3 OFFSET 2"])
def test_a_limit_without_an_order_always_holds_that_many_true_rows(scratch, clauses):
    scratch.make_many(("p", n, n) for n in range(12))
    with scratch.watch(f"x, y | p OF x IS y {clauses}") as changes:
        held = {row.y for row in next(changes).added}
        for _ in range(12 - 2 * ("OFFSET" in clauses)):
            scratch.erase("p", gone := min(held), gone)
            change = changes.next(timeout=60)
            held = held - {row.y for row in change.removed} | {row.y for row in change.added}
            assert len(held) == scratch.count(f"x, y | p OF x IS y {clauses}")
            assert all(scratch.has("p", n, n) for n in held)
        assert held == set()


def test_a_query_whose_state_would_pass_held_rows_is_asked_again(tmp_path):
    with leapd.open(tmp_path, limits={"held_rows": 50}) as db:
        db.make_many(("p", n, n) for n in range(49))
        with db.watch("x, y | p OF x IS y SELECT MAX(y)") as changes:
            assert next(changes).added == [(48,)]
            for n in range(49, 55):
                db.make("p", n, n)
                assert changes.next(timeout=60) == ([(n,)], [(n - 1,)])


def test_a_stored_rule_that_is_defined_anew_changes_the_rows(scratch):
    scratch.make_many([("p", "a", "b"), ("q", "c", "d")])
    scratch.define("RULE pair(x, y) IF p OF x IS y;")
    with scratch.watch("x, y | pair(x, y)") as changes:
        next(changes)
        scratch.define("RULE pair(x, y) IF q OF x IS y;")
        assert changes.next(timeout=60) == ([("c", "d")], [("a", "b")])
        scratch.make("q", "e", "f")
        assert changes.next(timeout=60) == ([("e", "f")], [])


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
