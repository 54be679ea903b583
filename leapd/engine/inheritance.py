"""Lets go, in the child of a fork, of a store that the parent goes on using.

To close a snapshot or the backend would free the parent's slots in LMDB's shared table of readers,
and a writer could then reuse pages that the parent still reads. LMDB's objects do no such thing
when Python frees them in a child, and until it has, they refuse to open their directory again.
"""

from __future__ import annotations

import gc

from leapd.engine.table import Stream
from leapd.store.store import Store
from leapd.store.views.committed import Committed

_unclosed: list[set[Stream]] = []


def disown(store: Store, streams: set[Stream]) -> None:
    """The frames of the parent's other threads keep the store for ever, so it is emptied."""
    views = [store.durable.committed, *store.pins.outdated]
    store.pins.outdated.clear()
    for view in views:
        if isinstance(view, Committed):
            vars(view.snapshot).clear()
    vars(store.durable.backend).clear()
    _unclosed.append(streams if store.readonly else set())


def collect() -> None:
    """Call it before opening a store. Half-read results have cursors of their own."""
    if _unclosed:
        while _unclosed:
            for stream in _unclosed.pop():
                stream.close()
        gc.collect()
