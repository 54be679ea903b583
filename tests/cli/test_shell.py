import io
import os
import re
from contextlib import ExitStack, closing

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from leapd.cli.command import open_in_process
from leapd.cli.shell.completion import ShellCompleter
from leapd.cli.shell.inputs import Lines, inputs_of, is_complete
from leapd.cli.shell.interpreter import Interpreter
from tests.daemons import leap
from tests.jobs.sail import entry
from tests.terminals import CTRL_C, UP, Terminal, pasted
from tests.waiting import until


@pytest.fixture(params=["with a daemon", "in process", "scratch"])
def target(request, tmp_path):
    if request.param == "with a daemon":
        request.getfixturevalue("daemon")
    return {} if request.param == "scratch" else {"LEAP_DB": tmp_path / "db"}


def interpreter_on(db):
    return Interpreter(db, Lines(io.StringIO()), pdp10=False)


@pytest.fixture
def typed(scratch, capsys):
    """Gives what some inputs print, in one shell."""
    interpreter = interpreter_on(scratch)

    def enter(*inputs):
        interpreter.perform_all(inputs)
        printed = capsys.readouterr()
        assert "fault in leapd" not in printed.err
        return printed.out + printed.err

    return enter


# Through a pipe


def test_a_script_runs_without_prompts_and_goes_on_after_a_failure(target, tmp_path):
    (tmp_path / "more facts.tsv").write_text("Bob\tlikes\tTea\n")
    script = r"""
        MAKE likes OF Ann IS Tea
        \load "more facts.tsv"
        INTEGER n; ITEMVAR pot; pot := NEW(7)
        MAKE owns OF Cy IS pot; n := 1 DIV n
        x | likes OF x IS tea
          ORDER BY x
        FOREACH x | likes OF x IS Tea
          DO n := n + 1
        PRINT(n, LENGTH(owns OF ANY), INCHWL);
        a line for the program
        MAKE owns OF Ann IS pot
        \attributes
    """
    done = leap("shell", input=script, cwd=tmp_path, **target)
    assert done.stdout == (
        "x\n---\nAnn\nBob\n20        a line for the program\n"
        "attribute  triples\n---------  -------\nlikes            2\nowns             1\n"
    )
    assert done.returncode == 1 and "input 3:1:40: division by zero" in done.stderr
    assert re.search(r"^2 rows, [\d.]+ m?s$", done.stderr, re.MULTILINE)
    kept = leap("shell", input="LENGTH(likes OF Bob)", **target)
    assert (kept.returncode, kept.stdout) == (0, "1\n" if target else "0\n")


def test_a_file_is_asked_in_a_scratch_store_and_a_pipe_gets_every_row(tmp_path):
    (tmp_path / "f.tsv").write_text("".join(f"p{n}\tage\t{n}\n" for n in range(300)))
    done = leap("shell", "--from", "f.tsv", input="x | age OF x IS ANY\n\\q\n1/0", cwd=tmp_path)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 302)
    assert os.listdir(tmp_path) == ["f.tsv"]


def test_source_files_modules_and_stored_procedures_last(daemon, client, tmp_path):
    client.define(entry("INTERNAL INTEGER PROCEDURE twice(INTEGER n); RETURN(2 * n);"))
    (tmp_path / "defs.sai").write_text("DEFINE ten = 10;")
    (tmp_path / "lib.sai").write_text(
        entry("INTEGER n; INTERNAL INTEGER PROCEDURE tick; RETURN(n := n + 1);")
    )
    script = """REQUIRE "defs" SOURCE_FILE;
        REQUIRE "lib" LOAD_MODULE
        EXTERNAL INTEGER PROCEDURE tick
        EXTERNAL INTEGER PROCEDURE twice(INTEGER n)
        tick;
        twice(tick + ten)"""
    done = leap("shell", "--db", daemon.directory, input=script, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("24\n", "")


@pytest.mark.parametrize(
    "text",
    [
        "x | likes OF x IS\nTea",
        "x | (a OF x IS b\nOR a OF x IS c)",
        "x | a OF x IS b SELECT\n*",
        "FOREACH x | a OF x IS b DO\nPRINT(x)",
        'BEGIN PRINT("END");\nCOMMENT END\n;\nEND',
        'PRINT("a\nb")',
        "INTEGER PROCEDURE f(INTEGER a; REAL b)\n;\nRETURN(a)",
        "IF a\nTHEN b ELSE\nc",
        "FOR i := 1 STEP 1 WHILE a\nDO b",
        "DO a\nUNTIL b",
        "EXTERNAL PROCEDURE p;",
        "a) + (b",
        "RULE r(x)\nIF a OF x IS b # c;\nAND c OF x IS d\n;",
        "rule r(x) IF a OF x IS b; x |\nr(x)",
        "rule OF (x)",
        r"\explain x |",
    ],
)
def test_an_input_is_complete_only_with_its_last_line(text):
    lines = text.split("\n")
    assert [is_complete("\n".join(lines[:n])) for n in range(1, len(lines))] == [False] * (
        len(lines) - 1
    )
    assert is_complete(text)
    assert list(inputs_of(Lines(io.StringIO(f"{text}\n\n# next\nn\n")))) == [text, "n"]


# What lasts


def test_declarations_and_values_last_and_nothing_runs_twice(typed):
    assert typed('INTEGER n; SET s; STRING ARRAY a[1:2]; PRINT("once")') == "once\n"
    typed('REQUIRE "{}<>" DELIMITERS', "DEFINE bump(v) = {add(v, 2)}", "RECORD_CLASS c(REAL x)")
    typed("PROCEDURE add(REFERENCE INTEGER v; INTEGER k); v := v + k", "RECORD_POINTER(c) r")
    typed("bump(n)", "bump(n)", 'a[2] := "b"', "PUT NEW(3) IN s", "r := NEW_RECORD(c)")
    typed("INTEGER ITEMVAR i; i := COP(s); c:x[r] := 1")
    assert typed("n + DATUM(i)", "a[2]", "c:x[r] = 1") == "7\nb\nTRUE\n"


def test_rules_last_add_up_are_replaced_and_can_be_stored(typed, scratch):
    scratch.make_many([("to", "a", "b"), ("to", "b", "c")])
    step, more = "RULE r(x, y) IF to OF x IS y;", "RULE r(x, z) IF y | r(x, y) AND s(y, z);"
    assert typed(step, more, "RULE s(x, y) IF r(x, y); # last") == ""
    assert typed("y | r(a, y) ORDER BY y").startswith("y\n-\nb\nc\n2 rows")
    assert "2 rows" in typed(r"\explain y | r(a, y)")
    assert "input:1:24: expected" in typed("RULE r(x, y) IF to OF x, y;")
    shown = typed(f"{step} y | s(a, y)")
    assert shown.startswith("y\n-\nb\n") and "replaces the earlier rules of r" in shown
    assert typed(r"\store") == "defined r, s\n"
    assert list(scratch.foreach("y | s(a, y)")) == [("b",)]
    assert "no rules have been typed" in typed(r"\store")


def test_places_in_a_query_do_not_count_the_kept_rules(typed, scratch):
    scratch.make("to", "a", "b")
    typed("RULE r(x) IF to OF x IS b;", "RULE r(x) IF to OF x IS nobody;", "RULE s(x) IF r(x, x);")
    for command in ("", "\\explain "):
        assert "query:1:5: r takes 1 argument" in typed(command + "x | r(x, x)")
        assert "rule s:1:14: r takes 1 argument" in typed(command + "x | s(x)")
        shown = typed(command + "x | r(x) AND to OF x IS nothing")
        assert "rule r:2:25: warning" in shown and "query:1:25: warning" in shown


def test_rules_are_completed_in_a_query(scratch):
    scratch.define("RULE zebra(x) IF a OF x IS b;")
    shell = interpreter_on(scratch)
    shell.perform_all(["RULE zenith(x) IF a OF x IS b;"])
    for text in ("x | ze", "RULE r(x) IF ze"):
        found = ShellCompleter(shell, bool).get_completions(Document(text), CompleteEvent())
        assert [each.text for each in found] == ["zebra", "zenith"]


def test_a_name_may_be_declared_again(typed):
    typed("INTEGER PROCEDURE f; RETURN(1)", "INTEGER PROCEDURE g; RETURN(10 * f)")
    assert typed("INTEGER PROCEDURE f; RETURN(2)", "g") == "20\n"
    typed("INTEGER PROCEDURE f; RETURN(3); 1 DIV 0")
    assert typed("g", 'STRING f; f := "text"', "f", "g") == "20\ntext\n20\n"


def test_a_failure_is_undone_and_placed_in_the_input_that_has_it(typed, scratch):
    typed("INTEGER ITEM total; SET ITEM all_of; ITEMVAR it; INTEGER ITEMVAR box; box := NEW(4)")
    typed('PROCEDURE refuse;\nUSERERR(0, 0, "no")')
    said = typed(
        "ITEM stray; MAKE holds OF stray IS box;"
        "DATUM(total) := 5; PUT box IN DATUM(all_of); it := holds; refuse"
    )
    assert said.startswith("input 2:2:1: no\n") and "called at input 3:1" in said
    assert typed("DATUM(total)", "DATUM(all_of)", "DATUM(box)") == "0\nPHI\n4\n"
    assert "stray is not declared" in typed("stray") and not list(scratch.triples())
    assert typed("MAKE it OF total IS box") == ""
    assert [scratch.datum(each.value) for each in scratch.triples("holds", "total")] == [4]


def test_only_items_go_without_declarations_and_only_storing_creates_them(typed, scratch):
    scratch.make_many([("likes", "Ann", "Tea"), ("likes", "Al", "TEA")])
    assert (
        typed("LIKES OF ann", "FOREACH who | likes OF who IS Tea DO PRINT(who)") == "{Tea}\nAnn\n"
    )
    assert "warning: no item is named liks" in typed("liks OF Ann")
    for text in ("liks", "who", "PRINT(cuont)", "cuont := 1"):
        assert "is not declared" in typed(text)
    assert '"TEA"' in typed("MAKE likes OF Cy IS tea")


def test_processes_outlive_an_input_but_not_a_failure_as_it_runs(typed):
    typed("INTEGER n; PROCEDURE turns; WHILE TRUE DO BEGIN n := n + 1; SUSPEND(MYPROC) END")
    typed("ITEMVAR p, late; SPROUT(p := NEW, turns)", "does not compile")
    assert typed("RESUME(p, ANY, 4);", "n") == "2\n"
    typed("SPROUT(late := NEW, turns, 1); 1 DIV 0")
    assert typed("URSCHD; n", "TERMINATE(MYPROC)", "SPROUT(p, turns); n") == "2\n3\n"


def test_matching_procedures_work_after_a_failure_in_their_loop(typed):
    typed("MATCHING PROCEDURE two(? ITEMVAR v); BEGIN v := 1; SUCCEED; v := 2; SUCCEED END")
    assert "division by zero" in typed("FOREACH x | two(x) DO PRINT(1 DIV 0)")
    assert typed("FOREACH x | two(x) DO PRINT(x)") == "12\n"


def test_a_large_set_is_shown_in_part(typed):
    typed("INTEGER i; SET s; FOR i := 1 STEP 1 UNTIL 5000 DO PUT CVITEM(i) IN s")
    assert typed("s").endswith("99, 100, and 4,900 more}\n")


def test_commands(typed, scratch):
    scratch.make_many([("likes", "Ann", "Ann"), ("knows", "New York", "Ann")])
    scratch.set_datum("Ann", "\x1b[2J")
    described = typed(r"\d ann")
    assert described.startswith("datum: \\x1b[2J\n") and "2 rows" in described
    assert "1 row" in typed(r'\describe "New York"')
    assert typed(r"\describe Zed") == "no item is named Zed\n"
    assert "by nested loops" in typed(r"\explain x | likes OF x IS Ann")
    assert "shell:1" in typed("1", r"\jobs") and "0 rows" in typed(r"\queues")
    assert r"\describe ITEM" in typed("help")
    assert "did you mean jobs?" in typed(r"\jbos") and "takes ITEM" in typed(r"\describe")
    assert "No such file" in typed(r"\load nothing.tsv") and "quotation" in typed('\\load "')


# Beside others


def test_an_idle_shell_keeps_nobody_waiting_and_sees_their_changes(daemon, client, capsys):
    with daemon.connect() as own:
        shell = interpreter_on(own)
        shell.perform_all(["MAKE likes OF Ann IS Tea", "MAKE likes OF Ann IS Gin; 1 DIV 0"])
        client.make("likes", "Ann", "Rum")
        shell.perform_all(["likes OF Ann"])
        client.erase("likes", "Ann", "Tea")
        shell.perform_all(["likes OF Ann"])
        assert capsys.readouterr().out == "{Tea, Rum}\n{Rum}\n"
        assert [job.status for job in client.jobs()] == ["waiting"]
    until(lambda: not client.jobs())


def test_a_shell_whose_job_is_killed_says_so_and_starts_afresh(daemon, client, capsys):
    with daemon.connect() as own:
        shell = interpreter_on(own)
        shell.perform_all(["INTEGER n"])
        client.kill("shell:1")
        shell.perform_all(["1 + 1"])
    assert tuple(capsys.readouterr()) == (
        "2\n",
        "the shell's job has ended, so the earlier declarations are gone\n",
    )


def test_a_reader_may_compute_but_not_write(tmp_path, capsys):
    assert leap("shell", "--db", tmp_path / "db", input="MAKE a OF b IS c").returncode == 0
    with open_in_process(str(tmp_path / "db"), readonly=True) as db:
        interpreter_on(db).perform_all(["MAKE a OF b IS d", "a OF b"])
    printed = capsys.readouterr()
    assert printed.out == "{c}\n" and "read-only" in printed.err


# Completion


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("x | lik", ["likes"]),
        ("x | a OF x IS New", ['"New York"']),
        ('x | a OF x IS "new y', ['"New York"']),
        ("x | a OF x IS b ORD", ["ORDER"]),
        ("x | leng", ["length"]),
        ("MAKE leng", ["LENGTH", '"length"']),
        ("n:=tal", ["tally"]),
        ("x | a OF x IS p1199", ["p1199", *(f"p1199{n}" for n in range(10))]),
        (r"\desc", ["describe"]),
        (r"\describe lik", ["likes"]),
        ("x | a OF x IS bel", []),
    ],
)
@pytest.mark.parametrize("place", ["scratch", "directory"])
def test_completion(text, offered, place, tmp_path, monkeypatch):
    for patience in ("_SECONDS_OF_SEARCH", "_SECONDS_FOR_MORE"):
        monkeypatch.setattr(f"leapd.cli.shell.completion.{patience}", 60)
    with open_in_process(None if place == "scratch" else str(tmp_path / "db")) as db:
        db.make_many([("likes", "New York", "length"), ("likes", "bell\a", "length")])
        if "p1199" in text:
            db.make_many(("likes", f"p{n}", 1) for n in range(12_000))
        shell = interpreter_on(db)
        shell.perform_all(["INTEGER tally"])
        found = ShellCompleter(shell, bool).get_completions(Document(text), CompleteEvent())
        assert [each.text for each in found] == offered


# At a terminal


@pytest.fixture
def terminal(tmp_path):
    with ExitStack() as opened:
        yield lambda **settings: opened.enter_context(
            closing(Terminal(["shell"], "leap>", XDG_STATE_HOME=tmp_path / "state", **settings))
        )


def test_ctrl_c_cancels_the_work_and_not_the_shell(terminal, target):
    shell = terminal(**target)
    shell.enter("INTEGER i; FOR i := 1 STEP 1 UNTIL 2000 DO\rMAKE n OF CVITEM(i) IS 0", "done")
    shell.type("MAKE n OF 0 IS 0; PRINT(6 * 7000); WHILE TRUE DO BEGIN END\r", "42000")
    shell.type(CTRL_C, "cancelled")
    shell.expect("leap>")
    endless = "n OF a IS 0 AND n OF b IS 0 AND n OF c IS 0 AND (a + b + c < 0)"
    shell.type(pasted(f"i := i;\na, b, c | {endless}") + "\r", "done")
    shell.type(CTRL_C, "cancelled")
    shell.expect("leap>")
    shell.enter("i + LENGTH(n ASSOC 0)", "4001\n")
    assert shell.enter("x | n OF x IS 0", "the first 50 rows").count("\n") < 70
    assert shell.enter(r"\all", "2,000 rows").count("\n") > 2000
    assert shell.leave() == 0


def test_completion_input_colour_and_history(terminal, tmp_path):
    shell = terminal()
    shell.enter('MAKE "home town" OF Ann IS CVITEM(27 & "[2J")', "done")

    def complete_and_ask():
        shell.type("x | hom\t", 'town"')
        return shell.enter(" OF Ann IS x", " row")

    # The menu shows the name just before it is put in, and a key that comes between cancels that.
    assert any(complete_and_ask().endswith("\\x1b[2J\n1 row") for _ in range(20))
    shell.type('PRINT(7 * 11, "?"); INCHWL & "!"\r', "77?")
    shell.enter("yes", "yes!")
    assert shell.leave() == 0
    assert b"\x1b[2J" not in shell.written and b";34" in shell.written
    assert (tmp_path / "state/leapd/history").stat().st_mode & 0o777 == 0o600
    plain = terminal(NO_COLOR="1")
    plain.type(UP, "INCHWL")
    assert not re.search(rb"\x1b\[[0-9;]*[1-9][0-9;]*m", plain.written)
