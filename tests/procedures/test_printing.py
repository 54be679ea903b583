"""What triggers and stored procedures print reaches their caller, or else the log."""

import pytest

from leapclient import RunError

RULES = """ENTRY; BEGIN
  INTERNAL PROCEDURE tell(ITEMVAR a, o, v); BEGIN
    PRINT("made ", v, '33 & ";"); IF v = "bad" THEN USERERR(0, 0, "refused")
  END;
  INTERNAL PROCEDURE add; BEGIN PRINT("<"); MAKE "a" OF "o" IS "called"; PRINT(">") END;
  INTERNAL MATCHING PROCEDURE one(? ITEMVAR x); BEGIN PRINT("asked"); x := "it"; SUCCEED END;
END"""


def _with_trigger(db):
    db.define(RULES)
    db.attach("tell")
    return db


def test_a_trigger_prints_to_the_program_or_procedure_that_set_it_off(db):
    _with_trigger(db)
    finished = db.run('BEGIN PRINT(1); MAKE "a" OF "o" IS "v"; PRINT(2) END')
    assert finished.output == "1made v\x1b;2"
    with pytest.raises(RunError) as caught:
        db.run('BEGIN MAKE "a" OF "o" IS "bad" END')
    assert caught.value.output == "made bad\x1b;"
    printed = []
    db.call("add", on_output=printed.append)
    assert printed == ["<made called\x1b;>"]


def test_with_no_program_to_print_to_it_is_logged(scratch, caplog):
    _with_trigger(scratch).make("a", "o", "v")
    scratch.call("add")
    list(scratch.foreach("x | one(x)"))
    assert caplog.messages == [
        r"tell printed: made v\x1b;",
        r"add printed: <made called\x1b;>",
        "one printed: asked",
    ]


def test_a_daemon_logs_it(client, daemon):
    _with_trigger(client).make("a", "o", "v")
    assert "tell printed: made v" in daemon.log
