"""What errors say, and where they point."""

import pytest

from leapclient import CompileError
from tests.language.programs import DELIMITED, compile_error, run, run_error, run_file, table


def _pointed(error):
    """The message, after the text from the caret on."""
    return f"{error.text[error.column - 1 :][:8].strip()} | {error.message}"


@table(
    a_misspelt_name=(
        "INTEGER Total; totl ← 1",
        "totl ← 1 | totl is not declared; did you mean Total?",
    ),
    a_misspelt_word=("WHIEL TRUE DO", "WHIEL TR | WHIEL is not declared; did you mean WHILE?"),
    a_missing_semicolon=("PRINT(1) PRINT(2)", "PRINT(2) | expected ';' or END, found PRINT"),
    a_semicolon_before_else=(
        "IF TRUE THEN; ELSE",
        "ELSE | expected ';' or END, found ELSE; no ';' may come before it",
    ),
    equals_for_assignment=(
        "INTEGER I; I = 1",
        "= 1 | expected an assignment, with ← or :=, found '='",
    ),
    a_missing_then=("IF TRUE PRINT(1)", "PRINT(1) | expected THEN, found PRINT"),
    an_open_string=('PRINT("abc)', '"abc) | this string has no closing quote'),
    an_open_comment=("COMMENT so", "COMMENT | this comment has no ';' to end it"),
    a_stray_character=(
        "PRINT(1 \\ 2)",
        "\\ 2) | expected ',' or ')' in the call of PRINT, found '\\'",
    ),
    a_late_declaration=(
        "PRINT(1); INTEGER I",
        "INTEGER | a declaration must come before the first statement of its block",
    ),
    declared_twice=("INTEGER I; REAL i", "i | i is declared twice in this block"),
    too_few_arguments=("PROCEDURE P(INTEGER A, B); ; P(1)", "P(1) | P takes 2 arguments, not 1"),
    no_value=(
        "PROCEDURE P; ; PRINT(P + 1)",
        "+ 1) | expected an integer, found a call that gives no value",
    ),
    an_item_for_a_number=(
        "ITEM A; INTEGER I; I ← A",
        "A | expected an integer, found an item; DATUM gives an item's number",
    ),
    a_number_for_an_item=(
        "ITEM A; INTEGER I; MAKE A ⊗ A ≡ I",
        "I | expected an item, found an integer; CVITEM gives the item for a number",
    ),
    parentheses_for_subscripts=(
        "INTEGER ARRAY A[1:2]; PRINT(A(1))",
        "A(1)) | A is an integer array, not a procedure; subscripts go in [ ]",
    ),
    dimensions=("INTEGER ARRAY A[1:2, 1:2]; A[1] ← 0", "A[1] ← 0 | A has 2 dimensions, not 1"),
    an_unplaced_label=("LABEL L; GO TO L", "GO TO L | the label L stands before no statement"),
    into_a_foreach=(
        "LABEL L; ITEMVAR X; GO L; FOREACH X | X IN PHI DO L:",
        "GO L; FO | a GO TO cannot enter a FOREACH, where L is",
    ),
    next_without_neednext=(
        "WHILE TRUE DO NEXT",
        "NEXT | NEXT needs the word NEEDNEXT before its loop",
    ),
    done_outside_a_loop=("DONE", "DONE | DONE can stand only inside a loop"),
    succeed_outside=("SUCCEED", "SUCCEED | SUCCEED can stand only inside a MATCHING procedure"),
    an_unbound_itemvar=(
        "ITEMVAR X, Y; FOREACH X, Y | X IN PHI DO",
        "Y | X IN | nothing binds Y: it occurs in no element",
    ),
    never_defined=("FORWARD PROCEDURE P", "P | P is declared FORWARD, but never defined"),
    another_heading=(
        "FORWARD PROCEDURE P(REAL X); PROCEDURE P(STRING X);",
        "P(STRING | the heading of P differs from its FORWARD declaration",
    ),
    too_many_values=(
        "PRELOAD_WITH 1, 2; INTEGER ARRAY A[1:1]",
        "2; INTEG | A has no room for this many values",
    ),
    a_bad_octal=("PRINT('18)", "'18) | an octal constant has only the digits 0 to 7"),
    an_open_ifc=("IFC FALSE THENC", "IFC FALS | this IFC has no ENDC"),
    a_constant_that_fails=("DEFINE N = 1 DIV 0;", "DIV 0; | division by zero"),
    a_missing_file=('REQUIRE "NONE" SOURCE_FILE;', '"NONE" S | there is no source file NONE'),
    a_misspelt_field=(
        "RECORD_CLASS C(INTEGER SIZE); PRINT(C:SIZ[NULL_RECORD])",
        "SIZ[NULL | C has no field SIZ; did you mean SIZE?",
    ),
)
def test_compile_errors(block, expected):
    assert _pointed(compile_error(block)) == expected


@table(
    a_subscript=(
        "INTEGER ARRAY A[1:2, 0:3]; A[1, 4] ← 0",
        "A[1, 4] | subscript 4 of A is outside its bounds 0:3 in dimension 2",
    ),
    a_negative_subscript_of_a_safe_array=(
        "SAFE INTEGER ARRAY A[0:2]; PRINT(A[-1])",
        "A[-1]) | subscript -1 of A is outside its bounds 0:2",
    ),
    a_loop_that_runs_below_an_array=(
        "INTEGER ARRAY A[1:3]; INTEGER I; FOR I ← 3 STEP -1 UNTIL 1 DO A[I - 1] ← 0",
        "A[I - 1] | subscript 0 of A is outside its bounds 1:3",
    ),
    a_formal_with_other_dimensions=(
        "INTEGER ARRAY A[1:2, 1:2]; PROCEDURE P(INTEGER ARRAY V); V[1] ← 0; P(A)",
        "V[1] ← 0 | V has 2 dimensions, not 1",
    ),
    division=("REAL X; PRINT(1 / X)", "/ X) | division by zero"),
    overflow=(
        "INTEGER N; N ← 2↑62; N ← N * 2",
        "* 2 | integer overflow: the value does not fit in 64 bits",
    ),
    a_real_overflow=(
        "REAL X; X ← 1@300; PRINT(X * X)",
        "X * X) | real overflow: the value is too large for a REAL",
    ),
    a_root=("REAL X; X ← -1; X ← SQRT(X)", "SQRT(X) | SQRT is not defined for -1"),
    the_wrong_datum=(
        "INTEGER ITEMVAR V; STRING ITEM S; V ← S; PRINT(DATUM(V))",
        "DATUM(V) | the datum of S is of type string, not integer",
    ),
    an_unset_itemvar=("INTEGER ITEMVAR V; PRINT(DATUM(V))", "DATUM(V) | ANY has no datum"),
    a_wild_address=(
        "PRINT(MEMORY[5])",
        "MEMORY[5 | the address '5 is not that of any of the program's variables",
    ),
    machine_code=("START_CODE MOVEI 1, 2 END", "START_CO | START_CODE needs a PDP-10"),
    a_jump_out_of_a_process=(
        "LABEL L; PROCEDURE P; GO TO L; SPROUT(NEW, P); L:",
        "GO TO L; | this GO TO leads out of its process, or into a call that has ended",
    ),
)
def test_run_errors(block, expected):
    assert _pointed(run_error(block)) == expected


def test_an_error_in_a_macro_points_at_the_call_and_shows_the_expansions():
    error = compile_error(f"{DELIMITED} DEFINE IN_ = ⊂1 + oops⊃, OUT_(X) = ⊂PRINT(X)⊃;\n OUT_(IN_)")
    assert (error.line, error.column) == (2, 2)
    assert error.notes[:2] == (
        "  in the expansion of IN_: 1 + oops",
        "  in the expansion of OUT_: PRINT(IN_)",
    )


def test_a_missing_end_names_the_open_block():
    with pytest.raises(CompileError) as caught:
        run_file("BEGIN\n  BEGIN\n  PRINT(1)\n\n")
    assert (caught.value.line, caught.value.message) == (
        3,
        "expected ';' or END, found the end of the text",
    )
    assert caught.value.notes == ("  in the block that begins at program:2",)


def test_an_extra_end_is_refused():
    assert "is a BEGIN missing?" in compile_error("PRINT(1) END; PRINT(2)").message


def test_a_run_error_gives_the_calls_that_led_to_it():
    error = run_error("""
        RECURSIVE PROCEDURE Inner(INTEGER N);
          IF N THEN Inner(N - 1)
          ELSE PRINT(1 DIV N);
        MATCHING PROCEDURE Outer(? ITEMVAR V); Inner(3);
        ITEMVAR X; FOREACH X | Outer(X) DO""")
    assert error.line == 4
    assert error.notes == (
        "  in Inner, called at program:3 (3 times)",
        "  in Inner, called at program:5",
        "  in Outer, called at program:6",
    )


def test_an_error_runs_no_cleanup():
    printed = []
    run_error('PROCEDURE C; PRINT("tidy"); CLEANUP C; PRINT(1 DIV 0)', on_output=printed.append)
    assert printed == []


@table(
    machine_code=("IF FALSE THEN QUICK_CODE LABEL L; L: JRST L END", "QUICK_CODE needs a PDP-10"),
    a_monitor_call=('IF FALSE THEN CALL(0, "DATE")', "CALL needs a PDP-10 and its monitor"),
    a_pseudo_teletype=("IF FALSE THEN PRINT(PTYGET)", "PTYGET needs a pseudo-teletype"),
    a_fortran_routine=("FORTRAN PROCEDURE PLOT; IF FALSE THEN PLOT(1)", "PLOT needs a FORTRAN"),
    a_block_name=('BEGIN "a" END "b"', 'this END closes the block "a" of line 1'),
    an_expression_by_reference=("PROCEDURE P(REFERENCE REAL X); ; P(1 + 2)", "gets a copy"),
    a_context_element_by_reference=(
        "CONTEXT C; REAL Y; PROCEDURE P(REFERENCE REAL X); ; REMEMBER Y IN C; P(C:Y)",
        "so a change is lost",
    ),
    a_message=('REQUIRE "hello" MESSAGE', "hello"),
)
def test_warnings_let_the_program_run(block, expected):
    messages = []
    assert run(block + "; PRINT(1)", on_message=messages.append) == "1"
    assert len(messages) == 1
    assert expected in messages[0]
