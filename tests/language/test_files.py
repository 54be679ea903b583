"""Channels and files, and programs that are made of several files."""

import pytest

import leapd
from leapclient import CompileError, RunError
from tests.language.programs import run, run_error, run_file, table

OPENED = """INTEGER N, B, E, F, I; STRING S; INTEGER ARRAY W[1:6]; N ← 100;
OPEN(1, "DSK", 0, 2, 2, N, B, E); SETBREAK(1, '12, '15, "INS");"""


@table(
    a_unix_file_has_cr_lf=(
        'LOOKUP(1, "dsk:Data.TXT[1,2]", F); PRINT(LENGTH(INPUT(1, 0)), E ≠ 0)',
        "10-1",
    ),
    text_read_as_words=('LOOKUP(1, "data.txt", F); PRINT(CVSTR(WORDIN(1))[1 FOR 3])', "one"),
    rename=(
        'LOOKUP(1, "data.txt", F); RENAME(1, "new.txt", 0, F); LOOKUP(1, "data.txt", I); '
        'LOOKUP(1, "new.txt", F); PRINT(I ≠ 0, F, INPUT(1, 1))',
        "-10one",
    ),
    rename_to_null_deletes=(
        'LOOKUP(1, "data.txt", F); RENAME(1, NULL, 0, F); LOOKUP(1, "data.txt", F); PRINT(F ≠ 0)',
        "-1",
    ),
    the_old_file_stays_until_close=(
        'ENTER(1, "data.txt", F); OUT(1, "x"); LOOKUP(1, "data.txt", F); PRINT(INPUT(1, 1)); '
        'CLOSE(1); LOOKUP(1, "data.txt", F); PRINT(INPUT(1, 1))',
        "onex",
    ),
    line_number_breaks=(
        """ENTER(1, "n", F); LINOUT(1, 7); OUT(1, "a"); CLOSE(1); SETBREAK(2, NULL, NULL, "IL");
           SETBREAK(3, NULL, NULL, "IE"); LOOKUP(1, "n", F); S ← INPUT(1, 2); PRINT(B, INPUT(1, 2));
           LOOKUP(1, "n", F); S ← INPUT(1, 3); PRINT(CVSTR(-B), INPUT(1, 3))""",
        "-100007\ta00007a",
    ),
    blocks=(
        """ENTER(1, "w", F); FOR I ← 1 STEP 1 UNTIL 300 DO WORDOUT(1, I); CLOSE(1);
           LOOKUP(1, "w", F); ENTER(1, "w", F); USETO(1, 2); WORDOUT(1, -1); CLOSE(1);
           LOOKUP(1, "w", F); USETI(1, 2); PRINT(WORDIN(1), WORDIN(1)); FILEINFO(W);
           PRINT(CV6STR(W[2]), W[6])""",
        "-1130W300",
    ),
    dump_mode_fills_blocks=(
        """OPEN(1, "DSK", '17, 0, 0, N, B, E); ENTER(1, "w", F); WORDOUT(1, 5); WORDOUT(1, 6);
           CLOSE(1);
           LOOKUP(1, "w", F); ARRYIN(1, W[1], 2); PRINT(W[1], W[2], WORDIN(1))""",
        "506",
    ),
    reals_as_words=(
        """BEGIN REAL ARRAY R[1:1]; ENTER(1, "w", F); WORDOUT(1, -2.5); CLOSE(1); LOOKUP(1, "w", F);
           ARRYIN(1, R[1], 1); PRINT(R[1] = -2.5) END""",
        "-1",
    ),
    a_missing_device=('E ← 1; OPEN(2, "MTA0", 0, 0, 0, N, B, E); PRINT(E, GETCHAN)', "10"),
    cvfil=('PRINT(CV6STR(CVFIL("ab.c[1,2]", I, F)), CV6STR(I), CVXSTR(F))', "ABC  1  2"),
    outside_the_folder=('ENTER(1, "../x", F); PRINT(F ≠ 0)', "-1"),
)
def test_channels(block, expected, tmp_path):
    (tmp_path / "data.txt").write_text("one\ntwo\n")
    assert run(OPENED + block, files=tmp_path) == expected


def test_a_file_left_open_is_written_only_if_the_program_ends_well(tmp_path):
    run(OPENED + 'ENTER(1, "good", F); OUT(1, "é")', files=tmp_path)
    run_error(OPENED + 'ENTER(1, "bad", F); OUT(1, "x"); PRINT(1 DIV I)', files=tmp_path)
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == {"good": "é"}


def test_five_digit_data_is_not_taken_for_line_numbers(tmp_path):
    (tmp_path / "zip").write_text("94305\tStanford\n02139\tCambridge\n")
    assert (
        run(OPENED + 'LOOKUP(1, "zip", F); PRINT(INPUT(1, 1))', files=tmp_path) == "94305\tStanford"
    )


@table(
    lines_if_typed=('S ← INCHSL(F); PRINT(F, S, INSTRS(F, "c"), INCHRS)', "0ab100"),
    the_end_of_the_input=(
        "INCHWL; INCHWL; S ← INCHSL(F); PRINT(F, INCHRS, INCHRW, LENGTH(INCHWL))",
        "-1-1-10",
    ),
    clrbuf_drops_the_rest_of_the_line=("INCHRW; CLRBUF; PRINT(INCHWL)", "bcd"),
)
def test_terminal(block, expected):
    assert run("STRING S; INTEGER F;" + block, input="a\nbcd") == expected


COUNTER = """ENTRY BUMP; BEGIN
  INTERNAL INTEGER TOTAL; INTERNAL INTEGER ARRAY SEEN[1:2]; EXTERNAL STRING TAG; ITEM MARK;
  INTEGER STRIDE; PROCEDURE START; STRIDE ← 10; REQUIRE START INITIALIZATION;
  INTERNAL ITEMVAR PROCEDURE BUMP(INTEGER N);
  BEGIN SEEN[2] ← TOTAL ← TOTAL + N * STRIDE DIV N; PRINT(TAG); RETURN(MARK) END;
  PRINT("never")
END"""
CLIENT = """BEGIN REQUIRE "DSK:COUNT.REL[1,2]" {}; ITEM MARK;
  EXTERNAL INTEGER TOTAL; EXTERNAL INTEGER ARRAY SEEN[1:2]; INTERNAL STRING TAG;
  EXTERNAL ITEMVAR PROCEDURE BUMP({} N);
  TAG ← "t"; PRINT(BUMP({}) = MARK, TOTAL, SEEN[2])
END"""


@pytest.mark.parametrize("way", ["LOAD_MODULE", "LIBRARY"])
def test_modules_share_internals_and_items(way):
    finished = run_file(CLIENT.format(way, "INTEGER", 1), sources={"count.sai": COUNTER})
    assert finished.output == "t-11010"


def test_an_error_in_a_module_names_that_file():
    with pytest.raises(RunError) as caught:
        run_file(CLIENT.format("LIBRARY", "INTEGER", 0), sources={"count.sai": COUNTER})
    assert (caught.value.file, caught.value.line) == ("count.sai", 5)


def test_an_external_must_match_its_definition():
    with pytest.raises(CompileError, match="does not match the definition of BUMP"):
        run_file(CLIENT.format("LIBRARY", "REAL", 1), sources={"count.sai": COUNTER})


def test_only_an_external_that_is_used_must_be_defined():
    assert run("EXTERNAL PROCEDURE NONE; PRINT(1)") == "1"
    with pytest.raises(CompileError, match="nothing defines NONE"):
        run("EXTERNAL PROCEDURE NONE; NONE")


def test_source_files_nest_and_keep_their_own_spelling():
    sources = {
        "a.sai": 'REQUIRE "B.DEF" SOURCE!FILE; PROCEDURE SET!UP; N_SIX;',
        "b.def": "DEFINE SIX = 6;",
    }
    assert run('INTEGER N; REQUIRE "A" SOURCE_FILE; SET_UP; PRINT(N)', sources=sources) == "6"


def test_a_source_file_cannot_require_itself():
    again = 'REQUIRE "A" SOURCE_FILE;'
    with pytest.raises(CompileError, match="requires itself"):
        run(again, sources={"a": again})


def test_a_program_links_stored_procedures():
    with leapd.open() as db:
        db.define("""ENTRY; BEGIN INTERNAL INTEGER PROCEDURE TWICE(INTEGER N); RETURN(2 * N);
            INTERNAL MATCHING PROCEDURE PET(? ITEMVAR V); BEGIN V ← "Rex"; SUCCEED END END""")
        program = "BEGIN EXTERNAL INTEGER PROCEDURE TWICE(INTEGER N); PRINT(TWICE(4)) END"
        assert (db.run(program).output, db.call("twice", 5)) == ("8", 10)
        assert list(db.foreach("x | pet(x)")) == [("Rex",)]
