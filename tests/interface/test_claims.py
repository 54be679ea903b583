"""Leases, back-off, keys, priorities, expiry and purging, through each interface."""

import pytest

from leapclient import InvalidValue, Timeout, TransactionError
from tests.waiting import until


def drained(db, types="jobs"):
    return list(iter(lambda: db.interrogate(types), None))


def test_a_failed_claim_backs_off_and_is_set_aside_at_its_last_attempt(db):
    db.cause("jobs", "slow")
    with pytest.raises(KeyError), db.claim("jobs", backoff=(1000, 2000)):
        raise KeyError
    assert db.queues() == [("jobs", 0, 0, 1, 0)]
    db.cause("jobs", "bad", key="k", priority=3)
    for _ in range(7):
        with pytest.raises(KeyError), db.claim("jobs", backoff=(0.001, 0.002), attempts=7):
            raise KeyError("no")
    assert db.set_aside("jobs") == [("bad", 7, "KeyError: 'no'")]
    assert db.cause("jobs", "newer", key="k") is True
    assert db.requeue("jobs") == 0
    assert drained(db) == ["newer"]
    db.cause("jobs", "older")
    assert db.requeue("jobs") == 1
    assert db.cause("jobs", "again", key="k") is False
    assert db.check() == []
    assert drained(db) == ["bad", "older"]


def test_a_key_holds_while_its_notice_is_ready_delayed_or_claimed(db):
    assert [db.cause("jobs", n, key=17) for n in (1, 2)] == [True, False]
    assert db.cause("other", 1, key=17, delay=1000) is True
    assert db.cause("other", 2, key="17") is False
    with db.claim("jobs"):
        assert db.cause("jobs", 3, key=17) is False
    with pytest.raises(KeyError), db.transaction():
        assert db.cause("jobs", 4, key=17) is True
        raise KeyError
    with db.pipeline() as batch:
        batch.cause("jobs", "doomed", key=17)
        batch.cause("jobs", 6, key=17)
        batch.purge("other")
        batch.cause("other", 7, key=17)
    assert batch.results == [True, False, 1, True]
    db.delete("doomed")
    assert db.cause("jobs", 8, key=17) is True
    assert (drained(db), db.check()) == ([8], [])


def test_higher_priorities_come_first_and_then_the_oldest(db):
    db.cause("jobs", "later", priority=100, delay=1000)
    priorities = [0, -100, 5, 0, 100, 5, -1]
    for n, priority in enumerate(priorities):
        db.cause("jobs", n, priority=priority)
    assert (db.queues(), db.check()) == ([("jobs", 7, 0, 1, 0)], [])
    assert drained(db) == [4, 2, 5, 0, 3, 6, 1]
    db.cause("jobs", "soon", priority=-7, delay=0.02)
    assert db.interrogate("jobs", 60) == "soon"


def test_an_expired_notice_is_never_delivered_and_frees_its_key(db):
    db.cause("jobs", "stale", expires=1e-6, key="k")
    db.cause("jobs", "fresh", expires=1000)
    assert (db.queues(), db.stats()["notices"]) == ([("jobs", 1, 0, 0, 0)], 1)
    assert db.cause("jobs", "again", key="k") is True
    db.cause("jobs", "stale", expires=1e-6, priority=1)
    assert (drained(db), db.check()) == (["fresh", "again"], [])


def test_several_types_are_served_in_turn(db):
    for n in range(3):
        db.cause("a", f"a{n}")
        db.cause("b", f"b{n}")
    assert db.interrogate(["a", "b", "c"], say_which=True) == ("a", "a0")
    with db.claim(("a", "b")) as notice:
        assert notice == "b0"
    assert drained(db, ["a", "b"]) == ["a1", "b1", "a2", "b2"]
    db.cause("b", "late", delay=0.02)
    assert db.interrogate(["a", "b"], 60, say_which=True) == ("b", "late")


def test_purge_leaves_the_claimed_and_is_part_of_a_transaction(db):
    for n in range(4):
        db.cause("jobs", n, priority=-n, delay=1000 * (n == 3))
    with pytest.raises(KeyError), db.claim("jobs", attempts=1):
        raise KeyError
    with db.claim("jobs"):
        with pytest.raises(KeyError), db.transaction():
            assert db.purge("jobs") == 2
            raise KeyError
        assert db.purge("jobs") == 2
        assert db.queues() == [("jobs", 0, 1, 0, 1)]
    assert db.purge("jobs", set_aside=True) == 1
    assert (db.queues(), db.check()) == ([], [])


def test_the_age_is_that_of_the_oldest_ready_notice(db):
    db.cause("jobs", "delayed", delay=1000)
    assert (db.queues()[0].oldest, db.stats()["oldest_notice_seconds"]) == (None, 0)
    db.cause("jobs", "old", priority=-1)
    age = until(lambda: (oldest := db.queues()[0].oldest) > 0.02 and oldest)
    db.cause("jobs", "new")
    assert age <= db.queues()[0].oldest <= db.stats()["oldest_notice_seconds"] < 1000


def test_an_ask_that_times_out_leaves_nothing(db):
    with pytest.raises(Timeout, match="no worker answered"):
        db.ask("jobs", "anyone", timeout=0.01)
    assert (db.queues(), db.stats()["notices"], db.interrogate("jobs")) == ([], 0, None)
    with pytest.raises(TransactionError), db.transaction():
        db.ask("jobs", "anyone")


def test_bad_options_are_named(db):
    for options in ({"priority": 101}, {"priority": 1.0}, {"key": 1.5}, {"expires": 0}):
        with pytest.raises(InvalidValue, match=next(iter(options))):
            db.cause("jobs", 1, **options)
    for options in ({"backoff": (2, 1)}, {"backoff": 1}, {"attempts": 0}, {"type": []}):
        claim = db.claim(**{"type": "jobs", "timeout": 0, **options})
        with pytest.raises(InvalidValue, match=next(iter(options))), claim:
            pass
    assert db.queues() == []


def test_a_transaction_may_claim_what_it_has_caused(db):
    with db.transaction():
        db.cause("jobs", "new name")
        with db.claim("jobs", timeout=0, attempts=2) as notice:
            assert notice == "new name"
    assert (db.queues(), db.check()) == ([], [])


def test_a_lost_lease_names_its_cause(db):
    db.cause("jobs", 1)
    late = db.lease("jobs", 0.01, backoff=None)
    released = db.lease("jobs", timeout=60)
    released.release()
    with pytest.raises(TransactionError, match=r"its lease of 0\.01 seconds ran out"):
        late.complete()
    with pytest.raises(TransactionError, match="was failed or released"):
        released.complete()
