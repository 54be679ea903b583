"""Reads a whole store, and tells where its parts disagree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

from leapclient.errors import ConstraintError
from leapd.store.editing import datums, declarations
from leapd.store.model.backend import Snapshot, Table
from leapd.store.model.identity import Bracket, hash_of, keys_of
from leapd.store.model.lazy import Column, np
from leapd.store.model.order import entry_of
from leapd.store.model.relation import sorted_distinct, unpaired
from leapd.store.store import stored_next_number
from leapd.store.views.committed import Committed
from leapd.store.views.draft import Draft
from leapd.store.views.layers import flattened
from leapd.store.views.view import View
from leapd.tasks.aside import computed

_ITEMS_IN_STEP = 4096


def faults_in_store(snapshot: Snapshot, latest: View, pause: Callable[[], None]) -> Iterator[str]:
    """`latest` is the snapshot with the journal's commits over it."""
    # A view of its own, so that no cache can hide what is on disk.
    committed = Committed(snapshot)
    view = Draft(committed)
    if isinstance(latest, Draft):
        view.include(flattened(latest))
    yield from snapshot.faults(pause)
    yield from _in_lookup(committed, pause)
    yield from _in_triples(view, pause)
    yield from _in_items(committed, pause)
    yield from _in_order(committed, pause)
    yield from _in_datums(view, pause)
    yield from _in_declarations(view, pause)


def _in_declarations(view: View, pause: Callable[[], None]) -> Iterator[str]:
    for name, declared in declarations.read(view).items():
        try:
            declarations.check_stored(view, name, declared, pause)
        except ConstraintError as error:
            yield error.message


def _in_lookup(view: View, pause: Callable[[], None]) -> Iterator[str]:
    for digest, record in view.scan(Table.LOOKUP, b""):
        pause()
        for start in range(0, len(record), 4):
            item = int.from_bytes(record[start : start + 4])
            identity = view.identity(item)
            pause()
            if digest not in map(hash_of, keys_of(identity)):
                yield f"the table of names lists item {item} under a name that it does not have"


def _in_order(view: View, pause: Callable[[], None]) -> Iterator[str]:
    counts: Counter[int] = Counter()
    start = b""
    while entries := view.in_order((start, b"\xff" * 5), _ITEMS_IN_STEP // 4, False):
        pause()
        values = [int.from_bytes(entry[-4:]) for entry in entries]
        for entry, value, identity in zip(
            entries, values, view.identities(values, pause), strict=True
        ):
            attribute = int.from_bytes(entry[:4])
            is_right = identity is not None and entry == entry_of(attribute, value, identity)
            if is_right and view.count(attribute, 0, value):
                counts[attribute] += 1
            else:
                yield f"item {value} is wrongly among the values in order of attribute {attribute}"
        start = entries[-1] + b"\0"
    for attribute in view.attributes(pause) if entries is not None else ():
        pause()
        pairs = view.relation(attribute, pause).pairs
        if counts[attribute] != computed(partial(_count_of_values, pairs), len(pairs), pause):
            yield f"some values of attribute {attribute} are missing from the index in-order"


def _count_of_values(pairs: Column) -> int:
    return len(sorted_distinct(unpaired(pairs)[1]))


def _in_datums(view: View, pause: Callable[[], None]) -> Iterator[str]:
    for key, _ in view.scan(Table.DATUMS, b""):
        pause()
        datums.read(view, item := int.from_bytes(key), pause)
        if view.identity(item) is None:
            yield f"item {item} has a datum, but is not stored"


def _in_triples(view: View, pause: Callable[[], None]) -> Iterator[str]:
    for attribute in view.attributes(pause):
        pairs = view.relation(attribute, pause).read_pairs(pause)
        items = computed(partial(_items_of, attribute, pairs), len(pairs), pause)
        for start in range(0, len(items), _ITEMS_IN_STEP):
            pause()
            some = items[start : start + _ITEMS_IN_STEP].tolist()
            for item, identity in zip(some, view.identities(some, pause), strict=True):
                if identity is None:
                    yield f"item {item} is in a triple of attribute {attribute}, but is not stored"


def _items_of(attribute: int, pairs: Column) -> Column:
    return sorted_distinct(np.concatenate([np.array([attribute], np.uint32), *unpaired(pairs)]))


def _in_items(view: Committed, pause: Callable[[], None]) -> Iterator[str]:
    next_number = stored_next_number(view)
    for key, _ in view.scan(Table.ITEMS, b""):
        pause()
        identity = view.identity(item := int.from_bytes(key))
        if item >= next_number:
            yield f"item {item} has a number that is still to be given out"
        if any(view.look_up(each) != item for each in keys_of(identity)):
            yield f"item {item} cannot be found by its name or value"
        if isinstance(identity, Bracket) and not view.has(*identity.parts):
            yield f"item {item} is a bracketed triple that is not stored"
