"""One consistent state of the store, as its readers see it."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from leapd.store.model.backend import Numbers, Table, TripleReader
from leapd.store.model.identity import Identity, Key


class View(TripleReader, Protocol):
    def identity(self, item: int) -> Identity | None: ...

    def identities(self, items: Sequence[int]) -> list[Identity | None]: ...

    def known_values(self, items: Sequence[int]) -> list[Any]:
        """A faster `identities`. Raises KeyError unless all are cached as callers get them."""

    def find(self, key: Key) -> int:
        """The item with that key, or 0."""

    def find_many(self, keys: Sequence[Key]) -> list[int]: ...

    def spellings(self, name: str) -> dict[str, int]:
        """The items whose names equal this one when case is ignored."""

    def get(self, table: Table, key: bytes) -> bytes | None: ...

    def size(self, table: Table) -> int: ...

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Records in order, from `start` on. Do not change the table while reading them."""


def matches(view: View, attribute: int, object_: int, value: int) -> Iterator[list[Numbers]]:
    """Any of the eight searches. A search of the whole store comes attribute by attribute."""
    if attribute or object_ or value:
        yield view.search(attribute, object_, value)
    else:
        for each in view.attributes():
            yield view.search(each, 0, 0)


def any_match(view: View, attribute: int, object_: int, value: int) -> bool:
    if attribute and object_ and value:
        return view.has(attribute, object_, value)
    if attribute and object_:
        return bool(view.values(attribute, object_))
    if object_ and value:
        return bool(view.search(attribute, object_, value))
    return view.count(attribute, object_, value) > 0


def records_under(view: View, table: Table, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
    for key, record in view.scan(table, prefix):
        if not key.startswith(prefix):
            return
        yield key, record
