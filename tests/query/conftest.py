import math

import pytest

from leapd.query import search
from leapd.query.running import batches, coding, joins, tables


@pytest.fixture(params=["loops", "joins", "joins that probe", "joins in tiny batches"])
def path(request, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", math.inf if request.param == "loops" else 0)
    monkeypatch.setattr(joins, "PROBE_RATIO", 0 if "probe" in request.param else math.inf)
    if "tiny" in request.param:
        monkeypatch.setattr(joins, "BATCH_ROWS", 8)
        monkeypatch.setattr(batches, "BATCH_ROWS", 8)
        monkeypatch.setattr(coding, "_MOST_CODES", 5)
        monkeypatch.setattr(coding, "_WIDEST_SPAN", 18)
    if request.param != "joins":
        monkeypatch.setattr(tables, "MOST_RECENT", 5)
    return request.param
