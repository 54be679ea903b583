import signal
import subprocess

import pytest

from tests.daemons import SCRIPTS, clean_environment


def semantics(code, declarations="", number=13):
    block = f"*PRODUCTION* {number} *CODE* {code} *END*"
    return f"*SEMANTICS* SEM *CODE* {declarations} *END*\n{block}\n*END-SEMANTICS*\n"


def run(simple, text, *options, input="print x;"):
    return simple("parse", "calc.syn", "-", "--semantics", "s", *options, input=input, s=text)


def test_values_stay_text(simple):
    grammar = "QUOTES='''' *SYNTAX* S *::=* STRING STRING STRING *CODE*"
    code = 'SETFORMAT(-9, 2); FOR I := J STEP 1 UNTIL K DO EMIT("<" & VS[I] & ">"); RETURN; EMIT(1)'
    text = "'' '3:\"é\"); ' '12' *CODE* copied *END*"
    files = {"g": grammar, "s": semantics(code, "INTEGER I", 1)}
    done = simple("parse", "g", "-", "--semantics", "s", input=text, **files)
    assert done[:2] == (0, ' copied\n<>\n<3:"é"); >\n<12>\n<*CODE*>\nACCEPTED\n')


def test_a_block_may_call_its_own_procedures_and_write_to_the_database(simple, target):
    declarations = "ITEM seen, by; PROCEDURE note; MAKE seen OF by IS NEW(VS[J]);"
    query = "x | seen OF by IS x SELECT COUNT(x) AS n"
    options = ["--db", target, "--query", query]
    done = run(simple, semantics("note", declarations), *options, input="print x + y;")
    assert done == (0, "n\n2\n", "")


@pytest.mark.parametrize("commits", ["COMMIT", "EMIT(INCHWL)"])
def test_a_block_that_fails_by_committing_leaves_no_write(simple, commits):
    text = semantics(f"MAKE seen OF seen IS seen; {commits}", "ITEM seen;")
    done = run(simple, text, "--query", "x | seen OF seen IS x")
    assert done[:2] == (1, "x\n") and "cannot commit" in done.err


def test_a_run_error_has_its_place_and_keeps_what_was_emitted(simple):
    done = run(simple, semantics("EMIT(VS[J]);\n  ANS := 1 DIV ANS"), input="print é;")
    assert done[:2] == (1, "é\nREJECTED\n")
    assert done.err.startswith("s:3:12: division by zero\n")


@pytest.mark.parametrize(
    "text, error",
    [
        (semantics("ANS := nothing"), "s:2:31: "),
        (semantics("", "INTEGER ;"), "s:1:32: "),
        (semantics("BEGIN"), "s:2:"),
        (semantics("*END* *PRODUCTION* 013 *CODE*"), "s:2:43: production 13 has semantics"),
        (semantics("", number="x"), "s:2:14: expected an integer, but found x"),
        (semantics("", number="9" * 5000), "s:2:14: this is too large"),
        (semantics("").replace(" SEM ", " A;B "), "s:1:13: a procedure's name"),
        ("*SEMANTICS* SEM *CODE*", "s:1:17: this block is not closed"),
        ("", "s:1:1: expected *SEMANTICS*, but found the end of the input"),
    ],
    ids=range(9),
)
def test_malformed_semantics_are_refused_at_their_place(simple, text, error):
    done = run(simple, text)
    assert done[:2] == (1, "") and done.err.startswith(error), done.err


def test_construct_writes_a_file_that_can_be_defined(simple, scratch):
    done = simple("construct", "-", input=semantics("EMIT(VS[J])"))
    assert scratch.define(done.out) == ["SEM"]


def test_ctrl_c_stops_a_loop_in_a_block(simple, tmp_path):
    (tmp_path / "s").write_text(semantics('IF ANS THEN WHILE TRUE DO; ANS := 1; EMIT("once")'))
    (tmp_path / "input").write_text("print x + y;")
    with subprocess.Popen(
        [SCRIPTS / "leap", "simple", "parse", "calc.syn", "input", "--semantics", "s"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=clean_environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == b"once\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate() == (b"", b"") and process.returncode == 130
