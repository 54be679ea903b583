"""One program, spelled and saved in the ways that source files are found."""

import pytest

from leaplang import decode_source
from leaplang.errors import CompileError
from tests.language.programs import compile_error, run, run_file

UNICODE = """BEGIN
  ITEM A_B, C; ITEMVAR X; INTEGER N_1; STRING S;
  N_1 ← 2↑3; S ← "x_y"; MAKE C ⊗ C ≡ A_B;
  FOREACH X | C ⊗ C ≡ X ∧ X ε {A_B} ∪ PHI DO
    IF N_1 ≠ 0 ∧ ¬(N_1 ≤ 1) THEN PRINT(X, N_1, S[2 TO ∞])
END
"""
ASCII = """begin
  item A_B, c; itemvar x; integer n!1; string s;
  n_1 := 2^3; s := "x_y"; make c xor c eqv a_b;
  foreach x such that c xor c eqv x and x in seto a_b setc union phi do
    if n_1 neq 0 and not (n_1 <= 1) then print(x, n_1, s[2 to inf])
end
"""
ARCHIVE = """BEGIN
  ITEM A!B, C; ITEMVAR X; INTEGER N\x181; STRING S;
  N!1_2^3; S_"x_y"; MAKE C \x16 C \x1e A!B;
  FOREACH X | C\x16C\x1eX \x04 X\x06{A!B~ \x13 PHI DO
    IF N!1\x1b0 \x04 \x05(N!1\x1c1) THEN PRINT(X, N!1, S[2 TO \x0e])
END
"""


def _numbered(text):
    return "".join(f"{n * 100:05}\t{line}\n" for n, line in enumerate(text.split("\n"), 1))


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "form feeds": lambda text: text.replace("\n", "\n\f").encode(),
    "NULs": lambda text: text.replace("E", "E\0\0").encode() + bytes(300),
    "line numbers": lambda text: _numbered(text).encode(),
    "directory page": lambda text: ("COMMENT \x16   VALID 00002 PAGES\n\x16;\n\f" + text).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("text", [UNICODE, ASCII, ARCHIVE], ids=["Unicode", "ASCII", "archive"])
def test_the_program_is_the_same(text, saved):
    assert run_file(decode_source(SAVED[saved](text), "p.sai")).output == "A_B8_y"


@pytest.mark.parametrize(
    "block",
    [
        "INTEGER I; I_5; PRINT(I)",
        "INTEGER I,J; I_J_5; PRINT(J)",
        "INTEGER ARRAY A[1:1]; A[1]_5; PRINT(A[1])",
        "INTEGER I, J; I _ 2; J := 3; PRINT(I + J)",
        'DEFINE BUMP(V)="V_V+5"; INTEGER I; I_0; BUMP(I); PRINT(I)',
        'DEFINE ! = "COMMENT"; INTEGER I; ! it is an INTEGER A_B; I_5; PRINT(I)',
        "PROCEDURE SHOW_IT; PRINT(5); SHOW_IT",
        "INTEGER SHOW; PROCEDURE SHOW_IT; PRINT(5); SHOW_IT",
        "REQUIRE 10 NEW_ITEMS; PRINT(5)",
        "INTEGER ARRAY A[1:1], A_B[1:1]; A_B[1] := 5; PRINT(A_B[1])",
        "EXTERNAL INTEGER _SKIP_; _SKIP_ := 5; PRINT(_SKIP_)",
        "INTEGER A$B, $; A$B := 2; $ := 3; PRINT(A$B + $)",
        'DEFINE α = "2", ∂ = "+", # = "3"; PRINT(α∂#)',
        "INTEGER größe; größe ← 5; PRINT(GRÖSSE)",
    ],
)
def test_the_spelling_is_told_without_a_flag(block):
    assert run(block) == "5"


def test_an_error_in_an_archive_file_shows_its_glyphs_and_true_line():
    error = compile_error("INTEGER I;\n\f\0\0I_1 \x1b J")
    assert (error.line, error.column, error.text) == (2, 8, " I←1 ≠ J")


def test_bytes_that_are_not_utf8_are_refused_at_their_place():
    with pytest.raises(CompileError, match="save the file as UTF-8") as caught:
        decode_source(b'BEGIN\r\nPRINT("caf\xe9") END', "p.sai")
    assert caught.value.place[:3] == ("p.sai", 2, 11)
