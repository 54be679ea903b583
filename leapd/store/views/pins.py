"""Who still reads which view.

A commit replaces the store's latest view. It may then merge journal layers in place, and close the
backend's old snapshot so that its pages can be used again. A reader that keeps a view while other
tasks run must therefore pin it, and release the pin when it is done. While a view is pinned, none
of its layers changes, and its snapshot stays open until the limit `snapshot` revokes it.
"""

from __future__ import annotations

import math
from time import monotonic

from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.view import View

MOST_OUTDATED = 4000
"""Fewer than the backend allows, so that other processes can read too."""


class Pin:
    """As a context manager it gives the view, and releases it at the end of the block."""

    __slots__ = ("_pins", "layers", "owner", "snapshot", "view")

    def __init__(self, pins: Pins, layers: list[View], owner: object) -> None:
        self.view, self.snapshot = layers[0], layers[-1]
        self.layers = layers
        self.owner = owner
        self._pins = pins

    @property
    def revocation(self) -> str | None:
        return self.snapshot.revocation if isinstance(self.snapshot, Committed) else None

    @property
    def is_revoked(self) -> bool:
        return self.revocation is not None

    def release(self) -> None:
        """Never waits, and may be called twice."""
        self._pins.unpin(self)

    def __enter__(self) -> View:
        return self.view

    def __exit__(self, *_: object) -> None:
        self.release()


class Pins:
    def __init__(self, snapshot_seconds: float) -> None:
        self.outdated: dict[View, float] = {}
        """The pinned snapshots that a commit has replaced, and since when. The oldest is first."""
        self._counts: dict[View, int] = {}
        self._live: set[Pin] = set()
        self.snapshot_seconds = snapshot_seconds

    def __len__(self) -> int:
        return len(self._live)

    def __contains__(self, layer: View) -> bool:
        return layer in self._counts

    def pin(self, view: View, owner: object = None) -> Pin:
        """The view must be the latest, or be pinned already, or be a draft over such a view.

        A reader that may hold many pins names itself as their owner.
        """
        counts, layers = self._counts, [view]
        while isinstance(lowest := layers[-1], Draft):
            layers.append(lowest.base)
        for layer in layers:
            counts[layer] = counts.get(layer, 0) + 1
        self._live.add(pin := Pin(self, layers, owner))
        return pin

    def unpin(self, pin: Pin) -> None:
        self._live.discard(pin)
        counts, layers, pin.layers = self._counts, pin.layers, []
        for layer in layers:
            counts[layer] -= 1
            if not counts[layer]:
                del counts[layer]
                if self.outdated.pop(layer, None) is not None:
                    assert isinstance(layer, Committed)
                    layer.snapshot.close()

    def retire(self, replaced: Committed) -> None:
        """Closes a snapshot that is no longer the latest, now or when its last pin is released."""
        if replaced not in self._counts:
            replaced.snapshot.close()
            return
        if len(self.outdated) >= MOST_OUTDATED:
            self.revoke_one()
        self.outdated[replaced] = monotonic()

    def revoke_overdue(self, seconds: float = math.inf) -> None:
        """The backend reuses no page that an open snapshot can see, so each makes the file grow."""
        seconds = min(seconds, self.snapshot_seconds)
        while self.outdated:
            oldest, since = next(iter(self.outdated.items()))
            if monotonic() - since <= seconds:
                return
            self._revoke(
                oldest,
                f"this read began over {seconds:g} seconds of writes ago, "
                "which is the limit snapshot; read sooner, or in a program COMMIT now and then",
            )

    def revoke_one(self) -> bool:
        """Takes the oldest snapshot of the reader that has the most. False if none is outdated."""
        held: dict[object, set[View]] = {}
        for pin in self._live:
            if pin.snapshot in self.outdated:
                held.setdefault(pin.owner or pin, set()).add(pin.snapshot)
        if not held:
            return False
        since = self.outdated.__getitem__
        most = max(held.values(), key=lambda each: (len(each), -min(map(since, each))))
        self._revoke(
            min(most, key=since),
            "this read lost its snapshot, since too many were open; read or close results sooner",
        )
        return True

    def disown(self) -> None:
        while self.outdated:
            committed, _ = self.outdated.popitem()
            assert isinstance(committed, Committed)
            committed.snapshot.disown()

    def _revoke(self, committed: View, reason: str) -> None:
        assert isinstance(committed, Committed)
        del self.outdated[committed]
        committed.revocation = reason
        committed.snapshot.close(reason)
