import pytest

from tests.classics.running import leap
from tests.classics.vers.sessions import printed, vers

PAIRS = """
DATA
TYPE PAIR SEP IS
  1 THRU 2 TO ANY
TYPE TABLE IS
  [ANY] TO ANY
TABLE T
LINK A, B, I
END
ROUTINE P(X, Y) TO PAIR IS
RESULT := CREATE(PAIR); RESULT[1] := X; RESULT[2] := Y
END
"""
OVERFLOW = ["ERROR", "STACK OVERFLOW"]


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("P1(-7 / 2); P1(-7 MOD 2); P1(7 MOD -2); P1(2 + 3 * 4 - 1)", "-3|-1|1|13"),
        ("P1(INF); P1(-INF - 1)", "32767|ERROR"),
        ("P1(32768)", "SYNTAX ERROR"),
        ("P1(IDENT(1, TRUE)); P1(MOD.(9, 4)); P1(DISJ(FALSE, TRUE))", "FALSE|1|TRUE"),
        ("PLUS(1)", "ERROR|WRONG TYPE FOR SECOND PARAMETER OF|PLUS"),
        ("IFGO.(1, BREAK)", "ERROR|WRONG TYPE FOR FIRST PARAMETER OF|IFGO"),
        ("FOR UND := IN 3 DO NO.OP()", "ERROR|WRONG TYPE FOR SECOND PARAMETER OF|FOLLOW"),
        ("CUR.ROUT := NEG", "ERROR|WRONG TYPE FOR FIRST PARAMETER OF|STORE"),
        ("NEG(1, 2)", "ERROR"),
        ("3(4)", "ERROR"),
        ("READ()", "ERROR"),
        ("BREAK", "ERROR"),
        ("IF TRUE THEN", "SYNTAX ERROR"),
        ("P1(LINK); P1(TYPE.OF(ROUTINE)); P1(KIND(@CUR.ROUT))", "LINK|TYPE|LINK"),
    ],
)
def test_an_immediate_statement(statement, expected):
    assert printed("", f" {statement}") == expected.split("|")


def test_constructs_of_many_lines_nest():
    program = """
ROUTINE R( ) IS
LINK I, S
FOR I := 1, I + 1 WHILE I <= 3 DO
IF I = 2 THEN
FOR S := IN UNPACK("ab") DO
PRINT(S)
ENDFOR
ELSE
IF I = 1 THEN
P1(I)
ENDIF
ENDIF
ENDFOR
GOTO INTO
FOR S := IN UNPACK("xyz") DO
INTO: PRINT(S & "!")
ENDFOR
P1(I)
END"""
    assert printed(program, " R()") == ["1", "a", "b", "b!", "4"]
    assert printed(program, "IN R SET 2", " R()", "CONT")[:2] == ["BREAK AT R+2", "1"]


def test_separate_nodes_select_by_what_they_hold_now():
    assert printed(
        PAIRS,
        ' A := P(1, P(2, 3)); ATTACH(A, T) := "x"; ATTACH(1, T); ATTACH(TRUE, T)',
        " P1(T[P(1, P(2, 3))]); P1(P(1, P(2, 4)) FROM T); P1(IDENT(P(1, 2), P(1, 2)))",
        " A[1] := 5; P1(P(1, P(2, 3)) FROM T); DETACH(P(5, P(2, 3)), T); P1(SEL(T))",
    ) == ["x", "FALSE", "FALSE", "FALSE", "[1, TRUE]"]


def test_equality_ends_on_shared_parts_and_overflows_on_cycles():
    double = " FOR I := 1, I + 1 WHILE I <= {} DO A := P(A, A); B := P(B, B)"
    lines = [double.format(1000), " P1(A = B)", double.format(1), " P1(A = B)"]
    assert printed(PAIRS, *lines) == ["TRUE", *OVERFLOW]
    cycles = " A := P(1, 1); B := P(1, 1); A[1] := A; B[1] := B; P1(A = A); P1(A = B)"
    assert printed(PAIRS, cycles) == ["TRUE", *OVERFLOW]


def test_an_error_label_catches_a_primitive_and_its_initial_values_but_no_overflow():
    program = """
DATA
TYPE BAD IS
  X TO INTEGER := "one"
TYPE ENDLESS IS
  X TO ANY := CREATE(ENDLESS)
END
ROUTINE SHARE(A) TO INTEGER IS 6 / A \\ ERROR
ROUTINE R( ) IS
SHARE(0) \\ L1; PRINT("never")
L1: CREATE(BAD) \\ L2; PRINT("never")
L2: CREATE(ENDLESS) \\ L1
END"""
    assert printed(program, " R()") == ["ERROR AT L2", "STACK OVERFLOW"]


def test_a_local_type_uses_the_locals_of_the_newest_activation():
    program = """
ROUTINE R(K) TO ANY IS
TYPE BOX IS
  W TO ANY := K
BOX B
IF K > 0 THEN R(K - 1)
P1(B); RETURN BOX
END"""
    assert printed(program, " CREATE(R(1))") == ["(0)", "(1)", "ERROR"]


def test_a_link_trap_follows_references_and_spares_immediate_stores():
    program = """
DATA
LINK G := 1
END
ROUTINE PUT(@X) IS
X := 2 + X
END"""
    lines = ["IN PUT SET X", "IN PUT SET G", " G := 5; PUT(G); P1(G)", " P1(G)", "CONT"]
    done = vers(program, *lines)
    assert done.out.splitlines() == ["INITIALIZED", "BREAK AT PUT+1", "5", "7"]
    assert "an @ parameter" in done.err


def test_a_loop_goes_on_after_its_body_and_header_are_edited():
    program = 'ROUTINE R( ) IS\nLINK S\nFOR S := IN UNPACK("ab") DO\nBREAK\nP1(1)\nENDFOR\nEND'
    edit = ["EDIT", "M3;E;M2;E", 'FOR S := IN UNPACK("") DO', "P1(S)", "F"]
    expected = ["BREAK AT R+3", "a", "BREAK AT R+3", "b"]
    assert printed(program, " R()", *edit, "CONT", "CONT") == expected


def test_a_forward_routine_fails_only_until_it_is_written():
    program = "ROUTINE R( ) IS\nROUTINE LATER\nL: LATER( )\nEND"
    edit = ["EDIT", "B;I", "ROUTINE LATER( ) IN LATER IS P1(1)", ".", "F"]
    assert printed(program, " R()", *edit, " L") == ["ERROR AT L", "1"]


def test_moving_a_line_to_another_block_recompiles():
    program = "ROUTINE R( ) IS\nBREAK\nEND"
    edit = ["EDIT", "M2;I", "END", "ROUTINE S( ) IS", ".", "F"]
    assert printed(program, " R()", *edit) == ["BREAK AT R+1", "TOTAL RECOMPILATION NECESSARY"]


@pytest.mark.parametrize(
    ("program", "diagnosis"),
    [
        ("ROUTINE R(C) IS|END", "1:11: C is predeclared"),
        ("DATA|LINK A|END|ROUTINE R(A) IS|END", "4:11: A is also declared in line 2"),
        ("ROUTINE R() IS NIL|ROUTINE R() IN R IS NIL", "2:9: R is also declared"),
        ("ROUTINE R() IS|P1(X)|END", "2:4: X is not declared"),
        ("ROUTINE R() IS|LABEL L|END", "2:7: this block never defines the label L"),
        ("ROUTINE R() IS|NIL|LINK A|END", "3:1: a declaration must come before"),
        ("ROUTINE R() IS|IF TRUE THEN|ENDFOR|END", "3:1: this ENDFOR matches no FOR"),
        ("ROUTINE R() IS|IF TRUE THEN|END", "2:1: this IF is not closed"),
        ("ROUTINE R(A) IS|1 / 0 \\ A|END", "2:9: A is not a label"),
        ("DATA|TYPE A IS B OR NULL|TYPE B IS A|END", "contains itself"),
        ("DATA|TYPE T IS|[STRING] TO ANY PERM|END", "3:2: only constant selectors"),
        ("DATA|TYPE T IS|2 THRU 1 TO ANY|END", "3:1: THRU needs"),
        ("DATA|TYPE T IS|END", "2:1: a node type needs"),
        ("DATA|LINK A|TYPE T IS|A TO ANY|END", "4:1: a selector must be a constant"),
        ("DATA|INTEGER X|END", "2:1: INTEGER is not a node type"),
        ("DATA|STRING X IS 1|END", "2:1: the type of this constant is INTEGER"),
        ("DATA IN Q|END", "1:9: there is no routine Q"),
        ("DATA|NIL|END", "2:1: a data block holds only declarations"),
        ("DATA", "1:1: this block has no END"),
        ("? DATA ?|END", "1:8: a line goes on only if"),
    ],
)
def test_a_bad_program_is_refused_at_its_place(program, diagnosis, tmp_path):
    (tmp_path / "p").write_text(program.replace("|", "\n"))
    done = leap("vers", "p", "--db", "db", cwd=tmp_path)
    assert (done.status, done.out) == (1, "") and diagnosis in done.err
    assert done.err.startswith("p:") and not (tmp_path / "db").exists()


def test_a_run_error_has_a_caret_and_makes_the_status_1():
    done = vers("ROUTINE R( ) IS\nP1(4 + 1 / 0)\nEND", " R()")
    assert done.err == "program:2:10: division by zero\n  P1(4 + 1 / 0)\n           ^\n"
    assert (done.status, vers("", " P1(1)").status, vers("", "HELP").status) == (1, 0, 1)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("NEG(", ")"), ("T[", "]")])
def test_nesting_has_a_limit(opening, closing):
    def nested(depth):
        return vers(PAIRS, f" ATTACH(1, T) := 1; A := {opening * depth}1{closing * depth}")

    assert nested(100).status == 0
    assert "SYNTAX ERROR" in nested(101).out and "more than 100 deep" in nested(5000).err


def test_long_chains_and_deep_graphs_need_no_recursion():
    chain = " FOR I := 1, I + 1 WHILE I <= 1500 DO A := P(A, 0)"
    lines = [" P1(" + "1 + " * 3000 + "1)", " " + "B := " * 3000 + "1", chain, " P1(A)"]
    deep = "(" * 1500 + "UND" + ", 0)" * 1500
    assert printed(PAIRS, *lines, " P1(" + "1 OF " * 1500 + "A)") == ["3001", deep, "UND"]


def test_a_string_has_a_limit():
    done = vers(PAIRS, ' FOR A := "x", A & A WHILE TRUE DO NO.OP()')
    assert "at most 1,000,000 characters" in done.err
