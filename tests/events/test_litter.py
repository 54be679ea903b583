"""The notices of deleted items count nowhere."""

import pytest

import leapd
from leapclient import ANY, Triple
from tests.jobs.sail import program
from tests.waiting import until


def queue_in_every_state(db, notice):
    db.cause("mail", notice)
    for _ in range(5):
        with pytest.raises(KeyError), db.claim("mail"):
            raise KeyError
    db.cause("mail", "kept")
    db.cause("mail", notice)
    db.cause("mail", notice, delay=3600)


def counts(db):
    stats = db.stats()
    return db.queues(), stats["notices"], stats["set_aside"], len(db.set_aside("mail"))


BEFORE, AFTER = ([("mail", 2, 0, 1, 1)], 3, 1, 1), ([("mail", 1, 0, 0, 0)], 1, 0, 0)


@pytest.mark.parametrize(
    ("notice", "delete"),
    [
        ("gone", lambda db: db.delete("gone")),
        ("gone", lambda db: db.run('BEGIN DELETE(CVITEM("gone")) END')),
        (Triple("a", "b", "c"), lambda db: db.erase("a", ANY, ANY)),
    ],
)
def test_ready_delayed_and_set_aside_notices_go_with_their_item(tmp_path, notice, delete):
    with leapd.open(tmp_path) as db:
        queue_in_every_state(db, notice)
        assert counts(db) == BEFORE
        delete(db)
        assert counts(db) == AFTER
    with leapd.open(tmp_path, readonly=True) as db:
        assert counts(db) == AFTER
    with leapd.open(tmp_path) as db:
        assert (counts(db), db.requeue("mail")) == (AFTER, 0)
        assert (db.interrogate("mail"), counts(db), db.check()) == ("kept", ([], 0, 0, 0), [])


def test_a_deletion_that_is_rolled_back_leaves_them(db):
    queue_in_every_state(db, "gone")
    with pytest.raises(KeyError), db.transaction():
        db.delete("gone")
        assert db.queues() == AFTER[0]
        raise KeyError
    assert counts(db) == BEFORE


def test_a_claimed_notice_of_a_deleted_item_is_not_counted_and_can_be_finished(scratch):
    scratch.cause("mail", "gone")
    with scratch.claim("mail"):
        scratch.delete("gone")
        assert scratch.queues() == []
    assert (scratch.stats()["notices"], scratch.check()) == (0, [])


def test_a_waiting_job_skips_a_notice_whose_item_goes_before_it_can_run(scratch):
    link = scratch._link
    scratch.start(program("ITEM mail; MKEVTT(mail); PRINT(INTERROGATE(mail, WAIT))"), "reader")
    until(lambda: scratch.jobs()[0].status == "waiting")

    def cause_and_then_delete():
        for operation, arguments in (("cause", ["mail", "gone"]), ("begin", [])):
            link._main.perform(operation, arguments)
        link._main.perform("delete", ["gone"])
        link._main.perform("commit", [])

    link.work(cause_and_then_delete)
    scratch.cause("mail", "kept")
    assert "".join(scratch.follow("reader")) == "kept"
