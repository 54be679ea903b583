"""What a bare name in a query means: the item of that spelling, or else the one of any case.

A name that no fact mentions any more lingers until it is swept. It must not change an answer, so
only the names that are in use count.
"""

from __future__ import annotations

from leapclient.errors import QueryError
from leapd.query.planning.scope import Scope
from leapd.store.editing import datums, prefixes
from leapd.store.editing.naming import describe_ambiguity
from leapd.store.model.backend import Table
from leapd.store.model.numbering import FIRST_NUMBER
from leapd.store.views.view import View
from leapd.tasks.pieces import Pause, never
from leaplang.pattern import Slot
from leaplang.query.rdf_terms import item_for, of_type

_PARTS_IN_TURN = (0, 2, 1), (1, 2, 0), (2, 1, 0)


def item_named(scope: Scope, slot: Slot, part: int) -> int:
    """Raises QueryError if the name could be any of several. `part` is as for `is_in_triple`."""
    view = scope.view
    item = view.find(slot.value)
    if item and is_in_triple(view, item, part, scope.check):
        return item
    name = str(slot.value)
    if ":" in name and not (item and _is_in_use(scope, item)):
        name = spelled_out(view, name)
        if name[:1] == '"':
            return scope.number_of(item_for(name))
        item = view.find(name)
    others = {} if scope.exact_names or slot.exact_names else view.spellings(name)
    others = {spelling: each for spelling, each in others.items() if spelling != name}
    if others and not (item and _is_in_use(scope, item)):
        used = {spelling: each for spelling, each in others.items() if _is_in_use(scope, each)}
        if len(used) > 1:
            raise QueryError(describe_ambiguity(name, list(used)) + ", in quotes", *slot.place)
        if used:
            spelling, item = used.popitem()
            scope.respelled.append((slot, spelling))
    return item or scope.lend(name)


def spelled_out(view: View, name: str) -> str:
    """With an IRI in place of its prefix, or of its datatype's if it is an RDF literal."""
    if name[:1] != '"':
        return prefixes.expanded(view, name)
    text, _, datatype = name.rpartition("^^")
    iri = prefixes.expanded(view, datatype)
    return text + (of_type(iri[4:]) if iri.startswith("xsd:") else f"^^{iri}")


def has_rivals(view: View, name: str) -> bool:
    """Whether a change of facts alone, with no new item, can change what the name means."""
    spellings = {name, spelled_out(view, name)}
    if len(spellings) > 1 and view.find(name):
        return True
    return any(view.spellings(each).keys() - {each} for each in spellings)


def is_in_triple(view: View, item: int, part: int, pause: Pause = never) -> bool:
    """`part` tells where to look first: 0 for the attribute, 1 the object and 2 the value."""
    searches = (item, 0, 0), (0, item, 0), (0, 0, item)
    for each in _PARTS_IN_TURN[part]:
        if view.count(*searches[each]):
            return True
        # Over a large transaction, each count may have to start an index.
        pause()
    return False


def _is_in_use(scope: Scope, item: int) -> bool:
    view = scope.view
    if item < FIRST_NUMBER or is_in_triple(view, item, 0, scope.check):
        return True
    if type(view.identity(item)) is not str or view.get(Table.DATUMS, item.to_bytes(4)):
        return True
    # No index leads from an item to the sets and lists that hold it.
    for _, record in view.scan(Table.DATUMS, b""):
        scope.check()
        if item in datums.members_in(record, scope.check):
            return True
    return False
