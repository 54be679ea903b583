"""A program is refused memory before it gets it, however it asks."""

import re
from pathlib import Path

import pytest

from leapclient import RunError
from tests.daemons import Daemon
from tests.jobs.sail import entry, program

pytestmark = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")

LIMIT = "limit of 30 MB of memory"
COPIES = [f"t{n}" for n in range(60)]
LONG_STRING = f"""STRING s, {", ".join(COPIES)}; INTEGER i;
    s ← "."; FOR i ← 1 STEP 1 UNTIL 23 DO s ← s & s;"""
LONG_LIST = f"""LIST s, {", ".join(COPIES)}; INTEGER i;
    s ← {{{{NEW}}}}; FOR i ← 1 STEP 1 UNTIL 20 DO s ← s & s;"""
LARGE_SET = f"""SET s, {", ".join(COPIES)}; INTEGER i;
    FOR i ← 1 STEP 1 UNTIL 100000 DO PUT CVI(i + 1000) IN s;"""


def for_each_copy(statement):
    """With no loop, in which the program would be asked to pause."""
    return "; ".join(statement.replace("@", copy) for copy in COPIES)


GREEDY = {
    "one array": "INTEGER ARRAY a[1:30000000]",
    "small arrays": f"INTEGER ARRAY {', '.join(f'a{n}' for n in range(500))}[1:100000]",
    "an array of lists": "LIST ARRAY a[1:1000000]",
    "joined strings": LONG_STRING + for_each_copy('@ ← "x" & s'),
    "one long join": LONG_STRING + f"t0 ← {' & '.join('s' * 7)}",
    "appended strings": LONG_STRING + for_each_copy('@ ← s; @ ← @ & "x"'),
    "substrings": LONG_STRING + for_each_copy("@ ← s[2 TO ∞]"),
    "lopped strings": LONG_STRING + for_each_copy("@ ← s; i ← LOP(@)"),
    "joined lists": LONG_LIST + for_each_copy("@ ← s & s"),
    "changed lists": LONG_LIST + for_each_copy("@ ← s; PUT NEW IN @ AFTER 1"),
    "unions": LARGE_SET + for_each_copy("@ ← s ∪ s"),
    "changed sets": LARGE_SET + for_each_copy("@ ← s; PUT NEW IN @"),
    "a file": 'INTEGER c; c ← OPENFILE("sparse", "R")',
    "a hole in a file": 'INTEGER c; c ← OPENFILE("new", "W"); USETO(c, 400000); OUT(c, "x")',
    "datums": "STRING ITEM text;" + LONG_STRING + for_each_copy("@ ← DATUM(text)"),
    "a stored array": "STRING ARRAY ITEM a[1:60];"
    + LONG_STRING
    + "FOR i ← 1 STEP 1 UNTIL 60 DO DATUM(a)[i] ← s",
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    files = tmp_path_factory.mktemp("files")
    with (files / "sparse").open("wb") as file:
        file.truncate(250 * 2**20)
    directory = tmp_path_factory.mktemp("memory") / "db"
    with Daemon(directory, "--max-memory", 30, "--files", files) as daemon:
        with daemon.connect() as db:
            db.set_datum("text", "." * 2**23)
        yield daemon


def peak_megabytes(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024


@pytest.mark.parametrize("way", GREEDY)
def test_a_greedy_program_is_stopped_long_before_it_has_what_it_asks_for(daemon, client, way):
    with pytest.raises(RunError, match=f"^program:.*{LIMIT}"):
        client.run(program(GREEDY[way]))
    assert peak_megabytes(daemon) < 220


def test_procedures_and_triggers_are_charged_too(client):
    client.define(
        entry("""INTERNAL PROCEDURE greedy(ITEMVAR a, o, v);
        BEGIN INTEGER ARRAY large[1:30000000]; large[1] ← 1 END;""")
    )
    client.attach("greedy", "make", "watched")
    for refused in (lambda: client.call("greedy", 1, 2, 3), lambda: client.make("watched", 1, 2)):
        with pytest.raises(RunError, match=LIMIT):
            refused()
    assert not client.has("watched", 1, 2)


def test_memory_that_was_freed_can_be_had_again(client):
    source = program("""INTEGER i;
        PROCEDURE use; BEGIN INTEGER ARRAY a[1:2500000 - i]; a[i] ← i END;
        FOR i ← 1 STEP 1 UNTIL 20 DO use; PRINT("done")""")
    assert client.run(source).output == "done"


def test_memory_that_ended_jobs_left_in_cycles_does_not_pile_up(daemon, client):
    source = program("""INTEGER ARRAY a[1:3000000];
        RECURSIVE PROCEDURE p(INTEGER n); IF n THEN p(a[n]); p(1)""")
    for _ in range(20):
        client.run(source)
    assert peak_megabytes(daemon) < 220
