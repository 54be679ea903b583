"""A sweep spares the names that a program can reach, whenever Python frees its objects."""

import io

import pytest

from leapclient import ANY
from leapd.cli.shell.inputs import Lines
from leapd.cli.shell.interpreter import Interpreter
from leapd.host import lent_items, terminal
from leapd.host.lent_items import LentItems
from leapd.host.sources import Submission
from leapd.store.model.numbering import PREDECLARED
from tests.jobs.sail import program
from tests.upkeep.sweeping import JUNK, sweep
from tests.waiting import until

pytestmark = pytest.mark.usefixtures("no_collector")

# Each is the body of a process. It gets its item from `it`, and waits out a sweep in `rest`.
# By then the item must be nowhere else. In the end it hands the item to `show`.
HOLDERS = {
    "variable": "ITEMVAR x; x ← it; rest; show(x)",
    "integer": "INTEGER n; n ← CVN(it); rest; show(CVI(n))",
    "array": "ITEMVAR ARRAY a[1:5000]; a[5000] ← it; rest; show(a[5000])",
    "set": "SET s; PUT it IN s; rest; show(COP(s))",
    "array of lists": "LIST ARRAY a[1:2]; a[2] ← {{it}}; rest; show(a[2][1])",
    "record": """RECORD_CLASS box(ITEMVAR inside); RECORD_POINTER(box) r;
        r ← NEW_RECORD(box); box:inside[r] ← it; rest; show(box:inside[r])""",
    "context": """ITEMVAR x; CONTEXT c; x ← it; REMEMBER (x) IN c; x ← ANY;
        rest; RESTORE (x) FROM c; show(x)""",
    "private datum": "SET ITEMVAR x; x ← NEW({it}); rest; show(COP(DATUM(x))); DELETE(x)",
    "private notice": "ITEMVAR e; e ← NEW; MKEVTT(e); CAUSE(e, it); rest; show(INTERROGATE(e))",
    "process not begun": "ITEMVAR p; SPROUT(p ← NEW, show(it), SUSPHIM); rest; RESUME(p, p, 4)",
    "argument": "PROCEDURE two(ITEMVAR x; INTEGER n); show(x); two(it, rest)",
    "variable that was an argument": """ITEMVAR x; PROCEDURE two(ITEMVAR y; INTEGER n); show(y);
        INTEGER PROCEDURE clear; BEGIN x ← ANY; RETURN(rest) END; x ← it; two(x, clear)""",
    "member": "LIST l; l ← {{it, CVI(rest)}}; show(l[1])",
    "subscripted list": "LIST PROCEDURE one; RETURN({{it}}); show(one[rest + 1])",
    "target of an assignment": "PROPS(it) ← rest; show(it)",
    "member to come": """LIST l; ITEMVAR x; l ← {{MAINPI, it}};
        FOREACH x | x IN l DO IF x = MAINPI THEN BEGIN l ← NIL; rest END ELSE show(x)""",
    "matching procedure": """ITEMVAR x;
        RECURSIVE MATCHING PROCEDURE both(? ITEMVAR y);
        BEGIN ITEMVAR later; later ← it; y ← MAINPI; SUCCEED; y ← later; SUCCEED END;
        FOREACH x | both(x) DO IF x = MAINPI THEN rest ELSE show(x)""",
    "caller of a matching procedure": """ITEMVAR x, y;
        MATCHING PROCEDURE slow(? ITEMVAR z); BEGIN rest; z ← MAINPI; SUCCEED END;
        x ← it; FOREACH y | slow(y) DO show(x)""",
    "result": """ITEMVAR PROCEDURE give; BEGIN PROCEDURE last; rest; CLEANUP last; RETURN(it) END;
        show(give)""",
    "named by the program": """ITEMVAR x; x ← NEW; DELETE(it); NEW_PNAME(x, name);
        rest; show(x)""",
}


@pytest.fixture
def lingering(monkeypatch):
    """Keeps a reference to the very object of each item that is lent."""
    kept, lend = [], LentItems.lend
    monkeypatch.setattr(LentItems, "lend", lambda self, item: kept.append(item) or lend(self, item))


def leave_unmentioned(db, names):
    db.make_many((name, name, name) for name in names)
    for name in names:
        db.erase(name, name, name)


def stored(db, names):
    return {name for name in names if not db.foreach(f'x | x IN {{"{name}"}}').warnings}


@pytest.mark.parametrize("held", ["CVN(it)", "CVN(it) + 0.0"])
def test_a_name_whose_number_was_taken_stays(durable, held):
    leave_unmentioned(durable, ["held name"])
    source = f"""ITEM go; ITEMVAR PROCEDURE it; RETURN(CVITEM("held" & CVS(0)[1 FOR 0] & " name"));
        INTEGER PROCEDURE rest; BEGIN PRINT("resting "); INTERROGATE(go, WAIT) END;
        PROCEDURE two(INTEGER number, ignored); PRINT(CVI(number));
        MKEVTT(go); two({held}, rest)"""
    durable.start(program(source), "holder")
    until(lambda: durable.logs("holder"))
    sweep(durable)
    durable.cause("go", 1)
    assert "".join(durable.follow("holder")) == "resting held name"


def test_names_stay_wherever_a_program_holds_them_and_go_when_it_lets_go(durable, lingering):
    db = durable
    leave_unmentioned(db, HOLDERS)
    procedures = [
        f"""RECURSIVE PROCEDURE holder{n}; BEGIN STRING name;
              ITEMVAR PROCEDURE it; RETURN(CVSI(name ← "{name}", flag));
              BEGIN {body} END
            END;"""
        for n, (name, body) in enumerate(HOLDERS.items())
    ]
    sprouts = [f"SPROUT(p ← NEW, holder{n}); PUT p IN holders;" for n in range(len(HOLDERS))]
    source = f"""ITEM step, done; ITEMVAR p; SET holders; INTEGER flag;
        RECURSIVE INTEGER PROCEDURE rest; BEGIN SUSPEND(MYPROC); RETURN(0) END;
        RECURSIVE PROCEDURE show(ITEMVAR x); PRINT(x, ";");
        {" ".join(procedures)}
        MKEVTT(step); MKEVTT(done); {" ".join(sprouts)}
        CAUSE(done, done); INTERROGATE(step, WAIT);
        FOREACH p | p IN holders DO RESUME(p, p, 4);
        JOIN(holders); CAUSE(done, done); INTERROGATE(step, WAIT)"""
    db.start(program(source), "holder")
    assert db.interrogate("done", 60)
    sweep(db)
    assert stored(db, HOLDERS) == set(HOLDERS)
    db.cause("step", "step")
    assert db.interrogate("done", 60)
    assert sorted(db.logs("holder").split(";")[:-1]) == sorted(HOLDERS)
    until(lambda: db.jobs()[0].status == "waiting")
    sweep(db, 1)
    assert stored(db, HOLDERS) == set()


def test_rows_that_a_foreach_has_yet_to_give_keep_their_items(durable):
    db, names = durable, [f"row {n}" for n in range(20)]
    db.make_many(("has", "box", name) for name in names)
    source = """ITEM has, box, step, done; ITEMVAR x; INTEGER n; MKEVTT(step); MKEVTT(done);
        FOREACH x | has ⊗ box ≡ x DO IF (n ← n + 1) = 2 THEN
          BEGIN CAUSE(done, done); INTERROGATE(step, WAIT) END;
        CAUSE(done, CVITEM(n))"""
    db.start(program(source), "looper")
    assert db.interrogate("done", 60)
    db.erase("has", ANY, ANY)
    sweep(db)
    # The first row is behind the loop.
    assert len(stored(db, names)) == 19
    db.make_many(("has", "box", name) for name in names)
    db.cause("step", "step")
    assert db.interrogate("done", 60) == 20


def test_a_shells_variables_keep_their_items_between_inputs(durable, lingering, capsys):
    leave_unmentioned(durable, ["kept", "dropped"])
    shell = Interpreter(durable, Lines(io.StringIO()), pdp10=False)
    shell.perform_all(["ITEMVAR x;", 'x ← CVITEM("dropped");', 'x ← CVITEM("kept");', "COMMIT;"])
    sweep(durable)
    assert stored(durable, ["kept", "dropped"]) == {"kept"}
    shell.perform_all(["PRINT(x);"])
    assert capsys.readouterr().out.split()[-1] == "kept"


def test_a_job_that_churns_names_is_lent_a_bounded_number(durable, lingering, monkeypatch):
    sizes, trim = [], LentItems.trim
    monkeypatch.setattr(lent_items, "FEWEST_TO_TRIM", 100)
    monkeypatch.setattr(
        LentItems, "trim", lambda self: sizes.append(len(self.numbers)) or trim(self)
    )
    source = """ITEM a; ITEMVAR first_, x; INTEGER i; first_ ← CVITEM("first");
        MAKE a ⊗ a ≡ first_; ERASE a ⊗ a ≡ ANY;
        FOR i ← 1 STEP 1 UNTIL 5000 DO BEGIN
          MAKE a ⊗ a ≡ CVITEM("name " & CVS(i));
          FOREACH x | a ⊗ a ≡ x DO DONE;
          ERASE a ⊗ a ≡ x;
          IF i MOD 100 = 0 THEN SLEEP(0.001)
        END;
        PRINT(first_)"""
    assert durable.run(program(source)).output == "first"
    assert len(sizes) > 4 and max(sizes) < 2000
    sweep(durable)
    assert stored(durable, ["name 1", "name 5000"]) == set()


def test_a_name_that_is_looked_up_while_its_sweep_goes_to_disk_can_be_stored(durable):
    db, link = durable, durable._link
    store = link._engine.store
    leave_unmentioned(db, ["going"])

    def drop_without_syncing():
        transaction = store.writer.begin(60, None)
        draft = transaction.draft
        draft.destroy(draft.find("going"))
        transaction.commit()
        assert store.latest().find("going")

    link.work(drop_without_syncing)
    db.run(program('ITEMVAR x; x ← CVITEM("going"); MAKE x ⊗ x ≡ x'))
    assert db.has("going", "going", "going")


@pytest.mark.parametrize("readonly", [False, True])
@pytest.mark.parametrize("is_stored_again", [False, True])
def test_a_name_from_a_snapshot_older_than_its_sweep_outlasts_it(
    durable, monkeypatch, is_stored_again, readonly
):
    db = durable
    db.make("has", "box", "old name")
    db.make("has", "shelf", "other name")
    monkeypatch.setattr(terminal, "_UNCOLLECTED_CHARACTERS", 0)
    # The job waits in each PRINT until that is collected, and meanwhile keeps its snapshot.
    source = """ITEM has, box; ITEMVAR x; IF has ⊗ box ≡ ANY THEN PRINT("begun");
        x ← COP(has ⊗ box); COMMIT; IF x = CVITEM("old" & " name") THEN PRINT(x)"""
    link = db._link
    submission = Submission.checked({"source": program(source)})
    job = link.work(link._engine.supervisor.run, submission, None, False, readonly, None)
    until(lambda: job.terminal.printed)
    db.erase("has", ANY, ANY)
    sweep(db)
    assert stored(db, ["old name", "other name"]) == set()
    if is_stored_again:
        db.make("again", "old name", 1)
    assert link.work(job.terminal.collect) == "begun"
    assert until(lambda: link.work(job.terminal.collect) or job.has_ended) == "old name"
    until(lambda: job.has_ended)
    assert set(link._engine.store.numbering.reserved) == set(PREDECLARED)


def test_a_job_that_looks_up_names_all_through_a_sweep_can_store_them(durable):
    db, names = durable, [f"user{n}" for n in range(JUNK)]
    db.make_many(("session", name, 0) for name in names)
    source = f"""ITEM seen; ITEMVAR ARRAY user[0:{JUNK}]; INTEGER i; PRINT("begun;");
        FOR i ← 0 STEP 1 UNTIL {JUNK - 1} DO BEGIN
          user[i] ← CVITEM("user" & CVS(i * 7919 MOD {JUNK})); IF i MOD 50 = 0 THEN SLEEP(0.001)
        END;
        FOR i ← 0 STEP 1 UNTIL {JUNK - 1} DO MAKE seen ⊗ user[i] ≡ 1"""
    db.start(program(source), "import")
    until(lambda: db.logs("import"))
    db.erase("session", ANY, ANY)
    assert "".join(db.follow("import")) == "begun;"
    assert {triple.object for triple in db.triples("seen")} == set(names)
