"""Keys, priorities and expiry, as programs, upkeep and the commands meet them."""

import random

import pytest

import leapd
from leapclient import AccessDenied
from leapd.events import notices
from leapd.store.model.backend import Table
from leapd.upkeep.salvage import salvage
from tests.jobs.sail import program
from tests.waiting import until


def stored(db):
    link = db._link
    return link.work(lambda: link._engine.store.latest().size(Table.NOTICES))


def test_a_program_obeys_priority_and_expiry_and_frees_the_key(scratch):
    scratch.cause("jobs", "low", key="k")
    scratch.cause("jobs", "stale", priority=9, expires=1e-6)
    scratch.cause("jobs", "high", priority=1)
    taker = program(
        'ITEM jobs; MKEVTT(jobs); PRINT(INTERROGATE(jobs), " ", INTERROGATE(jobs, WAIT))'
    )
    assert scratch.run(taker).output.lower() == "high low"
    assert (scratch.cause("jobs", "next", key="k"), scratch.check()) == (True, [])


def test_expired_notices_are_removed_although_nobody_looks(scratch):
    with scratch.transaction():
        scratch.cause("jobs", "delayed", delay=0.01, expires=0.02, key="k")
        scratch.cause("jobs", "kept", expires=1000)
    until(lambda: stored(scratch) == 1)
    assert (scratch.interrogate("jobs"), scratch.check()) == ("kept", [])


@pytest.mark.parametrize("how", ["backup", "salvage"])
def test_a_copy_keeps_keys_priorities_and_expiry(tmp_path, how):
    source, copy = str(tmp_path / "source"), str(tmp_path / "copy")
    with leapd.open(source) as db:
        db.cause("jobs", "low", key="k", priority=-3, expires=1000)
        db.cause("jobs", "plain")
        db.cause("jobs", "high", priority=3)
        db.cause("jobs", "stale", priority=4, expires=1e-6)
        if how == "backup":
            db.backup(copy)
    if how == "salvage":
        assert salvage(source, copy).losses == []
    with leapd.open(copy, readonly=True) as db:
        assert db.queues() == [("jobs", 3, 0, 0, 0)]
        for refused in (db.purge, db.lease, lambda type_: db.ask(type_, 1)):
            with pytest.raises(AccessDenied):
                refused("jobs")
    with leapd.open(copy) as db:
        assert (db.check(), db.cause("jobs", "again", key="k")) == ([], False)
        assert list(iter(lambda: db.interrogate("jobs"), None)) == ["high", "plain", "low"]


@pytest.mark.parametrize(
    "key, record, fault",
    [("k", None, "key is not indexed"), ("stray", b"x", "2 keys of notices are indexed, but 1")],
)
def test_check_holds_the_index_of_keys_to_the_notices(scratch, key, record, fault):
    scratch.cause("jobs", "job", key="k")
    place, link = notices.TAG_INDEX + notices.tag_of("jobs", key), scratch._link

    def damage():
        with link._engine.store.writer.transaction() as transaction:
            transaction.draft.put(Table.QUEUES, place, record)

    link.work(damage)
    (found,) = scratch.check()
    assert fault in found


def test_a_queue_agrees_with_a_sorted_list(scratch):
    chance, model = random.Random(15), []
    for n in range(600):
        step, first = chance.random(), min(model, default=None)
        if step < 0.55:
            key, priority = chance.randrange(40), chance.choice([-2, 0, 0, 1, 100])
            is_new = all(each[2] != key for each in model)
            assert scratch.cause("jobs", n, key=key, priority=priority) is is_new
            model += [(-priority, n, key)] * is_new
        elif step < 0.65:
            with pytest.raises(KeyError), scratch.transaction():
                scratch.interrogate("jobs")
                scratch.purge("jobs")
                raise KeyError
            # The rollback has counted a failure, so a notice is not left to its fifth.
            step = 0.9
        elif step < 0.67:
            assert scratch.purge("jobs") == len(model)
            model = []
        if step >= 0.67:
            assert scratch.interrogate("jobs") == (first and first[1])
            model = [each for each in model if each != first]
    assert scratch.check() == []
