import signal

import pytest

import leapd
from leapclassics.interp700 import library
from leapclient import ANY
from tests.classics.running import leap
from tests.terminals import CTRL_C, UP

DOMAIN = "DOMAIN ERROR"
ILLEGAL = "CMD LINE ERROR. ILLEGAL ARGUMENT"


def session(*lines, db=None):
    text = "".join(f"{line}\n" for line in (")ON", *lines))
    return leap("interp700", *(["--db", db] if db else []), input=text)


def printed(*lines, db=None):
    return session(*lines, db=db).out.splitlines()


def proc(name, *lines):
    return "\n".join([f")EDIT {name}", *lines, "<Q"])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("A <- 1; A + (A <- 5); A <- 1; (A) + (A <- 5)", "10|6"),
        ("V <- 1 2; V[1] <- 3; W <- V; V[1] <- 4; W; V[V[2] <- 1]; V", "3 2|4|4 1"),
        ("V <- 1 2; V[1] <- 3; V[(V[1] <- 9) - 8]", "3"),
        ("S <- 'hello'; S[5 1]; S[1 2] <- 'J_'; S; $RHO S; S[$IOTA 0]", "oh|J_llo|5|"),
        ("S <- 'ab'; S[1] <- 'xy'", DOMAIN),
        (
            "'ab' < 'b'; 'a' $CAT \"b'\"; 'a' = 1 2; TRUE FALSE > FALSE",
            "TRUE|ab'|FALSE FALSE|TRUE FALSE",
        ),
        ("E <- $IOTA 0; ~E; E $CAT TRUE; E = 'a'; E / 0; $RHO 5", "|TRUE|||"),
        (
            "4611686018427387903 1 * 2; -9223372036854775807 0 + 0",
            "9223372036854775806 2|-9223372036854775807 0",
        ),
        ("4611686018427387904 1 * 2", DOMAIN),
        ("9223372036854775807 1 + 1", DOMAIN),
        ("M <- (-9223372036854775807) - 1; M; -2 $RHO M", f"-9223372036854775808|{DOMAIN}"),
        ("X <- 1.0E99 2; X * X * X * X", DOMAIN),
        ("1 2 / 1 0", DOMAIN),
        ("*1.5 0 2 - 1", "1 -1 1"),
        ("C <- 2 2 2 $RHO $IOTA 8; C[2;1 2;1]; C[1 2;1;1 2] <- 2 2 $RHO 0.5; C[2;1;2]", "5 7|0.5"),
        ("$IOTA 10000001", DOMAIN),
        ("0 99999999999 $RHO 1", DOMAIN),
        ("S <- 'x'; WHILE TRUE DO S <- S $CAT S ENDWHILE", DOMAIN),
        ("IF 1 THEN FI", DOMAIN),
        ("IF FALSE THEN 1 ELSE BEGIN 2; 3 END FI", "2|3"),
        ("1.0E100", "ILLEGAL VALUE"),
        ("9" * 5000, "ILLEGAL VALUE"),
        ("WHILE A B", "INVALID KEYWORD"),
        ("IF TRUE THEN ENDWHILE", "MISSING FI STATEMENT"),
        ("(A) <- 1", "SYNTAX ERROR"),
        (" )FNS", "CMD LINE ERROR. FIRST CHARACTER MUST BE ')'"),
        (")", "CMD LINE ERROR. INPUT CMD NOT IN LANGUAGE"),
        (") hence a b", "CMD LINE ERROR. INPUT CMD NOT IMPLEMENTED, TRY AGAIN"),
        (")LIB A", "CMD LINE ERROR. ARGUMENTS NOT ALLOWED"),
        (")RUN A,B", "CMD LINE ERROR. TOO MANY ARGUMENTS - ONLY ONE ALLOWED"),
        (")EDIT IF", ILLEGAL),
        (")RUN", ILLEGAL),
        (")FOREACH nonsense", ILLEGAL),
        (")NOTRACE P", "PROCEDURE NAME NOT IN PROCEDURE SYMBOL TABLE"),
    ],
    ids=lambda text: text[:30],
)
def test_one_line(line, expected):
    assert printed(line) == expected.split("|")


def test_a_proc_is_an_operator_and_may_change_its_operands():
    take = proc("TAKE", "PROC TAKE(A, B); ACCESS A; A <- A - B; TAKE <- A; ENDPROC")
    twice = proc("TWICE", "PROC TWICE(X); TWICE <- 2 * X; ENDPROC")
    lines = ["N <- 10; K <- 1; N $TAKE K; N $TAKE $TWICE K + 1; N", "1 $TAKE K", "$TAKE K"]
    expected = ["9", "5", "5", "ARGUMENT NOT AN IDENTIFIER", "ARGUMENT DOES NOT EXIST"]
    assert printed(take, twice, *lines) == expected


def test_pop_leaves_the_caller_stopped_at_its_call():
    inner = proc("F", "PROC F(X)", "F <- 6 / X", "ENDPROC")
    outer = proc("P", "PROC P; D <- 0", "'before'; F(D)", "ENDPROC")
    lines = ["CALL P; 'after'", ")STACK", ")POP", "D <- 2", ")RUN", "F(0); 'never'", ")POP", ")POP"]
    assert printed(inner, outer, *lines) == [
        *["before", f"{DOMAIN} AT F[200]", "F[200]", "P[200]", "3.0", "after"],
        *[f"{DOMAIN} AT F[200]", "CLI. STACK EMPTY NOTHING TO POP"],
    ]


def test_a_stop_at_a_deleted_line_goes_on_after_it_and_breakpoints_follow_their_lines():
    text = proc("P", "PROC P", "<150 'one'", "<160 NONE", "<170 'two'", "<180 'three'", "ENDPROC")
    lines = [")BREAKPT P LINES 180", ")TRACE P LINES 180", ")RUN P", proc("P", "<D 160", "<R")]
    expected = ["one", "VALUE ERROR AT P[160]", "two", "BREAK AT P[400]", "P[400]", "three"]
    assert printed(text, *lines, ")RUN", ")RUN") == expected


def test_an_error_has_a_caret_and_makes_the_status_1():
    done = session(proc("P", "PROC P", "WRITE 1 + 2 / 0", "ENDPROC"), ")RUN P", "1 + X")
    assert done.err.splitlines() == [
        *["P:200:13: division by zero", "  WRITE 1 + 2 / 0", "              ^"],
        *["<stdin>:8:5: X has no value", "  1 + X", "      ^"],
    ]
    without_on = leap("interp700", input="1\n")
    assert (done.status, without_on.status) == (1, 0) and ")ON" in without_on.err


@pytest.mark.parametrize(
    ("opening", "closing"), [("(", ")"), ("V[", "]"), ("F(", ")"), ("IF TRUE THEN ", " FI")]
)
def test_nesting_has_a_limit(opening, closing):
    def nested(depth):
        start = ["V <- 1 1", proc("F", "PROC F(X); F <- X; ENDPROC")]
        return session(*start, f"{opening * depth}1{closing * depth}")

    assert nested(100).out == "1\n"
    assert nested(101).out == "SYNTAX ERROR\n" and "more than 100 deep" in nested(5000).err


def test_long_chains_need_no_recursion():
    assert printed("1 + " * 3000 + "1", "A <- " * 3000 + "- " * 3001 + "2; A") == ["3001", "-2"]


def test_help_covers_commands_and_the_language():
    assert ")SUSPEND" in session(")HELP").out and "library" in session(")HELP )lib").out
    assert "ENDWHILE" in session(")HELP while").out and "shape" in session(")HELP $RHO").out


def test_the_library_lasts_and_only_its_own_triples_go(target, tmp_path):
    (tmp_path / "mine.tsv").write_text("Ann\t1\tTom\n")
    leap("load", "--db", target, tmp_path / "mine.tsv")
    text = proc("P", "PROC P; GLOBAL G; CALL Q; $R S(1); $IOTA 1; ENDPROC")
    session(text, "M <- 2 2 $RHO 1 / 3; Z <- 0 2 $RHO TRUE", ")SAVE", ")SAVE", ")SAVE M", db=target)
    calls = ")FOREACH p, n | i700_calls OF p IS n SELECT n ORDER BY n"
    cells = ")foreach m, c | i700_in OF m IS i700_library AND 4 OF m IS c SELECT c"
    assert printed(
        calls, ")DIGITS 2", cells, ")COPY MAIN", "M[1;1] <- 1", ")VALUES", db=target
    ) == [
        *["Q", "R", "S", "0.33"],
        *["M = 2 2 $RHO 1.0 0.33 0.33 0.33", "Z = 0 2 $RHO 0"],
    ]
    lines = [")DROP M, NONE", ")LIB", ")DROP MAIN M M", ")FOREACH a, o, v | a OF o IS v"]
    assert printed(*lines, db=target) == [ILLEGAL, "M VARIABLE", "MAIN WORKSPACE", "1\tAnn\tTom"]


def test_saving_again_writes_only_what_changed(daemon, client):
    start = [proc("P", "PROC P; ENDPROC"), "V <- 1 2 3; A <- 1; GONE <- 0", ")SAVE"]
    session(*start, db=daemon.directory)
    client.make("note", next(client.foreach('x | i700_name OF x IS "V"')).x, "mine")
    with client.watch("a, o, v | a OF o IS v") as changes:
        next(changes)
        edits = [")SAVE", "V[2] <- 9", ")DIGITS 3", ")SAVE"]
        assert session(")LOAD MAIN", *edits, db=daemon.directory).status == 0
        added, removed = next(changes)
    assert {(row.a, row.v) for row in added} == {(2, 9), ("i700_digits", 3)}
    assert {(row.a, row.v) for row in removed} == {(2, 2), ("i700_digits", 7)}
    session(")LOAD MAIN", "V <- 1.0 9", "A <- 1 2", ")ERASE GONE", ")SAVE", db=daemon.directory)
    shown = printed(")LOAD MAIN", ")VALUES", "1 / 3", db=daemon.directory)
    assert shown == ["A = 1 2", "V = 1.0 9.0", "0.333"] and client.has("note", ANY, "mine")
    replaced = printed("MAIN <- 1", ")SAVE MAIN", ")LIB", ")SAVE", ")LIB", db=daemon.directory)
    assert replaced == ["MAIN VARIABLE", "MAIN WORKSPACE"]
    assert client.count("x | i700_name OF x IS ANY") == 2


def test_ctrl_c_cancels_a_save(monkeypatch, target):
    def type_of(_):
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(library, "type_of", type_of)
    done = session("A <- 1", ")SAVE", ")LIB", "A", db=target)
    assert done[:2] == (1, "1\n") and done.err.startswith("<stdin>:3: interrupted")


def test_an_entry_that_someone_has_damaged_is_refused(tmp_path):
    session("V <- 1 2 3", ")SAVE", db=tmp_path)
    with leapd.open(tmp_path) as db:
        db.erase(2, ANY, ANY)
    assert printed("A <- 1", ")LOAD MAIN", ")VARS", ")DROP MAIN", ")LIB", db=tmp_path) == [
        ILLEGAL,
        "A",
    ]


def test_suspend_goes_on_if_it_cannot_save(tmp_path):
    with leapd.open(tmp_path) as db:
        db.declare("i700_value", type=str)
    done = session("A <- 1", ")SUSPEND", "A", ")LIB", db=tmp_path)
    assert (done.status, done.out) == (1, "1\n") and done.err.startswith("<stdin>:3: ")


def test_prompts_history_and_ctrl_c_at_a_terminal(terminal):
    user = terminal(["interp700"], "i700>")
    user.type(")ON\r)EDIT P\r", "<100>")
    user.type("PROC P; GOING <- TRUE\r", "<200>")
    user.type("<L 100\r", "<::>")
    user.type("<A\r", "<200>")
    user.type("6 * 700; WHILE GOING DO ENDWHILE\r", "<300>")
    user.type("READ X; X * 3; ENDPROC\r<Q\r)RUN P\r", "4200")
    user.type(CTRL_C, "BREAK AT P[200]")
    user.expect("i700>")
    user.type("GOING <- FALSE\r)RUN\r", "X?")
    user.type(CTRL_C, "BREAK AT P[300]")
    user.expect("i700>")
    user.type(")RUN\r", "X?")
    user.enter("111", "333")
    user.type("13 * 13; WHILE TRUE DO ENDWHILE\r", "169")
    user.type(CTRL_C, "interrupted")
    user.expect("i700>")
    user.type(UP, "13 * 13")
    user.type(CTRL_C, "i700>")
    assert user.leave() == 1
