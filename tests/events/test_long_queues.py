"""A commit of many notices, and a look at many queues, give way to other tasks."""

from contextlib import ExitStack, suppress

import pytest

from leapd.events.waiters import Waiter
from leapd.store.views import draft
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
    sizes, sort = [], draft.SortedDict
    count_all_as_large(monkeypatch, PIECE=100)
    monkeypatch.setattr(draft, "SortedDict", lambda own: sizes.append(len(own)) or sort(own))
    with scratch.transaction():
        for n in range(400):
            scratch.cause("work", n)
        assert [scratch.interrogate("work") for _ in range(3)] == [0, 1, 2]
    assert sizes == [101]
