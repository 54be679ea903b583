"""The rules for changing items and triples, the same for clients, loads and programs."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import compress
from operator import not_
from typing import Any, Literal, Protocol

from leapclient.errors import InvalidValue, LimitExceeded
from leapclient.kinds import BY_TYPE
from leapclient.values import Item, Scalar
from leapd.store.editing import datums, declarations
from leapd.store.editing.declarations import Declared
from leapd.store.model import many
from leapd.store.model.backend import Numbers
from leapd.store.model.identity import Bracket, Key, is_own_datum, key_of
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Relation, paired, run_starts, sorted_distinct, stable_ranks
from leapd.store.store import Store
from leapd.store.views.draft import Draft
from leapd.store.views.view import matches
from leapd.store.writing.transaction import Transaction
from leapd.tasks.aside import computed
from leapd.tasks.freeing import free_if_large

Constant = Scalar
Moment = Literal["make", "erase"]

_SMALLEST_BULK = 64
_ITEMS_IN_STEP = 2048
_SWEEPS = 100


def _kind_of(value: object) -> str:
    return "a number" if isinstance(value, int | float) else f"a {BY_TYPE[type(value)].name} value"


class Triggers(Protocol):
    def watches(self, editor: Editor, on: Moment, attribute: int) -> bool: ...

    def fire(self, editor: Editor, on: Moment, triple: Numbers) -> None:
        """Called just after a triple has really been made or erased, if `watches`."""


class Editor:
    """The items given to its methods must exist."""

    def __init__(self, store: Store, transaction: Transaction, triggers: Triggers) -> None:
        self.transaction = transaction
        self._numbering = store.numbering
        self.check, self.breathe = store.tasks.check, store.tasks.breathe
        self._triggers = triggers
        self.has_fired = False
        self.declared = declarations.read(transaction.draft)

    @property
    def draft(self) -> Draft:
        return self.transaction.draft

    def intern(self, constant: Constant) -> int:
        draft, key = self.transaction.draft, key_of(constant)
        item = draft.find(key)
        if not item:
            item = self._number_for(key)
            draft.create(item, constant, (key,))
        return item

    def intern_many(self, constants: list[Constant]) -> list[int]:
        """`intern` for each. It takes a few thousand between two pauses."""
        kinds = set(map(type, constants))
        if dict in kinds:
            return [self._intern_after_pause(each) for each in constants]
        keys: list[Any] = constants if kinds <= many.OWN_KEYS else many.keys_of(constants)
        by_key: dict[Key, Any] = dict(zip(keys, constants, strict=True))
        distinct, constants, items = list(by_key), list(by_key.values()), []
        for start in range(0, len(distinct), _ITEMS_IN_STEP):
            self.check()
            some = slice(start, start + _ITEMS_IN_STEP)
            items += self._intern_distinct(distinct[some], constants[some])
        if len(items) == len(keys):
            return items
        by_key.update(zip(distinct, items, strict=True))
        return list(map(by_key.__getitem__, keys))

    def _intern_after_pause(self, constant: Constant) -> int:
        """The key of a large document is slow to make."""
        self.check()
        return self.intern(constant)

    def _intern_distinct(self, keys: list[Key], constants: list[Constant]) -> list[int]:
        items = self.draft.find_many(keys)
        if all(items):
            return items
        if not self._numbering.reserved.keys().isdisjoint(keys):
            return [item or self.intern(each) for item, each in zip(items, constants, strict=True)]
        if any(items):
            is_new = list(map(not_, items))
            keys, constants = list(compress(keys, is_new)), list(compress(constants, is_new))
        new = list(self._numbering.fresh_range(len(keys)))
        self.draft.create_many(new, constants, keys, self.check)
        numbers = iter(new)
        return new if len(new) == len(items) else [item or next(numbers) for item in items]

    def _number_for(self, key: Key) -> int:
        reserved = self._numbering.reserved.get(key)
        # The reserved item may have been stored already, and have lost that name since.
        if reserved and self.draft.identity(reserved) is None:
            return reserved
        return self._numbering.fresh()

    def new(self) -> int:
        item = self._numbering.fresh()
        self.draft.create(item, Item(item))
        return item

    def bracket(self, parts: Numbers) -> int:
        """The bracketed item of a triple that is there."""
        item = self.draft.find(parts)
        if not item:
            item = self._numbering.fresh()
            self.draft.create(item, Bracket(parts))
        return item

    def rename(self, item: int, name: str | None) -> None:
        draft = self.draft
        old = draft.identity(item)
        if is_own_datum(old):
            raise InvalidValue(f"{_kind_of(old)} cannot have a name")
        if name is not None and draft.find(name) not in (0, item):
            raise InvalidValue(f"another item has the name {name!r}")
        draft.renames |= draft.base.identity(item) is not None
        assert old is not None
        draft.destroy(item)
        if isinstance(old, Bracket):
            draft.create(item, Bracket(old.parts, name))
        else:
            draft.create(item, Item(item) if name is None else name)
        try:
            self._check_renamed(item, name)
        except BaseException:
            # In the debugger, the transaction goes on after an error.
            draft.destroy(item)
            draft.create(item, old)
            raise

    def _check_renamed(self, item: int, name: str | None) -> None:
        """It may have become a declared attribute, or a value of another type."""
        draft = self.draft
        if name is not None and name in self.declared:
            declarations.check_stored(draft, name, self.declared[name], self.check)
        for each, declared in self.declared.items():
            if declared.type is not None and (attribute := draft.find(each)):
                for object_ in draft.objects(attribute, item)[:1]:
                    declarations.check_type(draft, declared, (attribute, object_, item))

    def declare(self, name: str, declared: Declared | None) -> None:
        """None removes the declaration."""
        if self.declared.get(name) != declared:
            changed = {each: old for each, old in self.declared.items() if each != name}
            if declared is not None:
                declarations.check_stored(self.draft, name, declared, self.check)
                changed[name] = declared
            declarations.write(self.draft, changed)
            self.declared = changed

    def set_datum(self, item: int, datum: datums.Stored) -> None:
        identity = self.draft.identity(item)
        if is_own_datum(identity):
            raise InvalidValue(f"{_kind_of(identity)} is its own datum, which cannot be changed")
        if isinstance(identity, Bracket):
            raise InvalidValue("a bracketed triple cannot have a datum")
        props = datums.props_of(self.draft, item, self.check)
        datums.write(self.draft, item, datum, props, self.check)

    def set_props(self, item: int, props: int) -> None:
        datums.write_props(self.draft, item, props, self.check)

    def make(self, attribute: int, object_: int, value: int) -> bool:
        draft = self.transaction.draft
        if draft.has(attribute, object_, value):
            return False
        if self.has_fired and None in draft.identities((attribute, object_, value)):
            raise InvalidValue("a trigger deleted an item that a later triple of this call needs")
        if self.declared and (declared := declarations.of(draft, self.declared, attribute)):
            declarations.check_new(draft, declared, (attribute, object_, value))
        draft.add(attribute, object_, value)
        if self._triggers.watches(self, "make", attribute):
            self.has_fired = True
            self._triggers.fire(self, "make", (attribute, object_, value))
        return True

    def make_columns(self, attributes: Column, objects: Column, values: Column) -> int:
        """Makes many triples at once, and tells how many were new."""
        order, starts = computed(partial(_grouped, attributes), len(attributes), self.check)
        singly, new = [order[:0]], 0
        for start, end in zip(starts, [*starts[1:], len(order)], strict=False):
            self.check()
            rows = order[start:end]
            attribute = int(attributes[rows[0]])
            if len(rows) < _SMALLEST_BULK or self._triggers.watches(self, "make", attribute):
                singly.append(rows)
            else:
                pairs = computed(partial(_pairs_at, objects, values, rows), len(rows), self.check)
                new += self._make_bulk(attribute, Relation(pairs))
        for row in computed(lambda: np.sort(np.concatenate(singly)), len(order), self.check):
            self.check()
            new += self.make(int(attributes[row]), int(objects[row]), int(values[row]))
        return new

    def _make_bulk(self, attribute: int, incoming: Relation) -> int:
        if declared := declarations.of(self.draft, self.declared, attribute):
            declarations.check_bulk(self.draft, declared, attribute, incoming, self.check)
        return self.draft.add_bulk(attribute, incoming, self.check)

    def erase(self, triple: Numbers) -> bool:
        """Erases a triple, and with it its bracketed item, and so on."""
        doomed: list[int] = []
        erased = self._erase_one(triple, doomed)
        self._delete_all(doomed)
        return erased

    def matching(self, searches: Iterable[Numbers]) -> list[Numbers]:
        """The triples that the searches find, all read before any is erased."""
        found: list[Numbers] = []
        for search in searches:
            for triples in matches(self.draft, *search, self.check):
                self.check()
                found += triples
        free_if_large(found)
        return found

    def delete(self, item: int) -> None:
        self._delete_all([item])

    def _erase_one(self, triple: Numbers, doomed: list[int]) -> bool:
        if not self.draft.has(*triple):
            return False
        self.draft.remove(*triple)
        if self._triggers.watches(self, "erase", triple[0]):
            self.has_fired = True
            self._triggers.fire(self, "erase", triple)
        if (bracket := self.draft.find(triple)) and not self.draft.has(*triple):
            doomed.append(bracket)
        return True

    def _delete_all(self, doomed: list[int]) -> None:
        # Items go last, so that triggers still see all of each triple that is erased.
        for item in doomed:
            self._erase_mentions(item, doomed)
        for item in doomed:
            self.check()
            # A number is always there, even if nothing mentions it.
            if not is_own_datum(self.draft.identity(item)):
                self.draft.destroy(item)
            datums.write(self.draft, item, None, 0)

    def _erase_mentions(self, item: int, doomed: list[int]) -> None:
        for _ in range(_SWEEPS):
            mentions = self.matching([(item, 0, 0), (0, item, 0), (0, 0, item)])
            if not mentions:
                return
            for triple in mentions:
                self.check()
                self._erase_one(triple, doomed)
        raise LimitExceeded("triggers keep making triples about an item that is being deleted")


def _grouped(attributes: Column) -> tuple[Column, list[int]]:
    """The rows in order of attribute, and where among them each attribute starts."""
    order = stable_ranks(attributes)
    return order, np.flatnonzero(run_starts(attributes[order])).tolist()


def _pairs_at(objects: Column, values: Column, rows: Column) -> Column:
    return sorted_distinct(paired(objects[rows], values[rows]))
