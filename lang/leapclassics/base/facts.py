"""Keeps a system's own triples in a database that others share, by writing only what differs.

Each function takes few round trips, however many triples there are. Call those that write with the
`tx` of one transaction.
"""

from collections.abc import Iterable
from typing import Any

from leapclient import Database, Item, Triple

Fact = tuple[Any, Any, Any]
"""An attribute, an object and a value."""

_ITEMS_IN_A_QUERY = 100_000
_OWN_KEYS = frozenset((str, int, Item))


def identity(value: Any) -> object:
    """A key that keeps 1, 1.0 and True apart, as the database does and Python does not."""
    if isinstance(value, tuple):
        is_plain = _OWN_KEYS.issuperset(map(type, value))
        return value if is_plain else tuple(map(identity, value))
    if isinstance(value, dict):
        return dict, repr(value)
    return value if type(value) in _OWN_KEYS else (type(value), value)


def facts_about(db: Database, objects: Iterable[Any], attribute: str | None = None) -> list[Triple]:
    """The stored triples that have one of the `objects`, and the `attribute` if one is given."""
    if attribute is None:
        return _matching(db, "o IN $items", objects)
    return _matching(db, "o IN $items AND a IN $wanted", objects, wanted=[attribute])


def facts_mentioning(db: Database, items: Iterable[Item]) -> list[Triple]:
    """The stored triples that have one of the `items`, once for each place where they do."""
    listed = list(items)
    return [fact for part in "aov" for fact in _matching(db, f"{part} IN $items", listed)]


def _matching(db: Database, condition: str, items: Iterable[Any], **more: Any) -> list[Triple]:
    listed, query = list(items), f"a, o, v | {condition} AND a OF o IS v"
    return [
        Triple._make(row)
        for start in range(0, len(listed), _ITEMS_IN_A_QUERY)
        for row in db.foreach(query, items=listed[start : start + _ITEMS_IN_A_QUERY], **more)
    ]


def differ(old: Iterable[Fact], new: Iterable[Fact]) -> bool:
    return set(map(identity, old)) != set(map(identity, new))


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
