"""The part of a draft that creates, destroys and finds items."""

from __future__ import annotations

from collections.abc import Iterable, MutableMapping, Sequence
from typing import Any

from leapd.store.model.identity import Identity, Key, keys_of
from leapd.store.views.split_map import MOST_IN_PART, parts_of, with_room
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never

_NAMES_NOTED_AT_ONCE = 2**14


class DraftItems:
    base: View
    items: MutableMapping[int, Identity | None]
    """None marks a deleted item."""
    keys: MutableMapping[Key, int]
    """0 marks a key that no longer finds anything."""
    renames: bool
    """Whether an item of the base may have another name here."""
    renamed: set[int]
    """The items that have had another identity, in the base or here."""
    destroys: bool
    """Whether an item may have been deleted."""
    _folded: dict[str, tuple[str, ...]] | None
    """The names that have capitals, by their folded case. A small draft waits to be asked."""

    def create(self, item: int, identity: Identity, keys: tuple[Key, ...] = ()) -> None:
        """Stores an item that has no identity yet. Its keys, if not given here, are found. They
        must be free.
        """
        if item in self.items:
            self.renamed.add(item)
        self.items[item] = identity
        keys = keys or keys_of(identity)
        for key in keys:
            self.keys[key] = item
        self._note_names(keys)
        if len(self.items) >= MOST_IN_PART or len(self.keys) >= MOST_IN_PART:
            self._make_room()

    def _make_room(self) -> None:
        self.items, self.keys = with_room(self.items), with_room(self.keys)

    def create_many(
        self, items: Sequence[int], constants: Sequence[Identity], keys: Sequence[Key], pause: Pause
    ) -> None:
        # The maps grow at the same moment, and each is slow to grow when it is large.
        self.keys.update(zip(keys, items, strict=True))
        pause()
        self.items.update(zip(items, constants, strict=True))
        self._make_room()
        pause()
        self._note_names(keys)

    def destroy(self, item: int) -> None:
        for key in keys_of(self.identity(item)):
            # In a replay, the name may have passed to another item already.
            if self.keys.get(key, item) == item:
                self.keys[key] = 0
        self.items[item] = None
        self.destroys = True

    def identity(self, item: int) -> Identity | None:
        return self.items[item] if item in self.items else self.base.identity(item)

    def known_values(self, items: Sequence[int]) -> list[Any]:
        if self.items and not self.items.keys().isdisjoint(items):
            raise KeyError
        return self.base.known_values(items)

    def identities(self, items: Sequence[int], pause: Pause = never) -> list[Identity | None]:
        own = self.items
        if not own or own.keys().isdisjoint(items):
            return self.base.identities(items, pause)
        others = iter(self.base.identities([item for item in items if item not in own], pause))
        return [own[item] if item in own else next(others) for item in items]

    def find(self, key: Key) -> int:
        item = self.keys.get(key)
        return self.base.find(key) if item is None else item

    def find_many(self, keys: Sequence[Key]) -> list[int]:
        own = self.keys
        if not own:
            return self.base.find_many(keys)
        first, *later = parts_of(own)
        found = list(map(first.get, keys))
        for part in later:
            found = list(map(part.get, keys, found))
        if found.count(None) == len(keys):
            return self.base.find_many(keys)
        missing = [key for key, item in zip(keys, found, strict=True) if item is None]
        others = iter(self.base.find_many(missing))
        return [next(others) if item is None else item for item in found]

    def spellings(self, name: str) -> dict[str, int]:
        found = self.base.spellings(name)
        if not self.keys:
            return found
        if self._folded is None:
            self._folded = {}
            self._note_names(self.keys)
        folded = name.casefold()
        for spelling in (folded, *self._folded.get(folded, ())):
            if spelling in self.keys and spelling.casefold() == folded:
                found[spelling] = self.keys[spelling]
        return {spelling: item for spelling, item in found.items() if item}

    def _note_names(self, keys: Iterable[Key]) -> None:
        if self._folded is None:
            if len(self.keys) <= _NAMES_NOTED_AT_ONCE:
                return
            self._folded, keys = {}, self.keys
        noted = self._folded
        for key in keys:
            if type(key) is str and (folded := key.casefold()) != key:
                others = noted.get(folded, ())
                noted[folded] = others if key in others else (*others, key)
