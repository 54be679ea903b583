"""The items of a shell, which goes on after a rollback where any other job would end."""

from __future__ import annotations

from leapd.host.access import Access
from leapd.host.held_datums import HeldDatums
from leapd.host.item_states import Private
from leapd.host.items import JobItems
from leapd.host.rules import Stored
from leapd.query.search import Searches
from leapd.store.editing.editor import Constant, Editor
from leapd.store.model.identity import is_constant, key_of
from leapd.store.writing.transaction import Transaction
from leapd.tasks.pieces import paced

_Unstored = dict[int, Private | Constant]
"""What items are if their storing is undone: each one's private state, or its promised name."""


class LastingItems(JobItems):
    def __init__(
        self, access: Access, stored: Stored, searches: Searches, held_rows: float
    ) -> None:
        super().__init__(access, stored, searches, held_rows)
        self._brought_in: _Unstored = {}
        """The items stored since the last commit, or in a caller's transaction by this input."""
        self._provisional: _Unstored = {}
        """Those that earlier inputs left in a caller's transaction."""
        self._were_kept: bool | None = None
        """Whether that was committed. None while it is open."""
        self._first_datums: dict[int, object] = {}
        """Of the items declared in a caller's transaction, whose declarations outlast it."""

    def declare(self, name: str, datum: object, is_exact: bool) -> int:
        item = super().declare(name, datum, is_exact)
        if self.access.is_guest and self._declared.get(item) is not None:
            self._first_datums[item] = datum
        return item

    def datum(self, item: int) -> object:
        datum = super().datum(item)
        if datum is None and item in self._first_datums and self.exists(item):
            self._declared[item] = self._first_datums[item]
            return super().datum(item)
        return datum

    def _bring_in(self, editor: Editor, item: int) -> None:
        before = self._private.get(item) or self._promised.get(item)
        if before is not None:
            self._brought_in[item] = before
        super()._bring_in(editor, item)

    def committed(self) -> None:
        if self.access.is_guest:
            return
        # The numbers of provisional items stay reserved, in case they are promised again.
        if not self._provisional:
            super().committed()
        self._brought_in = {}

    def roll_back(self) -> None:
        """Variables may hold items whose storing is undone. Those become private or promised."""
        self.access.rollback()
        self._restore(self._brought_in)
        self._brought_in, self._declared = {}, {}
        self._promise_swept()
        self._datums = HeldDatums(self.access, self._store_members, self.lent)

    def _restore(self, items: _Unstored) -> None:
        for item, before in paced(items.items(), self.access.store.tasks.breathe):
            if isinstance(before, Private):
                self._private[item] = before
            else:
                self._promised[item] = before

    def leave_in(self, transaction: Transaction) -> None:
        """After an input in a caller's transaction, notes the items that depend on its commit."""
        self._provisional.update(self._brought_in)
        self._brought_in = {}
        if transaction.failure is not None:
            self._were_kept = False
            return
        # A load or a trigger may have created names too, which variables now hold.
        draft, store = transaction.draft, self.access.store
        others = (draft.items.keys() & self.lent.numbers) - self._provisional.keys()
        if self._provisional or others:
            draft.on_outcome(self._note_outcome)
        for item in paced(others, store.tasks.breathe):
            if transaction.failure is not None:
                break
            identity = draft.identity(item)
            if is_constant(identity) and draft.base.identity(item) is None:
                key = key_of(identity)
                if self._numbering.reserved.get(key, item) == item:
                    if key not in self._reservations:
                        self._reservations[key] = self._numbering.reserve(key, item)
                    self._provisional[item] = identity

    def _note_outcome(self, is_durable: bool) -> None:
        self._were_kept = is_durable

    def catch_up(self) -> None:
        """Before an input, acts on the end of the caller's transaction, if that has come."""
        if self._were_kept is not None:
            if not self._were_kept:
                self._restore(self._provisional)
            self._provisional, self._were_kept = {}, None
