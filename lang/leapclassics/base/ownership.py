"""Finds and replaces all that hangs from one named item, and leaves the triples of others alone."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from leapclassics.base.facts import (
    Fact,
    delete_items,
    differ,
    facts_about,
    facts_mentioning,
    identity,
    new_items,
    rewrite,
)
from leapclient import Database, Item, Triple


class Nameless:
    """In new facts, an instance stands for a nameless item that is yet to be created."""

    __slots__ = ()


class Layout(NamedTuple):
    """Which triples are a system's own."""

    is_own: Callable[[Triple], bool]
    """Whether the system could have made this triple about one of its parts."""
    links: Collection[str]
    """The attributes whose values are further parts."""
    annotated: Collection[str]
    """The attributes whose triples are objects of other triples."""


def owned_facts(db: Database, root: str, layout: Layout) -> list[Triple]:
    """The triples of `root` and of its parts, which are nameless or have names that start alike."""
    found: list[Triple] = []
    seen: set[Any] = {root}
    frontier: list[Any] = [root]
    while frontier:
        own = list(filter(layout.is_own, facts_about(db, frontier)))
        found += own
        linked = [t.value for t in own if t.attribute in layout.links and _is_part(t.value, root)]
        frontier = [part for part in dict.fromkeys(linked) if part not in seen]
        seen.update(frontier)
        frontier += [t for t in own if t.attribute in layout.annotated]
    return found


def _is_part(value: Any, root: str) -> bool:
    return isinstance(value, Item) or (isinstance(value, str) and value.startswith(root))


def replace(tx: Database, old: Collection[Triple], new: Collection[Fact]) -> None:
    """Stores `new` in place of `old`, and deletes the nameless items that only `old` mentions."""
    unused = {item for fact in old for item in _items_in(fact)}
    wanted = list({part: None for fact in new for part in fact if isinstance(part, Nameless)})
    # Items are numbered as they are created, so the same facts again would get these in order.
    same_items = sorted(unused, key=lambda item: item.number)
    if len(unused) == len(wanted) and not differ(old, _with_items(new, wanted, same_items)):
        return
    known = set(map(identity, old))
    others = (fact for fact in facts_mentioning(tx, unused) if identity(fact) not in known)
    unused -= {item for fact in others for item in _items_in(fact)}
    # Deleting an item erases its triples, and is quicker than erasing them one by one.
    delete_items(tx, unused)
    left = [fact for fact in old if unused.isdisjoint(_items_in(fact))]
    rewrite(tx, left, _with_items(new, wanted, new_items(tx, len(wanted))))


def _items_in(fact: Triple) -> Iterator[Item]:
    for part in fact:
        if isinstance(part, Triple):
            yield from _items_in(part)
        elif isinstance(part, Item):
            yield part


def _with_items(facts: Iterable[Fact], wanted: list[Nameless], made: list[Item]) -> list[Fact]:
    items = dict(zip(wanted, made, strict=True))

    def real(part: Any) -> Any:
        if isinstance(part, Triple):
            return Triple(*map(real, part))
        return items[part] if isinstance(part, Nameless) else part

    return [(attribute, real(subject), real(value)) for attribute, subject, value in facts]
