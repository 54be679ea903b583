import math
from collections import Counter

import pytest

from leapd.query import narrowing, search
from leapd.query.running import batches, coding, cycles, joins, tables, triple_joins
from leapd.query.running.columns import codebook, evaluating, sorting
from leapd.query.segments import scans
from leapd.store.model import relation
from leapd.store.views import item_columns


@pytest.fixture(params=["loops", "joins", "joins that probe", "joins in tiny batches"])
def path(request, monkeypatch):
    monkeypatch.setattr(search, "JOINS_FROM", math.inf if request.param == "loops" else 0)
    monkeypatch.setattr(joins, "PROBE_RATIO", 0 if "probe" in request.param else math.inf)
    monkeypatch.setattr(evaluating, "FEW_ROWS", 16 if "probe" in request.param else 0)
    if request.param == "joins":
        monkeypatch.setattr(joins, "LEAST_HASHED", 0)
        monkeypatch.setattr(relation, "FEW_PROBES", 1)
        monkeypatch.setattr(relation, "LEAST_STRETCHED", 0)
        monkeypatch.setattr(triple_joins, "LEAST_REORDERED", 0)
    if "tiny" in request.param:
        monkeypatch.setattr(joins, "BATCH_ROWS", 8)
        monkeypatch.setattr(cycles, "LEAST_SHARED", 0)
        monkeypatch.setattr(batches, "BATCH_ROWS", 8)
        monkeypatch.setattr(codebook, "STEP", 5)
        monkeypatch.setattr(codebook, "LARGEST_GRID", 12)
        monkeypatch.setattr(sorting, "SAMPLE", 2)
        monkeypatch.setattr(sorting, "_SORTED_AT_ONCE", 3)
        monkeypatch.setattr(item_columns, "SPAN", 30)
        monkeypatch.setattr(item_columns, "MOST_BYTES", 1000)
        monkeypatch.setattr(coding, "_MOST_CODES", 5)
        monkeypatch.setattr(coding, "_WIDEST_SPAN", 18)
    if request.param != "joins":
        monkeypatch.setattr(tables, "MOST_RECENT", 5)
    return request.param


@pytest.fixture
def scanned(monkeypatch):
    """Counts the pages that came from segments. All that may be narrowed is."""
    for name in ("SHARE_OF_A_RANGE", "SHARE_OF_A_WALK"):
        monkeypatch.setattr(narrowing, name, 100)
    monkeypatch.setattr(narrowing, "WORTH_NARROWING", 0)
    monkeypatch.setattr(scans, "RESTS", 0)
    counts, cells = Counter(), scans.Scan.cells

    def counting(*arguments):
        counts[bool(found := cells(*arguments))] += 1
        return found

    monkeypatch.setattr(scans.Scan, "cells", counting)
    return counts
