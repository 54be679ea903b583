"""The items of a shell, which goes on after a rollback where any other job would end."""

from __future__ import annotations

from leapd.host.access import Access
from leapd.host.held_datums import HeldDatums
from leapd.host.item_states import Private
from leapd.host.items import JobItems
from leapd.host.rules import Stored
from leapd.query.search import Searches
from leapd.store.editing.editor import Constant, Editor


class LastingItems(JobItems):
    def __init__(
        self, access: Access, stored: Stored, searches: Searches, held_rows: float
    ) -> None:
        super().__init__(access, stored, searches, held_rows)
        self._brought_in: dict[int, Private | Constant] = {}
        """For each item stored since the last commit: its private state, or its promised name."""
        self._declared_before: dict[int, object] = {}

    def _bring_in(self, editor: Editor, item: int) -> None:
        before = self._private.get(item) or self._promised.get(item)
        if before is not None:
            self._brought_in[item] = before
        super()._bring_in(editor, item)

    def committed(self) -> None:
        super().committed()
        self._brought_in, self._declared_before = {}, dict(self._declared)

    def roll_back(self) -> None:
        """Variables may hold items whose storing is undone. Those become private or promised."""
        self.access.rollback()
        for item, before in self._brought_in.items():
            if isinstance(before, Private):
                self._private[item] = before
            else:
                self._promised[item] = before
        self._brought_in, self._declared = {}, dict(self._declared_before)
        self._promise_swept()
        self._datums = HeldDatums(self.access, self._store_members, self.lent)
