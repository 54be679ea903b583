"""When the plan cache forgets a pattern changes how much memory is used, and no answer."""

import pytest

import leapd
from leapclient import ANY
from leapd.query import search


class NeverKeeps(dict):
    def __setitem__(self, pattern, plans):
        pass


@pytest.mark.parametrize("cache", [dict, NeverKeeps])
def test_answers_are_the_same_whether_plans_are_kept_for_ever_or_never(cache, monkeypatch):
    caches = []
    monkeypatch.setattr(search, "WeakKeyDictionary", lambda: caches.append(cache()) or caches[-1])
    text = "x, y | next OF x IS y AND parity OF y IS $parity"
    with leapd.open() as db:
        for size in (10, 3000):
            db.make_many(("next", n, n + 1) for n in range(size))
            db.make_many(("parity", n + 1, (n + 1) % 2) for n in range(size))
            for parity in (0, ANY, 1, "unknown", 0):
                expected = [(n, n + 1) for n in range(size) if parity in (ANY, (n + 1) % 2)]
                assert sorted(db.foreach(text, parity=parity)) == expected
    assert [bool(each) for each in caches] == [cache is dict]
