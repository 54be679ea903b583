import gc
import itertools
import weakref

import pytest

from leapd.server import collecting, greenlets
from leapd.tasks import freeing


class _Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture
def collector(monkeypatch):
    monkeypatch.setattr(collecting, "_SLOW_SECONDS", -1)
    monkeypatch.setattr(collecting, "heap_bytes", lambda: 0)
    collector = collecting.Collector(greenlets.GreenTasks(None))
    gc.callbacks.append(collector._on_collection)
    yield collector
    gc.callbacks.remove(collector._on_collection)
    gc.unfreeze()


def test_many_quick_collections_freeze_before_a_full_one_would_be_slow(collector, monkeypatch):
    monkeypatch.setattr(collecting, "_SLOW_SECONDS", 2.5)
    monkeypatch.setattr(collecting, "thread_time", itertools.count().__next__)
    for generation in (2, 1, 1, 2, 1, 0, 1):
        gc.collect(generation)
    assert not collector._has_frozen
    gc.collect(1)
    assert collector._has_frozen


def test_no_collection_visits_a_huge_list_that_waits_to_be_freed(collector, monkeypatch):
    monkeypatch.setattr(collecting, "_SLOW_SECONDS", 1000)
    with freeing.taking_over():
        for length, is_frozen in ((2**16, False), (2**22, True)):
            freeing.free_if_large([0] * length)
            gc.collect()
            assert collector._has_frozen == is_frozen


@pytest.mark.parametrize(
    ("heap", "is_idle", "is_freed"),
    [(2**20, True, False), (2**28, True, True), (2**28, False, False), (2**31, False, True)],
)
def test_what_survives_a_slow_collection_waits_until_the_heap_has_grown(
    collector, monkeypatch, heap, is_idle, is_freed
):
    cycle = _Cycle()
    left = weakref.ref(cycle)
    gc.collect(0)
    del cycle
    gc.collect()
    assert left() is not None
    monkeypatch.setattr(collecting, "heap_bytes", lambda: heap)
    collector._thaw_if_due(is_idle)
    assert (left() is None) == is_freed
