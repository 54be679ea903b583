"""Lets go, in the child of a fork, of a store that the parent goes on using.

Until Python has freed LMDB's inherited objects, they refuse to open their directory again.
"""

from __future__ import annotations

import gc

from leapd.engine.table import Stream
from leapd.store.store import Store

_unclosed: list[set[Stream]] = []


def disown(store: Store, streams: set[Stream]) -> None:
    store.disown()
    _unclosed.append(streams if store.readonly else set())


def collect() -> None:
    """Call it before opening a store. Half-read results have cursors of their own."""
    if _unclosed:
        while _unclosed:
            for stream in _unclosed.pop():
                stream.close()
        gc.collect()
