"""What a standing query depends on, and what a commit touches. They meet if they share a topic.

A topic is the number of an attribute, the key of an item, or one of the words below.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Generic, TypeVar

from leapclient.values import ANY, Item, Triple, plain_scalar
from leapd.query.planning.binding import Compiled
from leapd.query.planning.elements import leaves, reads_store
from leapd.query.planning.names import has_rivals
from leapd.store.editing import prefixes
from leapd.store.model.backend import Table
from leapd.store.model.identity import key_of
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leaplang.pattern import BracketElement, CallElement, TripleElement

T = TypeVar("T", bound=Hashable)

ANY_TRIPLE, ANY_ITEM, ANY_DATUM = "any triple", "any item", "any datum"
RENAMING, PROGRAMS = "a change of name", "a change of procedures or rules"
ANY_USE = "any use of an item"
"""No commit has this one. It marks a query whose constants must be looked up after each change."""

# A commit with more new items than this is not worth going through one by one.
_MANY_ITEMS = 50_000


class Subscriptions(Generic[T]):
    def __init__(self) -> None:
        self._by_topic: dict[Hashable, set[T]] = {}
        self._topics: dict[T, set[Hashable]] = {}

    def change(self, subscriber: T, topics: set[Hashable]) -> None:
        """With no topics, it is forgotten."""
        old = self._topics.pop(subscriber, set())
        for topic in old - topics:
            self._by_topic[topic].remove(subscriber)
            if not self._by_topic[topic]:
                del self._by_topic[topic]
        for topic in topics - old:
            self._by_topic.setdefault(topic, set()).add(subscriber)
        if topics:
            self._topics[subscriber] = topics

    def hearing(self, changes: Draft) -> dict[T, set[Hashable]]:
        """Those whom a commit concerns, each with the topics that it shares."""
        heard: dict[T, set[Hashable]] = {}
        for topic in self._by_topic.keys() & topics_of_commit(changes) if self._by_topic else ():
            for subscriber in self._by_topic[topic]:
                heard.setdefault(subscriber, set()).add(topic)
        return heard


def topics_of_commit(changes: Draft) -> set[Hashable]:
    topics: set[Hashable] = {*changes.touched_attributes()}
    if changes.changes_triples:
        topics.add(ANY_TRIPLE)
    if Table.DATUMS in changes.records:
        topics.add(ANY_DATUM)
    if Table.PROGRAMS in changes.records:
        topics.add(PROGRAMS)
    if changes.renames or len(changes.items) > _MANY_ITEMS or prefixes.are_changed_by(changes):
        topics.add(RENAMING)
    elif changes.items:
        topics.update([ANY_ITEM], map(_of_key, changes.keys))
    return topics


def topics_of_query(
    view: View,
    compiled: Compiled,
    parameters: Mapping[str, Any],
    slots: list[int],
    lists: Mapping[int, list[int]],
    is_asked_again: bool,
) -> Iterator[Hashable]:
    """A query that is not asked again finds out for itself whether its tests read triples."""
    query = compiled.query
    yield RENAMING
    if compiled.rules or compiled.procedures:
        yield PROGRAMS
    of_reading = [ANY_DATUM, ANY_ITEM, *[ANY_TRIPLE] * is_asked_again]
    formulas = filter(None, [query.having, *(column.formula for column in query.columns)])
    if any(formula.reads_store for formula in formulas):
        yield from of_reading
    for slot in query.slots:
        if slot.kind == "name" and has_rivals(view, str(slot.value)):
            # Which spelling it means depends on which are in use.
            yield from (ANY_TRIPLE, ANY_DATUM, ANY_USE)
        if slot.kind == "name" and ":" in str(slot.value):
            # What a prefix makes of it is not known here.
            yield from (ANY_ITEM, ANY_USE)
        if slot.kind in ("name", "literal", "parameter"):
            yield from _of_value(
                parameters[str(slot.value)] if slot.kind == "parameter" else slot.value
            )
    for element in leaves(query.all_elements):
        if isinstance(element, TripleElement):
            attribute = slots[element.attribute]
            # Between two variables, `*` matches each item of every triple with itself.
            unanchored = (
                element.repeat == "*" and max(slots[element.object], slots[element.value]) <= 0
            )
            yield ANY_TRIPLE if attribute <= 0 or unanchored else attribute
            yield from lists.get(element.attribute, ())
        elif isinstance(element, BracketElement):
            yield ANY_ITEM
        elif isinstance(element, CallElement):
            yield from (*of_reading, PROGRAMS)
        elif reads_store(element):
            yield from of_reading


def _of_value(value: Any) -> Iterator[Hashable]:
    if isinstance(value, Item | Triple):
        yield from (ANY_ITEM, ANY_USE)
    elif isinstance(value, list | tuple | set | frozenset):
        for member in value:
            yield from _of_value(member)
    elif value is not ANY:
        yield _of_key(key_of(plain_scalar(value)))


def is_key(topic: Hashable) -> bool:
    return type(topic) is tuple


def _of_key(key: Hashable) -> Hashable:
    return "key", key.casefold() if isinstance(key, str) else key
