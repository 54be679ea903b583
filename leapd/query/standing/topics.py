"""What a standing query depends on, and what a commit touches. They meet if they share a topic.

A topic is the number of an attribute, the key of an item, or one of the four below.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from leapclient.values import ANY, Item, Triple, plain_scalar
from leapd.query.planning.binding import Compiled
from leapd.query.planning.elements import leaves, reads_store
from leapd.query.planning.names import has_rivals
from leapd.store.editing import prefixes
from leapd.store.model.backend import Table
from leapd.store.model.identity import key_of
from leapd.store.model.numbering import LAST_NUMBER
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leaplang.pattern import BracketElement, CallElement, TripleElement

ANY_TRIPLE, RENAMING = "any triple", "a change of name"
_ANY_ITEM, _ANY_RECORD = "any item", "any datum or procedure"

# A commit with more new items than this is not worth going through one by one.
_MANY_ITEMS = 50_000


def topics_of_commit(changes: Draft) -> list[Hashable]:
    topics: list[Hashable] = [*changes.touched_attributes()]
    if changes.changes_triples:
        topics.append(ANY_TRIPLE)
    if Table.DATUMS in changes.records or Table.PROGRAMS in changes.records:
        topics.append(_ANY_RECORD)
    if changes.renames or len(changes.items) > _MANY_ITEMS or prefixes.are_changed_by(changes):
        topics.append(RENAMING)
    elif changes.items:
        topics += [_ANY_ITEM, *map(_of_key, changes.keys)]
    return topics


def topics_of_query(
    view: View, compiled: Compiled, parameters: Mapping[str, Any], slots: list[int]
) -> Iterator[Hashable]:
    query = compiled.query
    yield RENAMING
    formulas = filter(None, [query.having, *(column.formula for column in query.columns)])
    if any(formula.reads_store for formula in formulas):
        yield from (ANY_TRIPLE, _ANY_RECORD, _ANY_ITEM)
    for slot in query.slots:
        if slot.kind == "name" and has_rivals(view, str(slot.value)):
            # Which spelling it means depends on which are in use.
            yield from (ANY_TRIPLE, _ANY_RECORD)
        if slot.kind == "name" and ":" in str(slot.value):
            # What a prefix makes of it is not known here.
            yield _ANY_ITEM
        if slot.kind in ("name", "literal", "parameter"):
            yield from _of_value(
                parameters[str(slot.value)] if slot.kind == "parameter" else slot.value
            )
    for element in leaves(query.pattern.elements):
        if isinstance(element, TripleElement):
            attribute = slots[element.attribute]
            # Between two variables, `*` matches each item of every triple with itself.
            unanchored = (
                element.repeat == "*" and max(slots[element.object], slots[element.value]) <= 0
            )
            is_list = element.repeat and attribute >= LAST_NUMBER
            yield ANY_TRIPLE if attribute <= 0 or unanchored or is_list else attribute
        elif isinstance(element, BracketElement):
            yield _ANY_ITEM
        elif isinstance(element, CallElement) or reads_store(element):
            yield from (ANY_TRIPLE, _ANY_RECORD, _ANY_ITEM)


def _of_value(value: Any) -> Iterator[Hashable]:
    if isinstance(value, Item | Triple):
        yield _ANY_ITEM
    elif isinstance(value, list | tuple | set | frozenset):
        for member in value:
            yield from _of_value(member)
    elif value is not ANY:
        yield _of_key(key_of(plain_scalar(value)))


def is_key(topic: Hashable) -> bool:
    return type(topic) is tuple


def _of_key(key: Hashable) -> Hashable:
    return "key", key.casefold() if isinstance(key, str) else key
