"""What one running program does with its items: their datums, PROPS, names and triples."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from leapclient.kinds import text_of
from leapclient.values import plain_scalar
from leapd.host.access import Access
from leapd.host.held_datums import is_storable, scalar_for_program
from leapd.host.item_states import ItemStates, Private
from leapd.host.rules import Stored, items_of_rule
from leapd.query.planning.scope import Scope
from leapd.query.search import Searches
from leapd.store.editing import datums
from leapd.store.model.backend import Numbers
from leapd.store.model.identity import Bracket, is_own_datum, name_of
from leapd.store.model.numbering import PREDECLARED
from leapd.store.views.view import any_match, matches
from leapd.tasks.freeing import free_if_large
from leaplang.errors import Fault
from leaplang.host import ANY, BINDIT


class JobItems(ItemStates):
    def __init__(
        self, access: Access, stored: Stored, searches: Searches, held_rows: float
    ) -> None:
        super().__init__(access, stored, searches, held_rows)
        self.triples_erased = 0
        self._searches = searches
        self.search = self._loops.search

    # Datums, PROPS and names

    def new(self, datum: object) -> int:
        item = self._numbering.fresh()
        self._private[item] = Private(None)
        self.set_datum(item, datum)
        return item

    def role_of(self, item: int) -> object:
        return self._roles.get(item)

    def set_role(self, item: int, role: object) -> None:
        if item not in self._private and self.known_identity(item) is None:
            raise Fault("this item does not exist")
        self._roles[item] = role

    def datum(self, item: int) -> object:
        if item in self._roles:
            return self._roles[item]
        if item in self._private:
            return self._private[item].datum
        first = self._declared.get(item)
        if first is not None and self.access.can_write and not isinstance(first, int | float | str):
            self._editor_for(item)
        datum = self._datums.get(item)
        if datum is not None:
            return datum
        identity = self.known_identity(item)
        return scalar_for_program(identity) if is_own_datum(identity) else first

    def set_datum(self, item: int, datum: object) -> None:
        if not is_storable(datum):
            self.set_role(item, datum)
            return
        self._roles.pop(item, None)
        if item in self._private:
            self._private[item].datum = datum
        else:
            self._editor_for(item)
            self._datums.put(item, datum)

    def props(self, item: int) -> int:
        if item in self._private:
            return self._private[item].props
        return datums.props_of(self._view, item, self._check)

    def set_props(self, item: int, props: int) -> None:
        if item in self._private:
            self._private[item].props = props & datums.MAX_PROPS
        else:
            self._editor_for(item).set_props(item, props & datums.MAX_PROPS)

    def known_identity(self, item: int) -> object:
        """Opens no transaction, so that a program that only names items keeps no writer waiting."""
        identity = self.access.peek().identity(item)
        return self._promised.get(item) if identity is None else identity

    def known_name(self, item: int) -> str | None:
        return None if item in self._private else name_of(self.known_identity(item))  # type: ignore[arg-type]

    name = known_name

    def value(self, item: int) -> str | int | float | None:
        identity = None if item in self._private else text_of(self.known_identity(item))
        return identity if isinstance(identity, str | int | float) else self.known_name(item)

    def named(self, name: str) -> int | None:
        item = self._view.find(name) or self._reservations.get(name) or PREDECLARED.get(name)
        return self.lent.lend(item) if item and self.known_name(item) == name else None

    def set_name(self, item: int, name: str | None) -> None:
        is_taken = name is not None and self.named(str(plain_scalar(name))) not in (None, item)
        if is_taken and (self._reservations.get(name) in self._declared or self._view.find(name)):
            raise Fault(f"another item has the name {name!r}")
        if name is not None or item not in self._private:
            self._editor_for(self.lent.lend(item)).rename(item, name)

    # Triples

    def parts(self, item: int) -> Numbers | None:
        identity = None if item in self._private else self._view.identity(item)
        if not isinstance(identity, Bracket):
            return None
        self.lent.add_all(identity.parts)
        return identity.parts

    def bracket(self, attribute: int, object_: int, value: int) -> int:
        parts = attribute, object_, value
        if not self._view.has(*parts):
            raise Fault("the triple was erased before it could be bracketed")
        return self._view.find(parts) or self.access.edit().bracket(parts)

    def make(self, attribute: int, object_: int, value: int) -> None:
        editor = self.access.edit()
        draft, settled = editor.transaction.draft, self._settled
        if not (
            attribute in settled
            and object_ in settled
            and value in settled
            and draft is self._settled_in
            and not draft.destroys
        ):
            self._settle(draft, (attribute, object_, value))
        if editor.make(attribute, object_, value):
            self._loops.made(attribute, object_, value)

    def erase(self, attribute: int, object_: int, value: int) -> None:
        self._check()
        if self.access.edit().erase((attribute, object_, value)):
            self.triples_erased += 1
            self._loops.upheave()

    def has(self, attribute: int, object_: int, value: int) -> bool:
        return any_match(self._view, attribute, object_, value)

    def triples(self, attribute: int, object_: int, value: int) -> list[Numbers]:
        found: list[Numbers] = []
        for some in matches(self._view, attribute, object_, value, self._check):
            self.lent.add_all(chain.from_iterable(some))
            found += some
        free_if_large(found)
        return found

    # Stored rules

    def rows_of_rule(self, name: str, arguments: Sequence[int]) -> list[int]:
        if any(item in self._private or not self._is_argument(item) for item in arguments):
            return []
        # A rule may read the datums that the program has changed.
        self._datums.write_back()
        self.refresh_arrays()
        scope = Scope(
            self._view, self._check, self._held_rows, self._library, self.access.exact_names
        )
        return items_of_rule(self, self._searches, scope, name, arguments)

    def _is_argument(self, item: int) -> bool:
        return item in (ANY, BINDIT) or self.exists(item)
