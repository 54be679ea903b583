"""Commits that the backend does not have yet, as a stack of drafts.

A reader may hold any of them as its snapshot, so here to merge two is to make a third. Each is
several times the size of the one above it, which keeps the stack low and the copying small.
"""

from __future__ import annotations

from leapd.store.views.draft import Draft

_RATIO = 8


def stacked(top: Draft) -> Draft:
    """The view of a new layer, whose base is the stack so far."""
    while isinstance(lower := top.base, Draft):
        if len(lower) > _RATIO * len(top):
            lower.forget_relations()
            break
        top = _merged(lower, top)
    return top


def flattened(top: Draft) -> Draft:
    """The same view, as one layer."""
    while isinstance(top.base, Draft):
        top = _merged(top.base, top)
    return top


def _merged(lower: Draft, upper: Draft) -> Draft:
    both = Draft(lower.base)
    both.include(lower)
    both.include(upper)
    return both
