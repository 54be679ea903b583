import io
from contextlib import ExitStack, closing

import pytest

import leapclient
from leapclient import ANY, TransactionError
from leapclient.blocking import complete
from leapclient.steps import Parts
from leapd.cli import console
from leapd.cli.shell import watching
from leapd.cli.shell.commands import commands_like
from leapd.cli.shell.inputs import Lines
from leapd.cli.shell.interpreter import Interpreter
from leapd.tasks.threads import ThreadTask
from tests.daemons import Daemon, leap


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    directory = tmp_path_factory.mktemp("shell") / "db"
    with Daemon(directory, "--listen", "127.0.0.1:0", "--max-hold", "0.05") as daemon:
        yield daemon


@pytest.fixture
def own(served):
    with served.connect() as db:
        db.erase(ANY, ANY, ANY)
        yield db


@pytest.fixture
def other(served, own):
    with served.connect() as db:
        yield db


@pytest.fixture(params=["scratch", "own"])
def anywhere(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def shell_on(capsys):
    """Gives a function that takes inputs, and gives their standard output and error."""
    with ExitStack() as shells:

        def start(db, has_prompt=False):
            lines = Lines(io.StringIO("a line\n"))
            lines.are_typed = has_prompt
            shell = shells.enter_context(closing(Interpreter(db, lines, pdp10=False)))

            def enter(*inputs):
                shell.perform_all(inputs)
                return capsys.readouterr()

            return enter

        yield start


def test_everything_joins_a_transaction_and_is_rolled_back(anywhere, shell_on, tmp_path):
    (tmp_path / "f.tsv").write_text("Bob\tlikes\tGin\n")
    enter, rule = shell_on(anywhere), "RULE fan(x) IF likes OF x IS ANY;"
    enter(r"\begin", "MAKE likes OF Ann IS Tea", rf"\load {tmp_path}/f.tsv", rule, r"\store")
    assert enter("x | fan(x) ORDER BY x", "likes OF bob").out == "x\n---\nAnn\nBob\n{Gin}\n"
    assert "Gin" in enter(r"\describe Bob").out
    assert enter(r"\rules").out == f"# fan, stored from shell\n{rule}\n"
    assert enter(r"\rollback").err == "rolled back\n"
    assert not anywhere.has(ANY, ANY, ANY) and not anywhere.procedures()
    assert enter(r"\rules").out == f"# fan, typed\n{rule}\n"


@pytest.mark.parametrize("ending", [r"\commit", "commit;"])
def test_a_failed_input_is_undone_whole_and_alone(own, other, shell_on, ending):
    enter = shell_on(own)
    enter(r"\begin", "MAKE n OF a IS 1", "MAKE n OF a IS 2; COMMIT; INCHWL; 1 DIV 0", "MAKE (")
    assert "open already" in enter(r"\begin").err
    assert "still open" in enter("MAKE n OF a IS 3; COMMIT").err
    assert not other.has("n", ANY, ANY)
    assert enter(ending).err == "committed\n"
    assert sorted(value for *_, value in other.triples("n", ANY, ANY)) == [1, 3]
    assert "no transaction to commit" in enter(r"\commit").err


def test_outside_a_transaction_only_commit_is_sail(scratch, shell_on):
    enter = shell_on(scratch)
    assert enter("COMMIT") == ("", "")
    assert "no transaction to roll back" in enter("rollback;").err
    assert enter("INTEGER rollback; rollback := 3", "rollback") == ("3\n", "")


@pytest.mark.parametrize("begin", [r"\begin transaction", r"\BEGIN; 1", r"\be # to try"])
def test_nothing_runs_after_a_begin_that_is_miswritten(scratch, shell_on, begin):
    scratch.make("n", "a", 1)
    enter = shell_on(scratch)
    assert r"nothing will run until \rollback" in enter(begin).err
    assert "not run" in enter("ERASE n OF a IS 1").err
    assert enter(r"\rollback", "n OF a") == ("{1}\n", "rolled back\n")


def test_variables_outlive_a_rollback(scratch, shell_on, tmp_path):
    (tmp_path / "f.tsv").write_text("Bob\tlikes\tGin\n")
    enter = shell_on(scratch)
    enter("INTEGER ITEMVAR pot; ITEMVAR who, loaded; pot := NEW(7)", r"\begin")
    enter("MAKE owns OF Cy IS pot; who := Cy", "DATUM(pot) := 8", rf"\load {tmp_path}/f.tsv")
    enter("loaded := Bob", "INTEGER ITEM tally; DATUM(tally) := 5", "ROLLBACK", "1")
    assert scratch.datum("tally") is None
    scratch.make("met", "Cy", "Bob")
    assert enter("DATUM(pot)", "DATUM(tally)", "met OF who IS loaded") == ("7\n0\nTRUE\n", "")
    assert enter("MAKE gave OF who IS loaded; MAKE owns OF who IS pot").err == ""
    assert scratch.has("gave", "Cy", "Bob")
    assert [scratch.datum(value) for *_, value in scratch.triples("owns", "Cy", ANY)] == [7]


def test_a_later_rollback_leaves_committed_items_and_arrays(scratch, shell_on):
    enter = shell_on(scratch)
    enter(r"\begin", "INTEGER ITEMVAR pot; pot := NEW(1); MAKE owns OF Cy IS pot")
    enter("INTEGER ARRAY ITEM row[1:2]; DATUM(row)[1] := 4", "DATUM(pot) := 2", r"\commit")
    enter(r"\begin", "DATUM(pot) := 3; DATUM(row)[1] := 5", r"\rollback")
    assert enter("DATUM(pot)", "DATUM(row)[1]") == ("2\n4\n", "")


def test_notices_are_part_of_it_and_nothing_waits_for_others(own, other, shell_on):
    enter = shell_on(own)
    other.cause("chores", "sweep")
    enter(r"\begin")
    assert enter("INTERROGATE(chores)").out == "sweep\n"
    assert "nobody else can cause" in enter("INTERROGATE(chores, 2)").err
    enter(r"\rollback")
    assert other.interrogate("chores") == "sweep"


def test_after_the_limit_hold_nothing_runs_until_it_is_ended(own, other, shell_on):
    enter = shell_on(own)
    enter("ITEMVAR pot; pot := NEW", r"\begin", "MAKE n OF a IS pot")
    other.make("n", "b", 2)
    said = enter("MAKE n OF a IS 3").err
    assert "kept other writers waiting" in said and r"until \rollback" in said
    assert enter("MAKE n OF a IS 4", "x | n OF x IS 2", r"\begin").err.count("not run") == 3
    assert "nothing was committed: the transaction kept" in enter(r"\commit").err
    assert not other.has("n", "a", ANY)
    assert enter("MAKE n OF a IS pot").err == "" and other.has("n", "a", ANY)


def test_the_limit_hold_ends_an_input_that_is_running(own, other, shell_on, monkeypatch):
    monkeypatch.setattr(console, "show_output", lambda text: other.make("n", "b", 2))
    said = shell_on(own)(r"\begin", "MAKE n OF a IS 1; PRINT(1); SLEEP(1000)").err
    assert "kept other writers waiting" in said and r"until \rollback" in said
    assert not other.has("n", "a", ANY)


def test_ctrl_c_undoes_only_its_input(anywhere, shell_on, monkeypatch):
    def press(shell, text):
        raise KeyboardInterrupt

    enter = shell_on(anywhere)
    enter(r"\begin", "MAKE n OF a IS 1")
    monkeypatch.setattr(Interpreter, "_print", press)
    with pytest.raises(KeyboardInterrupt):
        enter("MAKE n OF a IS 2; PRINT(1); WHILE TRUE DO BEGIN END")
    assert enter(r"\commit").err == "committed\n"
    assert list(anywhere.triples("n", ANY, ANY)) == [("n", "a", 1)]


def test_ctrl_c_just_before_signals_are_held_still_stops_the_input(scratch, shell_on, monkeypatch):
    def press_once(task):
        monkeypatch.undo()
        raise KeyboardInterrupt

    enter = shell_on(scratch)
    monkeypatch.setattr(
        Interpreter,
        "_print",
        lambda *_: monkeypatch.setattr(ThreadTask, "hold_signals", press_once),
    )
    with pytest.raises(KeyboardInterrupt):
        enter("PRINT(1); WHILE TRUE DO BEGIN END")
    assert enter("6 * 7").out == "42\n"


def test_half_an_input_cannot_be_committed(anywhere):
    source = "ITEM n; MAKE n OF n IS n; PRINT(1); WHILE TRUE DO MAKE n OF n IS n"
    with closing(Parts(anywhere._link, "enter", [{"source": source}])) as parts:
        with pytest.raises(TransactionError, match="still running"), anywhere.transaction():
            complete(parts.next())
        anywhere.make("m", "a", 1)
    assert not anywhere.has("n", ANY, ANY)


def test_a_reader_has_one_snapshot(served, other, shell_on):
    other.make("n", "a", 1)
    with leapclient.connect(served.url(), token=served.token("read-only")) as reader:
        enter = shell_on(reader)
        enter(r"\begin")
        other.make("n", "a", 2)
        assert "read-only" in enter("MAKE n OF a IS 3").err
        assert enter("n OF a", "x | n OF a IS x").out == "{1}\nx\n-\n1\n"
        assert enter(r"\commit", "LENGTH(n OF a)").out == "2\n"


def test_the_end_of_piped_input_rolls_back(served, other):
    script = "MAKE n OF a IS 1\n\\begin\nERASE n OF a IS 1\n"
    done = leap("shell", "--db", served.directory, input=script)
    assert (done.returncode, done.stdout) == (1, "") and other.has("n", "a", 1)
    assert done.stderr == (
        "erased 1 triple\nthe transaction was not committed, so it has been rolled back\n"
    )


def test_erase_says_how_many(scratch, shell_on):
    scratch.make_many(("n", "a", value) for value in range(4))
    enter = shell_on(scratch)
    assert enter("PROCEDURE clear; ERASE n OF a IS 0", "clear") == ("", "erased 1 triple\n")
    assert "erased" not in enter("ERASE n OF a IS ANY; 1 DIV 0").err
    assert enter("ERASE n OF a IS ANY") == ("", "erased 3 triples\n")
    assert enter("FOREACH x | n OF a IS x DO ERASE n OF a IS x").err == "erased 0 triples\n"


def test_rules_are_shown_whole(scratch, shell_on):
    enter, stored = shell_on(scratch), 'RULE up(x) IF\n  p OF x IS "\x1b";'
    assert "no rules" in enter(r"\rules").err
    scratch.define(f"{stored} RULE one(x) IF up(x);", file="kin")
    enter("RULE up(x) IF q OF x IS 1;")
    assert enter(r"\rules UP").out == (
        "# up, typed\nRULE up(x) IF q OF x IS 1;\n"
        '# up, stored from kin; the typed rules hide it\nRULE up(x) IF\n  p OF x IS "\\x1b";\n'
    )
    assert enter(r"\rules").out.startswith("# one, stored from kin\nRULE one(x) IF up(x);\n# up")
    assert "did you mean one?" in enter(r"\rules onee").err


def test_watch_follows_commits_until_ctrl_c(own, other, shell_on, monkeypatch):
    steps = [lambda: other.make("n", "b", 1), lambda: other.erase("n", "a", 1)]

    def print_and_go_on(*change, show=watching.print_change):
        show(*change)
        if not steps:
            raise KeyboardInterrupt
        steps.pop(0)()

    monkeypatch.setattr(watching, "print_change", print_and_go_on)
    other.make("n", "a", 1)
    enter = shell_on(own, has_prompt=True)
    shown = enter("RULE one(x) IF n OF x IS 1;", r"\watch x | one(x)", "6 * 7")
    assert shown.out == " \tx\n+\ta\n+\tb\n-\ta\n42\n"
    assert "cannot be part of a transaction" in enter(r"\begin", r"\watch x | one(x)").err


def test_watch_without_a_daemon_shows_the_rows_and_returns(scratch, shell_on):
    scratch.make_many(("n", "a", value) for value in range(12_000))
    shown = shell_on(scratch)(r"\watch x | n OF a IS x")
    assert shown.out.count("+") == 12_000 and "nobody else can write" in shown.err


def test_the_first_abbreviations_keep_their_meaning():
    first = {"at": "attributes", "al": "all", "d": "describe", "e": "explain", "l": "load"}
    first |= {"j": "jobs", "que": "queues", "p": "procedures", "h": "help", "q": "quit"}
    assert {short: commands_like(short) for short in first} == {s: [n] for s, n in first.items()}


def test_nothing_runs_outside_a_transaction_whose_daemon_was_lost(daemon, shell_on):
    with daemon.connect() as db:
        enter = shell_on(db)
        enter(r"\begin", "MAKE n OF a IS 1")
        daemon.restart()
        assert r"until \rollback" in enter("MAKE n OF a IS 2").err
        assert "not run" in enter("MAKE n OF a IS 3").err
        assert enter(r"\rollback", "MAKE n OF a IS 4", "n OF a").out == "{4}\n"
        daemon.stop()
        assert r"until \rollback" in enter(r"\begin").err
        assert "nothing was committed" in enter(r"\commit").err
