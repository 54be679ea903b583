"""Who still reads which view.

A commit replaces the store's latest view. It may then merge journal layers in place, and close the
backend's old snapshot so that its pages can be used again. A reader that keeps a view while other
tasks run must therefore pin it, and release the pin when it is done. While a view is pinned, none
of its layers changes, and its snapshot stays open until the limit `snapshot` revokes it.
"""

from __future__ import annotations

from itertools import islice
from time import monotonic

from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

_REVOKED_AT_ONCE = 4


class Pin:
    """As a context manager it gives the view, and releases it at the end of the block."""

    __slots__ = ("_layers", "_pins", "view")

    def __init__(self, pins: Pins, view: View, layers: list[View]) -> None:
        self.view = view
        self._pins = pins
        self._layers = layers

    def release(self) -> None:
        """Never waits, and may be called twice."""
        layers, self._layers = self._layers, []
        self._pins.unpin(layers)

    def __enter__(self) -> View:
        return self.view

    def __exit__(self, *_: object) -> None:
        self.release()


class Pins:
    def __init__(self, snapshot_seconds: float) -> None:
        self.outdated: dict[View, float] = {}
        """The pinned snapshots that a commit has replaced, and since when. The oldest is first."""
        self._counts: dict[View, int] = {}
        self._snapshot_seconds = snapshot_seconds

    def __len__(self) -> int:
        """How many layers are pinned."""
        return len(self._counts)

    def __contains__(self, layer: View) -> bool:
        return layer in self._counts

    def pin(self, view: View) -> Pin:
        """The view must be the latest, or be pinned already, or be a draft over such a view."""
        counts, layers = self._counts, [view]
        while isinstance(lowest := layers[-1], Draft):
            layers.append(lowest.base)
        for layer in layers:
            counts[layer] = counts.get(layer, 0) + 1
        return Pin(self, view, layers)

    def unpin(self, layers: list[View]) -> None:
        counts = self._counts
        for layer in layers:
            counts[layer] -= 1
            if not counts[layer]:
                del counts[layer]
                if self.outdated.pop(layer, None) is not None:
                    assert isinstance(layer, Committed)
                    layer.snapshot.close()

    def retire(self, replaced: Committed) -> None:
        """Closes a snapshot that is no longer the latest, now or when its last pin is released."""
        if replaced in self._counts:
            self.outdated[replaced] = monotonic()
        else:
            replaced.snapshot.close()

    def revoke_overdue(self) -> None:
        """The backend reuses no page that an open snapshot can see, so each makes the file grow."""
        now = monotonic()
        for committed, since in list(islice(self.outdated.items(), _REVOKED_AT_ONCE)):
            if now - since > self._snapshot_seconds:
                del self.outdated[committed]
                assert isinstance(committed, Committed)
                committed.snapshot.close(
                    f"this read began over {self._snapshot_seconds:g} seconds of writes ago, "
                    "which is the limit snapshot; read sooner, or in a program COMMIT now and then"
                )
