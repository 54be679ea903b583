import threading

import pytest

from leapd.host import ticker
from tests.waiting import until


@pytest.mark.parametrize("seconds_of_rest", [0, 5])
def test_ticks_come_again_after_a_rest_and_after_the_thread_has_ended(monkeypatch, seconds_of_rest):
    monkeypatch.setattr(ticker, "_SECONDS_OF_REST", seconds_of_rest)
    ticks = ticker.Ticker()
    for _ in range(3):
        heard = threading.Event()
        ticks.add(heard.set)
        assert heard.wait(30)
        ticks.discard(heard.set)
        until(lambda: not ticks._has_thread or (seconds_of_rest and ticks._is_resting))
