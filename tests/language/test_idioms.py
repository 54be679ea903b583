"""Other cases of each kind in idioms/, and the programs that each kind must not disturb."""

import pytest

import leapd
from leapclient import RunError
from tests.language.programs import DELIMITED, compile_error, run, run_error, run_file, table

BUMP = "PROCEDURE BUMP(REFERENCE INTEGER N); N ← N + 1;"


@table(
    a_procedure=(f"INTEGER I; {BUMP} BUMP(I ← 4); PRINT(I)", "5"),
    a_chain=(f"INTEGER I, J; {BUMP} BUMP((I ← J ← 4)); PRINT(I, J)", "54"),
    an_element=(
        f"INTEGER I; INTEGER ARRAY A[1:2]; {BUMP} BUMP(A[I ← I + 1] ← 7); PRINT(I, A[1])",
        "18",
    ),
    a_converted_value=(f"INTEGER I; {BUMP} BUMP(I ← 2.5); PRINT(I)", "3"),
    a_string=('STRING S; INTEGER B; PRINT(INTSCAN(S ← "12x", B), S)', "12x"),
    lop=('STRING S; PRINT(LOP(S ← "ab"), S)', "97b"),
    lop_of_a_set=("ITEM A, B; SET S; PRINT(LOP(S ← {A, B}), S)", "A{B}"),
    a_procedure_parameter=(
        f"INTEGER I; {BUMP} PROCEDURE ON(PROCEDURE P); P(I ← 1); ON(BUMP); PRINT(I)",
        "2",
    ),
)
def test_an_assignment_passed_by_reference_is_its_variable(block, expected):
    finished = run_file(f"BEGIN {block} END")
    assert (finished.output, finished.messages) == (expected, [])


@table(
    a_prefix_and_two_formals=(
        f'{DELIMITED} DEFINE J(A, B) = "V" & ⊂A⊃ & ⊂B⊃; INTEGER V12; J(1,2) ← 5; PRINT(V12)',
        "5",
    ),
    a_suffix_that_is_also_a_formal=(
        f'{DELIMITED} DEFINE F(X, S) = ⊂X⊃ & "S", AS = 3; PRINT(F(A, B))',
        "3",
    ),
    quoted_parts=('DEFINE F(X) = "X" & "2"; INTEGER A2; F(A) ← 1; PRINT(A2)', "1"),
    formals_with_odd_letters=(
        f"{DELIMITED} INTEGER N#; DEFINE F(N, #M, A.B) = ⊂N + #M + N# + A.B⊃; PRINT(F(1, 2, 4))",
        "7",
    ),
    empty_values=(
        "DEFINE E = PHI, L = (NIL), W = ANY; ITEMVAR X; PRINT(E, LENGTH(L), X = W)",
        "PHI0-1",
    ),
    blanks_among_delimiters=(
        'REQUIRE " { } < > " DELIMITERS; REQUIRE "[] <>" REPLACE_DELIMITERS; DEFINE A = [1];'
        "PRINT(A)",
        "1",
    ),
    extra_arguments=('DEFINE F(X) = "X"; PRINT(F(1, 2, 3))', "1"),
    the_banner=(
        'DEFINE AT = LENGTH(SCANC(COMPILER_BANNER, \'11, NULL, "IA"));'
        'IFC EQU(COMPILER_BANNER[AT + 1 FOR 5], "leapd") THENC PRINT(1) ENDC',
        "1",
    ),
    scanc_with_variables=('STRING S; S ← "ab1"; PRINT(SCANC(S, "AB", "", "xk"), S)', "ABab1"),
    expr_type=(
        "REAL X; PRINT(EXPR_TYPE(X + 1) = CHECK_TYPE(REAL), EXPR_TYPE(X) = DECLARATION(X),"
        'EXPR_TYPE("a") = CHECK_TYPE(CONSTANT STRING))',
        "-1-1-1",
    ),
    long_or_not=(
        f"{DELIMITED} LONG REAL L; REAL R; LONG REAL ARRAY A[1:1];"
        "LONG REAL PROCEDURE WIDE(REAL X); ; REAL PROCEDURE NARROW(LONG REAL X); ;"
        'DEFINE W(X) = ⊂IFC EXPR_TYPE(X) = CHECK_TYPE(LONG REAL) THENC "L" ELSEC "s" ENDC⊃;'
        "PRINT(W(L), W(R), W(1 - L), W(R + 1), W(A[1]), W(WIDE(R)), W(NARROW(L)), W(R * 1@@0))",
        "LsLsLLsL",
    ),
    a_real_function_by_its_name_in_the_runtime=(
        'EXTERNAL REAL PROCEDURE SQRT$(REAL X); DEFINE SQRT(X) = "SQRT$(X)"; PRINT(SQRT(4) = 2)',
        "-1",
    ),
)
def test_macros(block, expected):
    assert run(block) == expected


@table(
    glyphs=(
        "INTEGER A⊂B, α, ∂X, .JB, N.; A⊂B ← 1; α ← 2; ∂X ← 3; .JB ← 4; N. ← 5;"
        "PRINT(A⊂B, α, ∂X, .JB, N.)",
        "12345",
    ),
    beside_a_comment_macro=(
        'DEFINE # = ";COMMENT"; INTEGER N#, M# a note; N# ← 1# another; M ← 2; PRINT(N#, M)',
        "12",
    ),
    macros_without_blanks=('DEFINE ⊂ = "BEGIN ", ⊃ = " END"; INTEGER X; ⊂X←1⊃; PRINT(X)', "1"),
    a_fraction_after_a_word=("REAL X; FOR X ← 0 STEP.5 UNTIL.5 DO PRINT(1)", "11"),
    a_field=("RECORD_CLASS C(INTEGER N#); PRINT(C:N#[NEW_RECORD(C)])", "0"),
    words_of_types=(
        "INTEGER ARRAY SET[1:2]; STRING LIST, ITEM; PROCEDURE P(INTEGER CONTEXT); PRINT(CONTEXT);"
        'SET[1] ← 3; LIST ← "a"; P(SET[1]); PRINT(LIST, ITEM)',
        "3a",
    ),
    a_hidden_type_comes_back=("BEGIN INTEGER SET; END; BEGIN SET S; PRINT(S) END", "PHI"),
    synonyms=(
        "LET RP = RECORD_POINTER, AC = ANY!CLASS, BEHIND = AFTER, D = LONG; RP(AC) P; D REAL X;"
        "LIST L; ITEM A; PUT A IN L BEHIND 0; PRINT(LENGTH(L))",
        "1",
    ),
    long_reals=(
        "LONG REAL ARRAY A[1:1]; SIMPLE LONG REAL PROCEDURE F(LONG REAL X); RETURN(X * 1@@2);"
        'STRING S; INTEGER B; S ← "1.5D1"; B ← F(LREALSCAN(S, B)); PRINT(B)',
        "1500",
    ),
    later_names_are_the_programs_own=(
        "INTEGER LONG, RAN, HALTF; ITEM SINI; PROCEDURE EXPR_TYPE(INTEGER BAIL); PRINT(BAIL);"
        "LONG ← 1; RAN ← 2; EXPR_TYPE(LONG + RAN + HALTF); PRINT(SINI)",
        "3SINI",
    ),
)
def test_names(block, expected):
    assert run(block) == expected


@pytest.mark.parametrize(
    "source",
    [
        "BEGIN INTEGER MY!LIST, N; MY!LIST _ 1; N _ MY!LIST; PRINT(N) END",
        "BEGIN INTEGER A#SET, N; IF TRUE THEN A#SET _ 1; N _ A#SET; PRINT(N) END",
        "BEGIN INTEGER LIST; LIST _ 1; PRINT(LIST) END",
        "BEGIN INTEGER A\x10B; A\x10B _ 1; PRINT(A\x10B) END",
        "00100\tBEGIN\r\n     \t\r\r\f00100\tPRINT(1)\r\n     \r\r\f\t00100\tEND\r\n",
        "BEGIN IFC TRUE THENC IFC FALSE THENC ELSEC PRINT(1) END",
        "BEGIN IFC TRUE THENC PRINT(1) END ELSEC PRINT(2) END",
    ],
)
def test_files_as_they_survive(source):
    assert run_file(source).output == "1"


@pytest.mark.parametrize(
    "name", ["(SYS)n.def", "N.DEF[A123BC00]", "PS:<A.B>n.def", "n.def;3", "DSK:[1,2]n.def"]
)
def test_a_directory_in_a_required_name_is_ignored(name):
    sources = {"n.def": "DEFINE N = 7;"}
    assert run(f'REQUIRE "{name}" SOURCE_FILE; PRINT(N)', sources=sources) == "7"


@table(
    several_numbers_and_else=(
        'INTEGER K; FOR K ← -1, 1, 97 DO PRINT(CASE K OF ([1] ["a"] 5, ELSE 6))',
        "655",
    ),
    a_constant=("DEFINE N = CASE 4 OF ([9] 1, [4] 2); PRINT(N)", "2"),
    a_bracketed_triple_is_no_number=(
        "ITEM A; MAKE A ⊗ A ≡ [A ⊗ A ≡ A]; PRINT(ISTRIPLE(CASE 0 OF ([A ⊗ A ≡ A], A)))",
        "-1",
    ),
    lop_of_values=('STRING S; S ← "ab"; PRINT(LOP(S[2 TO 2]), LOP(S & "c"), S)', "9897ab"),
    initialization_with_a_helper=(
        "PROCEDURE P; BEGIN INTEGER N; PROCEDURE ADD; N ← N + 1; PROCEDURE I; BEGIN ADD; ADD END;"
        "REQUIRE I INITIALIZATION; ADD; PRINT(N) END; P",
        "3",
    ),
    a_seed=("REAL A, B; A ← RAN(7); B ← RAN(0); PRINT(A = RAN(7), B = RAN(0), A = B)", "-1-10"),
)
def test_expressions_and_declarations(block, expected):
    assert run(block) == expected


def test_what_is_still_an_error():
    assert "no arm for the index 3" in run_error("PRINT(CASE 3 OF ([2] 1, [4] 2))").message
    inner = "PROCEDURE P(INTEGER N); BEGIN PROCEDURE I; N ← 1; REQUIRE I INITIALIZATION; END"
    assert "it uses N" in compile_error(inner).message
    assert "needs a PDP-10" in run_error("START_CODE MOVEI 1, 2; HALTF END").message
    assert run_error("PRINT(DIRST(GJINF(0, 0, 0)) & 1)").message == "DIRST needs TENEX"


def test_an_external_heading_may_have_another_result():
    module = """ENTRY; BEGIN INTERNAL PROCEDURE A; PRINT("a");
        INTERNAL INTEGER PROCEDURE B; BEGIN PRINT("b"); RETURN(2) END; END"""
    block = 'REQUIRE "m" LOAD_MODULE; EXTERNAL INTEGER PROCEDURE A; EXTERNAL PROCEDURE B;'
    assert run(f"{block} B; PRINT(A + 1)", sources={"m.sai": module}) == "ba1"


def test_a_stored_procedure_comes_before_a_later_routine():
    with leapd.open() as db:
        db.define("ENTRY; BEGIN INTERNAL INTEGER PROCEDURE RAN; RETURN(4); END")
        assert db.run("BEGIN EXTERNAL INTEGER PROCEDURE RAN; PRINT(RAN) END").output == "4"


@table(
    powers=(
        "INTEGER N; N ← 2; DEFINE M = -2↑2; PRINT(-N↑2, M, -N↑2 * 3, 2 * -N↑2, (-N)↑2)",
        "-4-4-12-84",
    ),
    glyphs_as_numbers=(
        f'{DELIMITED} DEFINE C = "∞" + 0; PRELOAD_WITH "α"; INTEGER ARRAY A[0:0];'
        'CASE \'34 OF BEGIN ["≤"] PRINT(C, " ", A[0], " ", EQU("↑", "^")) END',
        "14 2 -1",
    ),
    glyphs_in_a_body=('INTEGER X; DEFINE SET1 = "X←1"; SET1; PRINT(X)', "1"),
    glyphs_are_shown=('PRINT("x ← a ≤ b")', "x ← a ≤ b"),
    typed_glyphs=('STRING S; S ← INCHWL; PRINT(S = "≤", S[2 FOR 1] + 0, S)', "-13≤β"),
    an_item_keeps_its_glyphs=(
        'PRINT(CVITEM("a") = "a", LENGTH(CVIS("≤", 0)), CVIS("≤", 0) + 0)',
        "-118804",
    ),
    an_untyped_datum=("LIST L; L ← {{NEW(4)}}; PRINT(DATUM(L[1]))", "4"),
    a_bare_return=("INTEGER PROCEDURE P; RETURN; PRINT(P)", "0"),
)
def test_only_on_the_pdp10(block, expected):
    assert run(block, pdp10=True, input="≤β\n") == expected


@pytest.mark.parametrize(
    "stop",
    [
        "HALTF",
        'CALL(1, "exit")',
        "START_CODE JSYS '170; END",
        "QUICK_CODE LABEL L; L: '104000000170 END",
        "START_CODE HALTF; JRST .-1 END",
        "SPROUT(NEW, STOP)",
        "FOREACH X | M(X) DO",
    ],
)
def test_a_program_that_stops_itself_ends_well(stop, tmp_path):
    with leapd.open(files=tmp_path) as db:
        finished = db.run(f"""BEGIN ITEM a; ITEMVAR X; PROCEDURE STOP; HALTF;
            MATCHING PROCEDURE M(? ITEMVAR Y); STOP; PROCEDURE TIDY; PRINT("tidy"); CLEANUP TIDY;
            MAKE a ⊗ a ≡ a; OUT(OPENFILE("f", "W"), "kept"); {stop}; PRINT("late") END""")
        assert (finished.output, finished.messages) == ("", [])
        assert db.has("a", "a", "a") and (tmp_path / "f").read_text() == "kept"


def test_a_stored_procedure_cannot_stop_its_caller(scratch):
    scratch.define("ENTRY; BEGIN INTERNAL PROCEDURE P; HALTF; END")
    with pytest.raises(RunError, match="cannot stop"):
        scratch.call("P")


def test_a_required_file_may_have_the_version_of_tops_20():
    block = 'REQUIRE "PS:<SAIL>defs.sai.12" SOURCE_FILE; PRINT(N)'
    assert run(block, sources={"defs.sai": "DEFINE N = 4;"}) == "4"


def test_the_sign_of_membership_has_the_code_of_epsilon():
    assert run('PRINT("∈" = 6, "∈")', pdp10=True) == "-1∈"


def test_a_stored_procedure_comes_before_the_runtime_name_of_a_function(scratch):
    scratch.define("ENTRY; BEGIN INTERNAL REAL PROCEDURE LOG$(REAL X); RETURN(7); END")
    source = "BEGIN EXTERNAL REAL PROCEDURE LOG$(REAL X); PRINT(LOG$(1) = 7) END"
    assert scratch.run(source).output == "-1"
