"""Finds and replaces all that hangs from one named item, and leaves the triples of others alone."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from leapclassics.base.facts import Fact, delete_items, facts_about, identity, new_items, rewrite
from leapclient import ANY, Database, Item, Triple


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
    """Stores `new` in place of `old`, and deletes the nameless items that this leaves unused."""
    rewrite(tx, old, _with_items(tx, new))
    items = list({part: None for fact in old for part in fact if isinstance(part, Item)})
    with tx.pipeline() as batch:
        for item in items:
            batch.has(ANY, item, ANY)
            batch.has(ANY, ANY, item)
    uses = zip(items, batch.results[::2], batch.results[1::2], strict=True)
    delete_items(tx, [item for item, as_object, as_value in uses if not (as_object or as_value)])


def differ(old: Iterable[Fact], new: Iterable[Fact]) -> bool:
    return set(map(identity, old)) != set(map(identity, new))


def _with_items(tx: Database, facts: Collection[Fact]) -> list[Fact]:
    wanted = {part: None for fact in facts for part in fact if isinstance(part, Nameless)}
    items = dict(zip(wanted, new_items(tx, len(wanted)), strict=True))

    def real(part: Any) -> Any:
        if isinstance(part, Triple):
            return Triple(*map(real, part))
        return items[part] if isinstance(part, Nameless) else part

    return [(attribute, real(subject), real(value)) for attribute, subject, value in facts]
