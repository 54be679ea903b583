"""Probes do not change what a program does, and only a debugged or traced program has them."""

import pytest

import leapd
from leapclient import CompileError, RunError
from leaplang import compile_program
from tests.debugging.sessions import Session
from tests.language.casebook import CASES


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_a_case_does_the_same_under_the_debugger(case, tmp_path):
    with leapd.open(files=tmp_path) as db:
        try:
            debug = Session(db, case.source, case.input, pdp10=case.pdp10)
        except CompileError as error:
            assert error.line == case.error_line
            return
        reply = debug.greeting
        for command in ("locals", "step", "where", "next", "step", "locals", "step", "continue"):
            reply = debug(command) if debug.state == "stopped" else reply
        assert debug.state == ("failing" if case.error_line else "finished"), reply
        assert debug.output.rstrip("\n") == case.output.rstrip("\n")
        assert case.error_line is None or f"p.sai:{case.error_line}:" in reply


def test_an_ordinary_program_has_no_probes():
    source = "BEGIN INTEGER i; PROCEDURE f; PRINT(i); FOR i := 1 STEP 1 UNTIL 3 DO f END"
    used = compile_program(source, "p").code.globals.values()
    assert used and not [each for each in used if "probes" in getattr(each, "__module__", "")]


def test_a_trace_has_lines_and_every_kind_of_store(db):
    source = """BEGIN REQUIRE "SYS:PROCES.DEF" SOURCE_FILE; ITEM a, b, w; REAL ITEM r;
    INTEGER i; STRING s; SET t; LIST l; INTEGER ARRAY m[0:2, 0:1];
    RECORD_CLASS c(BOOLEAN f); RECORD_POINTER(c) p;
    INTEGER PROCEDURE twice(REFERENCE INTEGER k); RETURN(k := 2 * k);
    PROCEDURE work; s := "say ""hi""\";
    m[m[0, 0] := 2, 1] := i := 3; twice(i);
    PUT a IN t; l := {{a}}; l[1] := b; DATUM(r) := 1.5;
    p := NEW_RECORD(c); c:f[p] := TRUE;
    MAKE a OF a IS b; ERASE a OF ANY IS ANY;
    SPROUT(w, work); PRINT(m[2, 1])
    END"""
    finished = db.run(source, trace=True)
    assert finished.output == "3"
    assert [each.split(":")[1] for each in finished.messages if "program:" in each] == [
        *("6", "4", "7", "8", "9", "10", "5")
    ]
    assert [each.strip() for each in finished.messages if "program:" not in each] == [
        *("m[0, 0] := 2", "i := 3", "m[2, 1] := 3", "k := 6", "twice returns 6", "t := {a}"),
        *("l := {{a}}", "l[1] := b", "DATUM(r) := 1.5", "p := c(f = FALSE)", "c:f := TRUE"),
        *("MAKE a OF a IS b", "ERASE a OF a IS b", '[w]     s := "say ""hi"""'),
    ]


def test_a_trace_is_in_order_with_the_output_and_bound_by_its_limit(scratch):
    seen = []
    source = 'BEGIN PRINT("a");\nPRINT("b");\nWHILE TRUE DO\nEND'
    with pytest.raises(RunError, match="of output"):
        scratch.run(
            source,
            trace=True,
            limits={"output": 0.01},
            on_output=seen.append,
            on_message=seen.append,
        )
    assert seen[:4] == ['program:1: BEGIN PRINT("a");', "a", 'program:2: PRINT("b");', "b"]
