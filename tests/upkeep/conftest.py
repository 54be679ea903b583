import gc

import pytest

import leapd
from leapd.upkeep import sweeper
from tests.upkeep.sweeping import JUNK


@pytest.fixture
def durable(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeper, "FEWEST_NEW_ITEMS", JUNK // 2)
    with leapd.open(tmp_path) as db:
        # Any integer in a program keeps the item of that number, so the small numbers go to these.
        db.make_many(("padding", n, n) for n in range(300))
        yield db


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()
