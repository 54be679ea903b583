"""A commit of many notices, and a look at many queues, give way to other tasks."""

from contextlib import ExitStack, suppress

import pytest

from leapd.events.waiters import Waiter
from leapd.store.views import draft_records
from tests.jobs.sail import program
from tests.smallness import count_all_as_large
from tests.tasks.test_pauses import counting_steps

SIZE = 1500
MOST_STEPS = 4000

CAUSES = {
    "of one type": lambda db, n: db.cause("work", n),
    "of many types": lambda db, n: db.cause(f"reply {n}", n),
    "told to all": lambda db, n: db.cause("work", n, tell_all=True),
    "unsaved": lambda db, n: db.cause("work", n, dont_save=True),
}


@pytest.mark.parametrize("notices", CAUSES)
def test_many_notices_are_committed_and_counted_in_short_stretches(scratch, monkeypatch, notices):
    count_all_as_large(
        monkeypatch, PIECE=64, _RUN=64, _ITEMS_IN_BREATH=64, _SAMPLED=8, _SAMPLES_IN_PIECE=8
    )
    monkeypatch.setattr("leapd.events.litter._RECORDS_IN_STEP", 64)
    with ExitStack() as counting:
        with scratch.transaction():
            for n in range(SIZE):
                CAUSES[notices](scratch, n)
            stretches = counting.enter_context(counting_steps())
        queues = scratch.queues()
    ready = sum(queue.ready for queue in queues)
    assert ready == (0 if notices == "unsaved" else SIZE)
    assert max(stretches) < MOST_STEPS < sum(stretches)


def taken_by_claim(db):
    with db.claim("work", timeout=0) as notice:
        return notice


PAST_THE_EXPIRED = {
    "interrogate": lambda db: db.interrogate("work"),
    "claim": taken_by_claim,
    "wait": lambda db: db.lease("work", timeout=60).notice,
    "job": lambda db: db.run(
        program("ITEM work; MKEVTT(work); PRINT(INTERROGATE(work))")
    ).output.lower(),
}


@pytest.fixture
def buried(scratch, monkeypatch):
    for module in ("finder", "reaper", "purging"):
        monkeypatch.setattr(f"leapd.events.{module}.NOTICES_IN_STEP", 10)
    reaper = scratch._link._engine.queues.reaper
    with monkeypatch.context() as patch, scratch.transaction():
        patch.setattr(reaper, "expect", lambda *_: None)
        for n in range(300):
            scratch.cause("work", n, key=n, expires=1e-6, priority=n % 2)
        scratch.cause("work", "alive")
    return scratch


@pytest.mark.parametrize("taker", PAST_THE_EXPIRED)
def test_a_notice_is_found_behind_many_that_have_expired(buried, taker):
    assert PAST_THE_EXPIRED[taker](buried) == "alive"
    assert buried.check() == []


@pytest.mark.parametrize("work", ["interrogate", "purge"])
def test_many_notices_are_removed_in_short_stretches(buried, monkeypatch, work):
    count_all_as_large(
        monkeypatch, PIECE=64, _RUN=64, _ITEMS_IN_BREATH=64, _SAMPLED=8, _SAMPLES_IN_PIECE=8
    )
    with buried.transaction(), counting_steps() as stretches:
        assert getattr(buried, work)("work") in ("alive", 1)
    assert max(stretches) < MOST_STEPS < sum(stretches)


def test_one_offer_serves_every_waiter_although_its_first_cause_was_undone(scratch):
    link = scratch._link
    queues = link._engine.queues
    waiters = [Waiter(["work"], False, lambda: None) for _ in range(3)]
    for waiter in waiters:
        link.work(lambda waiter=waiter: queues.wait(waiter))
    with scratch.transaction():
        with suppress(KeyError), scratch.transaction():
            scratch.cause("work", "undone")
            raise KeyError
        for n in range(3):
            scratch.cause("work", n)
        assert len(link._engine.store.writer.holder.draft.outcomes) == 1
    assert len({waiter.delivery.item for waiter in waiters}) == 3


def test_a_long_queue_in_a_transaction_is_never_sorted_at_once(scratch, monkeypatch):
    sizes, sort = [], draft_records.SortedDict
    count_all_as_large(monkeypatch, PIECE=100)
    monkeypatch.setattr(
        draft_records, "SortedDict", lambda own: sizes.append(len(own)) or sort(own)
    )
    with scratch.transaction():
        for n in range(400):
            scratch.cause("work", n)
        assert [scratch.interrogate("work") for _ in range(3)] == [0, 1, 2]
    assert sizes == [101]
