from contextlib import ExitStack

import pytest

from leapclient import ANY, TransactionError, Triple
from tests.waiting import until


def test_notices_come_in_order_and_once(db):
    notices = ["a", 0, "", False, db.new(), Triple("a", "b", "c"), "a"]
    for notice in notices:
        db.cause("jobs", notice)
    assert db.interrogate("jobs", retain=True) == "a"
    assert db.queues() == [("jobs", len(notices), 0, 0, 0)]
    assert [repr(db.interrogate("jobs", 5)) for _ in notices] == list(map(repr, notices))
    assert db.interrogate("jobs") is None
    assert db.interrogate("jobs", timeout=0.01) is None
    assert db.queues() == []


def test_taking_a_notice_is_part_of_the_transaction(db):
    db.cause("jobs", "job")
    with pytest.raises(KeyError), db.transaction():
        assert db.interrogate("jobs") == "job"
        raise KeyError
    assert db.interrogate("jobs") == "job"


def test_a_delayed_notice_waits_its_time(db):
    db.cause("jobs", "next year", delay=3e7)
    db.cause("jobs", "soon", delay=0.05)
    assert db.interrogate("jobs", timeout=60) == "soon"
    assert db.interrogate("jobs") is None
    assert db.queues()[0].delayed == 1


def test_a_notice_that_is_not_to_be_saved_is_dropped_if_nobody_waits(db):
    db.cause("jobs", "job", dont_save=True)
    assert db.interrogate("jobs") is None


def test_a_claimed_notice_is_hidden_and_goes_when_the_block_ends_well(db):
    db.cause("jobs", "job")
    with db.claim("jobs") as notice:
        assert (notice, db.interrogate("jobs"), db.queues()[0].claimed) == ("job", None, 1)
    with db.claim("jobs", timeout=0) as notice:
        assert notice is None
    assert db.queues() == []


def test_a_notice_that_keeps_failing_is_set_aside_and_can_be_queued_again(db):
    db.cause("jobs", "poison")
    db.cause("jobs", "fine")
    for _ in range(5):
        with pytest.raises(ValueError), db.claim("jobs", atomic=True) as notice:
            db.make("tried", notice, True)
            raise ValueError(f"cannot handle {notice}")
    assert db.set_aside("jobs") == [("poison", 5, "ValueError: cannot handle poison")]
    assert not db.has("tried", ANY, ANY)
    assert db.requeue("jobs") == 1
    assert [db.interrogate("jobs"), db.interrogate("jobs")] == ["fine", "poison"]
    assert db.set_aside("jobs") == []


def test_when_a_lease_runs_out_the_notice_returns_and_an_atomic_block_is_undone(db):
    db.cause("jobs", "job")
    with pytest.raises(TransactionError, match="lease has ended"), db.claim("jobs", lease=0.01):
        until(lambda: db.queues()[0].ready)
    with db.claim("jobs", atomic=True) as notice:
        db.make("done", notice, True)
    assert db.has("done", "job", True) and db.queues() == []


def test_a_claim_inside_a_transaction_sees_its_notices_and_shares_its_fate(db):
    db.cause("jobs", "first")
    with pytest.raises(KeyError), db.transaction():
        db.cause("jobs", "second")
        for expected in ("first", "second"):
            with db.claim("jobs") as notice:
                assert notice == expected
        raise KeyError
    assert [db.interrogate("jobs"), db.interrogate("jobs")] == ["first", None]


def test_a_deleted_item_leaves_its_queues_and_datums(db):
    for notice in ("gone", "kept", "gone", "last"):
        db.cause("jobs", notice)
    holder = db.new(["gone", "kept"])
    db.delete("gone")
    with db.claim("jobs") as notice:
        assert (notice, db.datum(holder)) == ("kept", ["kept"])
    assert (db.interrogate("jobs"), db.queues(), db.check()) == ("last", [], [])


def test_a_claim_on_a_notice_that_was_rolled_back_cannot_finish(db):
    claims = ExitStack()
    with pytest.raises(KeyError), db.transaction():
        db.cause("jobs", "undone")
        claims.enter_context(db.claim("jobs"))
        raise KeyError
    with pytest.raises(TransactionError, match="no longer in its queue"):
        claims.close()
    db.cause("jobs", "next")
    assert (db.interrogate("jobs"), db.check()) == ("next", [])
