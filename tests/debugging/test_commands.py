import pytest

from leapclient import CompileError
from tests.debugging.sessions import Session

SUMS = """BEGIN
  INTEGER i, n, total; INTEGER ARRAY a[1:4]; DEFINE four = "4";
  RECURSIVE INTEGER PROCEDURE fact(INTEGER n);
  BEGIN INTEGER below;
    IF n = 0 THEN RETURN(1)
    ELSE IF n < 0 THEN RETURN(0);
    below := fact(n - 1);
    RETURN(n * below)
  END;
  PROCEDURE add(REFERENCE INTEGER sum; INTEGER k); sum := sum + k;

  FOR i := 1 STEP 1 UNTIL four DO
  BEGIN
    IF i = 2 THEN CONTINUE;
    a[i] := fact(i); add(total, a[i])
  END;
  PRINT(total)
END"""
FAMILY = """BEGIN
  ITEM father, Tom, Bob, Ann; ITEMVAR who, nameless; INTEGER least; INTEGER ITEM age;
  who := Tom; nameless := NEW; least := 5;
  MAKE father OF Bob IS Tom;
  MAKE father OF nameless IS Tom;
  MAKE father OF Ann IS Bob; MAKE age OF Ann IS CVITEM(7);
  ERASE father OF ANY IS Tom;
  PRINT(1 DIV least)
END"""
WORKERS = """BEGIN REQUIRE "SYS:PROCES.DEF" SOURCE_FILE;
  ITEM jobs, worker, wash; ITEMVAR x; INTEGER zero;
  PROCEDURE work(INTEGER share);
  BEGIN
    INTERROGATE(jobs, WAIT);
    PRINT(share DIV zero)
  END;
  MATCHING PROCEDURE chore(? ITEMVAR what);
  BEGIN what := wash;
    SUCCEED
  END;
  MKEVTT(jobs); SPROUT(worker, work(7));
  FOREACH x | chore(x) DO
    CAUSE(jobs, x);
  JOIN({worker})
END"""


@pytest.fixture(params=["scratch", "client"])
def db(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def debug(scratch):
    return Session(scratch, SUMS)


def test_whatis(debug):
    answers = [debug(f"whatis {text}") for text in ("i", "a", "i / 2", "fact")]
    assert answers == ["an integer", "an integer array", "a real", "an integer procedure"]


def test_a_command_that_only_pdb_has_gets_advice(debug):
    assert "no command here; a program cannot skip" in debug("jump 17")
    assert "no command" not in debug("jumps")


def test_next_step_until_and_return(debug):
    assert debug.greeting == "> p.sai:12\n-> FOR i := 1 STEP 1 UNTIL four DO"
    assert debug.lines("next", 7) == [14, 15, 12, 14, 12, 14, 15]
    assert debug.lines("s", 4) == [5, 6, 7, 5]
    assert debug("r").startswith("fact returns 2\n> p.sai:8 in fact(n = 2)")
    assert debug("up", "next").startswith("> p.sai:8 in fact(n = 3)")
    assert debug.lines("until", 2) == [8, 12]
    assert debug.lines("until 16", 1) == [17]
    assert debug("n").startswith("The program ends\n> p.sai:18")
    assert (debug("n"), debug.output) == ("The program has finished.", "31")
    assert "not running" in debug("p i")


def test_a_loop_on_one_line_stops_at_each_turn(scratch):
    debug = Session(scratch, "BEGIN INTEGER i, j;\nj := 1;\nFOR i := 5, 7, 9 DO j := i END")
    debug("break 3, i > 0")
    assert [debug("c", "p i") for _ in range(3)] == ["5", "7", "9"]


def test_breakpoints_are_set_and_changed(debug):
    assert debug("b 13") == "Breakpoint 1 at p.sai:14"
    assert debug("ignore 1 1", "c", "p i") == "2"
    assert debug("condition 1 i = four", "c", "p i") == "4"
    assert debug("tbreak FACT, n = 1", "disable 1", "c", "args") == "n = 1"
    assert debug("break") == "Breakpoint 1 at p.sai:14, if i = four, disabled, hit 3 times"
    assert debug("enable 1") == "Breakpoint 1 at p.sai:14, if i = four, hit 3 times"
    assert debug("clear p.sai:14") == "Breakpoint 1 at p.sai:14 is deleted"
    assert "condition failed: division by zero" in debug("b 17, 1 DIV n", "c")


def test_each_call_has_its_own_variables_which_can_be_changed(debug):
    debug("b 8, i = 3", "c")
    assert debug("where").splitlines() == [
        "  p.sai:15",
        "  p.sai:7 in fact(n = 3)",
        "  p.sai:7 in fact(n = 2)",
        "> p.sai:8 in fact(n = 1)",
    ]
    assert debug("locals") == "below = 1\nn = 1"
    assert debug("up 2", "n := 50", "p n, fact(4), a") == "50\n24\n[1:4] 1, 0, 0, 0"
    assert debug("up", "p n") == "0"
    assert debug("i := 9", "a[1] := 5", "!a[1] = 5") == "TRUE"
    debug("i := 3", "clear", "b 12", "c", "i := 4", "clear", "c")
    assert debug.output == "101"


def test_watches_traces_and_displays(debug):
    assert debug("watch total, total > 1") == "Breakpoint 1 on total, which is now 0"
    debug("trace a", "display i")
    assert "p.sai:10: total = 7, was 1" in debug("c")
    assert debug.messages == ["p.sai:15: a[1] = 1, was 0", "p.sai:15: a[3] = 6, was 0"]
    assert debug("n").endswith("display i: 3  [old: 0]")
    assert "display" not in debug("undisplay i", "clear", "trace", "n")
    assert debug.messages[2:] == ["    i := 4", "p.sai:14: IF i = 2 THEN CONTINUE;"]


def test_listing(debug):
    assert debug("b 14", "list 12, 14").splitlines() == [
        "  12  ->   FOR i := 1 STEP 1 UNTIL four DO",
        "  13       BEGIN",
        "  14 B       IF i = 2 THEN CONTINUE;",
    ]
    assert debug("l").startswith("  15") and debug("l") == "[the end of the file]"
    assert [line[:4] for line in debug("b 7", "cl 1", "c", "ll").splitlines()][::6] == [
        "   3",
        "   9",
    ]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("b 99", "p.sai has the lines 1 to 18"),
        ("b other:3", "no file other"),
        ("b fakt", "did you mean fact?"),
        ("b 14, below > 1", "below is not declared"),
        ("b MAKE a OF b", "expected a pattern"),
        ('b ERASE "a OF b IS c', "string"),
        ("clear 7", "no breakpoint 7"),
        ("ignore x", "the number of a breakpoint"),
        ("up", "outermost"),
        ("down", "innermost"),
        ("until 3", "a line after"),
        ("list x", "a line number"),
        ("next 3", "no argument"),
        ("process 9", "no process 9"),
        ("p a[9]", "outside its bounds"),
        ("p (", "expected"),
        ("p", "expected an expression"),
        ("watch i := 1", "not one expression"),
        ("RETURN(1)", "cannot be typed here"),
        ("x | a OF x IS $nothing", "needs a variable"),
        ("x | a OF x IS", "expected"),
    ],
)
def test_a_bad_command_says_why_and_the_program_goes_on(debug, line, complaint):
    assert complaint in debug(line)
    assert debug.state == "stopped"
    debug("c")
    assert debug.output == "31"


def test_lines_of_required_files(scratch):
    source = """BEGIN REQUIRE "lib" LOAD_MODULE; EXTERNAL PROCEDURE go_on; EXTERNAL INTEGER unused;
    REQUIRE "part.sai" SOURCE_FILE; go_on; near END"""
    files = {
        "lib.sai": "ENTRY; BEGIN INTEGER own_one;\nINTERNAL PROCEDURE go_on;\nown_one := 4;\nEND",
        "part.sai": "PROCEDURE near;\nPRINT(1);",
    }
    debug = Session(scratch, source, sources=files)
    assert "not linked" in debug("p unused")
    assert debug("b part:1", "b LIB.sai:3", "c", "n", "p own_one") == "4"
    assert "> part.sai:2 in near()" in debug("c")


def test_breaking_on_triples_and_queries_of_those_not_committed(db):
    debug = Session(db, FAMILY)
    debug(
        "n",
        "b MAKE father ⊗ nameless ≡ ANY",
        'b make AGE OF "Ann" IS 7',
        "b ERASE ANY OF bob IS who",
    )
    assert "About to MAKE father OF ITEM!" in debug("c")
    assert debug("x | father OF x IS who") == "[['Bob']]\n1 row"
    assert "About to MAKE age OF Ann IS 7" in debug("c")
    assert debug("x | father OF nameless IS x") == "[['Tom']]\n1 row"
    assert "About to ERASE father OF Bob IS Tom" in debug("c")
    assert debug("x, n | age OF x IS n AND n > least AND n > $least") == "[['Ann', 7]]\n1 row"
    debug("MAKE father OF Zed IS Bob", "FOREACH x | father OF x IS Bob DO PRINT(x)")
    assert debug.output in ("AnnZed", "ZedAnn") and not list(db.triples())
    debug("c")
    assert {each[1] for each in db.triples("father")} == {"Ann", "Zed"}


def test_an_error_leaves_the_frame_alive_and_commits_nothing(db):
    debug = Session(db, FAMILY)
    assert debug("n", "least := 0", "c").startswith("p.sai:8:11: division by zero")
    assert debug.state == "failing"
    assert debug("x | father OF x IS Bob") == "[['Ann']]\n1 row"
    assert "nothing can commit" in debug("COMMIT")
    debug("HALTF")
    assert debug.state == "failed" and not list(db.triples())


def test_a_change_that_a_trigger_refuses_cannot_last(scratch):
    scratch.define(
        'ENTRY; BEGIN INTERNAL PROCEDURE veto(ITEMVAR a, o, v); USERERR(0, 0, "vetoed"); END'
    )
    scratch.attach("veto", "make", "secret")
    debug = Session(scratch, FAMILY)
    assert "vetoed" in debug("until 5", "MAKE secret OF Tom IS Bob")
    debug("c")
    assert debug.state == "failed" and not list(scratch.triples())


def test_processes_and_matching_procedures(scratch):
    debug = Session(scratch, WORKERS)
    assert debug("b 10", "c", "where") == "  p.sai:13\n> p.sai:10 in chore(what = wash)"
    first, second = debug("processes").splitlines()
    assert first == "> 1 main: running, at p.sai:10 in chore(what = wash)"
    assert "2 worker: suspended, waits for" in second and "p.sai:5 in work(share = 7)" in second
    assert debug("process worker", "share := 8", "process 1", "next").startswith("> p.sai:14\n")
    assert "> p.sai:6 in work(share = 8), process worker" in debug("c")
    assert debug("process main").startswith("> p.sai:15")


def test_endless_recursion_stops_with_its_calls(scratch, monkeypatch):
    monkeypatch.setattr("leaplang.stack._FRAMES", 5000)
    debug = Session(scratch, "BEGIN RECURSIVE PROCEDURE f(INTEGER n);\nf(n + 1);\nf(1) END")
    assert "nested too deeply" in debug("c")
    assert len(debug("where").splitlines()) < 40
    assert debug("up 999999", "down", "p n") == "1"


@pytest.mark.parametrize(
    "statement", ["WHILE TRUE DO", "SLEEP(1000)", "INTERROGATE(jobs, WAIT)", "again: GO TO again"]
)
def test_an_interrupt_stops_a_program_that_runs_or_waits(client, statement):
    debug = Session(
        client,
        f"""BEGIN REQUIRE "SYS:PROCES.DEF" SOURCE_FILE; ITEM jobs; LABEL again; MKEVTT(jobs);
        {statement} END""",
    )
    debug("n")
    debug.send("c")
    assert "> p.sai:2" in debug.interrupt()
    debug.send('BEGIN PRINT("!"); WHILE TRUE DO END')
    assert debug.next_part()["output"] == "!"
    assert "interrupted" in debug.interrupt() and debug.state == "stopped"


def test_restart_takes_the_new_text_and_keeps_the_breakpoints(debug):
    debug("b add", "b 17", "watch total", "c", "watch k")
    with pytest.raises(CompileError):
        debug.restart("BEGIN nonsense END")
    assert debug("p k") == "1"
    reply = debug.restart(SUMS.replace("add", "plus").replace("  PRINT", "\nPRINT"))
    assert "1 in add is deleted" in reply and "4 on k is deleted" in reply
    assert "total = 1, was 0" in debug("c")
    assert "> p.sai:18" in debug("clear 3", "c")


def test_a_change_of_name_that_a_declaration_refuses_does_not_last(scratch):
    scratch.declare("email", type=str)
    scratch.make("email", "Ann", "a@x")
    session = Session(scratch, 'BEGIN\nMAKE "a" OF "b" IS "c"\nEND')
    assert "is declared to have values of type text" in session('DEL_PNAME("a@x")')
    session("continue")
    session.close()
    assert scratch.has("a", "b", "c") and scratch.get("Ann") == {"email": "a@x"}
