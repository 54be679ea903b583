"""Commits that the backend does not have yet, as a stack of drafts.

A reader may have pinned any layer, so these functions merge two by copying both into a third. Each
layer is several times the size of the one above it, which keeps the stack low and the copies small.
"""

from __future__ import annotations

from leapd.store.views.draft import Draft

_RATIO = 8


def stacked(top: Draft) -> Draft:
    """Takes a new layer, whose base is the stack so far, and gives the top of the new stack."""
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
