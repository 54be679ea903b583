"""Names that nothing mentions are dropped, and no others."""

import threading
from collections import Counter

import pytest

import leapd
from leapclient import ANY, Array, Triple
from leapd.engine import Session
from leapd.store.editing import datums
from leapd.store.model.backend import Table
from leapd.upkeep import mentions, sweeper
from tests.jobs.sail import program
from tests.upkeep.sweeping import sweep
from tests.waiting import until


def test_under_churn_the_items_and_the_file_level_off(durable):
    sizes = []
    for turn in range(8):
        sweep(durable, turn)
        sizes.append(durable.stats()["disk_bytes"])
    assert durable.stats()["items"] == 301
    assert sizes[-1] <= sizes[3] * 1.1 and durable.check() == []


def test_whatever_is_mentioned_anywhere_stays(durable):
    db = durable
    stored = [{"in a set"}, ["in a list"], Array("set", ((1, 1),), [{"in an array"}])]
    holders = [db.new(datum) for datum in stored]
    db.make("about", Triple("in", "a", "bracket"), 1)
    db.set_props("has props", 1)
    db.cause("jobs", "in a queue")
    sweep(db)
    assert [db.datum(each) for each in holders] == stored
    assert db.has("in", "a", "bracket") and db.props("has props") == 1
    assert (db.interrogate("jobs"), db.check()) == ("in a queue", [])


@pytest.mark.parametrize(
    "getting",
    [
        "x ← INTERROGATE(jobs)",
        "FOREACH x | holds ⊗ box ≡ x DO",
        "x ← COP(holds ⊗ box)",
        "x ← COP(DATUM(box))",
        'x ← CVSI("held" & " name", flag)',
        'x ← CVITEM("held" & CVS(flag)[1 FOR 0] & " name")',
    ],
)
def test_a_name_that_only_a_running_program_holds_stays_until_it_lets_go(durable, getting):
    db = durable
    db.make("holds", "box", "held name")
    db.set_datum("box", {"held name"})
    db.cause("jobs", "held name")
    source = f"""ITEM jobs, holds, step, done; SET ITEM box; ITEMVAR x; INTEGER flag;
        PROCEDURE get; {getting};
        MKEVTT(jobs); MKEVTT(step); MKEVTT(done); get;
        INTERROGATE(jobs); ERASE holds ⊗ box ≡ ANY; DATUM(box) ← PHI; CAUSE(done, done);
        INTERROGATE(step, WAIT); CAUSE(done, x); x ← ANY; INTERROGATE(step, WAIT)"""
    db.start(program(source), "holder")
    assert db.interrogate("done", 60) == "done"
    sweep(db)
    db.cause("step", "step")
    assert db.interrogate("done", 60) == "held name"
    sweep(db, 1)
    assert "no item is named" in db.foreach('x | x IN {"held name"}').warnings[0]


def test_the_notices_of_deleted_items_are_dropped(durable):
    for notice, delay in (("kept", 0), ("gone", 0), ("gone", 3600)):
        durable.cause("jobs", notice, delay=delay)
    durable.delete("gone")
    sweep(durable)
    assert durable._link._engine.store.latest().size(Table.NOTICES) == 1
    assert (durable.interrogate("jobs"), durable.check()) == ("kept", [])


def test_an_open_result_and_a_claim_keep_their_names(durable):
    db, names = durable, {f"row {n}" for n in range(400)}
    db.make_many(("has", "box", name) for name in names)
    db.cause("jobs", "claimed")
    rows = db.foreach("x, n | has OF box IS x AND padding OF n IS n")
    assert db._link._streams
    with pytest.raises(KeyError), db.claim("jobs"):
        db.erase("has", "box", ANY)
        sweep(db)
        raise KeyError
    assert db.foreach('x | x IN {"row 1"}').warnings
    assert Counter(row.x for row in rows) == dict.fromkeys(names, 300)
    assert db.interrogate("jobs") == "claimed"


def test_a_read_only_transaction_keeps_its_names(durable):
    db, link = durable, durable._link
    db.make("has", "box", "old name")
    reader = Session(link._engine, True, lambda: None)
    link.work(reader.begin)
    db.erase("has", "box", ANY)
    sweep(db)
    assert db.foreach('x | x IN {"old name"}').warnings
    view = link.work(reader.view)
    (value,) = view.values(view.find("has"), view.find("box"))
    assert view.identity(value) == "old name"
    link.work(reader.close)


def test_closing_cuts_a_long_sweep_short(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeper, "FEWEST_NEW_ITEMS", 100)
    monkeypatch.setattr(sweeper, "SECONDS_TO_FINISH", 0)
    monkeypatch.setattr(sweeper, "_ITEMS_IN_STEP", 1)
    with leapd.open(tmp_path) as db:
        db.make_many(("p", n, n) for n in range(5000))
        db.erase("p", ANY, ANY)
    with leapd.open(tmp_path, readonly=True) as db:
        assert db.stats()["items"] > 100 and db.check() == []


def test_a_job_that_has_lost_its_snapshot_holds_no_swept_names(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeper, "FEWEST_NEW_ITEMS", 100)
    with leapd.open(tmp_path, limits={"snapshot": 1e-6}) as db:
        db.start(program("PRINT(1 ⊗ ANY ≡ ANY); WHILE TRUE DO"), "endless")
        until(lambda: db.logs("endless"))
        db.make_many(("p", n, n) for n in range(10, 1010))
        db.erase("p", ANY, ANY)
        until(lambda: db.stats()["items"] < 100)
        until(lambda: len(db._link._engine.store.numbering.reserved) < 100)


def test_a_commit_during_a_sweep_leaves_its_mentions_to_the_sweep(durable, monkeypatch):
    db, mark, readers = durable, sweeper.Sweeper._unused, set()
    is_marked, may_drop = threading.Event(), threading.Event()

    def mark_and_wait(self, view):
        unused = mark(self, view)
        is_marked.set()
        while not may_drop.is_set():
            self._store.tasks.current.block(0.001)
        return unused

    def members_in(record, pause):
        readers.add(threading.get_ident())
        return datums.members_in(record, pause)

    monkeypatch.setattr(sweeper.Sweeper, "_unused", mark_and_wait)
    monkeypatch.setitem(mentions.ITEMS_IN, Table.DATUMS, members_in)
    db.make_many(("p", f"name {n}", n) for n in range(2000))
    db.erase("p", ANY, ANY)
    assert is_marked.wait(60)
    db.set_datum("box", kept := {f"name {n}" for n in range(0, 2000, 100)})
    db.cause("jobs", "name 7")
    may_drop.set()
    until(lambda: db.stats()["items"] < 400)
    db._link.work(db._link._engine.sweeper.finish)
    assert (db.datum("box"), db.interrogate("jobs"), db.check()) == (kept, "name 7", [])
    assert readers and threading.get_ident() not in readers
