import re

import pytest

from leapclassics.simple import CommandLanguage
from leapclient import InvalidValue, LimitExceeded, NotFound
from tests.terminals import CTRL_C, UP

MOVE = """*TBL-NAME* *=* 'ROBOT'
*SUB-ENTRY* POINT *DL-SKIP* '-' *PARM* *NUM* *END* *PARM* *NUM* *INITIAL* '0' *END*
*KEYWORD* move *RTN* GO *DL-EX-LIST* '('
  *PARM* 'POINT ' *K* *KEY* to *VALUE* *END*
  *PARM* *NUM* *K* *KEY* ( *VALUE* ')' *END*
"""


def test_a_line_calls_its_routine(scratch):
    language = CommandLanguage(scratch, MOVE)
    assert (language.name, language.keywords) == ("ROBOT", ["MOVE"])
    command = language.run("move ( 1.5e3 ) to -2  ", {"GO": lambda command: command})
    assert command == ("GO", 21, (("-2", "0"), "1.5E3"), (True, True))
    with pytest.raises(NotFound, match="no routine GO"):
        language.run("move", {})


@pytest.mark.parametrize(
    "line, column, message",
    [(" stay", 2, "not a keyword"), ("move to x", 6, "key TO"), ("move to 1 2 3", 13, "takes 3")],
)
def test_an_error_points_at_its_item(scratch, line, column, message):
    with pytest.raises(InvalidValue, match=message) as raised:
        CommandLanguage(scratch, MOVE).scan(line)
    assert raised.value.column == column


def test_calls_have_limits(scratch):
    nested = """*PERIOD* *=* . *KEYWORD* GO *RTN* R *PARM* 'A' *END*
    *SUB-ENTRY* A *PARM* 'A' *K* *KEY* X *VALUE* *KEY* Y *SELF* '' *END*"""
    language = CommandLanguage(scratch, nested)
    assert str(language.scan("go " + "x " * 99 + "y")).count("(") == 103
    with pytest.raises(LimitExceeded, match="100 deep"):
        language.scan("go " + "x " * 100 + "y")
    levels = [f"*SUB-ENTRY* S{n} " + f"*PARM* 'S{n + 1}' *END* " * 2 for n in range(40)]
    wide = f"{nested} {' '.join(levels)} *SUB-ENTRY* S40 *PARM* *NUM* *END*"
    with pytest.raises(LimitExceeded, match="100,000 times"):
        CommandLanguage(scratch, wide + " *KEYWORD* W *RTN* R *PARM* 'S0' *END*").scan("w x")


@pytest.mark.parametrize(
    "old, new, error",
    [
        ("'POINT '", "'PLACE '", "d:4:10: there is no sub-entry PLACE"),
        ("*VALUE* ')'", "*CALL* ' '", "d:5:35: this call names no sub-entry"),
        ("*RTN*", "", "d:3:17: expected *RTN*, but found GO"),
        (
            "*TBL-NAME* *=* 'ROBOT'",
            "",
            "d:2:1: expected *PERIOD*, *QUOTES* or *TBL-NAME*, but",
        ),
        ("')' *END*", "')' *END* 7", "d:5:46: expected *END-TABLE*, *KEYWORD*, *PARM* or *SUB-"),
        ("')' *END*", "')'", "d:5:39: expected *END* or *KEY*, but found the end of the input"),
        ("')'", "')", "d:5:36: this string is not closed"),
    ],
)
def test_a_malformed_description_gives_no_output(simple, old, new, error):
    for verb in (["table"], ["commands", "good"]):
        done = simple(*verb, "d", d=MOVE.replace(old, new), good=MOVE)
        assert done[:2] == (1, "") and done.err.startswith(error), done.err


def test_a_wrong_initial_value_is_a_warning_and_the_stamp_is_the_time(simple):
    done = simple("table", "d", d=MOVE.replace("'0'", "'x'"))
    assert done.status == 0 and done.err.startswith("d:2:75: warning: ")
    assert re.match(r"ROBOT \d\d/\d\d/\d\d \d\d:\d\d:\d\d\.\d{3}\n\nPOINT\.\.\.-\.\n", done.out)


def test_a_terminal_gets_prompts_and_history(terminal, tmp_path):
    (tmp_path / "d").write_text(MOVE)
    session = terminal(["simple", "commands", tmp_path / "d"], "?")
    session.enter("move (7)", "(GO,9,(,7),(0,1),)")
    session.type("abandoned", "abandoned")
    session.type(CTRL_C, "?")
    session.enter(UP, "(GO,9,(,7),(0,1),)")
    session.enter("stay", "<stdin>:3:1: this is not a keyword")
    assert session.leave() == 0
