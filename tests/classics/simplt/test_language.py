import os
import signal
import subprocess

import pytest

from tests.classics.running import leap
from tests.daemons import SCRIPTS, clean_environment


def run(text, *options):
    return leap("simplt", "-", *options, input=text)


def main(body, declarations="int X, Y = 1 int array A(2) string S[5] = 'HELLO'"):
    return f"{declarations}\nproc MAIN\n{body}\nstart MAIN\n"


def marked(done):
    """The error's heading, and its line from the caret on."""
    heading, line, caret = done.err.splitlines()
    return heading, line[caret.index("^") :]


@pytest.mark.parametrize(
    "body, result",
    [
        ("X := -9223372036854775808", "X = -9223372036854775808"),
        ("X := 1 lcs 63 lcs 1 + 5 lcs 0", "X = 6"),
        ("X := not not 7 and not 0", "X = 1"),
        ("X := digits('٣')", "X = 0"),
        ("S[2,3] := 'A'", "S = 'HA  O'"),
        ("S[4] := 'XYZ'", "S = 'HELXY'"),
        ("S[2] := S", "S = 'HHELL'"),
        ("S[9,0] := 'A'", "S = 'HELLO'"),
        ("S := S[2][2,2] con ''''", "S = 'LL'''"),
        ("case 1 of \\1\\ \\L\\ while 1 do exit(L) end X := 4 \\2\\ X := 5 end", "X = 4"),
        ("X := 0 while X < 3 do while 1 do exit end X := X + 1 end", "X = 3"),
        ("X := " + "1 + " * 3000 + "- " * 3000 + "1", "X = 3001"),
        (
            "X := " + "0 or 1 and 1 = 0 + 1 * 0 bitor 1 bitand 1 lls (" * 100 + "0" + ")" * 100,
            "X =",
        ),
        ("if 1 then " * 100 + "X := 2" + " end" * 100, "X = 2"),
    ],
    ids=lambda value: value[:30],
)
def test_results(body, result):
    done = run(main(body))
    assert done.status == 0 and result in done.out, done.err


@pytest.mark.parametrize(
    "body, message, at",
    [
        ("Y := X + 1", "X is undefined", "+"),
        ("Y := A(1)", "A(1) is undefined", "Y"),
        ("Y := A(-1)", "subscript -1 is not in 0..1", "A("),
        ("Y := 1 lls 64", "shift count", "lls"),
        ("Y := -9223372036854775808 / -1", "64 bits", "/"),
        ("S := S[7]", "[7] is not within", "["),
        ("S := S[1,-1]", "[1,-1] is not within", "["),
        ("S[6] := 'A'", "[6] is not within", "["),
        ("S[0,0] := 'A'", "[0,0] is not within", "["),
        ("S[4,3] := 'A'", "[4,3] is not within", "["),
    ],
)
def test_a_failure_is_located_and_stores_nothing(body, message, at):
    done = run(main(body))
    assert done[:2] == (1, "X = undefined\nY = 1\nA = (undefined,undefined)\nS = 'HELLO'\nfailed\n")
    heading, rest = marked(done)
    assert heading.startswith("<stdin>:3:") and message in heading and rest.startswith(at)


@pytest.mark.parametrize(
    "text, message, at",
    [
        ("", "expected a declaration", ""),
        (main("X := 1 /* no end"), "comment is not closed", "/*"),
        (main("S := 'IT''S"), "string is not closed", "'IT"),
        (main("X := 1;"), "has no meaning", ";"),
        (main("X := " + "9" * 5000), "64 bits", "99"),
        (main("X := 1 < 2 < 3"), "do not chain", "< 3"),
        (main("X := 1 + not 2"), "parentheses", "not"),
        (main("X := 1 = S"), "expected an integer", "= S"),
        (main("X := A"), "needs a subscript", "A"),
        (main("X(1) := 2"), "not an array", "X("),
        (main("X[1] := S"), "expected a string", "["),
        (main("X := Z"), "Z is not declared", "Z"),
        (main("X := MAIN()"), "not a variable", "MAIN"),
        (main("call MAIN(1)"), "takes 0 arguments", "1"),
        (main("call P proc P(int N) X := 1"), "takes 1 argument", "P proc"),
        (main("call P(1) proc P(ref int N) X := 1"), "is REF", "1)"),
        (main("call P(A(0)) proc P(int array V) X := 1"), "takes an array", "A(0)"),
        (main("call P(A) proc P(string array V) X := 1"), "expected a string", "A)"),
        (main("call F int func F return(1)"), "not a procedure", "F int"),
        (main("return(1)"), "has no value", "return"),
        (main("X := 1 int func F return"), "must return a value", "return"),
        (main("exit"), "no loop", "exit"),
        (main("\\L\\ while 1 do \\l\\ while 1 do exit end end"), "label L too", "l\\"),
        (main("case 1 of \\1\\ X := 1 \\01\\ X := 2 end"), "label 1 already", "\\01"),
        (main("if 1 then end"), "expected a statement", "end"),
        (main("int L = 1 X := 1"), "only a global", "= 1"),
        (main("X := 1 proc X X := 1"), "declared twice", "X X"),
        (main("X := 1", "int array X(0)"), "at least 1", "0"),
        (main("X := 1", "int array X(1) = (1,2)"), "no room", "2"),
        (main("X := 1", "string X[1] = 'AB'"), "room for only 1", "'AB'"),
        (main("X := 1", "int array X(99999999999)"), "more than 1,000,000", "X("),
        ("proc P(int N) N := 1 start P", "no parameters", "P"),
        (main("abort") + "more", "the end of the file", "more"),
        (main("X := " + "(" * 101 + "1"), "nested more than 100", "(1"),
        (main("X := F(" + "F(" * 100 + "1 int func F(int N) return(N)"), "nested more", "(1"),
        (main("while 1 do " * 101), "nested more than 100", "while"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_refusal_is_located(text, message, at):
    done = run(text)
    heading, rest = marked(done)
    assert done[:2] == (1, "") and message in heading and rest.startswith(at)


@pytest.mark.parametrize(
    "model, body, message",
    [
        ("strings1", "abort", "needs the model escapes"),
        ("base", "\\L\\ while 0 do X := 1 end", "needs the model escapes"),
        ("base", "if 1 then return end", "last statement"),
        ("base", "X := 1 int func F X := 2", "must end with RETURN"),
        ("escapes", "X := 'A' = 'B'", "strings need the model"),
    ],
)
def test_a_model_refuses_what_it_lacks(model, body, message):
    done = run(main(body, "int X"), "--model", model)
    assert done[:2] == (1, "") and message in done.err
    assert run(main(body, "int X")).out


@pytest.mark.parametrize(
    "option", ["--model=base,escapes", "--model=strings1,strings2", "--steps=-1"]
)
def test_a_wrong_option(option):
    assert run(main("abort"), option).status == 2


def test_only_with_escapes_does_a_return_send_a_message():
    text = main("return", "")
    assert run(text, "--trace").out == "tr(N1,MAIN)\ntr(return,MAIN)\nfinished\n"
    assert run(text, "--trace", "--model=base").out == "tr(N1,MAIN)\ntr(data,MAIN)\nfinished\n"
    assert [run(text, "--steps", n).out for n in (1, 2)] == ["stopped\n", "finished\n"]


def test_calls_nest_ten_thousand_deep_counting_the_start():
    done = run(main("N := N + 1 call MAIN", "int N = 0"))
    assert done[:2] == (1, "N = 10000\nfailed\n") and "10,000 deep" in done.err


@pytest.mark.parametrize(
    "body, message",
    [
        ("call P('AB') proc P(string T) call P(T con T)", "1,000,000 characters"),
        ("int array L(2000000) L(0) := 1", "1,000,000 variables"),
    ],
)
def test_data_has_a_limit(body, message):
    done = run(main(body, ""))
    assert done.out.endswith("failed\n") and message in done.err


def test_ctrl_c_stops_a_loop_and_keeps_the_earlier_run(tmp_path):
    program, db = tmp_path / "p.simplt", tmp_path / "db"
    program.write_text(main("X := 1", "int X"))
    leap("simplt", program, "--db", db)
    program.write_text(main("while 1 do X := 7 end", "int X = 7"))
    with subprocess.Popen(
        [SCRIPTS / "leap", "simplt", program, "--trace", "--db", db],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=clean_environment(),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.read(process.stdout.fileno(), 1)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert process.returncode == 130 and out.endswith(b"X = 7\nstopped\n")
    assert b"p.simplt:" in err and b"stopped by Ctrl-C" in err
    assert leap("query", "--db", db, "--format=tsv", 'x | v OF "p/X" IS x').out == "x\n1\n"
