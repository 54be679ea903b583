"""Programs that are large or deep run. Those that would never end get a located error."""

import sys

import pytest

import leapd
from leapclient import LeapError
from tests.language.programs import DELIMITED, PROCESSES, compile_error, run, run_error, table

DEEP = 100_000


@table(
    plain=(
        f"""RECURSIVE INTEGER PROCEDURE D(INTEGER N); RETURN(IF N = 0 THEN 0 ELSE 1 + D(N - 1));
            PRINT(D({DEEP}))""",
        str(DEEP),
    ),
    through_a_procedure_parameter=(
        f"""INTEGER N; RECURSIVE PROCEDURE D(PROCEDURE P); IF (N ← N + 1) < {DEEP} THEN P(P);
            D(D); PRINT(N)""",
        str(DEEP),
    ),
    through_apply=(
        f"""INTEGER N; RECURSIVE PROCEDURE D; IF (N ← N + 1) < {DEEP} THEN APPLY(D); D; PRINT(N)""",
        str(DEEP),
    ),
    in_a_process_that_suspends=(
        f"""ITEM P; RECURSIVE PROCEDURE D(INTEGER N); IF N THEN D(N - 1) ELSE URSCHD;
            SPROUT(P, D({DEEP})); JOIN({{P}}); PRINT("done")""",
        "done",
    ),
    through_matching_procedures=(
        """ITEM A; ITEMVAR X; RECURSIVE MATCHING PROCEDURE M(? ITEMVAR V; INTEGER N);
           IF N THEN FOREACH V | M(V, N - 1) DO SUCCEED ELSE BEGIN V ← A; SUCCEED END;
           FOREACH X | M(X, 30000) DO DONE; PRINT(X)""",
        "A",
    ),
)
def test_deep_recursion(block, expected):
    assert run(block) == expected


def test_a_hundred_thousand_processes_live_at_once():
    block = f"""{PROCESSES} ITEM GATE; INTEGER I, WOKEN; SET EVERY; ITEMVAR P;
        PROCEDURE NAP; BEGIN INTERROGATE(GATE, WAIT); WOKEN ← WOKEN + 1 END;
        MKEVTT(GATE);
        FOR I ← 1 STEP 1 UNTIL {DEEP} DO BEGIN SPROUT(P ← NEW, NAP); PUT P IN EVERY END;
        CAUSE(GATE, GATE, TELLALL); JOIN(EVERY); PRINT(WOKEN)"""
    assert run(block) == str(DEEP)


def _nested(count, opening, inside):
    names = ", ".join(f"V{n}" for n in range(count))
    return names, " ".join(opening.format(n=n) for n in range(count)) + " " + inside


@table(
    statements=("INTEGER I;" + "I ← I + 1;\n" * 10_000 + "PRINT(I)", "10000"),
    else_ifs=(
        "INTEGER I; I ← 499;"
        + "".join(f"IF I = {n} THEN PRINT({n}) ELSE " for n in range(500))
        + "; PRINT("
        + "".join(f"IF I = {n} THEN {n} ELSE " for n in range(500))
        + "0)",
        "499499",
    ),
    nested_loops=(
        "INTEGER {}; {}".format(
            *_nested(30, "FOR V{n} ← 1 STEP 1 UNTIL 1 + ({n} = 3) * -1 DO", "PRINT(V3)")
        ),
        "12",
    ),
    nested_foreaches=(
        "ITEM A; ITEMVAR {}; MATCHING PROCEDURE M(? ITEMVAR V); "
        "BEGIN V ← A; SUCCEED END; {}".format(
            *_nested(30, "FOREACH V{n} | M(V{n}) DO", "PRINT(V29)")
        ),
        "A",
    ),
    nested_cleanups=(
        "INTEGER N; PROCEDURE C; N ← N + 1;"
        + "BEGIN CLEANUP C; " * 40
        + "END " * 40
        + "; PRINT(N)",
        "40",
    ),
    a_long_sum=("INTEGER I; I ← 1; PRINT(" + " + ".join(["I * I"] * 5000) + ")", "5000"),
    a_long_concatenation=(
        'STRING S; S ← "a"; PRINT(LENGTH(' + " & ".join("S" * 3000) + "))",
        "3000",
    ),
    many_labels=(
        "LABEL {}; GO TO L999; L0: PRINT(0); GO TO L1000; {} L1000:".format(
            ", ".join(f"L{n}" for n in range(1001)),
            "".join(f"L{n}: GO TO L{n - 1};" for n in range(1, 1000)),
        ),
        "0",
    ),
    a_large_case=(
        "INTEGER I; I ← 1999; CASE I OF BEGIN "
        + ";".join(f"PRINT({n})" for n in range(2000))
        + " END",
        "1999",
    ),
    a_foreach_of_200_elements=(
        "ITEM A; ITEMVAR X; MAKE A ⊗ A ≡ A; FOREACH X | "
        + " ∧ ".join(["A ⊗ X ≡ A", "X IN {A}"] * 100)
        + " DO PRINT(X)",
        "A",
    ),
    a_long_chain_of_records=(
        """RECORD_CLASS C(RECORD_POINTER(C) REST); RECORD_POINTER(C) P, Q; INTEGER I;
           FOR I ← 1 STEP 1 UNTIL 200000 DO BEGIN Q ← NEW_RECORD(C); C:REST[Q] ← P; P ← Q END;
           P ← Q ← NULL_RECORD; PRINT("freed")""",
        "freed",
    ),
)
def test_large_programs(block, expected):
    assert run(block) == expected


@table(
    a_macro_that_is_itself=("DEFINE M = ⊂M⊃; M", "expand for ever"),
    a_macro_that_grows=("DEFINE M(X) = ⊂M(X X)⊃; M(1)", "more than 4,000,000 characters"),
    a_body_that_doubles=(
        "DEFINE M = ⊂ab⊃; WHILEC ⊂TRUE⊃ DOC ⊂REDEFINE M = CVMS(M) & CVMS(M);⊃ ENDC",
        "more than 4,000,000 characters",
    ),
    an_endless_whilec=("WHILEC ⊂TRUE⊃ DOC ⊂⊃ ENDC", "expand for ever"),
    an_endless_forc=("FORC K ← 1 STEPC 0 UNTILC 2 DOC ⊂;⊃ ENDC", "expand for ever"),
    a_condition_that_is_itself=("DEFINE M = ⊂IFC M⊃; M", "nested more than"),
    parentheses=("PRINT(" + "(" * 100_000, "nested more than"),
    blocks=("BEGIN " * 100_000, "nested more than"),
    signs=("PRINT(" + "-" * 100_000 + "1)", "nested more than"),
    subscripts=('PRINT("a"' + "[1 FOR 1]" * 100_000 + ")", "nested more than"),
    digits=("PRINT(" + "9" * 100_000 + ")", "too many digits"),
)
def test_runaway_text_is_refused(block, expected):
    error = compile_error(DELIMITED + "\n" + block)
    assert (expected in error.message, error.line) == (True, 2)


@table(
    recursion=("RECURSIVE PROCEDURE P; P; P", "nested too deeply"),
    a_breakpoint_that_makes=(
        "PROCEDURE B(ITEMVAR A, O, V); MAKE A ⊗ O ≡ V; BRKMAK(B); MAKE NEW ⊗ NEW ≡ NEW",
        "nested too deeply",
    ),
    an_array=("BEGIN INTEGER ARRAY A[1:100000, 1:100000]; END", "too large"),
    a_string=('STRING S; S ← "ab"; WHILE TRUE DO S ← S & S', "at most 67,108,864 characters"),
    a_list=("LIST L; L ← {{NEW}}; WHILE TRUE DO L ← L & L", "at most 8,388,608 items"),
    a_power=("INTEGER N; N ← 10↑18; PRINT(N↑N)", "integer overflow"),
    a_product=("INTEGER N; N ← 3; WHILE TRUE DO N ← N * N", "integer overflow"),
    a_sum=("INTEGER N; N ← 3; WHILE TRUE DO N ← N + N", "integer overflow"),
    a_format=("SETFORMAT(10↑12, 0)", "SETFORMAT allows"),
    reading_past_the_input=('WHILE ¬EQU(INCHWL, "quit") DO', "its input has ended"),
)
def test_runaway_steps_fail(block, expected):
    error = run_error("\n" + block)
    assert (expected in error.message, error.line) == (True, 2)


class _Enough(Exception):
    pass


@pytest.mark.parametrize(
    "loop",
    [
        "WHILE TRUE DO",
        "DO UNTIL FALSE",
        "L: GO TO L",
        "FOR I ← 0 STEP 1 UNTIL 10↑18 DO J ← I",
        "FOR I ← 0 STEP J UNTIL 1 DO",
        "FOR I ← 1 STEP 1 UNTIL 2000 DO FOR J ← 1 STEP 1 UNTIL 10↑15 DO",
        "TREE(200)",
    ],
)
def test_an_endless_program_can_be_stopped(loop):
    def stop(text):
        raise _Enough

    source = f"""BEGIN INTEGER I, J; LABEL L;
        RECURSIVE PROCEDURE TREE(INTEGER N); IF N THEN BEGIN TREE(N - 1); TREE(N - 1) END;
        PRINT("started"); {loop} END"""
    with leapd.open() as db:
        with pytest.raises(_Enough):
            db.run(source, on_output=stop)
        assert db.run("BEGIN PRINT(1) END").output == "1"


def test_the_recursion_limit_is_put_back():
    before = sys.getrecursionlimit()
    with pytest.raises(LeapError):
        run("PRINT(1 DIV 0)")
    assert sys.getrecursionlimit() == before
