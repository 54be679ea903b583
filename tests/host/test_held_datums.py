"""An array datum is read again after a commit if the program can reach it, and only then."""

import pytest

from leapclient import Array
from leapd.host.held_datums import HeldDatums
from tests.jobs.sail import program
from tests.waiting import until

DECLARATIONS = """INTEGER ARRAY ITEM tally[1:2]; ITEM step, done;
    INTEGER PROCEDURE rest; BEGIN CAUSE(done, done); INTERROGATE(step, WAIT); RETURN(1) END;"""


@pytest.mark.parametrize(
    "use",
    [
        "PROCEDURE p(INTEGER ARRAY a); BEGIN rest; a[1] ← a[1] + 1 END; p(DATUM(tally))",
        "PROCEDURE p(REFERENCE INTEGER n); BEGIN rest; n ← n + 1 END; p(DATUM(tally)[1])",
        "PROCEDURE p(INTEGER ARRAY a; INTEGER i); a[i] ← a[i] + 1; p(DATUM(tally), rest)",
        "PROCEDURE p(REFERENCE INTEGER n; INTEGER i); n ← n + i; p(DATUM(tally)[1], rest)",
        "INTEGER n; n ← DATUM(tally)[rest]; DATUM(tally)[1] ← n + 1",
        "INTEGER n; n ← LOCATION(DATUM(tally)[1]); rest; MEMORY[n] ← MEMORY[n] + 1",
        """PROCEDURE p(INTEGER ARRAY a); a[1] ← a[1] + 1; ITEMVAR q;
           SPROUT(q ← NEW, p(DATUM(tally)), SUSPHIM); rest; RESUME(q, q, 4)""",
    ],
)
def test_an_array_in_use_sees_what_others_wrote_and_is_written_back(client, use):
    client.set_datum("tally", Array("integer", ((1, 2),), [0, 0]))
    client.start(program(f"{DECLARATIONS} MKEVTT(step); MKEVTT(done); BEGIN {use} END"), "user")
    assert client.interrogate("done", 60)
    client.set_datum("tally", Array("integer", ((1, 2),), [10, 20]))
    client.cause("step", "step")
    until(lambda: not client.stats()["jobs"])
    assert (client.jobs()[0].error, client.datum("tally").cells) == (None, [11, 20])


@pytest.mark.parametrize("use", ["DATUM(tally)[1] ← 1", "p(DATUM(tally))"])
def test_an_array_that_was_let_go_does_not_bring_the_writer_back(scratch, monkeypatch, use):
    lingering, get = [], HeldDatums.get
    monkeypatch.setattr(
        HeldDatums, "get", lambda self, item: lingering.append(get(self, item)) or lingering[-1]
    )
    scratch.set_datum("tally", Array("integer", ((1, 2),), [0, 0]))
    source = f"""{DECLARATIONS} PROCEDURE p(INTEGER ARRAY a); a[1] ← 1;
        {use}; COMMIT; PRINT("out"); WHILE TRUE DO"""
    scratch.start(program(source), "user")
    until(lambda: scratch.logs("user"))
    assert scratch._link._engine.store.writer.holder is None
    assert scratch.datum("tally").cells == [1, 0]


def test_an_array_datum_that_is_held_across_commits_loses_nobodys_update(client):
    client.set_datum("tally", Array("integer", ((1, 2),), [0, 0]))
    for own in (1, 2):
        source = f"""INTEGER ARRAY ITEM tally[1:2];
            PROCEDURE count(INTEGER ARRAY a); BEGIN INTEGER i;
              FOR i ← 1 STEP 1 UNTIL 20 DO BEGIN
                a[{own}] ← a[{own}] + 1; a[2] ← a[2] + 1; IF i MOD 2 THEN SLEEP(0.001) ELSE COMMIT
              END
            END;
            count(DATUM(tally))"""
        client.start(program(source), f"counter{own}")
    until(lambda: not client.stats()["jobs"])
    assert client.datum("tally").cells == [20, 60]
