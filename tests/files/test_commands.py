import csv
import gzip
import io
import os
import pty
import re
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.daemons import SCRIPTS, clean_environment, leap

EVERYTHING = "o, a, v | a OF o IS v ORDER BY o, a, v"


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [SCRIPTS / "leap", *map(str, arguments)]
    shown = b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=clean_environment(NO_COLOR=1)):
        os.close(theirs)
        # Linux ends a terminal's output with an error.
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    return shown.decode()


def test_the_input_loads_through_a_daemon_with_a_summary(daemon, client):
    content = gzip.compress(b"tail;head;relation\n1,85;Tom;height\n")
    done = leap("load", "-", "--db", daemon.directory, input=content)
    assert (done.returncode, done.stdout) == (0, "")
    assert "the columns are value, object, attribute" in done.stderr
    assert done.stderr.endswith("read 1 triple from the standard input; 1 new\n")
    assert client.has("height", "Tom", 1.85)


@pytest.mark.parametrize(
    ("name", "said"), [("absent", "absent: No such"), ("bad", "bad:2: expected")]
)
def test_a_failed_load_leaves_no_new_database(saved, tmp_path, name, said):
    bad = saved("a\tb\tc\nd\n", "bad")
    done = leap("load", name, "--db", "new/db", cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.startswith(said)
    assert list(tmp_path.iterdir()) == [bad]


def test_a_failed_load_leaves_an_old_database(saved, tmp_path):
    leap("load", saved(""), "--db", tmp_path / "db")
    assert leap("load", saved("d\n"), "--db", tmp_path / "db").returncode == 1
    assert leap("export", "--db", tmp_path / "db").returncode == 0


@pytest.mark.parametrize(
    "arguments",
    [
        ["load", "a.tsv", "--db", "db", "--order", "xyz"],
        ["query", EVERYTHING, "--db", "db", "--key", "id"],
        ["query", "-", "--from", "-"],
    ],
)
def test_a_wrong_call_has_status_two(tmp_path, arguments):
    assert leap(*arguments, cwd=tmp_path).returncode == 2
    assert not any(tmp_path.iterdir())


def test_a_spreadsheet_finds_no_formula_and_the_names_load_back(scratch, saved):
    names = ["=1+1", "+x", "-x", "@x", " =x", "'=x", "x;=y", "\tx"]
    rows = "".join(f'Tom\tsaid\t"{name}"\n' for name in names) + "Tom\towes\t-5\n"
    text = leap("query", EVERYTHING, "--format", "csv", "--from", saved(rows), "--quotes").stdout
    cells = [row[2] for row in csv.reader(io.StringIO(text))]
    assert [cell for cell in cells if cell.strip()[0] in "=+-@"] == ["-5"]
    scratch.load(io.BytesIO(text.encode()), header=True)
    assert {triple.value for triple in scratch.triples()} == {*names, -5}


@pytest.mark.parametrize("format_", ["table", "tsv", "csv", "jsonl", "dot"])
def test_a_terminal_obeys_no_name_in_an_answer(saved, format_):
    path = saved("Tom\tsaid\t\x1b[2J\x9b\u202eboo\n")
    shown = on_a_terminal("query", EVERYTHING, "--format", format_, "--from", path)
    assert "boo" in shown and not re.search("[\x1b\x9b\u202e]", shown)


def test_a_terminal_shows_progress_and_obeys_no_name_in_an_export(saved, tmp_path):
    rows = '["Tom", "said", "\\u001b[2J\\u009bboo"]\n' * 100_000
    assert "storing 100%" in on_a_terminal("load", saved(rows), "--db", tmp_path / "db")
    shown = on_a_terminal("export", "--format", "tsv", "--db", tmp_path / "db")
    assert shown == "Tom\tsaid\t\\x1b[2J\\x9bboo\r\n"


def test_an_export_ends_quietly_in_a_closed_pipe(daemon, client):
    client.make_many(("next", n, n + 1) for n in range(20_000))
    command = f"'{SCRIPTS}/leap' export --db '{daemon.directory}' | head -c 1"
    done = subprocess.run(command, shell=True, capture_output=True, env=clean_environment())
    assert (done.stdout, done.stderr) == (b"{", b"")


def test_a_program_with_a_byte_order_mark_runs_as_without_it(saved):
    assert leap("run", saved('\ufeffBEGIN OUTSTR("hi") END', "a.sai")).stdout == "hi"
