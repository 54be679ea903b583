"""Items that the sweeper has dropped, and that a running program may yet look up.

A program that reads an older snapshot still finds them there. When it moves on from that snapshot,
those that it has are promised to it, as names that the store never had would be. Until then their
numbers are reserved, so that a name which is stored again meanwhile is the same item.
"""

from __future__ import annotations

from leapd.store.editing.editor import Constant
from leapd.store.model.identity import key_of
from leapd.store.model.numbering import Numbering


class SweptItems:
    def __init__(self, numbering: Numbering, constants: dict[int, Constant]) -> None:
        self.constants = constants
        self.is_settled = False
        """Whether the drop is on disk or undone. Until then a new snapshot has the items too."""
        self._numbering = numbering
        self._holders: set[object] = set()

    def hold(self, holder: object) -> None:
        if not self._holders:
            for item, constant in self.constants.items():
                self._numbering.reserve(key_of(constant), item)
        self._holders.add(holder)

    def release(self, holder: object) -> None:
        if self._holders == {holder}:
            for constant in self.constants.values():
                self._numbering.release(key_of(constant))
        self._holders.discard(holder)
