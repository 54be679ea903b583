"""What a commit changes in the index of values in order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import chain

from leapd.store.model import order
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import sorted_distinct
from leapd.store.views.draft import Draft
from leapd.store.views.view import FEW, View
from leapd.tasks.aside import computed
from leapd.tasks.freeing import free_gradually, free_if_large
from leapd.tasks.pieces import PIECE, Pause, paced, pieces, sorted_pieces


def reordered(
    stored: View, changes: Draft, pause: Pause, is_first: bool
) -> tuple[list[list[bytes]], list[bytes]]:
    """The entries to put, in sorted pieces, and those to remove afterwards.

    If `is_first`, there is no index yet, so it needs all that is stored too.
    """
    new: list[list[bytes]] = []
    gone: list[bytes] = []
    renamed = _renamed_values(stored, changes, pause)
    touched = changes.touched_attributes().union(
        renamed, stored.attributes(pause) if is_first else ()
    )
    for attribute in sorted(touched):
        pause()
        added: set[int] = set()
        for piece in pieces(changes.added.pairs(attribute), pause):
            added.update([value for _, value in piece])
        free_if_large(added)
        lost = _lost(stored, changes, attribute, added, pause)
        moved = renamed.get(attribute, [])
        added.update(value for value in moved if value not in lost)
        whole = [changes.bulk[attribute].pairs] if attribute in changes.bulk else []
        whole += [stored.relation(attribute, pause).pairs] if is_first else []
        values = _values_in(whole, added, pause) if whole else added
        new += sorted_pieces(order.entries_of(attribute, values, changes.identities, pause), pause)
        gone += order.entries_of(attribute, lost, stored.identities, pause)
        gone += order.entries_of(attribute, lost if whole else (), changes.identities, pause)
        for value in paced(moved, pause):
            old, now = (
                set(order.entries_of(attribute, [value], v.identities, pause))
                for v in (stored, changes)
            )
            gone += old - now
    if len(new) > 2:
        free_gradually(new)
    free_if_large(gone)
    return new, gone


def _renamed_values(stored: View, changes: Draft, pause: Pause) -> dict[int, list[int]]:
    """By attribute."""
    renamed: dict[int, list[int]] = {}
    for item in paced(changes.renamed, pause):
        found = stored.search(0, 0, item, FEW)
        attributes = {attribute for attribute, _, _ in found}
        if len(found) > FEW:
            attributes = {each for each in stored.attributes(pause) if stored.count(each, 0, item)}
        for attribute in attributes:
            renamed.setdefault(attribute, []).append(item)
    return renamed


def _lost(stored: View, changes: Draft, attribute: int, added: set[int], pause: Pause) -> set[int]:
    """The values that the attribute no longer has."""
    erased: Counter[int] = Counter()
    for piece in pieces(changes.erased.pairs(attribute), pause):
        erased.update([value for _, value in piece if value not in added])
    bulk, lost = changes.bulk.get(attribute), set()
    for value, count in paced(erased.items(), pause):
        if count == stored.count(attribute, 0, value) + (bulk.count(0, value) if bulk else 0):
            lost.add(value)
    free_if_large(erased)
    free_if_large(lost)
    return lost


def _values_in(pairs: list[Column], others: set[int], pause: Pause) -> Iterable[int]:
    more = [np.array(piece, np.uint64) for piece in pieces(others, pause)]
    values = computed(partial(_distinct_values, pairs + more), sum(map(len, pairs + more)), pause)
    return chain.from_iterable(values[n : n + PIECE].tolist() for n in range(0, len(values), PIECE))


def _distinct_values(pairs: list[Column]) -> Column:
    return sorted_distinct(np.concatenate([each.astype(np.uint32) for each in pairs]))
