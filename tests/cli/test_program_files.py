"""leap run with --check, --include and --profile."""

from tests.daemons import leap


def _write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.sai"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)


def test_check_runs_nothing_and_creates_nothing(tmp_path):
    _write(tmp_path, good='BEGIN PRINT("ran") END', bad="BEGIN x := 1;\nDONE END")
    done = leap("run", "--check", "--db", "db", "good.sai", cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not (tmp_path / "db").exists()
    done = leap("run", "--check", "bad.sai", cwd=tmp_path)
    assert done.returncode == 1
    assert "bad.sai:1:7: x is not" in done.stderr and "bad.sai:2:1: DONE" in done.stderr


def test_check_knows_the_stored_procedures(tmp_path):
    _write(
        tmp_path,
        rules="ENTRY; BEGIN INTERNAL PROCEDURE p; ; END",
        user="BEGIN EXTERNAL PROCEDURE p; p END",
    )
    assert leap("run", "--check", "user.sai", cwd=tmp_path).returncode == 1
    leap("define", "--db", "db", "rules.sai", cwd=tmp_path)
    assert leap("run", "--check", "--db", "db", "user.sai", cwd=tmp_path).returncode == 0


def test_include_finds_files_that_strings_or_macros_name(tmp_path):
    _write(
        tmp_path,
        one__a='DEFINE a = 1; REQUIRE "<LIB>B" SOURCE_FILE;',
        two__b="DEFINE b = 2;",
        two__f="the formal of a macro names no file",
        plain='BEGIN REQUIRE "a" SOURCE_FILE; PRINT(a, b) END',
        by_macro='BEGIN REQUIRE "{}<>" DELIMITERS; DEFINE need(f) = {REQUIRE "f" SOURCE_FILE};'
        "need(a); PRINT(a, b) END",
    )
    for program in ("plain.sai", "by_macro.sai"):
        done = leap("run", "--include", "one", "--include", "two", program, cwd=tmp_path)
        assert done.stdout == "12"
    assert leap("run", "--include", "three", "plain.sai", cwd=tmp_path).returncode == 2


def test_a_program_that_fails_is_profiled_too(tmp_path):
    _write(tmp_path, fails="BEGIN INTEGER d;\nd := 0;\nPRINT(1 DIV d)\nEND\n")
    done = leap("run", "--profile", "fails.sai", cwd=tmp_path)
    assert done.returncode == 1
    assert "1 | d := 0;" in done.stderr and "division by zero" in done.stderr
