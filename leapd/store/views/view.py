"""One consistent state of the store, as its readers see it."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, Protocol

from leapd.store.model.backend import Numbers, Table, TripleReader
from leapd.store.model.identity import Identity, Key
from leapd.store.model.lazy import Column, np
from leapd.store.model.relation import Relation, paired, unpaired
from leapd.tasks.aside import computed
from leapd.tasks.pieces import PIECE, Pause, never, pieces

FEW = 8192
"""Matches that are read in one go."""
_LONGEST_PROBE = 2**16


class View(TripleReader, Protocol):
    def relation(self, attribute: int, pause: Pause = never) -> Relation: ...

    def identity(self, item: int) -> Identity | None: ...

    def identities(self, items: Sequence[int], pause: Pause = never) -> list[Identity | None]:
        """It pauses only between long records, such as those of large documents."""

    def known_values(self, items: Sequence[int]) -> list[Any]:
        """A faster `identities`. Raises KeyError unless all are cached as callers get them."""

    def find(self, key: Key) -> int:
        """The item with that key, or 0."""

    def find_many(self, keys: Sequence[Key]) -> list[int]: ...

    def spellings(self, name: str) -> dict[str, int]:
        """The items whose names equal this one when case is ignored."""

    def get(self, table: Table, key: bytes, pause: Pause = never) -> bytes | None:
        """It pauses only for a huge record, once it has read it."""

    def setting(self, key: bytes) -> bytes | None:
        """As `get`, for one of the few records of META that every write reads. It is cached."""

    def size(self, table: Table) -> int: ...

    def scan(self, table: Table, start: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Records in order, from `start` on. Do not change the table while reading them."""


def matches(
    view: View, attribute: int, object_: int, value: int, pause: Pause = never
) -> Iterator[list[Numbers]]:
    """Any of the eight searches, in short lists. The whole store comes attribute by attribute."""
    if not (attribute or object_ or value):
        for each in view.attributes(pause):
            pause()
            yield from matches(view, each, 0, 0, pause)
    elif len(found := view.search(attribute, object_, value, FEW)) <= FEW:
        yield found
    else:
        yield from many_matches(view, attribute, object_, value, pause)


def many_matches(
    view: View, attribute: int, object_: int, value: int, pause: Pause
) -> Iterator[list[Numbers]]:
    """It reads them all before it gives any, so the caller may change the view meanwhile."""
    few: list[Numbers] = []
    many: list[tuple[int, Column]] = []
    for each in [attribute] if attribute else view.attributes(pause):
        pause()
        if not attribute and len(found := view.search(each, object_, value, FEW)) <= FEW:
            few += found
        else:
            many.append((each, _pairs_with(view, each, object_, value, pause)))
    yield from pieces(few, pause)
    for each, pairs in many:
        for start in range(0, len(pairs), PIECE):
            pause()
            objects, values = unpaired(pairs[start : start + PIECE])
            yield list(zip(repeat(each), objects.tolist(), values.tolist()))


def _pairs_with(view: View, attribute: int, object_: int, value: int, pause: Pause) -> Column:
    if not (object_ or value):
        return view.relation(attribute, pause).read_pairs(pause)
    probe, key = (view.values, object_) if object_ else (view.objects, value)
    # Up to here, a probe is quick enough, and far cheaper than reading the whole attribute.
    if len(found := probe(attribute, key, _LONGEST_PROBE)) <= _LONGEST_PROBE:
        ends = np.full(len(found), key, np.uint32), np.array(found, np.uint32)
        return paired(*(ends if object_ else reversed(ends)))
    pairs = view.relation(attribute, pause).read_pairs(pause)
    kept: Column = computed(lambda: pairs[unpaired(pairs)[not object_] == key], len(pairs), pause)
    return kept


def any_match(view: View, attribute: int, object_: int, value: int) -> bool:
    if attribute and object_ and value:
        return view.has(attribute, object_, value)
    if attribute and object_:
        found = view.values(attribute, object_, 1)
        if len(found) > 1 and not view.has(attribute, object_, found[0]):
            found = view.values(attribute, object_)
        return bool(found)
    if object_ and value:
        return bool(view.search(attribute, object_, value))
    return view.count(attribute, object_, value) > 0


def records_under(view: View, table: Table, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
    for key, record in view.scan(table, prefix):
        if not key.startswith(prefix):
            return
        yield key, record
