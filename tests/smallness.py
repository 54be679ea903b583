"""Sends a few triples along the paths that are meant for millions."""

import sys

import leapd.engine  # noqa: F401

_THRESHOLDS = {
    "PIECE": 2,
    "FEW": 2,
    "LARGE": 2,
    "FEW_ELEMENTS": 2,
    "INDEXED_AT_ONCE": 2,
    "_LONGEST_PROBE": 4,
    "WIDEST_PROBE": 2,
    "_LONG_RUN": 2,
    "_RUN": 4,
    "_MOST_CORRECTED": 2,
    "_MOST_SEEDED": 2,
    "MOST_PATCHED": 4,
    "_LEAST_PATCHED": 1,
    "_NAMES_NOTED_AT_ONCE": 2,
}


def count_all_as_large(monkeypatch, **others):
    thresholds = _THRESHOLDS | others
    for name, module in list(sys.modules.items()):
        if name.startswith(("leapd.store", "leapd.query", "leapd.tasks")):
            for threshold in thresholds.keys() & vars(module).keys():
                monkeypatch.setattr(module, threshold, thresholds[threshold])
