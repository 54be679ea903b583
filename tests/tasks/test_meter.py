"""The meter's steps that cannot pause are taken only where they can help."""

import pytest

from leapd.tasks import meter

MB = 2**20


def test_the_heap_is_not_trimmed_for_what_could_never_fit(monkeypatch):
    trims = []
    monkeypatch.setattr(meter, "_heap_trimmer", lambda: trims.append)
    monkeypatch.setattr(meter, "heap_bytes", lambda: 0)
    job = meter.Meter(meter.Quota(1, 100))
    monkeypatch.setattr(meter, "heap_bytes", lambda: 60 * MB)
    assert not job.has_room(90 * MB, 80 * MB)
    assert not job.has_room(110 * MB, 200 * MB)
    assert not trims
    assert not job.has_room(50 * MB, 200 * MB)
    assert trims


@pytest.mark.parametrize(("seconds", "collections"), [(0.001, 20), (2.5, 3)])
def test_slow_collections_are_rarer(monkeypatch, seconds, collections):
    spent = []
    monkeypatch.setattr(meter.gc, "collect", lambda: spent.append(seconds))
    monkeypatch.setattr(meter, "thread_time", lambda: sum(spent))
    monkeypatch.setattr(meter, "_until_collection", 0)
    for _ in range(20):
        meter._collect_if_due(100 * MB)
    assert len(spent) == collections
