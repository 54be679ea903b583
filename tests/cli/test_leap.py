import json
import signal
import subprocess
from datetime import date

import pytest

from leapd.cli.leap import COMMANDS
from tests.daemons import SCRIPTS, clean_environment, leap, run_script
from tests.jobs.sail import entry, program
from tests.waiting import until

FAMILY = "Bob\tfather\tTom\nAnn\tfather\tTom\nBob\tage\t9\nAnn\tage\t12\n"


@pytest.fixture(params=["with a daemon", "in process"])
def on_db(request, tmp_path):
    """Runs `leap` in a directory that has a loaded database."""
    if request.param == "with a daemon":
        request.getfixturevalue("daemon")
    (tmp_path / "family.tsv").write_text(FAMILY)

    def run(*arguments, **options):
        return leap(*arguments, cwd=tmp_path, LEAP_DB="db", **options)

    assert run("load", "family.tsv").returncode == 0
    return run


def started(*arguments, **options):
    command = [SCRIPTS / "leap", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.PIPE}
    return subprocess.Popen(command, env=clean_environment(), text=True, **pipes, **options)


def test_queries_print_results_and_nothing_else_on_the_standard_output(on_db):
    text = "x, n | father OF x IS $who AND age OF x IS n AND (n > $least) ORDER BY n"
    asked = ["query", text, "--param", "who=Tom", "--param", "least=1"]
    assert on_db(*asked).stdout == "x     n\n---  --\nBob   9\nAnn  12\n"
    assert on_db(*asked, "--format", "tsv").stdout == "x\tn\nBob\t9\nAnn\t12\n"
    assert on_db(*asked, "--format", "jsonl").stdout.splitlines()[0] == '{"x": "Bob", "n": 9}'
    assert on_db(*asked, "--explain").stdout.endswith("2 rows, by nested loops\n")
    done = on_db("query", "--count", "x | fathr OF x IS Tom")
    assert (done.returncode, done.stdout) == (0, "0\n") and 'did you mean "father"' in done.stderr
    assert on_db("query", "--count", "x | x IN $l", "--param", 'l=["Bob", 9, "9"]').stdout == "3\n"


def test_a_path_is_printed_as_triples_or_drawn(on_db):
    found = on_db("path", "9", "Ann", "age", "father", "--both-ways", "--format", "csv").stdout
    assert found.split() == [
        "attribute,object,value",
        "age,Bob,9",
        "father,Bob,Tom",
        "father,Ann,Tom",
    ]
    assert 'n0 -> n1 [label="age"]' in on_db("path", "Ann", "12", "--format", "dot").stdout
    done = on_db("path", "Bob", "Tom", "fathr")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "there is no path from Bob to Tom\nfathr is in no triple\n"


def test_a_program_runs_with_the_commands_input_and_the_files_that_it_requires(on_db, tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/Defs.sai").write_text("DEFINE newline = \"('15 & '12)\";")
    source = 'REQUIRE "defs" SOURCE_FILE; ITEM met, Tom; MAKE met ⊗ Tom ≡ CVITEM(INCHWL); '
    (tmp_path / "src/main.sai").write_text(program(source + "PRINT(met ⊗ Tom, newline)"))
    done = on_db("run", "src/main.sai", input="Zoë\n")
    assert (done.returncode, done.stdout, done.stderr) == (0, "{Zoë}\n", "")
    assert on_db("query", "--count", 'x | met OF x IS "Zoë"').stdout == "1\n"


def test_procedures_triggers_and_events(on_db, tmp_path):
    rules = """ITEM news, age;
        INTERNAL STRING PROCEDURE label(STRING s; INTEGER n); RETURN(s & "/" & CVS(n + 1));
        INTERNAL PROCEDURE born(ITEMVAR x); MAKE age ⊗ x ≡ 0;
        INTERNAL PROCEDURE tell(ITEMVAR a, o, v); CAUSE(news, o);"""
    (tmp_path / "rules.sai").write_text(entry(rules))
    assert on_db("define", "rules.sai").stderr == "defined label, born, tell\n"
    assert on_db("call", "label", "42", "-5").stdout == "42/-4\n"
    assert on_db("attach", "tell", "--attribute", "age").returncode == 0
    assert on_db("triggers", "--format", "tsv").stdout.endswith("tell\tmake\tage\n")
    on_db("call", "born", "Eve")
    on_db("cause", "news", "7")
    assert json.loads(on_db("queues", "--format", "jsonl").stdout)["ready"] == 2
    taken = [on_db("interrogate", "news") for _ in range(3)]
    assert [(done.returncode, done.stdout) for done in taken] == [(0, "Eve\n"), (0, "7\n"), (1, "")]
    assert on_db("detach", "tell", "--attribute", "age").returncode == 0
    assert on_db("drop", "tell").returncode == 0 and "tell" not in on_db("procedures").stdout


def test_resident_jobs(daemon, client, tmp_path):
    (tmp_path / "w.sai").write_text(
        program('ITEM go; MKEVTT(go); PRINT("up"); INTERROGATE(go, WAIT)')
    )
    on = {"LEAP_DB": daemon.directory}
    assert leap("start", tmp_path / "w.sai", "--name", "worker", "--restart", **on).returncode == 0
    with started("logs", "worker", "-f", "--db", daemon.directory) as follower:
        assert follower.stdout.read(2) == "up"
        assert "worker  main     suspended  go" in leap("ps", **on).stdout
        assert leap("kill", "worker", **on).returncode == 0
        assert "killed" in follower.stdout.read() and follower.wait() == 0


def test_run_streams_its_input_and_output_and_ctrl_c_kills_its_job(daemon, client, tmp_path):
    source = 'ITEM a; PRINT("name? "); PRINT(INCHWL, "!"); MAKE a ⊗ a ≡ a; WHILE TRUE DO'
    (tmp_path / "p.sai").write_text(program(source))
    with started("run", tmp_path / "p.sai", "--db", daemon.directory) as command:
        assert command.stdout.read(6) == "name? "
        print("Ada", file=command.stdin, flush=True)
        assert command.stdout.read(4) == "Ada!"
        command.send_signal(signal.SIGINT)
        assert (command.wait(), command.stderr.read()) == (130, "")
    until(lambda: not client.jobs())
    assert client.make("a", "a", "a")


def test_watch_prints_each_change_at_once(daemon, client):
    client.make("likes", "Ada", "tea")
    with started("watch", "x | likes OF x IS tea", "--db", daemon.directory) as command:
        assert [command.stdout.readline() for _ in range(2)] == [" \tx\n", "+\tAda\n"]
        client.erase("likes", "Ada", "tea")
        assert command.stdout.readline() == "-\tAda\n"
        command.terminate()


def test_errors_have_a_place_a_caret_and_status_1(tmp_path):
    (tmp_path / "bad.sai").write_text("BEGIN INTEGER count;\n  cuont ← 1 END")
    done = leap("run", "bad.sai", cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.startswith("bad.sai:2:3: cuont is not declared")
    assert done.stderr.splitlines()[1:3] == ["    cuont ← 1 END", "    ^"]
    assert leap("run", "absent.sai").stderr == "absent.sai: No such file or directory\n"
    assert list(tmp_path.iterdir()) == [tmp_path / "bad.sai"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["query", "x | a OF x IS b"], "there is no database in"),
        (["stats"], "there is no database in"),
        (["interrogate", "jobs"], "there is no database in"),
        (["watch", "x | a OF x IS b"], "no daemon is serving"),
        (["bench"], "no daemon is serving"),
    ],
)
def test_commands_that_read_create_no_database(tmp_path, command, cause):
    done = leap(*command, "--db", tmp_path / "db")
    assert done.returncode == 1 and cause in done.stderr and not (tmp_path / "db").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "commands:"),
        (["qeury"], "did you mean query?"),
        (["query", "x | a OF x IS b"], "name a database with --db"),
        (["query", "x", "--param", "who"], "expected NAME=VALUE"),
        (["bench", "--mix", "sleep=1"], "shares of read, write, query, event"),
    ],
)
def test_a_wrong_call_has_status_2(arguments, cause):
    done = leap(*arguments)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_every_command_has_help_with_an_example():
    for name in COMMANDS:
        assert f"example:\n  leap {name}" in leap(name, "--help").stdout
    assert "example:\n  leapd " in run_script("leapd", "--help").stdout


def test_commands_end_quietly_in_a_closed_pipe(daemon, client, tmp_path):
    client.make_many(("p", n, n) for n in range(1000))
    (tmp_path / "p.sai").write_text('BEGIN WHILE TRUE DO PRINT("again") END')
    for arguments in (
        ["query", "x, y, z | p OF x IS x AND p OF y IS y AND p OF z IS z"],
        ["run", tmp_path / "p.sai"],
    ):
        with started(*arguments, "--db", daemon.directory) as command:
            command.stdout.read(1)
            command.stdout.close()
            assert (command.wait(), command.stderr.read()) == (0, "")


@pytest.mark.parametrize("depth", [1, 20])
def test_bench_reports_each_kind_and_leaves_only_the_users_data(daemon, client, depth):
    client.make("mine", "a", "b")
    client.make("leap-bench:ends", "leap-bench:killed:", 0.0)
    client.make("leap-bench:killed:link", "leap-bench:killed:1", "leap-bench:killed:2")
    options = ["--clients", 2, "--pipeline", depth, "--duration", 0.5, "--format", "jsonl"]
    done = leap(
        "bench", "--db", daemon.directory, *options, "--mix", "read=1,write=1,query=1,event=1"
    )
    *kinds, total = map(json.loads, done.stdout.splitlines())
    assert [row["calls"] for row in kinds] == ["read", "write", "query", "event"]
    assert total["count"] == sum(row["count"] for row in kinds)
    assert 0 < total["p50_ms"] <= total["p99_ms"] <= total["max_ms"]
    assert (list(client.triples()), client.queues()) == ([("mine", "a", "b")], [])


def test_a_program_that_is_refused_leaves_no_new_database(tmp_path):
    (tmp_path / "bad.sai").write_text("BEGIN IF END")
    for command in ("run", "define"):
        assert leap(command, "bad.sai", "--db", "new", cwd=tmp_path).returncode == 1
    assert not (tmp_path / "new").exists()


def test_an_export_cannot_overwrite_its_own_database(on_db):
    assert on_db("export", "db/data.mdb", "--format", "tsv").returncode == 2
    assert on_db("check").stdout == "ok\n"


def test_notices_have_keys_and_priorities_and_can_be_purged(daemon, client):
    def run(*arguments):
        return leap(*arguments, LEAP_DB=str(daemon.directory))

    client.cause("jobs", "first", key="k")
    assert "queued already" in run("cause", "jobs", "second", "--key", "k").stderr
    run("cause", "jobs", "urgent", "--priority", "5", "--expires", "1000")
    assert json.loads(run("queues", "--format", "jsonl").stdout)["oldest"] > 0
    assert run("interrogate", "other", "jobs").stdout == "urgent\n"
    assert "removed 1 notice" in run("purge", "jobs").stderr
    with started("ask", "--db", daemon.directory, "jobs", "20") as asking:
        claim = client.lease("jobs", timeout=60)
        claim.complete(claim.notice + 1)
        assert (asking.communicate()[0], asking.returncode) == ("21\n", 0)


def test_a_notice_or_an_argument_may_be_of_any_kind(daemon, client):
    def run(*arguments):
        return leap(*arguments, LEAP_DB=str(daemon.directory))

    client.define(entry("ITEM jobs; INTERNAL PROCEDURE tell(ITEMVAR x); CAUSE(jobs, x);"))
    run("cause", "jobs", '{"order": 17}', "--kind", "document")
    run("call", "tell", "2030-01-31", "--kind", "1=date")
    run("schedule", "tax", "jobs", "1.10", "--kind", "decimal", "--every", 1000)
    assert [client.interrogate("jobs") for _ in "12"] == [{"order": 17}, date(2030, 1, 31)]
    assert repr(client.schedules()[0].notice) == "Decimal('1.10')"
    assert "'soon' is not the text of a date" in run("ask", "jobs", "soon", "--kind", "date").stderr
    assert "no argument '2'" in run("call", "tell", "x", "--kind", "2=date").stderr
