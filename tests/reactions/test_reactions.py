"""Who sets a reaction off, how it is redefined, and what happens when it fails."""

import io
import threading
import time
from contextlib import suppress
from datetime import date

import pytest

import leapclient
import leapd
from leapclient import AccessDenied, Cancelled, InvalidValue, LimitExceeded, QueryError, Triple
from leapd.cli.leap import main
from leapd.query.standing.live import LiveQuery
from leapd.reactions import follower
from leapd.server.first_release import with_texts
from leapd.store.model.backend import Table
from leapd.tasks.threads import ThreadTask
from leapd.upkeep import sweeper
from leapd.upkeep.salvage import salvage
from tests.jobs.sail import entry, program
from tests.reactions.notices import cells, taken
from tests.upkeep.sweeping import JUNK, sweep

SEEN = "x | seen OF x IS ANY"
PAIRS = "x, y | seen OF x IS ANY AND seen OF y IS ANY"


def test_every_writer_sets_it_off(scratch):
    db = scratch
    db.react("r", SEEN)
    db.load(io.BytesIO(b"loaded\tseen\t1\n"), format="tsv")
    db.run(program("ITEM seen, ran; MAKE seen ⊗ ran ≡ ran"))
    db.define(entry("ITEM seen; INTERNAL PROCEDURE t(ITEMVAR a, o, v); MAKE seen ⊗ o ≡ v;"))
    db.attach("t", "make", "cause")
    db.make("cause", "triggered", 1)
    with db.pipeline() as pipeline:
        pipeline.make("seen", "brief", 1)
        pipeline.erase("seen", "brief", 1)
    assert cells(db, "r") == ["brief", "loaded", "ran", "triggered"]
    db.make_many(("seen", n, n) for n in range(5100))
    assert db.queues()[0][:2] == ("r", 5100)


def test_programs_and_old_clients_read_a_notice_as_json(scratch):
    scratch.make("due", Triple("a", "b", 1), date(2026, 5, 17))
    scratch.react("r", "x, d | due OF x IS d")
    notice = scratch.interrogate("r", retain=True)
    assert with_texts("interrogate", [], notice) == '{"d":"2026-05-17","x":["a","b",1]}'
    for _ in range(5):
        with suppress(KeyError), scratch.claim("r"):
            raise KeyError
    assert scratch.set_aside("r")[0].notice == notice
    assert scratch.requeue("r", notice) == 1
    source = 'ITEM r; STRING ITEMVAR n; n ← INTERROGATE(r); PRINT(FIELD(DATUM(n), "d"))'
    assert scratch.run(program(source)).output == "2026-05-17"


def test_a_changed_definition_takes_over(scratch):
    db, text = scratch, "x, n | stock OF x IS n AND (n < $least)"
    db.make_many([("stock", "a", 1), ("stock", "b", 6)])
    db.react("r", text, {"least": 5})
    assert cells(db, "r") == ["a"]
    db.react("r", text, {"least": 10})
    assert cells(db, "r") == ["b"]
    db.react("r", text + " SELECT x", {"least": 10})
    assert cells(db, "r") == ["a", "b"]
    db.react("r", text + " SELECT x", {"least": 10}, on="removed")
    assert cells(db, "r") == []
    db.react("r", text + " SELECT x", {"least": 5}, on="removed")
    assert cells(db, "r") == ["b"]


def test_stored_rules_are_followed_and_kept(scratch):
    db = scratch
    db.make_many([("p", "a", 1), ("q", "a", 1), ("q", "b", 1)])
    db.define("RULE hot(x) IF p OF x IS ANY;")
    db.react("r", "x | hot(x)")
    assert cells(db, "r") == ["a"]
    with pytest.raises(InvalidValue, match="would break the reaction r"):
        db.drop("hot")
    with pytest.raises(InvalidValue, match="would break the reaction r"):
        db.define("RULE hot(x, y) IF p OF x IS y;")
    db.define("RULE hot(x) IF q OF x IS ANY;")
    db.make("q", "c", 1)
    assert cells(db, "r") == ["b", "c"]
    db.unreact("r")
    db.drop("hot")


def test_the_commands_show_rows_with_any_kind_of_cell(tmp_path, capsys):
    with leapd.open(tmp_path) as db:
        db.make("due", db.new(), day := date(2026, 5, 17))
        db.react("r", "x, d | due OF x IS d AND d IN $days", {"days": {day}})
    assert not main(["reactions", "--db", str(tmp_path), "--format", "jsonl"])
    assert '{"days": {"set": [{"date": "2026-05-17"}]}}' in capsys.readouterr().out
    assert not main(["interrogate", "--db", str(tmp_path), "r"])
    assert capsys.readouterr().out.startswith('{"d":"2026-05-17","x":"#')


def test_it_keeps_exact_names(tmp_path):
    with leapd.open(tmp_path, exact_names=True) as db:
        db.react("exact", SEEN)
    with leapd.open(tmp_path) as db:
        db.react("lax", SEEN)
        db.make("SEEN", "a", 1)
        assert (cells(db, "exact"), cells(db, "lax")) == ([], ["a"])


def test_wrong_reactions_are_refused(scratch):
    for arguments, error, message in [
        (("r", "x | seen OF"), QueryError, "expected"),
        (("r", "x | $a OF x IS ANY"), QueryError, r"\$a was not given"),
        (("r", SEEN + " LIMIT 2"), InvalidValue, "without ORDER BY"),
        (("r", SEEN, None, "changed"), InvalidValue, '"added" or "removed"'),
        (("r", SEEN, {"a": object()}), InvalidValue, "not an item"),
        (("", SEEN), InvalidValue, "1 to 255 bytes"),
        (("é" * 200, SEEN), InvalidValue, "1 to 255 bytes"),
    ]:
        with pytest.raises(error, match=message):
            scratch.react(*arguments)
    assert scratch.reactions() == []


def test_one_that_passes_a_limit_stops_and_goes_on_with_the_difference(tmp_path, caplog):
    with leapd.open(tmp_path, limits={"held_rows": 50}) as db:
        db.make_many([("seen", 0, 0), ("seen", 1, 0)])
        db.react("added", PAIRS)
        db.react("removed", PAIRS, on="removed")
        db.react("sound", SEEN)
        assert len(taken(db, "added")) == 4
        db.make_many(("seen", n, 0) for n in range(2, 20))
        commit = db.stats()["commit"]
        db.erase("seen", 0, 0)
        with pytest.raises(LimitExceeded):
            db.react("added", PAIRS)
    assert "the reaction 'added' has failed" in caplog.text
    with leapd.open(tmp_path) as db:
        db.make("seen", 20, 0)
        failed = db.reactions()[0]
        assert (failed.status, failed.failed_in) == (
            "failed",
            commit,
        ) and "held_rows" in failed.error
        assert (db.stats()["failed_reactions"], db.check()) == (2, [])
        assert [each[:2] for each in db.queues()] == [("sound", 21)]
        db.react("added", PAIRS)
        db.react("removed", PAIRS, on="removed")
        assert [each[:2] for each in db.queues()] == [("added", 399), ("removed", 3), ("sound", 21)]
        assert (db.stats()["failed_reactions"], db.check()) == (0, [])


def test_one_that_never_ends_or_has_a_huge_row_lets_the_write_go_on(monkeypatch):
    monkeypatch.setattr(follower, "LARGEST_ROW", 1000)
    with leapd.open(limits={"reaction": 0.3}) as db:
        db.define(entry("INTERNAL MATCHING PROCEDURE spin(ITEMVAR x); WHILE TRUE DO;"))
        db.react("slow", SEEN + " AND spin(x)")
        db.react("wide", SEEN)
        db.make("seen", "a" * 2000, 1)
        slow, wide = (each.error for each in db.reactions())
        assert "took over 0.3 seconds" in slow and "a row of a reaction may have" in wide
        assert db.count(SEEN) == 1


def test_a_commit_that_is_cancelled_midway_is_undone_and_blames_no_reaction(scratch, monkeypatch):
    advance, tasks = LiveQuery.advance, scratch._link._engine.tasks

    def cancelled(*arguments):
        advance(*arguments)
        tasks.current.cancel(Cancelled("the request was cancelled"))
        tasks.check()

    scratch.react("r", "x, y | seen OF x IS y SELECT COUNT(x) AS x")
    with monkeypatch.context() as patched, pytest.raises(Cancelled):
        patched.setattr(LiveQuery, "advance", cancelled)
        scratch.make("seen", "a", 1)
    scratch.make("seen", "b", 1)
    assert cells(scratch, "r") == [0, 1]


def test_its_time_does_not_count_against_the_writer(monkeypatch):
    advance, others = LiveQuery.advance, []

    def slow(*arguments):
        others.append(threading.Thread(target=db.run, args=[program("ITEM a; MAKE a ⊗ a ≡ a")]))
        others[0].start()
        engine = db._link._engine
        engine.store.writer.holder.hold = 0.01
        while not engine.store.writer._queue:
            engine.tasks.current.sleep(0.01)
        until = time.monotonic() + 0.05
        while time.monotonic() < until:
            engine.tasks.current.sleep(0.01)
        monkeypatch.undo()
        return advance(*arguments)

    with leapd.open() as db:
        db.react("r", SEEN)
        monkeypatch.setattr(LiveQuery, "advance", slow)
        db.run(program("ITEM seen, b; MAKE seen ⊗ b ≡ b"))
        others[0].join()
        assert cells(db, "r") == ["b"] and db.has("a", "a", "a")


def test_they_start_again_from_what_is_stored(scratch):
    engine = scratch._link._engine
    scratch.react("r", "x, y | seen OF x IS y SELECT COUNT(x) AS x")
    engine.reactions.stop()
    scratch.make("seen", "by another leader", 1)
    with ThreadTask(engine.tasks):
        engine.reactions.start()
    scratch.make("seen", "b", 1)
    assert cells(scratch, "r") == [0, 2]


def test_both_outlast_sweeps_backups_and_salvage(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeper, "FEWEST_NEW_ITEMS", JUNK // 2)
    with leapd.open(tmp_path / "db") as db:
        db.react("r", "x | $a OF x IS ANY", {"a": "seen"}, on="removed")
        db.schedule("s", "ticks", "go", every=10**6)
        db.make("seen", "swept", 1)
        db.erase("seen", "swept", 1)
        sweep(db)
        db.make("seen", "later", 1)
        stored = db.reactions(), db.schedules()
        db.backup(tmp_path / "backup")
        with ThreadTask((store := db._link._engine.store).tasks), store.writer.transaction() as t:
            t.draft.put(Table.META, b"schedule:bad", b"\x90")
            t.draft.put(Table.META, b"last-rows:r", b"\x92\x90\x90")
        assert len(db.check()) == 2
    assert len(salvage(str(tmp_path / "db"), str(tmp_path / "saved")).losses) == 2
    for copy in ("backup", "saved"):
        with leapd.open(tmp_path / copy) as db:
            assert (db.reactions(), db.schedules(), db.check()) == (*stored, [])
            db.erase("seen", "later", 1)
            assert cells(db, "r") == ["later", "swept"]


def test_a_read_only_token_may_only_list_them(start_daemon):
    daemon = start_daemon("--listen", "127.0.0.1:0")
    with leapclient.connect(daemon.url(), token=daemon.token("read-only")) as db:
        assert (db.reactions(), db.schedules()) == ([], [])
        for refused in [
            lambda: db.react("r", SEEN),
            lambda: db.unreact("r"),
            lambda: db.schedule("s", "ticks", "go", every=1),
            lambda: db.unschedule("s"),
        ]:
            with pytest.raises(AccessDenied):
                refused()
