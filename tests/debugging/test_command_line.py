"""leap debug at a real terminal, and with its commands in a pipe."""

from contextlib import closing

import pytest

from tests.daemons import leap
from tests.terminals import CTRL_C, UP, Terminal

ECHO = """BEGIN STRING name; INTEGER n; ITEM seen;
  PRINT("name? ");
  name := INCHWL;
  MAKE seen OF seen IS seen;
  PRINT("hello ", name);
  WHILE EQU(name, "spin") DO n := n + 1
END
"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "echo.sai").write_text(ECHO)
    return tmp_path / "echo.sai"


@pytest.mark.parametrize("is_served", [False, True], ids=["in process", "daemon"])
def test_at_a_terminal(program, request, is_served):
    target = ["--db", request.getfixturevalue("daemon").directory] if is_served else []
    with closing(Terminal(["debug", program, *target], "(debug) ")) as terminal:
        terminal.enter("next", "name? \n> ")
        terminal.type("half a comm" + CTRL_C, "(debug) ")
        terminal.enter("p 6 * 7", "42")
        terminal.enter(UP, "42")
        terminal.enter("restart", "echo.sai:2")
        terminal.type("b 5\r", "Breakpoint 1")
        terminal.type("continue\r", "name? ")
        assert "Interrupted" in terminal.type(CTRL_C, "(debug) ")
        terminal.type("continue\rspin\r", "echo.sai:5")
        terminal.enter("x | seen OF seen IS x", "1 row")
        terminal.enter("n", "hello spin\n")
        terminal.enter("", "echo.sai:6")
        terminal.type('PRINT("a", "b"); WHILE TRUE DO\r', "ab")
        terminal.type(CTRL_C, "interrupted")
        terminal.enter("restart", "echo.sai:2")
        terminal.type("clear\rc\rspin\r", "hello spin")
        terminal.type(CTRL_C, "Interrupted")
        terminal.enter('name := "done"', "done")
        terminal.enter("c", "The program has finished.")
        assert terminal.leave() == 0


def test_commands_and_input_share_a_pipe(program):
    done = leap("debug", program, "-c", "tbreak 5", input="c\nAnn\np name\nn\n\n\nhelp b\nwhat\n")
    assert done.returncode == 0
    for text in ('\n"Ann"\n', "hello Ann\n", "The program has finished", "Set a breakpoint"):
        assert text in done.stdout
    assert done.stderr == "the program is not running; restart runs it again\n"


def test_input_from_a_file_starts_again_with_the_program(program, tmp_path):
    (tmp_path / "names").write_text("Bob\n")
    commands = "c\nx | seen OF seen IS x\nrun\nc\nq\np 1\n"
    done = leap("debug", program, "--input", tmp_path / "names", input=commands)
    assert done.stdout.count("hello Bob") == 2 and "seen\n" in done.stdout
    assert "p 1" not in done.stdout


def test_leaving_undoes_the_transaction_and_a_failure_is_the_status(program, tmp_path):
    done = leap("debug", program, "--db", tmp_path / "db", input="b 5\nc\nAnn\n")
    assert (done.returncode, "is undone" in done.stderr) == (0, True)
    assert leap("query", "--db", tmp_path / "db", "--format=tsv", "x | x OF x IS x").stdout == "x\n"
    program.write_text('BEGIN STRING s; INTEGER z; s := 27 & "[2J"; z := 1 DIV z END')
    done = leap("debug", program, input="c\np s\n")
    assert done.returncode == 1 and r'"\x1b[2J"' in done.stdout
    program.write_text("BEGIN nonsense END")
    done = leap("debug", program)
    assert done.returncode == 1 and "nonsense is not declared" in done.stderr
