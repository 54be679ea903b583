"""A poison notice, here 0, is set aside alone, wherever it was taken."""

import io
from contextlib import suppress

import pytest

import leapd
from leapclient import ANY, RunError
from leapd.cli.shell.inputs import Lines
from leapd.cli.shell.interpreter import Interpreter
from tests.jobs.sail import entry, program
from tests.waiting import until

ITEMS = "ITEM orders, share, other; INTEGER ITEMVAR n; LIST batch;"
HANDLE = "MAKE share ⊗ n ≡ CVITEM(100 DIV DATUM(n))"
DRAIN = f"WHILE (n ← INTERROGATE(orders)) ≠ BINDIT DO {HANDLE}"
BATCH = f"""WHILE (n ← INTERROGATE(orders)) ≠ BINDIT DO PUT n IN batch AFTER ∞;
    FOREACH n | n IN batch DO {HANDLE}"""


def in_job(body):
    return lambda db: db.run(program(f"{ITEMS} {body}"))


def in_procedure(body):
    def attempt(db):
        db.define(entry(f"{ITEMS} INTERNAL PROCEDURE work; BEGIN {body} END;"))
        db.call("work")

    return attempt


def in_trigger(cause):
    def attempt(db):
        db.define(entry(f"{ITEMS} INTERNAL PROCEDURE t(ITEMVAR a, o, v); {DRAIN};"))
        db.attach("t", "make", "go")
        cause(db)

    return attempt


def in_shell(db):
    shell = Interpreter(db, Lines(io.StringIO()), pdp10=False)
    shell.perform_all([f"BEGIN {ITEMS} {DRAIN} END;"])


def in_transaction(db):
    with db.transaction():
        while (n := db.interrogate("orders")) is not None:
            db.make("share", n, 100 // n)


def in_batch_of_transaction(db):
    with db.transaction():
        for n in list(iter(lambda: db.interrogate("orders"), None)):
            db.make("share", n, 100 // n)


def in_procedure_of_transaction(db):
    with db.transaction(), suppress(RunError):
        in_procedure(DRAIN)(db)


IN_TURN = {
    "job": in_job(DRAIN),
    "processes that have ended": in_job(f"""ITEMVAR p; BOOLEAN more;
        PROCEDURE one; IF more ← (n ← INTERROGATE(orders)) ≠ BINDIT THEN {HANDLE};
        DO BEGIN SPROUT(p ← NEW, one); JOIN({{p}}) END UNTIL NOT more"""),
    "procedure": in_procedure(DRAIN),
    "procedure in a transaction": in_procedure_of_transaction,
    "trigger": in_trigger(lambda db: db.make("go", db.new(), 1)),
    "trigger of a job": in_trigger(in_job("ITEM go; MAKE go ⊗ NEW ≡ go")),
    "shell": in_shell,
    "transaction": in_transaction,
}
IN_BATCHES = {
    "job": in_job(BATCH),
    "procedure": in_procedure(BATCH),
    "transaction": in_batch_of_transaction,
}


def cause_all(db, *numbers):
    for n in numbers:
        db.cause("orders", n)


def attempt_times(times, attempt, db):
    for _ in range(times):
        with suppress(RunError, ZeroDivisionError):
            attempt(db)


def outcome(db):
    done = sorted(triple.object for triple in db.triples("share", ANY, ANY))
    return done, [(each.notice, each.failures) for each in db.set_aside("orders")]


@pytest.mark.parametrize("where", IN_TURN)
def test_five_failures_set_the_poison_aside_and_the_next_attempt_does_the_rest(scratch, where):
    cause_all(scratch, 1, 2, 0, 3)
    attempt_times(5, IN_TURN[where], scratch)
    assert outcome(scratch) == ([], [(0, 5)])
    IN_TURN[where](scratch)
    assert (outcome(scratch), scratch.check()) == (([1, 2, 3], [(0, 5)]), [])


@pytest.mark.parametrize("where", IN_BATCHES)
@pytest.mark.parametrize("numbers", [(0, 1, 2, 3), (1, 0, 2, 3), (1, 0, 2, 3, 0)])
def test_the_poison_is_found_in_a_batch_that_was_taken_before_any_work(scratch, where, numbers):
    cause_all(scratch, *numbers)
    attempt_times(15, IN_BATCHES[where], scratch)
    assert outcome(scratch) == ([1, 2, 3], [(0, 5)] * numbers.count(0))


def test_the_count_and_the_trial_last_across_openings(tmp_path):
    with leapd.open(tmp_path) as db:
        cause_all(db, 1, 2, 0, 3)
    for _ in range(6):
        with leapd.open(tmp_path) as db:
            attempt_times(1, IN_TURN["job"], db)
    with leapd.open(tmp_path) as db:
        assert outcome(db) == ([1, 2, 3], [(0, 5)])


def test_a_resident_worker_that_drains_after_each_wait(client):
    cause_all(client, 1, 2, 0, 3)
    body = f"WHILE TRUE DO BEGIN n ← INTERROGATE(orders, WAIT); {HANDLE}; {DRAIN} END"
    client.start(program(f"{ITEMS} {body}"), "worker", restart=True)
    until(lambda: client.queues() == [("orders", 0, 0, 0, 1)])
    assert outcome(client) == ([1, 2, 3], [(0, 5)])
    assert "division by zero" in client.set_aside("orders")[0].error


def test_the_failing_process_is_blamed_and_not_the_one_that_took_last(scratch):
    cause_all(scratch, 0)
    scratch.cause("other", "innocent")
    body = f"""PROCEDURE bystander; BEGIN INTERROGATE(other); SUSPEND(MYPROC) END;
        n ← INTERROGATE(orders); SPROUT(NEW, bystander); {HANDLE}"""
    attempt_times(5, in_job(body), scratch)
    assert scratch.queues() == [("orders", 0, 0, 0, 1), ("other", 1, 0, 0, 0)]


def test_a_failure_that_passes_leaves_the_order_as_it_was(scratch):
    cause_all(scratch, 1, 2, 3)
    attempt_times(3, in_job(f'{DRAIN}; USERERR(0, 0, "down")'), scratch)
    assert [scratch.interrogate("orders") for _ in range(3)] == [1, 2, 3]


def test_killing_a_job_counts_no_failure(scratch):
    cause_all(scratch, 1)
    for _ in range(6):
        scratch.start(program(f"{ITEMS} PRINT(INTERROGATE(orders)); WHILE TRUE DO"), "hog")
        until(lambda: scratch.logs("hog"))
        scratch.kill("hog")
    assert scratch.queues() == [("orders", 1, 0, 0, 0)]


def test_a_transaction_that_insists_on_several_gets_them_until_the_last_is_set_aside(scratch):
    cause_all(scratch, 1, 2)
    for _ in range(11):
        assert scratch.set_aside("orders") == []
        with pytest.raises(KeyError), scratch.transaction():
            assert {scratch.interrogate("orders", 5), scratch.interrogate("orders", 5)} == {1, 2}
            raise KeyError
    assert scratch.queues() == [("orders", 1, 0, 0, 1)]


def test_rollbacks_count_through_every_interface(db):
    cause_all(db, 1, 0)
    attempt_times(6, in_transaction, db)
    assert outcome(db)[0] == [1]
    assert db.set_aside("orders") == [(0, 5, "its transaction was rolled back")]
