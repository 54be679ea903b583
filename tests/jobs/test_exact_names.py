"""With exact names, no program takes `ITEM Fixed` for the stored `fixed`, however it is run."""

import pytest

import leapd
from tests.daemons import leap
from tests.debugging.sessions import Session

SHOWS = "BEGIN ITEM Fixed; PRINT(Fixed) END"
REQUIRES = "REQUIRE EXACT_NAMES; "
CALLS = "BEGIN EXTERNAL ITEMVAR PROCEDURE which; PRINT(which) END"
PROCEDURES = """ENTRY; BEGIN ITEM Fixed;
    INTERNAL ITEMVAR PROCEDURE which; RETURN(Fixed);
    INTERNAL MATCHING PROCEDURE gives(? ITEMVAR x); BEGIN x := Fixed; SUCCEED END;
    INTERNAL PROCEDURE note(ITEMVAR a, o, v); MAKE "saw" OF o IS Fixed;
END"""


@pytest.fixture
def opened(tmp_path):
    def opened(exact_names=False):
        return leapd.open(tmp_path / "db", exact_names=exact_names)

    with opened() as db:
        db.make("status", "t1", "fixed")
    return opened


def forget(db):
    """Leaves only `fixed`, so that a declaration that ignores case would take it."""
    db.run('BEGIN DELETE("Fixed") END')


def by_trigger(db):
    db.make("fires", thing := db.new(), 1)
    return db.get(thing)["saw"]


ROUTES = {
    "call": lambda db: db.call("which"),
    "link": lambda db: db.run(CALLS).output.strip(),
    "query": lambda db: db.foreach("x | gives(x)").one().x,
    "trigger": by_trigger,
}


@pytest.mark.parametrize(
    ("is_exact", "source", "name"),
    [(False, SHOWS, "fixed"), (True, SHOWS, "Fixed"), (False, REQUIRES + SHOWS, "Fixed")],
)
def test_a_program(opened, is_exact, source, name):
    with opened(is_exact) as db:
        assert db.run(source).output.strip() == name


def test_the_requirement_covers_linked_files_and_is_no_reserved_word(opened):
    loads = 'REQUIRE "lib" LOAD_MODULE; ' + CALLS
    with opened() as db:
        for main, module in ((REQUIRES, ""), ("", REQUIRES)):
            ran = db.run(main + loads, sources={"lib.sai": module + PROCEDURES})
            assert ran.output.strip() == "Fixed"
            forget(db)
        hides = "BEGIN DEFINE exact_names = 3; REQUIRE exact_names VERSION; " + SHOWS + " END"
        assert db.run(hides).output.strip() == "fixed"


def test_a_reader_does_not_take_another_case_either(opened, tmp_path):
    source = 'BEGIN ITEM Fixed; PRINT(LENGTH("status" ASSOC Fixed)) END'
    with leapd.open(tmp_path / "db", readonly=True) as db:
        assert [db.run(each + source).output.strip() for each in ("", REQUIRES)] == ["1", "0"]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("exact", ["nobody", "the definer", "the source", "the caller"])
def test_a_stored_procedure(opened, route, exact):
    with opened(exact == "the definer") as db:
        db.define(REQUIRES * (exact == "the source") + PROCEDURES)
    with opened() as db:
        db.attach("note", on="make", attribute="fires")
        forget(db)
    with opened(exact == "the caller") as db:
        is_exact = exact != "nobody" and (route, exact) != ("trigger", "the caller")
        assert ROUTES[route](db) == ("Fixed" if is_exact else "fixed")


def test_a_trigger_that_was_attached_with_exact_names(opened):
    with opened() as db:
        db.define(PROCEDURES)
        db.attach("note", on="make", attribute="fires")
    with opened(True) as db:
        db.attach("note", on="make", attribute="fires")
    with opened() as db:
        assert by_trigger(db) == "Fixed" and len(db.triggers()) == 1
        db.detach("note", on="make", attribute="fires")
        assert db.triggers() == []


def test_a_stored_job_after_a_restart(daemon, client):
    client.make("status", "t1", "fixed")
    source = "BEGIN ITEM Fixed, up; MKEVTT(up); CAUSE(up, Fixed); SLEEP(3600) END"
    with daemon.connect(exact_names=True) as exact:
        exact.start(source, "says", restart=True)
    assert client.interrogate("up", 60) == "Fixed"
    forget(client)
    daemon.restart()
    assert client.interrogate("up", 60) == "Fixed"


@pytest.mark.parametrize(("options", "first"), [(["--exact-names"], ""), ([], REQUIRES + "\n")])
def test_a_shell(opened, tmp_path, options, first):
    typed = """PRINT("<", LENGTH(status ASSOC fixed), LENGTH(status ASSOC Fixed), ">");
        FOREACH t | status OF t IS FIXED SELECT COUNT(*) + 70;
        MAKE likes OF Tom IS tom;
    """
    shown = leap("shell", "--db", tmp_path / "db", *options, input=first + typed).stdout
    assert "<10>" in shown and "70" in shown
    with opened() as db:
        assert db.get("Tom") == {"likes": "tom"}


@pytest.mark.parametrize("is_exact", [False, True])
def test_the_debugger(opened, is_exact):
    with opened(is_exact) as db:
        session = Session(db, 'BEGIN\nPRINT(1);\nMAKE "a" OF "b" IS "fixed"\nEND')
        assert session("p LENGTH(status ASSOC FIXED)").endswith("0" if is_exact else "1")
        assert ("t1" in session("FOREACH t | status OF t IS FIXED")) != is_exact
        session("break MAKE ANY OF ANY IS FIXED", "continue")
        assert session.state == ("finished" if is_exact else "stopped")
        session.close()
