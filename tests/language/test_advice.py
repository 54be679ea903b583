"""What a newcomer is told: hints, warnings, and several errors at once."""

import pytest

from leapclient import QueryError
from leaplang.compiler import check_program
from tests.language.programs import compile_error, run_error, run_file, table


@table(
    an_attribute=("ITEMVAR x; FOREACH x SUCH THAT status OF x IS ANY DO", "as in ITEM status"),
    a_value=("ITEM a; MAKE a OF a IS first_", "as in ITEM first_"),
    an_itemvar=("FOREACH x | x IN PHI DO", "as in ITEMVAR x"),
    a_variable=("total := 1", "as in INTEGER total"),
    leaving_a_loop=("WHILE TRUE DO BREAK", "DONE leaves a loop"),
    a_name=("ITEM a; PRINT(NAME(a))", "CVIS"),
    a_function_of_queries=('PRINT(CONTAINS("ab", "a"))', "only in queries"),
    not_equal=("INTEGER i; IF i!=1 THEN", "NEQ"),
    not_equal_with_blanks=("INTEGER i; IF i != 1 THEN", "NEQ"),
    two_equals=("INTEGER i; IF i == 1 THEN", "one '=' compares"),
    two_ampersands=("INTEGER i; IF i && i THEN", "the word is AND"),
    an_increment=("INTEGER i; i += 1", "n := n + 1"),
    single_quotes=("PRINT('a')", "double quotes"),
    slashes=("// a note", "from COMMENT"),
    for_to=("INTEGER i; FOR i := 1 TO 3 DO", "STEP 1 UNTIL"),
    an_initial_value=("INTEGER i := 1", "after all the declarations"),
    a_misspelt_routine=('OUTSRT("a")', "did you mean OUTSTR?"),
)
def test_hints(block, expected):
    assert expected in compile_error(block).message


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("e, a | title OF e IS ANY OPTIONAL owner OF e IS a", "AND comes before it"),
        ("x | size OF x IS ANY AND x LIKE git", "MATCHES test text"),
        ("x | in_ OF x IS New York", "blanks needs quotes"),
    ],
)
def test_hints_in_queries(scratch, query, expected):
    with pytest.raises(QueryError, match=expected):
        scratch.foreach(query)


SEARCH = "FOREACH t SUCH THAT a OF t IS who DO"


@table(
    an_unlisted_itemvar=(f"ITEM a; ITEMVAR t, who; {SEARCH}", "who is not listed"),
    one_that_is_set_later=(f"ITEM a; ITEMVAR t, who; {SEARCH}; who := a", None),
    one_that_another_loop_binds=(
        f"ITEM a; ITEMVAR t, who; FOREACH who | who IN PHI DO {SEARCH}",
        None,
    ),
    one_that_is_bound=(f"ITEM a; ITEMVAR t, who; IF a OF a IS BIND who THEN {SEARCH}", None),
    a_parameter=(f"ITEM a; ITEMVAR t; PROCEDURE p(ITEMVAR who); {SEARCH}", None),
    two_strings=('STRING s; s := "a" + "b"', "'&' joins strings"),
    a_string_and_a_number=('PRINT("total: " + 1)', "'&' joins strings"),
    a_character_and_a_number=('INTEGER d; PRINT("0" + d, d - "a" + "A")', None),
    a_swallowed_assignment=("INTEGER i; COMMENT start at one\n i := 1;", "swallows 'i := 1'"),
    a_swallowed_call=('COMMENT greet\n IF TRUE THEN PRINT("hi");', "swallows"),
    a_swallowed_make=("ITEM a; COMMENT a fact\n MAKE a OF a IS a;", "swallows"),
    a_swallowed_call_of_two_lines=("COMMENT show\n PRINT(1,\n 2);", "swallows 'PRINT(1, 2)'"),
    a_swallowed_declaration=("COMMENT counters\n INTEGER i, j;", "swallows 'INTEGER i, j'"),
    prose_with_a_type=("COMMENT this is for\n string handling;", None),
    prose=("INTEGER i; COMMENT this counts\n i (the index) upward;", None),
    code_that_is_commented_out=("INTEGER i; COMMENT i := 1\n i := 2;", None),
    an_open_ifc=("IFC TRUE THENC", "this IFC has no ENDC"),
    two_arms=("CASE 1 OF BEGIN [1]; [1] END", "two arms for 1"),
    a_later_routine=('IF FALSE THEN EDFILE("a", 1, 2)', "reaching it will be an error"),
)
def test_warnings(block, expected):
    messages = run_file(f"BEGIN {block}\nEND").messages
    assert [expected in each for each in messages] == [True] * (expected is not None)


def test_an_error_names_a_comment_that_may_be_its_cause():
    error = compile_error("\nCOMMENT the counter\nINTEGER i;\ni := 1")
    assert "program:2: this comment runs to the next ';', so it swallows 'INTEGER i'" in str(error)


def test_a_module_can_be_checked_without_its_program():
    module = """ENTRY; BEGIN EXTERNAL INTEGER n; EXTERNAL INTEGER ARRAY a[1:2];
        EXTERNAL PROCEDURE q;
        INTERNAL PROCEDURE p; BEGIN n := a[1]; q; %s END END"""
    errors, warnings = check_program(module % "", "module")
    assert not errors
    assert [each.message for each in warnings] == [f"another file must define {n}" for n in "naq"]
    assert len(check_program(module % "q(n)", "module").errors) == 1


def test_a_failure_keeps_the_profile():
    error = run_error("INTEGER d;\nd := 0;\nPRINT(1 DIV d);\nd := 1", profile=True)
    assert "1 | d := 0;\n1 | PRINT(1 DIV d);\n0 | d := 1" in error.profile


@table(
    of_syntax_and_of_types=("INTEGER i; ITEM a;\ni := a;\ni := (1 +;\nPRINT(i);\ni = 2", [2, 3, 5]),
    a_name_is_reported_once=("x := 1;\nx := 2;\nPRINT(x);\ny := 3", [1, 4]),
    missing_semicolons=("INTEGER i\nREAL r;\ni := 1\nr := i;\nDONE", [2, 4, 5]),
    a_misspelt_type=("INTEGR i, j;\nREAL r;\ni := j; r := 1;\nDONE", [1, 4]),
    a_broken_declaration=("INTEGER ARRAY a[1 5], b[1:2];\na[1] := b[1];\nDONE", [1, 3]),
    a_broken_heading=(
        "PROCEDURE p(INTEGER a; STRNG b; REAL c);\nBEGIN PRINT(a, b, c);\nDONE END;\np(1, 2, 3)",
        [1, 3],
    ),
    a_misspelt_heading=("PROCEDRE p(INTEGER a; REAL c);\nPRINT(a, c);\np(1, 2);\nDONE", [1, 4]),
    a_late_declaration=("PRINT(1);\nINTEGER i;\nREAL r;\ni := r;\nDONE", [2, 5]),
    a_semicolon_before_else=("IF TRUE THEN PRINT(1);\nELSE PRINT(2);\nDONE", [2, 3]),
    inside_a_skipped_block=("IF 1 + THEN BEGIN PRINT(1);\nPRINT(( END;\nDONE", [1, 2, 3]),
    inside_a_case=("CASE 1 OF BEGIN [1] x := 1;\n[2 3] ;\n[4] DONE END", [1, 2, 3]),
    a_broken_body_of_do=("DO x := 1 UNTIL TRUE;\nDONE", [1, 2]),
    a_skipped_label=("LABEL l; GO TO l;\nIF ) THEN l: PRINT(1)", [2]),
    externals=("EXTERNAL PROCEDURE p;\nEXTERNAL PROCEDURE q;\np; q; p", [1, 2]),
    a_missing_file_ends_it=('x := 1;\nREQUIRE "none" SOURCE_FILE;\ny := 1', [1, 2]),
    an_open_string_ends_it=('x := 1;\nPRINT("a);\ny := 1', [1, 2]),
    a_missing_end=("BEGIN BEGIN x := 1;\nPRINT(1)", [1, 3]),
    in_a_macro=('DEFINE m = "DONE";\nm;\nm', [2]),
    none=("PRINT(1)", []),
)
def test_checking_reports_each_error_once(block, expected):
    errors = check_program(f"BEGIN {block}\nEND", "program").errors
    assert [error.place.line for error in errors] == expected


def test_checking_stops_at_fifty_errors():
    assert len(check_program(f"BEGIN {'DONE; ' * 80} END", "program").errors) == 50
