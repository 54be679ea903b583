"""SETPRINT, and the routines of TENEX SAIL."""

import time

import pytest

from tests.language.programs import run, run_error, run_file, table

START = """INTEGER C, B, E; STRING S; EXTERNAL INTEGER _SKIP_;
    C ← OPENFILE("f.txt", "W"); OUT(C, "one,two,three"); CFILE(C);"""
READ = 'C ← OPENFILE("f.txt", "R"); SETINPUT(C, 100, B, E);'


@table(
    sini=(
        f'{READ} PRINT(SINI(C, 9, ","), _SKIP_, SINI(C, 2, ","), _SKIP_, SINI(C, 9, "x"), E ≠ 0)',
        "one,44tw-1o,three-1",
    ),
    the_end=(
        f"{READ} SCHPTR(C, -1); PRINT(RCHPTR(C), CHARIN(C), E ≠ 0); SCHPTR(C, 0); PRINT(E)",
        "130-10",
    ),
    input_moves_the_position=(
        f'{READ} SETBREAK(1, ",", NULL, "IS"); INPUT(C, 1); B ← RCHPTR(C); E ← CHARIN(C);'
        "SCHPTR(C, B); PRINT(B, INPUT(C, 1))",
        "4two",
    ),
    words=(
        f"{READ} SWDPTR(C, 1); PRINT(CVSTR(WORDIN(C)), RWDPTR(C), RCHPTR(C)); SCHPTR(C, 5);"
        "PRINT(CVSTR(WORDIN(C)))",
        "wo,th210wo,th",
    ),
    writing_words_out_of_order=(
        'C ← OPENFILE("w", "W"); SWDPTR(C, 2); WORDOUT(C, 7); PRINT(RWDPTR(C)); SWDPTR(C, 0);'
        'WORDOUT(C, 5); CFILE(C); C ← OPENFILE("w", "R"); PRINT(WORDIN(C), WORDIN(C), WORDIN(C))',
        "3507",
    ),
    by_jfn=(
        "C ← GTJFN(\"<ME>f.txt\", '100000000000); OPENF(C, '070000200000);"
        "PRINT(_SKIP_, CHARIN(C));"
        'CLOSF(C); OPENF(C, \'070000020000); OUT(C, "!");'
        "PRINT(RCHPTR(C), CVJFN(C) = C);"
        "CLOSF(C);"
        f'RLJFN(C); {READ} PRINT(SINI(C, 99, "x"))',
        "011114-1one,two,three!",
    ),
    in_place=(
        'C ← GTJFN("f.txt", 0); OPENF(C, \'070000300000); SINI(C, 9, ","); OUT(C, "TWO");'
        'PRINT(CHARIN(C)); SCHPTR(C, 0); PRINT(SINI(C, 99, "x"))',
        "44one,TWO,three",
    ),
    in_place_by_openfile=(
        'C ← OPENFILE("f.txt", "RW"); CHARIN(C); CFILE(C); C ← OPENFILE("f.txt", "RW");'
        f'SINI(C, 9, ","); OUT(C, "TWO"); CFILE(C); {READ} PRINT(SINI(C, 99, "x"))',
        "one,TWO,three",
    ),
    a_new_file_to_read_and_write=(
        'PRINT(OPENFILE("g", "RWOE")); C ← OPENFILE("g", "RW"); OUT(C, "ab"); SCHPTR(C, 1);'
        "PRINT(CHARIN(C))",
        "-198",
    ),
    a_jfn_clears_skip=(f"{READ} _SKIP_ ← 5; CVJFN(C); PRINT(_SKIP_)", "0"),
    names=(
        f'{READ} PRINT(JFNS(C, 0), " ", JFNS(C, \'001000000000), " ", JFNS(C, \'000100000000), " ",'
        "JFNS(C, '221120000001))",
        "f.txt f txt f.txt;1",
    ),
    failures=(
        'PRINT(GTJFN("none", \'100000000000), _SKIP_ ≠ 0); ERSTR(_SKIP_, 0);'
        'PRINT(GTJFN("f.txt", \'600000000000)); ERSTR(-1, 0); PRINT(GETCHAN)',
        "-1-1No such file or directory-1it exists already0",
    ),
    the_terminal=("PBOUT(PBIN); PSOUT(INTTY); OUT('101, INTTY)", "nonef.txt"),
    asking_again=('PRINT(SINI(OPENFILE(NULL, "RO"), 3, 0), OPENFILE(NULL, "RE"))', "one-1"),
    the_size_of_a_file=(
        f"{READ} BEGIN INTEGER ARRAY A[1:6]; FILEINFO(A); PRINT(-(A[4] ROT 18)) END",
        "3",
    ),
)
def test_files(block, expected, tmp_path):
    assert run(START + block, files=tmp_path, input="none\nf.txt\n") == expected


def test_a_name_is_asked_for_after_a_number(tmp_path):
    source = 'BEGIN PRINT(INTIN(OPENFILE("TTY:", "RWA")), JFNS(OPENFILE(NULL, "W"), 0)) END'
    finished = run_file(source, tmp_path, input="12\nnew\n")
    assert (finished.output, finished.messages) == ("12new", [])


def test_an_old_program_may_take_channel_zero_for_none(tmp_path):
    block = 'INTEGER I; FOR I ← 1 STEP 1 UNTIL 17 DO PRINT(OPENFILE("NUL:", "WE"), " ")'
    assert run(block, files=tmp_path, pdp10=True).split() == [*map(str, [*range(1, 16), 0, -1])]


def test_setprint_sends_only_print_to_its_file(tmp_path):
    modes = "".join(f'SETPRINT(NULL, "{mode}"); PRINT(GETPRINT & NULL);' for mode in "FSOBITNF")
    block = f'SETPRINT("log", "B"); PRINT(1); OUTSTR("-"); {modes}'
    assert run(block, files=tmp_path) == "1-OBT"
    assert (tmp_path / "log").read_text() == "1FBFF"
    assert "not a mode of SETPRINT" in run_error('SETPRINT(NULL, "?")').message


@pytest.fixture
def in_greenwich(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("0", " 7-AUG-78 14:05:09"),
        ("-1", "MONDAY, AUGUST 7, 1978 14:05:09"),
        ("'400300000000", " 2:05PM"),
        ("'045401000000", "8/7/78"),
    ],
)
def test_dates(flags, expected, in_greenwich):
    assert run(f"PRINT(ODTIM(43727 LSH 18 + 50709, {flags}))") == expected
