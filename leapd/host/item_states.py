"""Where the items of one running program come from, and how they get into the store.

An item is in one of three states. A private one, from NEW, lives here until it is named or put
somewhere that is stored. A promised one has a name or a value that the store does not have yet,
and a number reserved for it. All others are stored.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from inspect import currentframe
from itertools import chain

from leapclient.values import Item, plain_scalar
from leapd.host.access import Access
from leapd.host.foreach import Loops
from leapd.host.held_datums import HeldDatums, is_storable
from leapd.host.lent_items import LentItems
from leapd.host.reach import Reach
from leapd.host.rules import Stored
from leapd.host.swept_items import SweptItems
from leapd.query.planning.scope import Scope
from leapd.query.search import Searches
from leapd.store.editing import datums
from leapd.store.editing.editor import Constant, Editor, Moment
from leapd.store.editing.naming import describe_ambiguity
from leapd.store.model.backend import Numbers
from leapd.store.model.identity import Key, key_of
from leapd.store.model.numbering import LAST_NUMBER, PREDECLARED
from leapd.store.views.draft import Draft
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import paced
from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT

# A deleted private item's number is reused only after this many more deletions, so that a program
# that still uses the item gets an error.
_RESTING_NUMBERS = 10_000
_MOST_SETTLED = 2**14


@dataclass(slots=True)
class Private:
    datum: object
    props: int = 0


class ItemStates:
    def __init__(
        self, access: Access, stored: Stored, searches: Searches, held_rows: float
    ) -> None:
        self.access = access
        access.triggers = self
        self.watches = stored.watches
        self._library = stored
        self.reach = Reach()
        self.lent = LentItems(self.reach, access.store.tasks.check, self._note_swept)
        self._swept: set[SweptItems] = set()
        self._check = access.store.tasks.check
        self._held_rows = held_rows
        self._view = access.view
        self._numbering = access.store.numbering
        self._private: dict[int, Private] = {}
        self._promised: dict[int, Constant] = {item: name for name, item in PREDECLARED.items()}
        self._reservations: dict[Key, int] = {}
        self._declared: dict[int, object] = {}
        """Until the next commit: declared items, with the datum that each is to start with."""
        self._roles: dict[int, object] = {}
        self._datums = HeldDatums(access, self._store_members, self.lent)
        self._resting: deque[int] = deque()
        self._settled: set[int] = set()
        """Items that need no storing in the draft `_settled_in`, unless it has destroyed one."""
        self._settled_in: Draft | None = None
        self._loops = Loops(searches, self._scope, self._view, self.lent, self._check)
        access.on_new_view = self._forget_view

    # Where items come from

    def declare(self, name: str, datum: object, is_exact: bool) -> int:
        item = self.constant(name if is_exact else self._spelling_of(name))
        if item in self._declared or item in self._roles:
            return item
        if not is_storable(datum):
            self._roles[item], datum = datum, None
        if item in self._promised or (
            datum is not None and not datums.has_datum(self.access.peek(), item)
        ):
            self._declared[item] = datum
            self._settled.discard(item)
        return item

    def _spelling_of(self, name: str) -> str:
        spellings = {*self.access.peek().spellings(name), *self._numbering.reserved_spellings(name)}
        if name not in spellings and len(spellings) > 1:
            raise Fault(describe_ambiguity(name, list(spellings)))
        return spellings.pop() if len(spellings) == 1 else name

    def constant(self, value: Constant) -> int:
        key = key_of(plain_scalar(value))
        access = self.access
        item = access.peek().find(key)
        # A transaction will start from the latest commit, which may not be on disk yet. If that
        # commit is the sweeper's, the number that we have just found is gone.
        if not item or (
            access.writes
            and access.transaction is None
            and access.store.writer.pending.find(key) != item
        ):
            item = self._reservations.get(key, 0)
            if item not in self._promised:
                item = self._reserve(key)
                self._promised[item] = value
        return self.lent.lend(item)

    def _reserve(self, key: Key) -> int:
        if self._reservations.pop(key, 0):
            self._numbering.release(key)
        newest = self.access.store.newest()
        reserved = self._numbering.reserved.get(key)
        if reserved and newest.identity(reserved) is not None and newest.find(key) != reserved:
            # The reserved number was stored and then renamed, so this name needs another.
            return newest.find(key) or self._numbering.fresh()
        item = self._reservations[key] = self._numbering.reserve(key, newest.find(key))
        return item

    def delete(self, item: int) -> None:
        if not self.exists(item):
            raise Fault("DELETE of an item that does not exist, or was deleted before")
        if self._private.pop(item, None) is not None:
            self._resting.append(item)
            if len(self._resting) > _RESTING_NUMBERS:
                self._numbering.give_back(self._resting.popleft())
        else:
            self._declared.pop(item, None)
            self._editor_for(item).delete(item)
            self._datums.drop(item)
            self._loops.upheave()
        self._roles.pop(item, None)

    def exists(self, item: int) -> bool:
        if item in self._private or item in self._promised:
            return True
        return item > BINDIT and self._view.identity(item) is not None

    # From private or promised to stored

    def store_item(self, item: int) -> None:
        self._editor_for(item)

    def _editor_for(self, item: int) -> Editor:
        editor = self.access.edit()
        if editor.draft.identity(item) is None:
            self._bring_in(editor, item)
        if self._promised:
            self._promised.pop(item, None)
        if item in self._declared:
            first = self._declared.pop(item)
            if first is not None and not datums.has_datum(editor.draft, item):
                self._datums.put(item, first)
        return editor

    def _settle(self, draft: Draft, items: Iterable[int]) -> None:
        """Stores those that need it, and remembers them all for the next MAKE."""
        settled = self._settled
        if draft is not self._settled_in or draft.destroys or len(settled) > _MOST_SETTLED:
            settled.clear()
            self._settled_in = draft
        for item in items:
            if item not in settled:
                if item in self._promised or item in self._declared or draft.identity(item) is None:
                    self._editor_for(item)
                settled.add(item)

    def _bring_in(self, editor: Editor, item: int) -> None:
        if item in self._private:
            private = self._private.pop(item)
            editor.draft.create(item, Item(item))
            if private.datum is not None:
                self._datums.put(item, private.datum)
            if private.props:
                editor.set_props(item, private.props)
        elif item not in self._promised:
            special = {ANY: "ANY", BINDIT: "BINDIT"}.get(item)
            raise Fault(f"{special} cannot be stored" if special else "this item has been deleted")
        elif editor.draft.find(key_of(self._promised[item])):
            raise Fault(f"another item has been given the name {self._promised[item]!r}")
        else:
            editor.draft.create(item, self._promised[item])

    def _store_members(self, members: Iterable[int]) -> list[int]:
        some = paced(members, self._check)
        kept = [item for item in some if item in (ANY, BINDIT) or self.exists(item)]
        for item in paced(kept, self._check):
            if item > BINDIT:
                self._editor_for(item)
        return kept

    def write_back(self) -> None:
        """Stores the declared items and the changed datums. Call it before each commit."""
        if self.access.can_write:
            for item in paced(list(self._declared), self._check):
                if item in self._promised or self.exists(item):
                    self._editor_for(item)
            self._declared.clear()
        self._datums.write_back()
        self._loops.upheave()

    def refresh_arrays(self) -> None:
        """Call this before the program goes on, whenever others may have written."""
        self._datums.refresh(self.reach, currentframe(), self._private)

    def _forget_view(self) -> None:
        self._loops.forget_probes()
        self._settled.clear()
        self._settled_in = None

    def _note_swept(self, swept: SweptItems) -> None:
        if self.access.can_write:
            swept.hold(self)
        self._swept.add(swept)
        if not self.access.reads_snapshot:
            self._promise_swept()

    def _promise_swept(self) -> None:
        for swept in list(self._swept):
            newest = self.access.store.newest()
            for item in self.lent.numbers.intersection(swept.constants):
                constant = swept.constants[item]
                if newest.identity(item) is None and key_of(constant) not in self._reservations:
                    self._promise(item, constant)
            if swept.is_settled:
                self._swept.remove(swept)
                swept.release(self)

    def _promise(self, item: int, constant: Constant) -> None:
        key = key_of(constant)
        self._reservations[key] = self._numbering.reserve(key, item)
        self._promised[item] = constant

    def committed(self) -> None:
        if self._swept:
            self._promise_swept()
        for key, item in paced(list(self._reservations.items()), self.access.store.tasks.breathe):
            if item not in self._promised:
                self._numbering.release(key)
                del self._reservations[key]

    def close(self) -> None:
        while self._swept:
            self._swept.pop().release(self)
        for key in paced(list(self._reservations), self.access.store.tasks.breathe):
            self._numbering.release(key)
        for item in paced(chain(self._private, self._resting), self.access.store.tasks.breathe):
            self._numbering.give_back(item)
        self._datums.close()
        free_if_large(self._private)
        free_if_large(self.lent.numbers)
        self._reservations, self._private, self._resting = {}, {}, deque()
        self._settled_in = None

    def fire(self, editor: Editor, on: Moment, triple: Numbers) -> None:
        self._loops.upheave()
        self._datums.write_back()
        self._library.fire(editor, on, triple)
        self.refresh_arrays()

    def value_of(self, item: int) -> object:
        """What a stored procedure's caller gets for an item."""
        if item in self._promised:
            return self._promised[item]
        if item in self._private and self.access.can_write:
            self._editor_for(item)
        # Forgetting the item keeps `close` from reusing a number that the caller has seen.
        self._private.pop(item, None)
        return self._scope().value(item) if BINDIT < item < LAST_NUMBER else None

    def _scope(self) -> Scope:
        return Scope(self._view, self._check, self._held_rows)
