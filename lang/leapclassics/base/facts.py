"""Keeps a system's own triples in a database that others share, by writing only what differs.

Each function takes one round trip or two, however many triples there are. Call those that write
with the `tx` of one transaction.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from leapclient import ANY, Database, Item, Triple

Fact = tuple[Any, Any, Any]
"""An attribute, an object and a value."""


def identity(value: Any) -> object:
    """A key that keeps 1, 1.0 and True apart, as the database does and Python does not."""
    if isinstance(value, tuple):
        return tuple(map(identity, value))
    if isinstance(value, dict):
        return dict, repr(value)
    return value if type(value) in (str, int, Item) else (type(value), value)


def facts_about(
    db: Database, objects: Iterable[Any], attributes: Sequence[Any] = (ANY,)
) -> list[Triple]:
    """The stored triples that have one of the `objects` and one of the `attributes`."""
    with db.pipeline() as batch:
        for each in objects:
            for attribute in attributes:
                batch.triples(attribute, each, ANY)
    return [triple for found in batch.results for triple in found]


def rewrite(tx: Database, old: Iterable[Fact], new: Iterable[Fact]) -> None:
    """Erases the facts that are only in `old`, and then makes, in order, those only in `new`."""
    before = {identity(fact): fact for fact in old}
    after = {identity(fact): fact for fact in new}
    with tx.pipeline() as batch:
        for key, fact in before.items():
            if key not in after:
                batch.erase(*fact)
    if added := [fact for key, fact in after.items() if key not in before]:
        tx.make_many(added)


def new_items(tx: Database, count: int) -> list[Item]:
    """Creates `count` nameless items."""
    with tx.pipeline() as batch:
        for _ in range(count):
            batch.new()
    return batch.results


def delete_items(tx: Database, items: Iterable[Item]) -> None:
    """Deletes nameless items, with every triple that mentions them."""
    with tx.pipeline() as batch:
        for item in dict.fromkeys(items):
            batch.delete(item)
